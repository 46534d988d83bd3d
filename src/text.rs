//! Reads what users type: text in any common encoding, TOML, hex and frequencies.
//!
//! No error from here quotes a line or a value, because either may hold a key.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

/// The largest text file that is read, in octets.
pub const MAX_FILE_LEN: usize = 8 << 20;

/// Text that cannot be used. Prints as one line, with the file and line where they are known.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", self.place())]
pub struct TextError {
    path: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

type Result<T> = std::result::Result<T, TextError>;

impl TextError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self {
            path: None,
            line: None,
            message: message.into(),
        }
    }

    fn in_file(mut self, path: &Path) -> Self {
        self.path = Some(path.to_owned());
        self
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    fn place(&self) -> String {
        match (&self.path, self.line) {
            (Some(path), Some(line)) => format!("{}, line {line}: ", path.display()),
            (Some(path), None) => format!("{}: ", path.display()),
            (None, Some(line)) => format!("line {line}: "),
            (None, None) => String::new(),
        }
    }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
///
/// Octets that are not UTF-8, such as accents in an old editor's comments, are read as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = Zeroizing::new(match utf16_order(bytes) {
        Some(unit) => {
            let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
            char::decode_utf16(units)
                .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect()
        }
        None => {
            let mut text = String::with_capacity(bytes.len());
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend(chunk.invalid().iter().map(|&octet| windows_1252(octet)));
            }
            text
        }
    });
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(TextError::new(
            "this is not a text file; save it as UTF-8 text",
        ));
    }
    Ok(with_plain_line_ends(text))
}

/// How to read a code unit, if the text is UTF-16. Without a mark, ASCII's zero octets show the order.
fn utf16_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    let pairs = bytes.as_chunks::<2>().0;
    let mostly = |ascii: fn(&[u8; 2]) -> bool| {
        4 * pairs.iter().filter(|pair| ascii(pair)).count() > pairs.len()
    };
    match bytes {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ if mostly(|pair| matches!(pair, [1..=255, 0])) => Some(u16::from_le_bytes),
        _ if mostly(|pair| matches!(pair, [0, 1..=255])) => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn windows_1252(octet: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let index = usize::from(octet.wrapping_sub(0x80));
    FROM_0X80.chars().nth(index).unwrap_or(char::from(octet))
}

/// Also drops byte-order marks, which `cat` leaves in the middle of a file.
fn with_plain_line_ends(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\u{feff}' => {}
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => plain.push('\n'),
            c => plain.push(c),
        }
    }
    plain
}

/// Reads and [`decode`]s a file of at most [`MAX_FILE_LEN`] octets.
pub fn read(path: &Path) -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(1 << 16));
    let read = File::open(path)
        .and_then(|file| file.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut bytes));
    let text = match read {
        Ok(len) if len > MAX_FILE_LEN => Err(too_long()),
        Ok(_) => decode(&bytes),
        Err(error) => Err(TextError::new(match error.kind() {
            ErrorKind::NotFound => "no such file; check the path".into(),
            ErrorKind::IsADirectory => "this is a folder; name a file".into(),
            _ => format!("cannot read it: {error}"),
        })),
    };
    text.map(Zeroizing::new)
        .map_err(|error| error.in_file(path))
}

fn too_long() -> TextError {
    TextError::new(format!(
        "longer than the limit of {} MiB for text; is this the right file?",
        MAX_FILE_LEN >> 20
    ))
}

/// Reads a TOML file of at most [`MAX_FILE_LEN`] octets, nested at most 80 deep.
pub fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    Toml::read(path)?.parse()
}

/// Parses TOML, with the limits of [`read_toml`].
pub fn parse_toml<T: DeserializeOwned>(text: &str) -> Result<T> {
    Toml::new(text)?.parse()
}

/// A TOML document, kept so that a fault found after parsing can be given its line.
pub(crate) struct Toml {
    text: Zeroizing<String>,
    path: Option<PathBuf>,
}

impl Toml {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let toml = Self::new(&read(path)?).map_err(|error| error.in_file(path))?;
        Ok(Self {
            path: Some(path.to_owned()),
            ..toml
        })
    }

    pub(crate) fn new(text: &str) -> Result<Self> {
        if text.len() > MAX_FILE_LEN {
            return Err(too_long());
        }
        let mut text = Zeroizing::new(with_plain_line_ends(text));
        // Text that came through mail or a word processor. Valid TOML keeps these in its strings.
        if !text.is_ascii() && toml::de::DeTable::parse(&text).is_err() {
            text = Zeroizing::new(text.chars().filter_map(without_typography).collect());
        }
        Ok(Self { text, path: None })
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error: toml::de::Error| {
            let message = without_values(error.message());
            let Some(span) = error.span() else {
                return TextError {
                    path: self.path.clone(),
                    ..TextError::new(message)
                };
            };
            match self.text.get(..span.start).and_then(field_before) {
                Some(field) => self.error_at(span.start, format!("`{field}`: {message}")),
                None => self.error_at(span.start, message),
            }
        })
    }

    /// The document with its comments, to be changed.
    #[cfg(feature = "pipeline")]
    pub(crate) fn editable(&self) -> Result<toml_edit::DocumentMut> {
        self.text.parse().map_err(|error: toml_edit::TomlError| {
            self.error_at(
                error.span().map_or(0, |span| span.start),
                without_values(error.message()),
            )
        })
    }

    /// An error on the line that holds this offset, as `toml::Spanned` gives it.
    pub(crate) fn error_at(&self, offset: usize, message: impl Into<String>) -> TextError {
        let line = 1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&octet| octet == b'\n')
            .count();
        TextError {
            path: self.path.clone(),
            line: Some(line),
            message: message.into(),
        }
    }
}

fn without_typography(c: char) -> Option<char> {
    match c {
        '“' | '”' | '„' => Some('"'),
        '‘' | '’' => Some('\''),
        '−' => Some('-'),
        '\u{200b}' | '\u{2060}' => None,
        c if c.is_whitespace() && !c.is_ascii() => Some(' '),
        c => Some(c),
    }
}

/// The field whose value the end of `text` lies in.
fn field_before(text: &str) -> Option<&str> {
    let (before, _) = text.rsplit('\n').next()?.rsplit_once('=')?;
    let name = before.trim_end().rsplit([' ', '\t', '{', ',']).next()?;
    is_plain_name(name).then_some(name)
}

/// Whether this is a field's name rather than a key pasted in the wrong place.
fn is_plain_name(name: &str) -> bool {
    let hex_run = name
        .split(|c: char| !c.is_ascii_hexdigit())
        .map(str::len)
        .max();
    (1..=32).contains(&name.len())
        && hex_run < Some(8)
        && name.chars().filter(char::is_ascii_digit).count() <= 4
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || "_-.".contains(c))
}

/// Rewords serde's messages, which quote what they found.
fn without_values(message: &str) -> String {
    let (found, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
    let expected = match expected {
        "f32" | "f64" => "a number",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number that is not negative",
        "i8" | "i16" | "i32" | "i64" => "a whole number",
        "a boolean" => "true or false",
        "a sequence" => "a list, or tables in [[double brackets]]",
        other if other.starts_with("struct ") => "a table",
        other => other,
    };
    if let Some(rest) = found.strip_prefix("unknown field `") {
        let name = rest.split('`').next().filter(|name| is_plain_name(name));
        let name = name.map(|name| format!(" `{name}`")).unwrap_or_default();
        match expected {
            "" => format!("unknown field{name}; this table has no fields"),
            _ => format!("unknown field{name}; use {expected}"),
        }
    } else if found.starts_with("unknown variant") {
        format!("unknown value; use {expected}")
    } else if found.starts_with("invalid type") {
        format!("wrong kind of value; expected {expected}")
    } else if found.starts_with("invalid value") {
        format!("value out of range; expected {expected}")
    } else if found.contains("recurs") {
        "nested deeper than the limit of 80 levels".into()
    } else if found.contains("escape") || found.contains("unicode value") {
        "a backslash starts an escape here; write paths with / or in 'single quotes'".into()
    } else if found == "duplicate key" {
        "this field or table is given twice; remove one".into()
    } else {
        message.replace(char::is_control, " ")
    }
}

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
