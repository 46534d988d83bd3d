//! The IDs of groups and their members.

use std::fmt;
use std::str::FromStr;

use crate::text::ParseError;

/// A ProSe Layer-2 Group ID or a Group Member Identity: 24 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Layer2Id(u32);

impl Layer2Id {
    /// `None` if `id` needs more than 24 bits.
    pub const fn new(id: u32) -> Option<Self> {
        if id >> 24 == 0 { Some(Self(id)) } else { None }
    }

    /// From its three octets, the most significant first.
    pub const fn from_octets([a, b, c]: [u8; 3]) -> Self {
        Self(u32::from_be_bytes([0, a, b, c]))
    }

    /// The ID as a number.
    pub const fn get(self) -> u32 {
        self.0
    }

    /// Its three octets, the most significant first.
    pub const fn octets(self) -> [u8; 3] {
        let [_, a, b, c] = self.0.to_be_bytes();
        [a, b, c]
    }
}

impl fmt::Display for Layer2Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Layer2Id {
    type Err = ParseError;

    /// Decimal, or hex after `0x`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().replace('_', "").to_ascii_lowercase();
        let id = match text.strip_prefix("0x") {
            Some(hex) => u32::from_str_radix(hex, 16),
            None => text.parse(),
        };
        let id = id.ok().and_then(Self::new);
        id.ok_or(ParseError(
            "a layer-2 ID has 24 bits; write a number up to 16777215, or 0xffffff in hex",
        ))
    }
}
