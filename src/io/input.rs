//! A file or a stream, with a way to look ahead in either.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::path::Path;

use super::error::unfit;

pub(super) struct Input {
    source: Source,
    /// Octets that may still be read. At first, `None` for a stream.
    left: Option<u64>,
}

enum Source {
    File(File),
    Stream {
        reader: Box<dyn Read + Send + Sync>,
        ahead: Vec<u8>,
        taken: usize,
    },
}

impl Input {
    /// Opens a file, a FIFO or, as `-`, standard input.
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let reader: Box<dyn Read + Send + Sync> = if path == Path::new("-") {
            if io::stdin().is_terminal() {
                return Err(unfit(
                    "standard input is a terminal; pipe the data in, or name a file",
                ));
            }
            Box::new(io::stdin())
        } else if path.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        } else {
            let file = File::open(path)?;
            if file.metadata()?.is_file() {
                return Self::from_file(file);
            }
            Box::new(file)
        };
        Ok(Self {
            source: Source::Stream {
                reader,
                ahead: Vec::new(),
                taken: 0,
            },
            left: None,
        })
    }

    pub(super) fn from_file(mut file: File) -> io::Result<Self> {
        file.rewind()?;
        Ok(Self {
            left: Some(file.metadata()?.len()),
            source: Source::File(file),
        })
    }

    /// The whole input as a file that can seek. A stream is copied to one that has no name.
    pub(super) fn into_file(mut self) -> io::Result<File> {
        if let Source::File(file) = self.source {
            return Ok(file);
        }
        let mut file = tempfile::tempfile()?;
        io::copy(&mut self, &mut file)?;
        file.rewind()?;
        Ok(file)
    }

    pub(super) fn is_stream(&self) -> bool {
        matches!(self.source, Source::Stream { .. })
    }

    pub(super) fn left(&self) -> Option<u64> {
        self.left
    }

    /// Ends the input after `len` more octets, unless it ends sooner.
    pub(super) fn limit(&mut self, len: u64) {
        self.left = Some(self.allowed(len));
    }

    fn allowed(&self, len: u64) -> u64 {
        self.left.map_or(len, |left| left.min(len))
    }

    /// Up to `len` octets from `offset` ahead, without consuming any. A stream keeps them all in memory.
    pub(super) fn look(&mut self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let end = self.allowed(offset.saturating_add(len as u64));
        let offset = offset.min(end);
        match &mut self.source {
            Source::File(file) => {
                let (here, mut bytes) = (
                    file.stream_position()?,
                    Vec::with_capacity((end - offset) as usize),
                );
                file.seek(SeekFrom::Start(here + offset))?;
                file.take(end - offset).read_to_end(&mut bytes)?;
                file.seek(SeekFrom::Start(here))?;
                Ok(bytes)
            }
            Source::Stream {
                reader,
                ahead,
                taken,
            } => {
                ahead.drain(..std::mem::take(taken));
                reader
                    .take(end.saturating_sub(ahead.len() as u64))
                    .read_to_end(ahead)?;
                let within = |at: u64| ahead.len().min(at as usize);
                Ok(ahead[within(offset)..within(end)].to_vec())
            }
        }
    }

    /// Passes over `len` octets, or all that are left.
    pub(super) fn skip(&mut self, len: u64) -> io::Result<()> {
        let len = self.allowed(len);
        if let Source::File(file) = &mut self.source {
            file.seek_relative(len as i64)?;
            self.left = self.left.map(|left| left - len);
            return Ok(());
        }
        io::copy(&mut self.take(len), &mut io::sink()).map(drop)
    }

    /// Reads until `bytes` is full or the input ends.
    pub(super) fn fill(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() {
            match self.read(&mut bytes[filled..]) {
                Ok(0) => break,
                Ok(len) => filled += len,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = self.allowed(bytes.len() as u64) as usize;
        let bytes = &mut bytes[..len];
        let len = match &mut self.source {
            _ if len == 0 => 0,
            Source::File(file) => file.read(bytes)?,
            Source::Stream { reader, ahead, .. } if ahead.is_empty() => reader.read(bytes)?,
            Source::Stream { ahead, taken, .. } => {
                let len = (&ahead[*taken..]).read(bytes)?;
                *taken += len;
                if *taken == ahead.len() {
                    (*ahead, *taken) = (Vec::new(), 0);
                }
                len
            }
        };
        self.left = self.left.map(|left| left - len as u64);
        Ok(len)
    }
}

/// A path's extension in lower case, or nothing.
pub(super) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}
