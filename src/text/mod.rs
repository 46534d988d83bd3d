//! Reads what users type: text in any common encoding, TOML, hex and frequencies.
//!
//! No error from here quotes a line or a value, because either may hold a key.

mod document;
mod encoding;
#[cfg(feature = "pipeline")]
mod frequency;
mod values;

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

pub(crate) use document::Toml;
#[cfg(feature = "pipeline")]
pub use document::{parse_toml, read_toml};
pub use encoding::decode;
#[cfg(feature = "pipeline")]
pub use frequency::parse_hz;
pub(crate) use values::is_safe_name;
pub use values::parse_hex;

/// The largest text file that is read, in octets.
pub const MAX_FILE_LEN: usize = 8 << 20;

/// Text that is not a value of the type asked for. The message says how to write one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(pub(crate) &'static str);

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

    fn place(&self) -> String {
        match (&self.path, self.line) {
            (Some(path), Some(line)) => format!("{}, line {line}: ", path.display()),
            (Some(path), None) => format!("{}: ", path.display()),
            (None, Some(line)) => format!("line {line}: "),
            (None, None) => String::new(),
        }
    }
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
