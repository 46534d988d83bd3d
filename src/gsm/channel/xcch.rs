//! The control channels (clause 4.1): SACCH, and with it FACCH/F, BCCH, CCCH, NCH and SDCCH.

use super::block::{BLOCK_BITS, Decoded, L2Frame, low_first};
use super::convolution::{self, Path, TAIL};
use super::parity;
use crate::gsm::burst::Soft;

const STEPS: usize = 184 + 40 + TAIL;

/// c(0) to c(455) of a frame.
pub fn encode(frame: &L2Frame) -> [u8; BLOCK_BITS] {
    let mut u = [0; STEPS];
    for (bits, &octet) in u
        .chunks_mut(8)
        .zip(frame.iter().chain(&parity::fire(frame)))
    {
        for (bit, value) in bits.iter_mut().zip(low_first(octet.into(), 8)) {
            *bit = value;
        }
    }
    let mut coded = [0; BLOCK_BITS];
    convolution::encode(&u, &mut coded);
    coded
}

/// For each block its frame, if the Fire code agrees.
pub fn decode(blocks: &[&[Soft; BLOCK_BITS]]) -> Vec<Option<Decoded<L2Frame>>> {
    let check = |path: &Path| {
        let octets = path.octets();
        let (&value, parity) = octets.split_first_chunk()?;
        parity
            .starts_with(&parity::fire(&value))
            .then_some(Decoded {
                value,
                corrected_bits: path.corrected_bits,
            })
    };
    convolution::decode(blocks, STEPS)
        .iter()
        .map(check)
        .collect()
}
