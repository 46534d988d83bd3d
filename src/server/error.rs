//! What can go wrong with a server or a client.

use std::io;
use std::net::SocketAddr;

use crate::io::FileError;
use crate::keys::KeyError;
use crate::keys::store::StoreError;
use crate::text::TextError;

/// A server that cannot run, or a client that cannot get its keys. No message shows a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The configuration file is missing or malformed.
    #[error(transparent)]
    Config(#[from] TextError),
    /// A setting, a name or a certificate cannot be used.
    #[error("{0}")]
    Setting(String),
    /// The key file cannot be used.
    #[error(transparent)]
    Keys(#[from] KeyError),
    /// The state cannot be read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Two processes are using one state.
    #[error(
        "another process has changed the state `{0}`; run one at a time, or give each its own state folder"
    )]
    StateShared(String),
    /// A port cannot be opened.
    #[error("cannot listen on {0}: {1}; choose another address or port")]
    Listen(SocketAddr, io::Error),
    /// The server cannot be reached, or the connection failed.
    #[error("no answer from {0}: {1}; check the address, and that the server runs")]
    Unreachable(String, io::Error),
    /// The other end refused, or is not who it should be.
    #[error("{0}")]
    Refused(String),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] FileError),
    /// The system refused a socket or a thread.
    #[error("{0}")]
    System(#[from] io::Error),
}

impl Error {
    /// Whether the caller asked for something wrong, as against a job that failed.
    pub fn is_wrong_call(&self) -> bool {
        match self {
            Self::Keys(error) => error.is_wrong_call(),
            Self::File(error) => error.is_wrong_call(),
            other => matches!(other, Self::Config(_) | Self::Setting(_)),
        }
    }
}
