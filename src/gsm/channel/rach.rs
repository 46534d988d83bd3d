//! The random access channel (clause 4.6), which Uplink Access uses too.

use super::block::{Block, Decoded, from_low_first, low_first};
use super::convolution::{self, TAIL};
use super::parity;
use super::row::{Interleaving, LogicalChannel, Row};
use crate::gsm::burst::Soft;

const STEPS: usize = 8 + 6 + TAIL;

/// The coded bits, which one access burst holds.
pub(crate) const BITS: usize = 2 * STEPS;
/// The parity has six bits only, so a request that needs more corrections than this is noise.
const MOST_CORRECTED: u16 = 5;

pub(super) const ROW: Row = Row {
    locate: |_, _, _| Some((LogicalChannel::Rach, 0)),
    interleaving: |_| &Interleaving {
        bursts: 1,
        last: 0,
        frames_to: |_, _| 0,
        frames_back: |_| 0,
        scatter: |block, _, burst| burst[..BITS].copy_from_slice(&block.bits[..BITS]),
        gather: |bursts| Block::new(&bursts[0][..BITS], 0),
    },
    facch: None,
    speech: &[],
};

/// The parity, plus the cell's BSIC or the uplink identity code, highest bit first.
fn colour_bits(octet: u8, colour: u8) -> impl Iterator<Item = u8> {
    let parity = parity::RACH.of(low_first(octet.into(), 8));
    parity
        .zip((0..6).rev())
        .map(move |(bit, at)| bit ^ (colour >> at & 1))
}

/// e(0) to e(35) of a request to the cell whose BSIC, or UIC, is `colour`.
pub fn encode(octet: u8, colour: u8) -> [u8; 36] {
    let data = low_first(octet.into(), 8).chain(colour_bits(octet, colour));
    let mut coded = [0; 2 * STEPS];
    convolution::encode(&data.chain([0; TAIL]).collect::<Vec<_>>(), &mut coded);
    coded
}

/// The request, if its parity agrees under `colour`.
pub fn decode(soft: &[Soft; 36], colour: u8) -> Option<Decoded<u8>> {
    let path = convolution::decode(&[soft], STEPS).pop()?;
    let u = |at| path.bit(at);
    let (value, corrected_bits) = (from_low_first((0..8).map(u)) as u8, path.corrected_bits);
    let valid = colour_bits(value, colour).eq((8..14).map(u));
    valid.then_some(Decoded {
        value,
        corrected_bits,
    })
}

/// The request that `soft` starts with, unless noise may have made it.
pub(crate) fn detect(soft: &[Soft], colour: u8) -> Option<u8> {
    let decoded = decode(soft.first_chunk()?, colour)?;
    (decoded.corrected_bits <= MOST_CORRECTED).then_some(decoded.value)
}
