//! The synchronisation channel (clause 4.7; its content is TS 44.018 clause 9.1.30).

use super::block::{Decoded, from_low_first, low_first};
use super::convolution::{self, TAIL};
use super::parity;
use crate::gsm::FrameNumber;
use crate::gsm::burst::Soft;

const DATA: usize = 25;
const STEPS: usize = DATA + 10 + TAIL;

/// What an SCH tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sch {
    /// NCC and BCC, three bits each.
    pub bsic: u8,
    /// The burst's own frame, which is 1, 11, 21, 31 or 41 of its multiframe.
    pub frame_number: FrameNumber,
}

/// e(0) to e(77).
pub fn encode(sch: Sch) -> [u8; 78] {
    let frame = sch.frame_number;
    let fields = u32::from(sch.bsic) << 19 | frame.t1() << 8 | frame.t2() << 3 | (frame.t3() / 10);
    // The last bit of T3' is the lowest of a fourth octet.
    let octets = ((fields >> 1) << 8 | fields & 1).swap_bytes();
    let mut u: Vec<u8> = low_first(octets.into(), DATA).collect();
    u.extend(parity::SCH.of(u.clone()).chain([0; TAIL]));
    let mut coded = [0; 2 * STEPS];
    convolution::encode(&u, &mut coded);
    coded
}

/// The content, if its parity agrees and it names a frame that has an SCH.
pub fn decode(soft: &[Soft; 78]) -> Option<Decoded<Sch>> {
    let path = convolution::decode(&[soft], STEPS).pop()?;
    let u = |at| path.bit(at);
    let octets = (from_low_first((0..DATA).map(u)) as u32).swap_bytes();
    let fields = (octets >> 8) << 1 | octets & 1;
    let (t1, t2, t3) = (fields >> 8 & 2047, fields >> 3 & 31, (fields & 7) * 10 + 1);
    let value = Sch {
        bsic: (fields >> 19) as u8,
        frame_number: FrameNumber::from_parts(t1, t2, t3)?,
    };
    let corrected_bits = path.corrected_bits;
    let valid = parity::SCH
        .of((0..DATA).map(u))
        .eq((DATA..DATA + 10).map(u));
    valid.then_some(Decoded {
        value,
        corrected_bits,
    })
}
