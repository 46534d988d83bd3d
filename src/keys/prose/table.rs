//! The `[[prose]]` tables of a key file.

use std::collections::HashSet;
use std::fmt::Write;
use std::num::NonZeroU8;

use serde::Deserialize;
use serde::de::{Deserializer, Error};
use toml::{Spanned, Value};
use zeroize::Zeroizing;

use super::{CounterStorage, Layer2Id, Pgk, ProseGroup, ProseKey, UtcTime};
use crate::cipher::Eea;
use crate::keys::fields::{Typed, deserialize_with, from_str, hex_key};
use crate::text::{TextError, Toml};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::keys) struct ProseTable {
    #[serde(alias = "id")]
    group: Spanned<Layer2Id>,
    member: Layer2Id,
    eea: EeaId,
    #[serde(default)]
    counters: CounterStorage,
    #[serde(default)]
    key: Vec<KeyTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyTable {
    pgk_id: Spanned<PgkId>,
    pgk: Pgk,
    starts: Option<UtcTime>,
    expires: UtcTime,
}

pub(crate) struct EeaId(pub Eea);
struct PgkId(NonZeroU8);

deserialize_with!(Layer2Id, "a whole number of up to 24 bits", from_str);
deserialize_with!(EeaId, "a number from 0 to 3", eea_id);
deserialize_with!(PgkId, "a number from 1 to 255", pgk_id);
deserialize_with!(Pgk, "64 hex digits in quotes", |text| hex_key(
    text,
    Pgk::new
));

fn eea_id(text: &str) -> Result<EeaId, String> {
    let text = text.trim().to_ascii_lowercase();
    let number = text.trim_start_matches("128-").trim_start_matches("eea");
    let eea = number.trim().parse().ok().and_then(Eea::from_number);
    eea.map(EeaId)
        .ok_or_else(|| "the algorithm is a number from 0 to 3, such as 2 for 128-EEA2".into())
}

fn pgk_id(text: &str) -> Result<PgkId, String> {
    let id = text.trim().parse().map(PgkId);
    id.map_err(|_| "a PGK ID is a number from 1 to 255; 0 names no key".into())
}

impl<'de> Deserialize<'de> for UtcTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::Datetime(time) => time.to_string(),
            Value::Integer(seconds) => seconds.to_string(),
            Value::String(text) => text,
            _ => String::new(),
        };
        text.parse().map_err(D::Error::custom)
    }
}

/// Checks what one field alone cannot show.
pub(in crate::keys) fn from_tables(
    tables: &[ProseTable],
    toml: &Toml,
) -> Result<Vec<ProseGroup>, TextError> {
    let mut seen = HashSet::new();
    let check = |table: &ProseTable| {
        let id = *table.group.get_ref();
        if !seen.insert(id) {
            let message =
                format!("ProSe group {id} is given twice; put its keys under one [[prose]]");
            return Err(toml.error_at(table.group.span().start, message));
        }
        let mut group = ProseGroup::new(id, table.member, table.eea.0);
        group.storage = table.counters;
        for (held, key) in table.key.iter().enumerate() {
            group.insert(ProseKey {
                id: key.pgk_id.get_ref().0,
                pgk: key.pgk.clone(),
                starts: key.starts,
                expires: key.expires,
            });
            if group.keys().len() <= held {
                let message = format!(
                    "two keys of ProSe group {id} share a `pgk_id` or `expires`; give each its own"
                );
                return Err(toml.error_at(key.pgk_id.span().start, message));
            }
        }
        Ok(group)
    };
    tables.iter().map(check).collect()
}

pub(in crate::keys) fn write_toml(group: &ProseGroup, text: &mut String) {
    // Writing to a string cannot fail.
    let (id, member, eea) = (group.id, group.member, group.eea.number());
    let _ = write!(
        text,
        "\n[[prose]]\ngroup = {id}\nmember = {member}\neea = {eea}\n"
    );
    if group.storage == CounterStorage::Usim {
        text.push_str("counters = \"usim\"\n");
    }
    for key in group.keys() {
        let pgk = Zeroizing::new(hex::encode(key.pgk.as_bytes()));
        let _ = write!(
            text,
            "\n[[prose.key]]\npgk_id = {}\npgk = \"{}\"\n",
            key.id, *pgk
        );
        if let Some(starts) = key.starts {
            let _ = writeln!(text, "starts = {starts}");
        }
        let _ = writeln!(text, "expires = {}", key.expires);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::KeyFile;

    const PGK: &str = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";

    /// The first release's format, which must always open.
    fn sample() -> String {
        format!(
            "\n[[prose]]\ngroup = 11259375\nmember = 1193046\neea = 2\ncounters = \"usim\"\n\
             \n[[prose.key]]\npgk_id = 1\npgk = \"{PGK}\"\n\
             starts = 2028-02-28T00:00:00Z\nexpires = 2028-02-29T00:00:00Z\n"
        )
    }

    #[test]
    fn a_table_is_written_as_it_was_read() {
        let file = KeyFile::parse(&sample()).unwrap();
        let [group] = file.prose_groups() else {
            panic!()
        };
        assert_eq!((group.id.get(), group.member.get()), (0xab_cdef, 0x12_3456));
        assert_eq!(group.keys()[0].expires.unix(), 1_835_395_200);
        let mut text = String::new();
        write_toml(group, &mut text);
        assert_eq!(text, sample());
    }

    #[test]
    fn fields_are_read_as_people_type_them() {
        let typed = sample()
            .replace("11259375", "0xABCDEF")
            .replace("1193046", "\"0x123456\"")
            .replace("eea = 2", "eea = \"128-EEA2\"")
            .replace("usim", "USIM")
            .replace("0e0f", "0E:0F ")
            .replace("2028-02-28T00:00:00Z", "2028-02-28")
            .replace("2028-02-29T00:00:00Z", "\"2028-02-29 01:00:00+01:00\"");
        let [clean, typed] = [sample(), typed].map(|text| KeyFile::parse(&text).unwrap());
        assert_eq!(clean.prose_groups(), typed.prose_groups());
    }

    #[test]
    fn a_fault_is_named_and_shows_no_key() {
        let key = sample().split_off(sample().find("[[prose.key]]").unwrap());
        for (text, expected) in [
            (
                sample().replace("11259375", "16777216"),
                "line 3: `group`: a layer-2 ID has 24",
            ),
            (
                sample().replace("eea = 2", "eea = 4"),
                "line 5: `eea`: the algorithm is",
            ),
            (
                sample().replace("id = 1", "id = 0"),
                "line 9: `pgk_id`: a PGK ID is",
            ),
            (
                sample().replace("1e1f", ""),
                "line 10: `pgk`: has 60 hex digits",
            ),
            (
                sample().replace("2028-02-29T00:00:00Z", "true"),
                "line 12: `expires`: not a time",
            ),
            (sample() + &key, "line 14: two keys"),
            (
                sample() + &key.replace("id = 1", "id = 2"),
                "line 14: two keys",
            ),
            (
                sample() + &sample(),
                "line 15: ProSe group 11259375 is given twice",
            ),
        ] {
            let error = KeyFile::parse(&text).unwrap_err().to_string();
            assert!(
                error.starts_with(expected) && !error.contains(&PGK[..8]),
                "{error}"
            );
        }
    }
}
