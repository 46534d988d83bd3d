//! Measurement Report, with its Measurement Results (clause 10.5.2.20).

use super::RR;
use super::bits::{BitReader, BitWriter};

/// A neighbour in a Measurement Report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Neighbour {
    pub rxlev: u8,
    /// Its place in the BCCH allocation.
    pub index: u8,
    pub bsic: u8,
}

/// The whole message, without DTX and with no quality measured.
pub(super) fn encode(rxlev: u8, neighbours: &[Neighbour]) -> Vec<u8> {
    let mut bits = BitWriter::new(&[RR, 0x15, rxlev, rxlev]);
    bits.field(0u8, 7).field(neighbours.len().min(6) as u8, 3);
    for place in 0..6 {
        match neighbours.get(place) {
            Some(cell) => (bits.field(cell.rxlev, 6).field(cell.index, 5)).field(cell.bsic, 6),
            None => bits.field(0u8, 17),
        };
    }
    bits.finish().unwrap_or_default()[..18].to_vec()
}

/// RXLEV of the serving cell, and the neighbours.
pub(super) fn parse(results: &[u8]) -> Option<(u8, Vec<Neighbour>)> {
    let mut bits = BitReader::new(results);
    let rxlev = bits.field(8)? as u8 & 63;
    // Seven stands for none.
    let count = (bits.field(18)? & 7) % 7;
    let neighbour = |_| {
        Some(Neighbour {
            rxlev: bits.field(6)? as u8,
            index: bits.field(5)? as u8,
            bsic: bits.field(6)? as u8,
        })
    };
    let neighbours = (0..count).map(neighbour).collect::<Option<_>>()?;
    Some((rxlev, neighbours))
}
