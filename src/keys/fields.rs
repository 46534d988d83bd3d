//! Reads the fields of a key file as people type them: `a5 = 3`, `"3"` or `"A5/3"`.

use std::fmt;
use std::str::FromStr;

use serde::de::{Deserialize, Deserializer, Error, Visitor};

use super::secret::Key128;
use super::{GroupId, Member, Service, VkId};
use crate::cipher::A5;
use crate::text::{ParseError, parse_hex};

/// Parses a string, or a whole number as if it were one.
pub(super) struct Typed<T> {
    pub(super) expected: &'static str,
    pub(super) parse: fn(&str) -> Result<T, String>,
}

impl<T> Visitor<'_> for Typed<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
        (self.parse)(text).map_err(E::custom)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}

macro_rules! deserialize_with {
    ($name:ty, $expected:literal, $parse:expr) => {
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(Typed {
                    expected: $expected,
                    parse: $parse,
                })
            }
        }
    };
}

pub(super) use deserialize_with;

deserialize_with!(Service, "\"vgcs\" or \"vbs\"", from_str);
deserialize_with!(GroupId, "a whole number of up to 8 digits", from_str);
deserialize_with!(VkId, "0 or 1", from_str);
deserialize_with!(Member, "a name in quotes", from_str);
deserialize_with!(A5Id, "a number from 0 to 4", |text| parse_a5(text)
    .map(A5Id));
deserialize_with!(Key128, "32 hex digits in quotes", |text| hex_key(
    text,
    Key128::new
));

/// A5_Id in a key file.
#[derive(Clone, Copy, Debug)]
pub(super) struct A5Id(pub(super) A5);

pub(super) fn from_str<T: FromStr<Err = ParseError>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: ParseError| error.to_string())
}

/// Parses an A5_Id as people type it: `3`, `a53` or `A5/3`.
pub fn parse_a5(text: &str) -> Result<A5, String> {
    let text = text.trim().to_ascii_lowercase();
    let number = text
        .strip_prefix("a5")
        .map_or(&*text, |rest| rest.trim_start_matches(['/', '-', '_']));
    let a5 = number.parse().ok().and_then(A5::from_number);
    a5.ok_or_else(|| "the algorithm is a number from 0 to 4, such as 3 for A5/3".into())
}

/// Parses a key of `N` octets. No error shows a digit of it.
pub(super) fn hex_key<const N: usize, K>(text: &str, new: fn([u8; N]) -> K) -> Result<K, String> {
    let (digits, bits) = (2 * N, 8 * N);
    let bytes = parse_hex(text).map_err(|error| format!("{error}, {digits} digits in all"))?;
    let found = 2 * bytes.len();
    let key = bytes[..].try_into().map(new);
    key.map_err(|_| format!("has {found} hex digits; write {digits} ({bits} bits), in quotes"))
}
