//! Output files that replace an earlier result whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::FileError;
use super::error::unfit;

/// A buffered file under a temporary name, which [`finish`](Self::finish) renames and a drop removes.
///
/// A device, a FIFO or `-` for standard output is written directly. Nothing is synced to disk.
/// A key file is never replaced.
pub struct OutputFile {
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    Staged {
        file: BufWriter<File>,
        temporary: TempPath,
        target: PathBuf,
    },
    Direct(BufWriter<Box<dyn Write + Send + Sync>>),
}

const BUFFER_LEN: usize = 1 << 16;

impl OutputFile {
    /// Starts the file, and makes its folder if need be.
    pub fn create(path: &Path) -> Result<Self, FileError> {
        let sink = Sink::open(path).map_err(|error| FileError::new(path, error))?;
        Ok(Self {
            path: path.to_owned(),
            sink,
        })
    }

    /// Writes a whole file.
    pub fn save(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
        let mut file = Self::create(path)?;
        file.append(bytes)?;
        file.finish()
    }

    /// The name that the file will have.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Like `write_all`, with an error that names the file.
    pub fn append(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.write_all(bytes).map_err(|error| self.error(error))
    }

    /// Whether what has been written is gone, so that a header cannot be corrected.
    pub(super) fn is_stream(&self) -> bool {
        matches!(self.sink, Sink::Direct(_))
    }

    /// Writes the header again, now that the sizes are known, and finishes. A stream keeps its first one.
    pub(super) fn finish_with_header(mut self, header: &[u8]) -> Result<(), FileError> {
        if let Sink::Staged { file, .. } = &mut self.sink {
            file.seek(SeekFrom::Start(0))
                .map_err(|error| self.error(error))?;
            self.append(header)?;
        }
        self.finish()
    }

    /// Gives the file its name.
    pub fn finish(mut self) -> Result<(), FileError> {
        self.flush().map_err(|error| self.error(error))?;
        if let Sink::Staged {
            file,
            temporary,
            target,
        } = self.sink
        {
            drop(file);
            temporary
                .persist(target)
                .map_err(|error| FileError::new(&self.path, error.error))?;
        }
        Ok(())
    }

    pub(crate) fn error(&self, cause: io::Error) -> FileError {
        FileError::new(&self.path, cause)
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.writer().flush()
    }
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        let direct = |writer: Box<dyn Write + Send + Sync>| {
            Self::Direct(BufWriter::with_capacity(BUFFER_LEN, writer))
        };
        if path == Path::new("-") || path == Path::new("/dev/stdout") {
            return Ok(direct(Box::new(io::stdout())));
        }
        let old = path.metadata().ok();
        match &old {
            _ if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) => {
                return Err(ErrorKind::IsADirectory.into());
            }
            Some(old) if !old.is_file() => {
                return Ok(direct(Box::new(File::options().write(true).open(path)?)));
            }
            Some(old) if old.permissions().readonly() => {
                return Err(unfit("this file is write-protected; choose another name"));
            }
            Some(_) if holds_keys(path) => {
                return Err(unfit(
                    "this would overwrite a key file; choose another name",
                ));
            }
            _ => {}
        }

        // Through a link, replace the file and keep the link.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists | ErrorKind::NotADirectory => {
                unfit("a file stands where its folder should be; choose another name")
            }
            ErrorKind::NotFound => unfit("its folder cannot be made; choose another"),
            _ => error,
        })?;
        // Opened here so that it gets the usual permissions, not a temporary file's 0600.
        let staged = tempfile::Builder::new()
            .prefix(".groupwave-")
            .suffix(".part")
            .make_in(folder, |path| File::create_new(path));
        let (file, temporary) = staged?.into_parts();
        if let Some(old) = old {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(old.permissions());
        }
        Ok(Self::Staged {
            file: BufWriter::with_capacity(BUFFER_LEN, file),
            temporary,
            target,
        })
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Staged { file, .. } => file,
            Self::Direct(writer) => writer,
        }
    }
}

/// Whether a file has a key file's tables or a private key. It need not be free of mistakes.
fn holds_keys(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(256).read_to_end(&mut start));
    // Samples and speech are told by their first octets. UTF-16 has zeros.
    let is_text = read.is_ok() && !start.iter().any(|octet| matches!(octet, 1..=8 | 14..=25));
    let is_of_keys = |line: &str| {
        let line = line.replace([' ', '\t'], "");
        ["[[group]]", "[[prose]]", "[[usim]]"]
            .iter()
            .any(|table| line.starts_with(table))
            || (line.starts_with("-----BEGIN") && line.contains("PRIVATEKEY"))
    };
    // An earlier report.html has megabytes, which would slow each run.
    let is_page = start.starts_with(b"<!DOCTYPE html>");
    is_text && !is_page && crate::text::read(path).is_ok_and(|text| text.lines().any(is_of_keys))
}

/// Refuses an output that is one of the inputs, under any name or link.
pub fn check_not_input(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), FileError> {
    let Some(output_id) = identity(output) else {
        return Ok(());
    };
    match inputs
        .into_iter()
        .find(|input| identity(input.as_ref()).as_ref() == Some(&output_id))
    {
        Some(input) => {
            let message = format!(
                "this would overwrite the input {}; choose another output",
                input.as_ref().display()
            );
            Err(FileError::new(output, unfit(message)))
        }
        None => Ok(()),
    }
}

/// What two names of one plain file have in common.
fn identity(path: &Path) -> Option<impl PartialEq + use<>> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file());
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        metadata.map(|metadata| (metadata.dev(), metadata.ino()))
    }
    #[cfg(not(unix))]
    metadata.and_then(|_| fs::canonicalize(path).ok())
}
