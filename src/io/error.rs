//! What can go wrong with a file.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A file that cannot be read or written. Prints as one line that starts with the file's name.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    path: PathBuf,
    cause: io::Error,
}

impl FileError {
    pub(crate) fn new(path: &Path, cause: io::Error) -> Self {
        let cause = match cause.kind() {
            ErrorKind::NotFound => {
                io::Error::new(ErrorKind::NotFound, "no such file; check the path")
            }
            ErrorKind::IsADirectory => unfit("this is a folder; name a file"),
            _ => cause,
        };
        Self {
            path: path.to_owned(),
            cause,
        }
    }

    /// Whether the caller named a file that is missing or of the wrong kind, as against a job that failed.
    pub fn is_wrong_call(&self) -> bool {
        use ErrorKind::{InvalidData, InvalidFilename, NotADirectory, NotFound};
        matches!(
            self.kind(),
            InvalidData | InvalidFilename | NotADirectory | NotFound
        )
    }

    /// The kind of the cause, such as `BrokenPipe` when a reader of standard output has left.
    pub fn kind(&self) -> ErrorKind {
        self.cause.kind()
    }
}

impl From<FileError> for io::Error {
    fn from(error: FileError) -> Self {
        Self::new(error.kind(), error)
    }
}

/// The cause for a file that is not what the job needs. The message names the fault and the cure.
pub(super) fn unfit(message: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message.into())
}
