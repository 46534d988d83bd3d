//! A file or a stream, with a way to look ahead in either.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::error::unfit;

/// The most of a pipe that is copied to a temporary file, where it must be read out of order.
const MAX_SPOOLED_LEN: u64 = 16 << 30;

pub(super) type Reader = Box<dyn Read + Send + Sync>;
/// Unpacks what an input holds.
pub(super) type Filter = fn(Input) -> Reader;

pub(super) struct Input {
    source: Source,
    /// Octets that may still be read. At first, `None` for a stream.
    left: Option<u64>,
    /// Octets from the start of the source.
    position: u64,
}

enum Source {
    /// Several inputs may share it, each at its own position.
    File(Arc<Mutex<File>>),
    Stream(Stream),
}

struct Stream {
    reader: Reader,
    ahead: Vec<u8>,
    taken: usize,
    /// Its start, if it comes from a file.
    start: Option<Bookmark>,
    /// Why a filter could not go on. That ends the stream, so that what came before still counts.
    damage: Option<String>,
}

/// A place in a file, or in what a file unpacks to, from which any number of inputs can be read.
#[derive(Clone)]
pub(super) struct Bookmark(Arc<dyn Fn() -> io::Result<Input> + Send + Sync>);

impl Bookmark {
    pub(super) fn open(&self) -> io::Result<Input> {
        (self.0)()
    }

    /// At most `len` octets, from `offset` on.
    pub(super) fn part(&self, offset: u64, len: Option<u64>) -> Self {
        let whole = self.clone();
        Self(Arc::new(move || {
            let mut input = whole.open()?;
            input.skip(offset)?;
            len.into_iter().for_each(|len| input.limit(len));
            Ok(input)
        }))
    }

    pub(super) fn through(&self, filter: Filter) -> Self {
        let packed = self.clone();
        Self(Arc::new(move || Ok(packed.open()?.through(filter))))
    }
}

impl Input {
    /// Opens a file, a FIFO or, as `-`, standard input.
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            if io::stdin().is_terminal() {
                return Err(unfit(
                    "standard input is a terminal; pipe the data in, or name a file",
                ));
            }
            return Ok(Self::from_reader(Box::new(io::stdin())));
        } else if path.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        let file = File::open(path)?;
        match file.metadata()?.is_file() {
            true => Self::from_file(file),
            false => Ok(Self::from_reader(Box::new(file))),
        }
    }

    pub(super) fn from_file(file: File) -> io::Result<Self> {
        Ok(Self {
            left: Some(file.metadata()?.len()),
            source: Source::File(Arc::new(Mutex::new(file))),
            position: 0,
        })
    }

    pub(super) fn from_reader(reader: Reader) -> Self {
        Self::stream(reader, None)
    }

    fn stream(reader: Reader, start: Option<Bookmark>) -> Self {
        Self {
            source: Source::Stream(Stream {
                reader,
                ahead: Vec::new(),
                taken: 0,
                start,
                damage: None,
            }),
            left: None,
            position: 0,
        }
    }

    /// What the rest unpacks to.
    pub(super) fn through(self, filter: Filter) -> Self {
        let start = self.bookmark().map(|packed| packed.through(filter));
        Self::stream(filter(self), start)
    }

    /// This place, unless the input comes from a pipe.
    pub(super) fn bookmark(&self) -> Option<Bookmark> {
        let (position, left) = (self.position, self.left);
        match &self.source {
            Source::Stream(stream) => Some(stream.start.as_ref()?.part(position, left)),
            Source::File(file) => {
                let file = file.clone();
                Some(Bookmark(Arc::new(move || {
                    let source = Source::File(file.clone());
                    Ok(Self {
                        source,
                        left,
                        position,
                    })
                })))
            }
        }
    }

    /// This place. The rest of a pipe is first copied to a file that has no name.
    pub(super) fn into_bookmark(self) -> io::Result<Bookmark> {
        match self.bookmark() {
            Some(bookmark) => Ok(bookmark),
            None => self.into_file()?.into_bookmark(),
        }
    }

    /// The rest as an input that is no stream, through a file that has no name if need be.
    pub(super) fn into_file(self) -> io::Result<Self> {
        if !self.is_stream() {
            return Ok(self);
        }
        let mut file = tempfile::tempfile()?;
        if io::copy(&mut self.take(MAX_SPOOLED_LEN + 1), &mut file)? > MAX_SPOOLED_LEN {
            return Err(unfit(format!(
                "this is longer than the limit of {} GiB for a temporary copy; save it unpacked, and name the file",
                MAX_SPOOLED_LEN >> 30
            )));
        }
        Self::from_file(file)
    }

    /// Whether looking ahead costs memory, and the length is not known.
    pub(super) fn is_stream(&self) -> bool {
        matches!(self.source, Source::Stream(_))
    }

    pub(super) fn left(&self) -> Option<u64> {
        self.left
    }

    /// Why packed data ended early, once it has.
    pub(super) fn damage(&self) -> Option<&str> {
        match &self.source {
            Source::Stream(stream) => stream.damage.as_deref(),
            Source::File(_) => None,
        }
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
            Source::File(file) => at(file, self.position + offset, |file| {
                let mut bytes = Vec::with_capacity((end - offset) as usize);
                file.take(end - offset).read_to_end(&mut bytes)?;
                Ok(bytes)
            }),
            Source::Stream(stream) => {
                let mut ahead = std::mem::take(&mut stream.ahead);
                ahead.drain(..std::mem::take(&mut stream.taken));
                let more = end.saturating_sub(ahead.len() as u64);
                stream.take(more).read_to_end(&mut ahead)?;
                let within = |at: u64| ahead.len().min(at as usize);
                let bytes = ahead[within(offset)..within(end)].to_vec();
                stream.ahead = ahead;
                Ok(bytes)
            }
        }
    }

    /// Passes over `len` octets, or all that are left.
    pub(super) fn skip(&mut self, len: u64) -> io::Result<()> {
        if self.is_stream() {
            return io::copy(&mut self.take(len), &mut io::sink()).map(drop);
        }
        self.advance(self.allowed(len));
        Ok(())
    }

    fn advance(&mut self, len: u64) {
        self.position += len;
        self.left = self.left.map(|left| left - len);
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

    /// All that is left, or `None` if that is more than `most` octets.
    pub(super) fn read_whole(self, most: u64) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        let len = self.take(most + 1).read_to_end(&mut bytes)?;
        Ok((len as u64 <= most).then_some(bytes))
    }
}

fn at<T>(
    file: &Mutex<File>,
    position: u64,
    read: impl FnOnce(&mut File) -> io::Result<T>,
) -> io::Result<T> {
    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(position))?;
    read(&mut file)
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = self.allowed(bytes.len() as u64) as usize;
        let bytes = &mut bytes[..len];
        let len = match &mut self.source {
            _ if len == 0 => 0,
            Source::File(file) => at(file, self.position, |file| file.read(bytes))?,
            Source::Stream(stream) => stream.read(bytes)?,
        };
        self.advance(len as u64);
        Ok(len)
    }
}

impl Read for Stream {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if !self.ahead.is_empty() {
            let len = (&self.ahead[self.taken..]).read(bytes)?;
            self.taken += len;
            if self.taken == self.ahead.len() {
                (self.ahead, self.taken) = (Vec::new(), 0);
            }
            return Ok(len);
        } else if self.damage.is_some() {
            return Ok(0);
        }
        match self.reader.read(bytes) {
            Err(error) if error.raw_os_error().is_none() => {
                self.damage = Some(error.to_string().replace(char::is_control, " "));
                Ok(0)
            }
            outcome => outcome,
        }
    }
}

/// Makes room for `len` items, from the start of a page if their size allows, and says where it is.
///
/// On AMD's Zen 3 the kernel's copy is six times slower if its target lies 1 to 31 octets further
/// into a page than its source, and a large `Vec` starts at octet 16.
pub(crate) fn page_aligned<T: Default>(items: &mut Vec<T>, len: usize) -> Range<usize> {
    const PAGE: usize = 4096;
    let spare = PAGE / size_of::<T>().max(1);
    items.resize_with(len + spare, T::default);
    let start = Some(items.as_ptr().align_offset(PAGE)).filter(|&start| start <= spare);
    start.map_or(0..len, |start| start..start + len)
}

/// A path's extension in lower case, or nothing.
pub(super) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// The `N` octets at `at`, if there are as many.
pub(super) fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}
