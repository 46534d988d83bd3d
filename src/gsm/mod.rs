//! The GSM air interface and the two ends of a group call.
//!
//! ```text
//! Network → Encoder → Interleaver → XorKeystream → Multiplexer → Modulator
//! Channelizer → Synchroniser → Equaliser → Follower → XorKeystream → Deinterleaver → Decoder
//! ```

mod band;
pub mod burst;
mod ciphering;
pub mod coding;
mod event;
#[cfg(test)]
mod histories;
mod hopping;
pub mod mobile;
pub mod modem;
mod multiframe;
pub mod network;
pub mod signalling;
mod stream;
mod time;

pub use band::{Band, CARRIER_SPACING, Direction, carriers_between};
pub use ciphering::{Ciphering, XorKeystream};
pub use event::{Access, AccessBurst, Event};
pub use hopping::Carriers;
pub use multiframe::{Combination, LogicalChannel, speech_blocks_between};
pub use stream::{Burst, CellId, CodedBlock, Item, Link, LinkId, Message, Note, Payload};
pub use time::{FRAME_RATE, FRAME_SYMBOLS, FrameNumber, SYMBOL_RATE, Time};
