//! TOML documents, with errors that give the line and never the value.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use super::encoding::{with_plain_line_ends, without_typography};
use super::{MAX_FILE_LEN, Result, TextError, read, too_long};

/// Each of `[`, `{` and `.` may open a table, which takes a kilobyte however short its text. A key
/// file of the greatest length has about 230,000.
const MAX_OPENERS: usize = 300_000;

/// Reads a TOML file of at most [`MAX_FILE_LEN`] octets, nested at most 80 deep.
#[cfg(feature = "pipeline")]
pub fn read_toml<T: DeserializeOwned>(path: &Path) -> Result<T> {
    Toml::read(path)?.parse()
}

/// Parses TOML, with the limits of [`read_toml`].
#[cfg(feature = "pipeline")]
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
        if text.matches(['[', '{', '.']).nth(MAX_OPENERS).is_some() {
            return Err(TextError::new(format!(
                "more than the limit of {MAX_OPENERS} opening brackets and dots; split the file"
            )));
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
