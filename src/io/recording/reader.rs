//! Reads a recording.

use std::io;
use std::path::{Path, PathBuf};

use num_complex::Complex32;

use super::bursts::BurstReader;
use super::layout::{Layout, Opened};
use super::open::open;
use super::raw::guess_note;
use super::{BurstRecord, Format, Info};
use crate::io::FileError;
use crate::io::error::unfit;
use crate::io::input::{Input, page_aligned};

/// Octets converted at a time: few enough to stay in the cache from the read to the last pass.
const CHUNK_LEN: usize = 1 << 17;

/// Samples on which a doubt about the format is settled: two FCCHs at 20 MS/s.
const TRIAL_LEN: usize = 2_400_000;
/// By how much of its quality, from 0 to 1, another format must beat the likelier one.
const CLEAR_LEAD: f32 = 0.005;

/// Counts of what has been read or peeked at so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// All samples.
    pub samples: u64,
    /// Samples with a NaN or an infinity, which were read as 0.
    pub non_finite: u64,
    /// Samples with I or Q at the end of an integer format's range.
    pub clipped: u64,
    /// Octets of a burst file that were part of no burst.
    pub skipped_octets: u64,
}

/// A recording that is open for reading.
pub struct Recording {
    path: PathBuf,
    info: Info,
    input: Input,
    layout: Layout,
    /// Other layouts that the samples may have, and the format in the file's name.
    doubts: Vec<Layout>,
    named: Option<Format>,
    bytes: Vec<u8>,
    peeked: Vec<Complex32>,
    /// How many of `peeked` have since been read.
    taken: usize,
    bursts: BurstReader,
    statistics: Statistics,
}

impl Recording {
    /// Opens a file, a FIFO or, as `-`, standard input.
    ///
    /// The format comes from a header, else `format`, else the extension unless the samples plainly
    /// disagree, else the samples. What is compressed with gzip, xz, bzip2 or zip is unpacked.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, its header is unfit, or its format cannot be told.
    pub fn open(
        path: &(impl AsRef<Path> + ?Sized),
        format: Option<Format>,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        let name = if path == Path::new("-") {
            Path::new("standard input")
        } else {
            path
        };
        let Opened {
            input,
            layout,
            info,
            doubts,
            named,
        } = open(path, format).map_err(|error| FileError::new(name, error))?;
        Ok(Self {
            path: name.to_owned(),
            info,
            input,
            layout,
            doubts,
            named,
            bytes: Vec::new(),
            peeked: Vec::new(),
            taken: 0,
            bursts: BurstReader::default(),
            statistics: Statistics::default(),
        })
    }

    /// Where the format is in doubt, takes the one whose first samples `quality` rates highest. It
    /// gives `None` for samples in which nothing decodes. Call this before the first read.
    pub(crate) fn settle_format(
        &mut self,
        quality: impl Fn(&[Complex32]) -> Option<f32>,
    ) -> Result<(), FileError> {
        if self.doubts.is_empty() {
            return Ok(());
        }
        let mut best: Option<(f32, Layout)> = None;
        for layout in [vec![self.layout], std::mem::take(&mut self.doubts)].concat() {
            let bytes = self.input.look(0, TRIAL_LEN * layout.stride());
            let mut bytes = bytes.map_err(|error| FileError::new(&self.path, error))?;
            let mut samples = vec![Complex32::ZERO; bytes.len() / layout.stride()];
            layout.convert(&mut bytes, &mut samples);
            (samples.iter_mut().filter(|x| !x.is_finite())).for_each(|x| *x = Complex32::ZERO);
            let beats = |quality: &f32| best.is_none_or(|(other, _)| *quality > other + CLEAR_LEAD);
            best = (quality(&samples).filter(beats).map(|found| (found, layout))).or(best);
        }
        if let Some((_, layout)) = best {
            let info = &mut self.info;
            info.guessed |= layout != self.layout;
            (info.format, info.samples) = (layout.format, layout.samples_in(&self.input));
            info.notes = Vec::from_iter(guess_note(layout, self.named));
            self.layout = layout;
        }
        Ok(())
    }

    /// What is known without reading it.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// Whether it comes from a pipe, or is unpacked as it is read.
    pub(crate) fn is_stream(&self) -> bool {
        self.input.is_stream()
    }

    /// What has been found by reading it.
    pub fn statistics(&self) -> Statistics {
        Statistics {
            skipped_octets: self.bursts.skipped,
            ..self.statistics
        }
    }

    /// Fills `samples`, unless the recording ends first, and returns how many there are: 0 at the end.
    ///
    /// Integers are scaled to ±1 and floats keep their scale. A last sample that is cut short is dropped.
    ///
    /// # Errors
    ///
    /// If the read fails, or this is a burst file.
    pub fn read(&mut self, samples: &mut [Complex32]) -> io::Result<usize> {
        let early = samples.len().min(self.peeked.len() - self.taken);
        samples[..early].copy_from_slice(&self.peeked[self.taken..][..early]);
        self.taken += early;
        if self.taken == self.peeked.len() {
            (self.peeked, self.taken) = (Vec::new(), 0);
        }
        Ok(early + self.decode(&mut samples[early..])?)
    }

    /// The next `samples` samples, or all that are left, which [`read`](Self::read) will still return.
    ///
    /// # Errors
    ///
    /// As [`read`](Self::read).
    pub fn peek(&mut self, samples: usize) -> io::Result<&[Complex32]> {
        self.peeked.drain(..std::mem::take(&mut self.taken));
        while self.peeked.len() < samples {
            let mut more = vec![Complex32::ZERO; (samples - self.peeked.len()).min(CHUNK_LEN / 8)];
            match self.decode(&mut more)? {
                0 => break,
                len => self.peeked.extend_from_slice(&more[..len]),
            }
        }
        Ok(&self.peeked[..samples.min(self.peeked.len())])
    }

    /// The next burst of a recording in [`Format::Bursts`]. Damaged records are passed over.
    ///
    /// # Errors
    ///
    /// If the read fails, or the recording has another format.
    pub fn read_burst(&mut self) -> io::Result<Option<BurstRecord>> {
        let burst = match self.layout.format {
            Format::Bursts => self.bursts.next(&mut self.input),
            _ => Err(unfit("this holds samples, not bursts")),
        };
        if matches!(burst, Ok(None)) {
            self.note_damage();
        }
        burst.map_err(|error| FileError::new(&self.path, error).into())
    }

    fn decode(&mut self, samples: &mut [Complex32]) -> io::Result<usize> {
        let mut filled = 0;
        for chunk in samples.chunks_mut((CHUNK_LEN / self.layout.stride().max(8)).max(1)) {
            let len = self
                .convert(chunk)
                .map_err(|error| FileError::new(&self.path, error))?;
            self.inspect(&mut chunk[..len]);
            filled += len;
            if len < chunk.len() {
                self.note_damage();
                break;
            }
        }
        Ok(filled)
    }

    fn convert(&mut self, samples: &mut [Complex32]) -> io::Result<usize> {
        let (layout, stride) = (self.layout, self.layout.stride());
        if layout.format == Format::Bursts {
            return Err(unfit("this holds bursts, not samples"));
        }
        if layout == Layout::plain(Format::Cf32) && cfg!(target_endian = "little") {
            return Ok(self.input.fill(bytemuck::cast_slice_mut(samples))? / stride);
        }
        let room = page_aligned(&mut self.bytes, samples.len() * stride);
        let bytes = &mut self.bytes[room];
        let len = self.input.fill(bytes)? / stride;
        layout.convert(bytes, &mut samples[..len]);
        Ok(len)
    }

    /// At the end of the input, says once if that came early.
    fn note_damage(&mut self) {
        let note = self.input.damage().map(|damage| {
            format!(
                "the compressed file is cut short or damaged ({damage}); it was read up to there"
            )
        });
        let notes = &mut self.info.notes;
        let note = note.filter(|note| !notes.contains(note));
        notes.extend(note);
    }

    fn inspect(&mut self, samples: &mut [Complex32]) {
        let (format, statistics) = (self.layout.format, &mut self.statistics);
        statistics.samples += samples.len() as u64;
        if format.is_float() {
            // Only an exponent of all ones carries into the sign bit.
            let words: &[u32] = bytemuck::cast_slice(samples);
            let carries =
                |all: u32, word: &u32| all | (word & 0x7f80_0000).wrapping_add(0x0080_0000);
            if crate::simd::vectorised!(words.iter().fold(0, carries)) >> 31 == 1 {
                for sample in samples.iter_mut().filter(|sample| !sample.is_finite()) {
                    *sample = Complex32::ZERO;
                    statistics.non_finite += 1;
                }
            }
        } else {
            let end = match format {
                Format::Cs8 | Format::Cu8 => 127.0 / 128.0,
                Format::Sc16Q11 => 2047.0 / 2048.0,
                _ => 32767.0 / 32768.0,
            };
            let clipped =
                |sample: &Complex32| u32::from((sample.re.abs() >= end) | (sample.im.abs() >= end));
            statistics.clipped += u64::from(samples.iter().map(clipped).fold(0, u32::wrapping_add));
        }
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recording")
            .field("path", &self.path)
            .field("info", &self.info)
            .finish_non_exhaustive()
    }
}
