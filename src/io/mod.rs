//! Files of samples and of speech.

mod error;
pub(crate) mod feed;
pub(crate) mod input;
pub(crate) mod output;
pub(crate) mod pcap;
pub(crate) mod radio;
pub mod recording;
mod samples;
pub mod speech;
pub(crate) mod trx;
mod wav;

pub use error::FileError;
