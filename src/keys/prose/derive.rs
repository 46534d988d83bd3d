//! PGK to PTK to PEK (TS 33.303 A.3 and A.4).

use std::fmt;

use subtle::ConstantTimeEq;
use zeroize::ZeroizeOnDrop;

use super::Layer2Id;
use crate::cipher::Eea;
use crate::keys::KeyError;
use crate::keys::kdf::kdf;
use crate::keys::secret::{fill_random, secret};

const FC_PTK: u8 = 0x4a;
const FC_PEK: u8 = 0x4b;

/// The algorithm type distinguisher of a cipher key.
const ENCRYPTION: u8 = 0x00;

/// The ProSe Group Key, which all members share.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Pgk([u8; 32]);

/// The ProSe Traffic Key of one sender, for up to 65 535 packets on each logical channel.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Ptk([u8; 32]);

/// The ProSe Encryption Key, which the EEA takes.
#[derive(Clone, ZeroizeOnDrop)]
pub struct Pek([u8; 16]);

secret!(Pgk);
secret!(Ptk);
secret!(Pek);

impl Pgk {
    /// Takes the key's 256 bits.
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// A key from the operating system's random numbers.
    ///
    /// # Errors
    ///
    /// If it gives none.
    pub fn random() -> Result<Self, KeyError> {
        let mut key = Self([0; 32]);
        fill_random(&mut key.0)?;
        Ok(key)
    }

    pub(super) fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The PTK with this identity, of the sender `member` in `group`.
    pub fn ptk(&self, member: Layer2Id, ptk_id: u16, group: Layer2Id) -> Ptk {
        let parameters = [&member.octets()[..], &ptk_id.to_be_bytes(), &group.octets()];
        Ptk(*kdf(&self.0, FC_PTK, &parameters))
    }

    /// A one-way name for all the PTKs of one sender, under which its counters are stored.
    #[cfg(feature = "pipeline")]
    pub(crate) fn fingerprint(&self, member: Layer2Id, group: Layer2Id) -> String {
        use sha2::{Digest, Sha256};
        // Changing how this is made would restart every user's counters.
        let digest = Sha256::new_with_prefix("groupwave PTK counter")
            .chain_update(&self.0[..])
            .chain_update(member.octets())
            .chain_update(group.octets())
            .finalize();
        hex::encode(&digest[..16])
    }
}

impl Ptk {
    /// The key's 256 bits.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The PEK for `algorithm`: the low half of the KDF's output.
    pub fn pek(&self, algorithm: Eea) -> Pek {
        let output = kdf(&self.0, FC_PEK, &[&[ENCRYPTION], &[algorithm.number()]]);
        Pek(std::array::from_fn(|i| output[16 + i]))
    }
}

impl Pek {
    /// The key's 128 bits.
    pub fn as_bytes(&self) -> &[u8; 16] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No vector is published. These were computed apart from this code, from the two clauses.
    #[test]
    fn known_answers() {
        let pgk = Pgk::new(std::array::from_fn(|i| i as u8));
        let [member, group] = [0x12_3456, 0xab_cdef].map(|id| Layer2Id::new(id).unwrap());
        let ptk = pgk.ptk(member, 1, group);
        assert_eq!(
            hex::encode(ptk.as_bytes()),
            "2684850c36c3a5042f1f30c1896aa8e929c5df643f409e6b9187612e23e18681"
        );
        let pek = ptk.pek(Eea::Eea2);
        assert_eq!(
            hex::encode(pek.as_bytes()),
            "d59b47045d62e08730dc9ece9d87d6ee"
        );
        #[cfg(feature = "pipeline")]
        assert_eq!(
            pgk.fingerprint(member, group),
            "fc41b0da15d4967645ad9a24826cd366"
        );
        assert_eq!(
            format!("{pgk:?} {ptk:?} {pek:?}"),
            "Pgk(..) Ptk(..) Pek(..)"
        );
    }
}
