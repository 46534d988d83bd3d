//! Full-rate speech (GSM 06.10), and the files that hold it.

mod call;
mod codec;
mod live;
mod read;

pub use call::CallWriter;
pub use codec::{Decoder, Encoder};
pub(crate) use live::{Microphone, Speaker, Spoken};
pub use read::read_speech;

/// 20 ms of speech as RFC 3551 and libgsm pack it: the four bits 1101, then 260 bits of parameters.
pub type Frame = [u8; 33];

/// Samples a second.
pub const RATE: u32 = 8000;

/// Samples in a frame.
pub const FRAME_SAMPLES: usize = 160;

const SIGNATURE: u8 = 0xd;

/// About six seconds of a synthetic voice, which says that it is one.
pub fn demonstration() -> Vec<Frame> {
    include_bytes!("../../../recordings/speech.gsm")
        .as_chunks()
        .0
        .to_vec()
}

/// Whether every frame starts as one must.
pub(super) fn are_frames(bytes: &[u8]) -> bool {
    bytes
        .iter()
        .step_by(size_of::<Frame>())
        .all(|first| first >> 4 == SIGNATURE)
}
