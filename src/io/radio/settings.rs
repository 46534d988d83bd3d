//! What the user asks of a radio, and what the signal does.

use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer};

use super::{RadioError, Result};

/// A radio and how to set it. What is left out gets a safe value.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// SoapySDR's arguments, such as `driver=uhd,serial=31B92`, or a driver's name alone.
    pub device: String,
    /// Samples a second, in place of the rate that would be chosen.
    pub rate: Option<f64>,
    /// Hz from the radio's centre frequency up to the carrier, in place of the usual.
    pub offset_hz: Option<f64>,
    /// The default is the lowest for sending, and 40 % of the range for receiving.
    pub gain: Option<Gain>,
    /// The antenna port.
    pub antenna: Option<String>,
    /// How fast the radio's crystal runs, in parts a million.
    pub ppm: f64,
    /// The clock source, such as `external`.
    pub clock: Option<String>,
}

impl Settings {
    /// The default settings of a radio.
    #[cfg(feature = "internals")]
    pub fn new(device: impl Into<String>) -> Self {
        Self {
            device: device.into(),
            ..Self::default()
        }
    }
}

/// Gain in dB: `30`, or stage by stage, `LNA=16,VGA=20`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gain {
    /// The driver shares it out.
    Overall(f64),
    /// By the name of each stage. The others stay at their lowest.
    Stages(Vec<(String, f64)>),
}

impl FromStr for Gain {
    type Err = RadioError;

    fn from_str(text: &str) -> Result<Self> {
        let decibels = |text: &str| {
            let text = text.to_lowercase().replace('−', "-");
            text.trim().trim_end_matches("db").trim().parse().ok()
        };
        let stage = |part: &str| {
            let (name, value) = part.split_once('=')?;
            Some((name.trim().to_owned(), decibels(value)?))
        };
        let stages = || text.split(',').map(stage).collect::<Option<_>>();
        let gain = decibels(text).map(Self::Overall);
        gain.or_else(|| stages().map(Self::Stages)).ok_or_else(|| {
            RadioError::Unfit("a gain is a number of dB, or stages as in LNA=16,VGA=20".into())
        })
    }
}

impl<'de> Deserialize<'de> for Gain {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(
            untagged,
            expecting = "expected a number of dB, or text such as \"LNA=16,VGA=20\""
        )]
        enum Typed {
            Number(f64),
            Text(String),
        }
        match Typed::deserialize(deserializer)? {
            Typed::Number(db) => Ok(Self::Overall(db)),
            Typed::Text(text) => text.parse().map_err(de::Error::custom),
        }
    }
}

/// What a signal needs of a radio.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Need {
    /// The radio frequency that the other fields count from.
    pub carrier_hz: f64,
    /// The lowest and the highest frequency of the signal.
    pub edges_hz: [f64; 2],
    /// Where the carrier should lie above the radio's centre, to be clear of its DC spike.
    pub offset_hz: f64,
    /// A sample rate that suits the signal. A radio that lacks it gets a similar one.
    pub rate: f64,
    /// Whether a short delay matters more than a deep transmit queue.
    pub prompt: bool,
}

impl Need {
    /// For a signal of this width, in the middle of the radio's band.
    pub fn new(carrier_hz: f64, width_hz: f64, rate: f64) -> Self {
        Self {
            carrier_hz,
            edges_hz: [-width_hz / 2.0, width_hz / 2.0],
            offset_hz: 0.0,
            rate,
            prompt: false,
        }
    }
}

/// SoapySDR's arguments, each a key and a value.
pub(super) type Arguments = Vec<(String, String)>;

/// Reads `key=value,key=value`. A word alone names the driver.
pub(super) fn arguments(text: &str) -> Result<Arguments> {
    if text.len() > 4096 || text.contains(char::is_control) {
        return Err(RadioError::Unfit(
            "a device is named by one line of up to 4096 characters, as in driver=hackrf".into(),
        ));
    }
    let parts = text.split(',').filter(|part| !part.trim().is_empty());
    let pairs = parts.map(|part| part.split_once('=').unwrap_or(("driver", part)));
    let arguments: Arguments = pairs
        .map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()))
        .collect();
    match arguments.iter().filter(|(key, _)| key == "driver").count() {
        0 | 1 => Ok(arguments),
        _ => Err(RadioError::Unfit(format!(
            "{text:?} names two drivers; write each part as key=value, as in driver=uhd,type=b200"
        ))),
    }
}

pub(super) fn value<'a>(arguments: &'a Arguments, key: &str) -> Option<&'a str> {
    let found = arguments.iter().find(|(name, _)| name == key);
    found.map(|(_, value)| value.as_str())
}
