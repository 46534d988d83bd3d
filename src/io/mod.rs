//! Recordings, radios, speech files and packet captures.

mod error;
mod input;
pub mod output;
pub mod pcap;
pub mod radio;
pub mod recording;
mod samples;
pub mod speech;
mod wav;

pub use error::FileError;
