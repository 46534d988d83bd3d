//! Small named records that survive a crash, for counters whose values must never come back.
//!
//! A record is the file `NAME.record`: a line with the format's version, then its name, its value
//! in hex and the SHA-256 of those three lines. It is replaced by writing `NAME.new`, syncing and
//! renaming, under a lock on `NAME.lock`. The lock file is empty until the record has first been
//! written, which tells a lost record from a new one.

use std::collections::HashMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::disk::{make_folder, private_file, sync_folder};

/// The largest value of a record, in octets.
pub const MAX_VALUE_LEN: usize = 16 << 20;

const MAGIC: &str = "groupwave record ";
const VERSION: u32 = 1;

/// A record that cannot be read or written. Whatever it was to allow must not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// There is no home folder to keep state in.
    #[error("there is no folder for key counters; set GROUPWAVE_STATE_DIR to one that lasts")]
    NoFolder,
    /// The file system refused.
    #[error("cannot keep state in {folder}: {1}; mend that, or move the folder and set GROUPWAVE_STATE_DIR", folder = .0.display())]
    Io(PathBuf, io::Error),
    /// The record is corrupt or has been lost.
    #[error("{} is damaged or lost, so a value might be used twice; replace the key that it counts for", .0.display())]
    Damaged(PathBuf),
    /// A later release wrote the record.
    #[error("{} was written by a later release of groupwave; use that release", .0.display())]
    TooNew(PathBuf),
    /// The name or the value is outside the limits.
    #[error(
        "a record has a name of 1 to 128 characters from a-z, 0-9, - and _, and at most 16 MiB"
    )]
    Unfit,
}

/// A count that is the whole of one record.
pub(crate) trait Counted: Sized {
    fn encode(self) -> Vec<u8>;

    /// `None` for octets that no count has.
    fn decode(record: &[u8]) -> Option<Self>;
}

/// A set of records. Clones, and other processes that use the same folder, share them.
#[derive(Clone)]
pub struct Store(Place);

type Records = HashMap<String, Zeroizing<Vec<u8>>>;

#[derive(Clone)]
enum Place {
    Folder(Option<PathBuf>),
    Memory(Arc<Mutex<Records>>),
}

impl Store {
    /// The user's store: `$GROUPWAVE_STATE_DIR`, else `$XDG_STATE_HOME/groupwave`, else `groupwave`
    /// in the platform's folder for state, such as `~/.local/state`.
    pub fn durable() -> Self {
        let variable = |name| {
            std::env::var_os(name)
                .filter(|value| !value.is_empty())
                .map(PathBuf::from)
        };
        Self(Place::Folder(variable("GROUPWAVE_STATE_DIR").or_else(
            || {
                let xdg = variable("XDG_STATE_HOME").filter(|path| path.is_absolute());
                Some(
                    xdg.or_else(dirs::state_dir)
                        .or_else(dirs::data_local_dir)?
                        .join("groupwave"),
                )
            },
        )))
    }

    /// A store in this folder, which is made when first written to.
    pub fn in_folder(folder: impl Into<PathBuf>) -> Self {
        Self(Place::Folder(Some(folder.into())))
    }

    /// A store that ends with the process.
    pub fn in_memory() -> Self {
        Self(Place::Memory(Arc::default()))
    }

    /// A record's value, or `None` if it has never been written. Makes no file.
    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        check_name(name)?;
        match &self.0 {
            Place::Folder(folder) => Record::new(folder.as_deref(), name)?.read(),
            Place::Memory(records) => {
                let records = records.lock().unwrap_or_else(PoisonError::into_inner);
                Ok(records.get(name).map(|value| value.to_vec()))
            }
        }
    }

    /// Reads, changes and writes a record as one step, with every other thread and process shut out.
    ///
    /// `change` sees `None` for a record never written. What it leaves in `Some` is on disk before
    /// its result is returned; if it fails, nothing is written. A record cannot be removed, and
    /// `change` must not use the store.
    pub fn update<T, E: From<StoreError>>(
        &self,
        name: &str,
        change: impl FnOnce(&mut Option<Vec<u8>>) -> Result<T, E>,
    ) -> Result<T, E> {
        check_name(name)?;
        match &self.0 {
            Place::Folder(folder) => {
                let record = Record::new(folder.as_deref(), name)?;
                let lock = record.lock().map_err(|error| record.io_error(error))?;
                let (result, value) = apply(record.read()?, change)?;
                if let Some(value) = value {
                    record
                        .write(&value, &lock)
                        .map_err(|error| record.io_error(error))?;
                }
                Ok(result)
            }
            Place::Memory(records) => {
                let mut records = records.lock().unwrap_or_else(PoisonError::into_inner);
                let (result, value) = apply(records.get(name).map(|value| value.to_vec()), change)?;
                records.extend(value.map(|value| (name.to_owned(), value)));
                Ok(result)
            }
        }
    }

    /// [`read`](Self::read) for a count. One that makes no sense is damaged, and never a new one.
    pub(crate) fn count<C: Counted>(&self, name: &str) -> Result<Option<C>, StoreError> {
        self.decode(name, self.read(name)?.as_deref())
    }

    /// [`update`](Self::update) for a count, read as [`count`](Self::count) does.
    pub(crate) fn update_count<C: Counted, T>(
        &self,
        name: &str,
        change: impl FnOnce(&mut Option<C>) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.update(name, |record| {
            let mut count = self.decode(name, record.as_deref())?;
            let result = change(&mut count)?;
            *record = count.map(C::encode);
            Ok(result)
        })
    }

    fn decode<C: Counted>(
        &self,
        name: &str,
        record: Option<&[u8]>,
    ) -> Result<Option<C>, StoreError> {
        let decode = |record| C::decode(record).ok_or_else(|| self.damaged(name));
        record.map(decode).transpose()
    }

    /// The error for a record whose value makes no sense to its owner.
    pub fn damaged(&self, name: &str) -> StoreError {
        let folder = match &self.0 {
            Place::Folder(Some(folder)) => folder,
            _ => Path::new(""),
        };
        StoreError::Damaged(Record { folder, name }.path("record"))
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Folder(folder) => f.debug_tuple("Store").field(folder).finish(),
            Place::Memory(_) => f.write_str("Store(in memory)"),
        }
    }
}

/// Lower case only, because some file systems ignore case.
fn check_name(name: &str) -> Result<(), StoreError> {
    let plain = name
        .bytes()
        .all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'));
    (plain && (1..=128).contains(&name.len()))
        .then_some(())
        .ok_or(StoreError::Unfit)
}

type Changed = Option<Zeroizing<Vec<u8>>>;

/// Runs `change`, and returns the value too if it must be written.
fn apply<T, E: From<StoreError>>(
    old: Option<Vec<u8>>,
    change: impl FnOnce(&mut Option<Vec<u8>>) -> Result<T, E>,
) -> Result<(T, Changed), E> {
    let old = Zeroizing::new(old);
    let mut new = old.clone();
    let result = change(&mut new)?;
    if new
        .as_ref()
        .is_some_and(|value| value.len() > MAX_VALUE_LEN)
    {
        return Err(StoreError::Unfit.into());
    }
    Ok((
        result,
        if new == old {
            None
        } else {
            new.take().map(Zeroizing::new)
        },
    ))
}

struct Record<'a> {
    folder: &'a Path,
    name: &'a str,
}

impl<'a> Record<'a> {
    fn new(folder: Option<&'a Path>, name: &'a str) -> Result<Self, StoreError> {
        Ok(Self {
            folder: folder.ok_or(StoreError::NoFolder)?,
            name,
        })
    }

    fn path(&self, extension: &str) -> PathBuf {
        self.folder.join(format!("{}.{extension}", self.name))
    }

    fn io_error(&self, error: io::Error) -> StoreError {
        StoreError::Io(self.folder.to_owned(), error)
    }

    /// The system releases the lock when the file is closed, however the process ends.
    fn lock(&self) -> io::Result<File> {
        make_folder(self.folder)?;
        let file = private_file().truncate(false).open(self.path("lock"))?;
        file.lock()?;
        Ok(file)
    }

    fn read(&self) -> Result<Option<Vec<u8>>, StoreError> {
        let path = self.path("record");
        // Looked at first: the mark is made after the record, so a reader needs no lock.
        let was_written = self
            .path("lock")
            .metadata()
            .is_ok_and(|lock| lock.len() > 0);
        let mut bytes = Zeroizing::new(Vec::new());
        let limit = 2 * MAX_VALUE_LEN as u64 + 1024;
        match File::open(&path).and_then(|file| file.take(limit).read_to_end(&mut bytes)) {
            Ok(_) => {}
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(self.io_error(error)),
            Err(_) if was_written => return Err(StoreError::Damaged(path)),
            Err(_) => return Ok(None),
        }
        let mut lines = str::from_utf8(&bytes).unwrap_or_default().lines();
        let version = lines
            .next()
            .and_then(|line| line.strip_prefix(MAGIC)?.parse::<u32>().ok());
        match lines.nth(1).and_then(|line| hex::decode(line).ok()) {
            _ if version > Some(VERSION) => Err(StoreError::TooNew(path)),
            Some(value) if self.encode(&value).as_bytes() == *bytes => Ok(Some(value)),
            _ => Err(StoreError::Damaged(path)),
        }
    }

    fn write(&self, value: &[u8], mut lock: &File) -> io::Result<()> {
        let new = self.path("new");
        let mut file = private_file().truncate(true).open(&new)?;
        file.write_all(self.encode(value).as_bytes())?;
        file.sync_all()?;
        fs::rename(new, self.path("record"))?;
        sync_folder(self.folder)?;
        if lock.metadata()?.len() == 0 {
            lock.write_all(b"written\n")?;
        }
        Ok(())
    }

    fn encode(&self, value: &[u8]) -> Zeroizing<String> {
        let value = Zeroizing::new(hex::encode(value));
        let body = Zeroizing::new(format!("{MAGIC}{VERSION}\n{}\n{}\n", self.name, *value));
        Zeroizing::new(format!(
            "{}{}\n",
            *body,
            hex::encode(Sha256::digest(body.as_bytes()))
        ))
    }
}
