//! The two files of a call that was heard.

use std::fmt;
use std::path::Path;

use super::{Decoder, FRAME_SAMPLES, Frame, RATE};
use crate::io::output::OutputFile;
use crate::io::samples::Format;
use crate::io::{FileError, wav};

/// What a WAV file has room for: 74 hours.
const MAX_WAV_FRAMES: u64 = (u32::MAX as u64 - 44) / (2 * FRAME_SAMPLES as u64);

/// Writes `STEM.gsm`, with the good frames, and `STEM.wav`, which is true to time.
///
/// Each method fails only if a file cannot be written.
pub struct CallWriter {
    gsm: OutputFile,
    wav: OutputFile,
    decoder: Decoder,
    wav_frames: u64,
}

impl CallWriter {
    /// Starts both files, which appear under their names at [`finish`](Self::finish).
    pub fn create(folder: &(impl AsRef<Path> + ?Sized), stem: &str) -> Result<Self, FileError> {
        let folder = folder.as_ref();
        let create = |extension| OutputFile::create(&folder.join(format!("{stem}.{extension}")));
        let mut writer = Self {
            gsm: create("gsm")?,
            wav: create("wav")?,
            decoder: Decoder::new(),
            wav_frames: 0,
        };
        writer.wav.append(&header(None))?;
        Ok(writer)
    }

    /// Adds a frame that arrived.
    pub fn good(&mut self, frame: &Frame) -> Result<(), FileError> {
        self.gsm.append(frame)?;
        let samples = self.decoder.decode(frame);
        self.play(samples)
    }

    /// Adds 20 ms to the WAV file for each frame that did not: see [`Decoder::conceal`].
    pub fn lost(&mut self, frames: u64) -> Result<(), FileError> {
        (0..frames.min(MAX_WAV_FRAMES - self.wav_frames)).try_for_each(|_| {
            let samples = self.decoder.conceal();
            self.play(samples)
        })
    }

    /// Completes both files.
    pub fn finish(self) -> Result<(), FileError> {
        self.wav
            .finish_with_header(&header(Some(self.wav_frames)))?;
        self.gsm.finish()
    }

    fn play(&mut self, samples: [i16; FRAME_SAMPLES]) -> Result<(), FileError> {
        if self.wav_frames == MAX_WAV_FRAMES {
            return Ok(());
        }
        self.wav_frames += 1;
        self.wav
            .append(samples.map(i16::to_le_bytes).as_flattened())
    }
}

impl fmt::Debug for CallWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CallWriter")
            .field("gsm", &self.gsm.path())
            .field("wav", &self.wav.path())
            .finish_non_exhaustive()
    }
}

fn header(frames: Option<u64>) -> Vec<u8> {
    wav::header(
        Format::Cs16,
        1,
        RATE,
        None,
        frames.map(|frames| frames * 2 * FRAME_SAMPLES as u64),
    )
}
