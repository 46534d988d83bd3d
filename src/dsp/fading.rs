//! The multipath profiles of TS 45.005 annex C, with six taps each.

use std::fmt;
use std::str::FromStr;

use crate::text::ParseError;

#[derive(Debug, PartialEq)]
pub(super) struct Profile {
    name: &'static str,
    pub(super) delays_us: [f64; 6],
    pub(super) powers_db: [f64; 6],
    /// The share of the first tap's power that is a direct ray.
    pub(super) direct: f64,
}

static PROFILES: [Profile; 4] = [
    Profile {
        name: "TU",
        delays_us: [0.0, 0.2, 0.5, 1.6, 2.3, 5.0],
        powers_db: [-3.0, 0.0, -2.0, -6.0, -8.0, -10.0],
        direct: 0.0,
    },
    Profile {
        name: "RA",
        delays_us: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5],
        powers_db: [0.0, -4.0, -8.0, -12.0, -16.0, -20.0],
        direct: 0.83,
    },
    Profile {
        name: "HT",
        delays_us: [0.0, 0.1, 0.3, 0.5, 15.0, 17.2],
        powers_db: [0.0, -1.5, -4.5, -7.5, -8.0, -17.7],
        direct: 0.0,
    },
    Profile {
        name: "EQ",
        delays_us: [0.0, 3.2, 6.4, 9.6, 12.8, 16.0],
        powers_db: [0.0; 6],
        direct: 0.0,
    },
];

/// A propagation profile and a speed in km/h, written as in `TU50`, `RA250`, `HT100` or `EQ50`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Fading {
    pub(super) profile: &'static Profile,
    pub(super) km_per_hour: f64,
}

impl FromStr for Fading {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim().to_ascii_uppercase();
        let read = |profile: &'static Profile| {
            let km_per_hour: f64 = text.strip_prefix(profile.name)?.trim().parse().ok()?;
            (0.0..=2000.0).contains(&km_per_hour).then_some(Self {
                profile,
                km_per_hour,
            })
        };
        PROFILES.iter().find_map(read).ok_or(ParseError(
            "fading is TU, RA, HT or EQ and a speed up to 2000 km/h, as in TU50 or RA250",
        ))
    }
}

impl TryFrom<String> for Fading {
    type Error = ParseError;

    fn try_from(text: String) -> Result<Self, ParseError> {
        text.parse()
    }
}

impl fmt::Display for Fading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.profile.name, self.km_per_hour)
    }
}
