//! The `[[usim]]` tables of a key file: the subscribers of MBMS.

use std::collections::HashSet;
use std::fmt::{self, Write};

use serde::{Deserialize, Serialize};
use toml::Spanned;
use zeroize::Zeroizing;

use super::KeyError;
use super::secret::Key128;
use crate::text::{TextError, Toml, is_safe_name};

/// Where a UE keeps what GBA agrees (TS 33.220).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Gba {
    /// GBA_U: MUK and MSK stay on the card.
    #[default]
    #[serde(alias = "U", alias = "GBA_U", alias = "gba_u", alias = "uicc")]
    U,
    /// GBA_ME: they are in the ME.
    #[serde(alias = "ME", alias = "GBA_ME", alias = "gba_me")]
    Me,
}

impl fmt::Display for Gba {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::U { "GBA_U" } else { "GBA_ME" })
    }
}

/// A subscriber's identity and long-term key, as its card and the network both hold them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Usim {
    impi: String,
    k: Key128,
    opc: Key128,
    gba: Gba,
}

const IMPI_RULE: &str =
    "an IMPI is 1 to 128 letters, digits and - . _ @, such as alice@lab.example";

impl Usim {
    /// A subscriber with a random key.
    ///
    /// # Errors
    ///
    /// Unless the IMPI is 1 to 128 letters, digits and `- . _ @ :`, and starts with a letter or
    /// digit.
    pub fn generate(impi: &str, gba: Gba) -> Result<Self, KeyError> {
        if !is_safe_name(impi) {
            return Err(KeyError::invalid(TextError::new(IMPI_RULE)));
        }
        Ok(Self {
            impi: impi.into(),
            k: Key128::random()?,
            opc: Key128::random()?,
            gba,
        })
    }

    /// The private identity by which the network knows the subscriber.
    pub fn impi(&self) -> &str {
        &self.impi
    }

    /// Which kind of GBA the card runs.
    pub fn gba(&self) -> Gba {
        self.gba
    }

    #[cfg(feature = "pipeline")]
    pub(crate) fn milenage(&self) -> super::Milenage {
        super::Milenage::new(self.k.as_bytes(), self.opc.as_bytes())
    }

    pub(super) fn write_toml(&self, text: &mut String) {
        let [k, opc] = [&self.k, &self.opc].map(|key| Zeroizing::new(hex::encode(key.as_bytes())));
        let gba = if self.gba == Gba::U { "u" } else { "me" };
        // Writing to a string cannot fail.
        let _ = write!(
            text,
            "\n[[usim]]\nimpi = \"{}\"\nk = \"{}\"\nopc = \"{}\"\ngba = \"{gba}\"\n",
            self.impi, *k, *opc
        );
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct UsimTable {
    impi: Spanned<String>,
    k: Key128,
    opc: Option<Key128>,
    op: Option<Key128>,
    #[serde(default)]
    gba: Gba,
}

/// Checks what one field alone cannot show.
pub(super) fn from_tables(tables: &[UsimTable], toml: &Toml) -> Result<Vec<Usim>, TextError> {
    let mut seen = HashSet::new();
    let check = |table: &UsimTable| {
        let impi = table.impi.get_ref().trim().to_owned();
        let fault = |message: &str| toml.error_at(table.impi.span().start, message);
        if !is_safe_name(&impi) {
            return Err(fault(IMPI_RULE));
        } else if !seen.insert(impi.clone()) {
            return Err(fault("this IMPI is given twice; remove one"));
        }
        let opc = table
            .k
            .opc(table.opc.as_ref(), table.op.as_ref())
            .map_err(fault)?;
        Ok(Usim {
            impi,
            k: table.k.clone(),
            opc,
            gba: table.gba,
        })
    };
    tables.iter().map(check).collect()
}

#[cfg(test)]
mod tests {
    use crate::keys::KeyFile;

    /// The first release's format, with set 1 of TS 35.207.
    const SAMPLE: &str = "\n[[usim]]\nimpi = \"alice@lab.example\"\nk = \"465b5ce8b199b49faa5f0a2ee238a6bc\"\n\
                          opc = \"cd63cb71954a9f4e48a5994e37a02baf\"\ngba = \"me\"\n";

    #[test]
    fn a_table_is_written_as_it_was_read_and_op_gives_opc() {
        let with_op = SAMPLE.replace(
            "opc = \"cd63cb71954a9f4e48a5994e37a02baf",
            "op = \"CDC202D5123E20F62B6D676AC72CB318",
        );
        for text in [SAMPLE, &with_op] {
            let mut written = String::new();
            KeyFile::parse(text).unwrap().usims()[0].write_toml(&mut written);
            assert_eq!(written, SAMPLE);
        }
    }

    #[test]
    fn a_fault_gets_its_line() {
        let fault = |text: String| KeyFile::parse(&text).unwrap_err().to_string();
        assert!(fault(SAMPLE.repeat(2)).starts_with("line 9: this IMPI is given twice"));
        assert!(fault(SAMPLE.replace("alice", "a/b")).starts_with("line 3: an IMPI is"));
    }
}
