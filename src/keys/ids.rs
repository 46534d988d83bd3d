//! The public values that choose a group key and make a call's key from it.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use crate::text::ParseError;

/// The kind of group call. Groups of the two kinds have separate keys, even under the same ID.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Service {
    /// Voice Group Call Service: members take turns to talk.
    #[default]
    Vgcs,
    /// Voice Broadcast Service: there is no uplink.
    Vbs,
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Vgcs => "VGCS",
            Self::Vbs => "VBS",
        })
    }
}

impl FromStr for Service {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim().to_ascii_lowercase().as_str() {
            "vgcs" => Ok(Self::Vgcs),
            "vbs" => Ok(Self::Vbs),
            _ => Err(ParseError("a service is \"vgcs\" or \"vbs\"")),
        }
    }
}

/// Group_Id: up to eight decimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct GroupId(u32);

impl GroupId {
    /// `None` above 99 999 999.
    pub const fn new(id: u32) -> Option<Self> {
        if id <= 99_999_999 {
            Some(Self(id))
        } else {
            None
        }
    }

    /// The ID as a number.
    pub const fn get(self) -> u32 {
        self.0
    }

    /// Whether a call is this group's: its decimal reference ends in the ID (TS 23.003 clause 7).
    pub fn matches(self, reference: u32) -> bool {
        reference % 10_u32.pow(self.digits()) == self.0
    }

    /// How many decimal digits the ID has.
    pub(crate) fn digits(self) -> u32 {
        self.0.checked_ilog10().unwrap_or(0) + 1
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for GroupId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let id = text.trim().parse().ok().and_then(Self::new);
        id.ok_or(ParseError("a group ID is a whole number of up to 8 digits"))
    }
}

/// VK_Id: which of a group's two V_Ki.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct VkId(u8);

impl VkId {
    /// VK_Id 0 and 1.
    pub const ALL: [Self; 2] = [Self(0), Self(1)];

    /// `None` above 1.
    pub const fn new(vk_id: u8) -> Option<Self> {
        if vk_id <= 1 { Some(Self(vk_id)) } else { None }
    }

    /// 0 or 1.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The group cipher key number on the air, where 0 means no ciphering (TS 24.008 10.5.1.9).
    pub const fn key_number(self) -> u8 {
        self.0 + 1
    }

    /// `None` for 0, a clear call, and for 3 to 15, which name no key.
    pub const fn from_key_number(number: u8) -> Option<Self> {
        Self::new(number.wrapping_sub(1))
    }
}

impl fmt::Display for VkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for VkId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.trim()
            .parse()
            .ok()
            .and_then(Self::new)
            .ok_or(ParseError("a VK_Id is 0 or 1"))
    }
}

/// VSTK_RAND: the 36 bits, sent in clear, that make each call's VSTK differ. Prints as nine hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VstkRand(u64);

impl VstkRand {
    /// `None` if the value needs more than 36 bits.
    pub const fn new(value: u64) -> Option<Self> {
        if value >> 36 == 0 {
            Some(Self(value))
        } else {
            None
        }
    }

    /// COUNTER | RANDOM (annex G).
    pub(super) fn from_parts(counter: u16, [a, b, c]: [u8; 3]) -> Self {
        Self(u64::from(counter & 0xfff) << 24 | u64::from(u32::from_be_bytes([0, a, b, c])))
    }

    /// The 36 bits.
    pub const fn get(self) -> u64 {
        self.0
    }

    /// The leftmost 12 bits, which count a V_Ki's calls in a network that follows annex G.
    pub const fn counter(self) -> u16 {
        (self.0 >> 24) as u16
    }
}

impl fmt::Display for VstkRand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:09x}", self.0)
    }
}

impl FromStr for VstkRand {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text
            .to_ascii_lowercase()
            .replace("0x", "")
            .replace([' ', ':', '_'], "");
        let value = u64::from_str_radix(&digits, 16).ok().and_then(Self::new);
        value.ok_or(ParseError("VSTK_RAND has 36 bits; write 9 hex digits"))
    }
}

/// The name under which a member's key file was issued. It is safe as a file's name.
#[derive(Clone, Debug, Eq)]
pub struct Member(String);

/// Without case, because some file systems would give `Ann` and `ann` one file.
impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.folded().eq(other.folded())
    }
}

impl std::hash::Hash for Member {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.folded().for_each(|c| c.hash(state));
    }
}

impl Member {
    fn folded(&self) -> impl Iterator<Item = char> {
        self.0.chars().flat_map(char::to_lowercase)
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl FromStr for Member {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text.trim();
        let name = name.strip_suffix(".toml").unwrap_or(name);
        let plain = name
            .chars()
            .all(|c| c.is_alphanumeric() || " -_.".contains(c));
        let fit = plain && name.starts_with(char::is_alphanumeric) && name.len() <= 128;
        fit.then(|| Self(name.into())).ok_or(ParseError(
            "a member's name is a few letters, digits, spaces, - and _, such as driver-7",
        ))
    }
}
