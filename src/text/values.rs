//! Names and hex.

use zeroize::Zeroizing;

use super::{Result, TextError};

/// Whether `name` can stand unescaped in a URL, a header, a NAI and a file name.
pub(crate) fn is_safe_name(name: &str) -> bool {
    (1..=128).contains(&name.len())
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._@:".contains(c))
}

/// Parses hex in either case. Spaces, colons, commas, dashes and `0x` may divide it.
pub fn parse_hex(text: &str) -> Result<Zeroizing<Vec<u8>>> {
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    for word in text.split(|c: char| c.is_whitespace() || ":,-_\u{feff}\u{200b}".contains(c)) {
        let prefixed = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
        for c in prefixed.unwrap_or(word).chars() {
            let Some(digit) = c.to_digit(16) else {
                let place = digits.len() + 1;
                return Err(TextError::new(format!(
                    "digit {place} is not hex; use 0 to 9 and a to f"
                )));
            };
            digits.push(digit as u8);
        }
        // `0x1 0x2` must not become the one octet 0x12.
        if prefixed.is_some() && digits.len() % 2 == 1 {
            break;
        }
    }
    match digits.as_chunks() {
        (pairs, []) => Ok(Zeroizing::new(
            pairs.iter().map(|[high, low]| high << 4 | low).collect(),
        )),
        _ => Err(TextError::new(
            "an odd number of hex digits; write two for each octet",
        )),
    }
}
