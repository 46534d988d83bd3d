//! Recordings of IQ samples or bursts: raw, SigMF, WAV and gr-gsm's burst files.
//!
//! ```
//! use groupwave::dsp::Complex32;
//! use groupwave::io::recording::{Description, Recording, RecordingWriter};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("tone.sigmf-meta");
//! let mut writer = RecordingWriter::create(&path, None, &Description::new(2e6))?;
//! writer.write(&[Complex32::ONE; 100])?;
//! writer.finish()?;
//!
//! let mut recording = Recording::open(&path, None)?;
//! assert_eq!(recording.info().rate, Some(2e6));
//! assert_eq!(recording.read(&mut [Complex32::ZERO; 4096])?, 100);
//! # Ok::<(), std::io::Error>(())
//! ```

mod archive;
mod bursts;
mod guess;
mod name;
mod open;
mod reader;
mod sigmf;
mod writer;

use std::fmt;

pub use super::samples::Format;
pub use bursts::BurstRecord;
pub use reader::{Recording, Statistics};
pub use writer::{Description, RecordingWriter};

/// What wraps a recording's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// Nothing.
    Raw,
    /// WAV or RF64, with I and Q as its two channels.
    Wav,
    /// SigMF, as a pair of files or an archive.
    Sigmf,
}

impl fmt::Display for Container {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Raw => "raw",
            Self::Wav => "WAV",
            Self::Sigmf => "SigMF",
        })
    }
}

/// What is known of a recording before it is read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// How the samples are stored.
    pub format: Format,
    /// What wraps them.
    pub container: Container,
    /// Samples a second, where the header or the name gives it.
    pub rate: Option<f64>,
    /// The frequency that the radio was tuned to, where the header or the name gives it.
    pub centre_hz: Option<f64>,
    /// The length, unless this is a stream or a burst file.
    pub samples: Option<u64>,
    /// Whether the format was worked out from the samples.
    pub guessed: bool,
    /// Anything else that the user should be told, a line each.
    pub notes: Vec<String>,
}
