//! Enhanced full rate speech (clause 3.1.1). A CRC and repeats fill its 244 bits up to 260, which are
//! then coded as full rate speech is. So every such block also decodes as full rate, to loud noise.

use std::f32::consts::LN_2;
use std::sync::LazyLock;

use super::likelihood::NATS;
use super::parity::Masks;
use super::reading::{Content, Reading};
use super::tch_fs::{self, CLASS_1, CLASS_2_AT};
use super::{BLOCK_BITS, parity};
use crate::gsm::burst::Soft;
use crate::speech::{Codec, Frame, bits, efr};

/// Table 6: which bit w is d(k), both counted from 0.
#[rustfmt::skip]
const ORDER: [u16; 260] = [
    38, 39, 40, 41, 42, 43, 145, 146, 147, 148, 149, 150, 93, 94, 200, 201, 47, 88, 99, 140, 44,
    151, 95, 202, 1, 2, 7, 9, 17, 18, 23, 45, 46, 152, 153, 96, 203, 3, 4, 10, 11, 15, 8, 5, 6, 12,
    16, 19, 97, 204, 0, 13, 14, 20, 24, 25, 27, 154, 206, 195, 247, 89, 141, 196, 248, 252, 253,
    254, 255, 256, 257, 258, 259, 48, 100, 155, 207, 21, 22, 26, 28, 51, 55, 59, 63, 67, 103, 107,
    111, 115, 119, 158, 162, 166, 170, 174, 210, 214, 218, 222, 226, 90, 142, 197, 249, 49, 101,
    156, 208, 29, 30, 31, 32, 33, 34, 35, 98, 205, 52, 56, 60, 64, 68, 104, 108, 112, 116, 120, 159,
    163, 167, 171, 175, 211, 215, 219, 223, 227, 53, 57, 61, 65, 105, 109, 113, 117, 160, 164, 168,
    172, 212, 220, 224, 91, 143, 198, 250, 50, 102, 157, 209, 92, 144, 199, 251, 54, 58, 62, 66,
    106, 110, 114, 118, 161, 165, 169, 173, 213, 221, 225, 36, 37, 69, 71, 72, 121, 123, 124, 176,
    178, 179, 228, 230, 231, 216, 217, 70, 122, 177, 229, 73, 76, 79, 82, 85, 125, 128, 131, 134,
    137, 180, 183, 186, 189, 192, 232, 235, 238, 241, 244, 74, 77, 80, 83, 86, 126, 129, 132, 135,
    138, 181, 184, 187, 190, 193, 233, 236, 239, 242, 245, 75, 78, 81, 84, 87, 127, 130, 133, 136,
    139, 182, 185, 188, 191, 194, 234, 237, 240, 243, 246,
];

/// Where the four bits that are sent three times lie in w. Their repeats start two bits on.
const REPEATED: [usize; 4] = [69, 121, 176, 228];
/// Where the CRC lies in w.
const PARITY_AT: usize = 252;
/// The bits of d that it covers, in the order of clause 3.1.1.1. It follows them in d.
#[rustfmt::skip]
const CHECKED: [usize; 65] = [
    0, 1, 2, 3, 4, 5, 16, 17, 20, 24, 25, 26, 27, 28, 29, 30, 31, 32, 6, 7, 8, 9, 10, 11, 12, 13,
    14, 15, 18, 19, 21, 22, 23, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49,
    50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64,
];
/// Where those bits lie in d, each before its repeats.
const TRIPLES: std::ops::Range<usize> = 182..194;

/// What a failed CRC takes from the evidence: more than the repeats can add.
const DAMAGED: f32 = -7.0;

/// The bit of a frame that w(k) is, or repeats.
fn in_frame(w: usize) -> usize {
    4 + REPEATED
        .iter()
        .rfold(w, |w, &first| match w.checked_sub(first) {
            Some(2 | 3) => first,
            Some(4..) => w - 2,
            _ => w,
        })
}

/// Unlike the other CRCs, this one leaves a remainder of zero.
fn crc(d: impl Fn(usize) -> u8) -> impl Iterator<Item = u8> {
    parity::EFR.of(CHECKED.map(d)).map(|bit| bit ^ 1)
}

/// The same CRC, over the octets of a full rate frame.
static CHECK: Masks<8> = {
    let (mut places, mut n) = ([0; CHECKED.len() + 8], 0);
    while n < places.len() {
        let (octet, mask) = tch_fs::in_frame(if n < CHECKED.len() { CHECKED[n] } else { n });
        places[n] = 8 * octet + mask.ilog2() as usize;
        n += 1;
    }
    Masks::new(&parity::EFR, &places)
};

/// c(0) to c(455) of a frame.
pub(super) fn encode(frame: &efr::Frame) -> [u8; BLOCK_BITS] {
    let bit = |w: usize| bits::get(frame, in_frame(w.min(PARITY_AT - 1)));
    let mut d = ORDER.map(|w| bit(w.into()));
    for (k, bit) in (CHECKED.len()..).zip(crc(|k| bit(ORDER[k].into()))) {
        d[k] = bit;
    }
    tch_fs::encode_bits(&d)
}

fn triples(block: &[Soft; BLOCK_BITS]) -> &[[Soft; 3]] {
    block[CLASS_2_AT - CLASS_1..][TRIPLES].as_chunks().0
}

/// ln of how much likelier the repeats are in this codec than at full rate, where they are free.
fn odds_of_repeats(block: &[Soft; BLOCK_BITS]) -> f32 {
    // P(0) - P(1) for each soft bit.
    static EXPECTED: LazyLock<[f32; 256]> =
        LazyLock::new(|| std::array::from_fn(|at| (f32::from(at as Soft) * NATS / 2.0).tanh()));
    let odds = |triple: &[Soft; 3]| {
        let [a, b, c] = triple.map(|soft| EXPECTED[usize::from(soft as u8)]);
        (1.0 + a * b + b * c + c * a).max(1e-4)
    };
    triples(block).iter().map(odds).product::<f32>().ln()
}

/// What a block holds, from its reading at full rate.
pub(super) fn read(block: &[Soft; BLOCK_BITS], as_full_rate: Reading) -> Option<Reading> {
    let Content::Frame(frame) = as_full_rate.content else {
        return Some(as_full_rate);
    };
    // A full rate SID frame has zeros where the repeats lie.
    (!frame.is_sid()).then_some(())?;
    let d = |k| tch_fs::bit(frame.array(), k);
    let mut words = [[0; 8]; 5];
    words.as_flattened_mut()[..frame.octets().len()].copy_from_slice(frame.octets());
    let (content, odds) = match CHECK.check(&words.map(u64::from_le_bytes)) == Some(false) {
        true => (Content::Frame(order(block, d)), 8.0 * LN_2),
        false => (Content::Damaged, DAMAGED),
    };
    Some(Reading {
        content,
        evidence: as_full_rate.evidence + odds + odds_of_repeats(block),
        ..as_full_rate
    })
}

fn order(block: &[Soft; BLOCK_BITS], d: impl Fn(usize) -> u8) -> Frame {
    let mut frame: efr::Frame = [0; _];
    frame[0] = efr::SIGNATURE << 4;
    for (k, w) in ORDER.into_iter().map(usize::from).enumerate() {
        if w < PARITY_AT && !TRIPLES.contains(&k) {
            bits::put(&mut frame, in_frame(w), d(k));
        }
    }
    for (triple, w) in triples(block).iter().zip(REPEATED) {
        let sum: i16 = triple.iter().map(|&soft| i16::from(soft)).sum();
        bits::put(&mut frame, in_frame(w), u8::from(sum < 0));
    }
    Frame::of(Codec::Efr, &frame)
}
