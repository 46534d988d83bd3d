//! A key that a server makes or a protocol agrees, and that only the key store ever writes down.

use std::fmt;
use std::ops::Deref;

use rand::rngs::OsRng;
use rand::{RngCore, TryRngCore};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zeroize::{ZeroizeOnDrop, Zeroizing};

/// `N` secret octets, which wipe themselves and do not print.
#[derive(Clone, ZeroizeOnDrop)]
pub(crate) struct SessionKey<const N: usize>([u8; N]);

impl<const N: usize> SessionKey<N> {
    /// From the operating system, never from a simulation's seed.
    pub fn random() -> Self {
        let mut key = Self([0; N]);
        OsRng.unwrap_err().fill_bytes(&mut key.0);
        key
    }

    /// `None` unless there are `N` octets.
    pub fn from_slice(octets: &[u8]) -> Option<Self> {
        octets.try_into().ok().map(Self)
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        Self::from_slice(&Zeroizing::new(hex::decode(text).ok()?))
    }

    pub fn to_hex(&self) -> Zeroizing<String> {
        hex::encode(self.0.as_slice()).into()
    }
}

impl<const N: usize> From<Zeroizing<[u8; N]>> for SessionKey<N> {
    fn from(key: Zeroizing<[u8; N]>) -> Self {
        Self(*key)
    }
}

impl<const N: usize> Deref for SessionKey<N> {
    type Target = [u8; N];

    fn deref(&self) -> &[u8; N] {
        &self.0
    }
}

impl<const N: usize> fmt::Debug for SessionKey<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SessionKey(..)")
    }
}

impl<const N: usize> Serialize for SessionKey<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_hex())
    }
}

impl<'de, const N: usize> Deserialize<'de> for SessionKey<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Zeroizing::new(String::deserialize(deserializer)?);
        Self::from_hex(&text).ok_or_else(|| D::Error::custom("not a key"))
    }
}
