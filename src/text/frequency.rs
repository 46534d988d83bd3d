//! Frequencies and sample rates.

use super::encoding::without_typography;
use super::{Result, TextError};

/// Parses a frequency or sample rate: `2e6`, `2M`, `500k`, `2 MHz`, `2MS/s`, `1_000_000` or `100e6/174`.
pub fn parse_hz(text: &str) -> Result<f64> {
    let text = text
        .chars()
        .filter_map(without_typography)
        .filter(|&c| !c.is_whitespace() && c != '_');
    let text = text
        .collect::<String>()
        .to_lowercase()
        .replace("sa/s", "hz")
        .replace("s/s", "hz");
    let hz = match text.split_once('/') {
        Some((clock, divisor)) => scaled(clock)
            .zip(scaled(divisor))
            .map(|(clock, divisor)| clock / divisor),
        None => scaled(&text),
    };
    hz.filter(|hz| hz.is_finite()).ok_or_else(|| {
        TextError::new(match text.contains(',') {
            true => "a comma is ambiguous in a number; write it as 2400000, 2.4e6 or 2.4M",
            false => "not a frequency or rate; write it as 2e6, 2M, 500k or 100e6/174",
        })
    })
}

fn scaled(text: &str) -> Option<f64> {
    let text = ["hz", "sps", "s"]
        .iter()
        .find_map(|unit| text.strip_suffix(unit))
        .unwrap_or(text);
    let prefixes = [('k', 3), ('m', 6), ('g', 9)];
    let value = match prefixes
        .iter()
        .find_map(|&(prefix, power)| Some((text.strip_suffix(prefix)?, power)))
    {
        // As an exponent, 935.2M is exact.
        Some((number, power)) => format!("{number}e{power}").parse(),
        None => text.parse(),
    };
    value.ok().filter(|value: &f64| value.is_finite())
}
