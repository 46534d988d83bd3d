//! Full rate speech (clause 3.1).

use super::block::signs;
use super::convolution::{self, Path, TAIL};
use super::likelihood::Fit;
use super::parity::Masks;
use super::reading::{Content, Reading};
use super::{BLOCK_BITS, Decoded, parity};
use crate::gsm::burst::{Soft, spread};
use crate::speech::fr::Frame;

const CLASS_1A: usize = 50;
pub(super) const CLASS_1: usize = 182;
const PARITY_AT: usize = CLASS_1 / 2;
const STEPS: usize = CLASS_1 + 3 + TAIL;
/// Where the unprotected bits start in a block.
pub(super) const CLASS_2_AT: usize = 2 * STEPS;
const SIGNATURE: u8 = 0xD0;

/// Table 2: which bit of the codec's 260 is d(k). It lists parameters, most important first.
static ORDER: [u16; 260] = order();

const fn order() -> [u16; 260] {
    /// Where each log area ratio starts.
    const LAR: [u16; 9] = [0, 0, 6, 12, 17, 22, 26, 30, 33];
    // Where each parameter starts in the first of the four subframes.
    const LAG: u16 = 36;
    const GAIN: u16 = 43;
    const GRID: u16 = 45;
    const XMAX: u16 = 47;
    const PULSES: u16 = 53;
    /// A bit of a parameter, counted from its most significant.
    enum Of {
        Lar(usize, u16),
        Subframes(u16),
        AllPulses(u16),
    }
    use Of::*;
    #[rustfmt::skip]
    let table = [
        Lar(1, 0), Subframes(XMAX), Lar(1, 1), Lar(2, 0), Lar(3, 0), Lar(1, 2), Lar(2, 1),
        Lar(3, 1), Lar(4, 0), Subframes(LAG), Subframes(XMAX + 1), Lar(2, 2), Lar(5, 0), Lar(6, 0),
        Subframes(LAG + 1), Subframes(LAG + 2), Subframes(LAG + 3), Subframes(LAG + 4),
        Subframes(XMAX + 2), Lar(1, 3), Lar(4, 1), Lar(7, 0), Subframes(LAG + 5),
        // Class 1b
        Lar(5, 1), Lar(6, 1), Subframes(GAIN), Subframes(LAG + 6), Subframes(GRID), Lar(1, 4),
        Lar(2, 3), Lar(3, 2), Lar(8, 0), Lar(4, 2), Lar(5, 2), Lar(7, 1), Subframes(GAIN + 1),
        Subframes(XMAX + 3), AllPulses(0), Subframes(GRID + 1), Subframes(XMAX + 4),
        // Class 2 starts within these.
        AllPulses(1), Lar(1, 5), Lar(2, 4), Lar(3, 3), Lar(6, 2), Lar(7, 2), Lar(8, 1), Lar(8, 2),
        Lar(3, 4), Lar(4, 3), Lar(4, 4), Lar(5, 3), Subframes(XMAX + 5), AllPulses(2), Lar(2, 5),
        Lar(6, 3),
    ];
    let mut order = [0; 260];
    let (mut row, mut k) = (0, 0);
    while row < table.len() {
        let (first, subframes, pulses) = match table[row] {
            Lar(number, bit) => (LAR[number] + bit, 1, 1),
            Subframes(bit) => (bit, 4, 1),
            AllPulses(bit) => (PULSES + bit, 4, 13),
        };
        let mut n = 0;
        while n < subframes * pulses {
            order[k] = first + 56 * (n / pulses) + 3 * (n % pulses);
            (n, k) = (n + 1, k + 1);
        }
        row += 1;
    }
    assert!(k == order.len());
    order
}

/// Where d(k) of class 1 lies in u: the even bits rise from the start, the odd fall from the end.
const fn place(k: usize) -> usize {
    match k % 2 {
        0 => k / 2,
        _ => CLASS_1 + 2 - k / 2,
    }
}

/// The octet and mask of d(k) in a frame.
pub(super) const fn in_frame(k: usize) -> (usize, u8) {
    let bit = ORDER[k] as usize + 4;
    (bit / 8, 0x80 >> (bit % 8))
}

/// Whether two frames agree in the 182 bits that the code protects.
pub fn same_class_1(a: &Frame, b: &Frame) -> bool {
    (0..CLASS_1).all(|k| bit(a, k) == bit(b, k))
}

/// d(k) of a frame.
pub(super) fn bit(frame: &Frame, k: usize) -> u8 {
    let (octet, mask) = in_frame(k);
    u8::from(frame[octet] & mask != 0)
}

/// c(0) to c(455) of a frame.
pub fn encode(frame: &Frame) -> [u8; BLOCK_BITS] {
    encode_bits(&std::array::from_fn(|k| bit(frame, k)))
}

pub(super) fn encode_bits(d: &[u8; 260]) -> [u8; BLOCK_BITS] {
    let mut u = [0; STEPS];
    for (k, &bit) in d[..CLASS_1].iter().enumerate() {
        u[place(k)] = bit;
    }
    let parity = parity::SPEECH.of(d[..CLASS_1A].iter().copied());
    for (bit, value) in u[PARITY_AT..].iter_mut().zip(parity) {
        *bit = value;
    }
    let mut coded = [0; BLOCK_BITS];
    convolution::encode(&u, &mut coded[..2 * STEPS]);
    coded[2 * STEPS..].copy_from_slice(&d[CLASS_1..]);
    coded
}

/// For each block its frame, if the CRC agrees and the decoder is sure that this is a code word.
pub fn decode(blocks: &[&[Soft; BLOCK_BITS]]) -> Vec<Option<Decoded<Frame>>> {
    let decoded = |reading: Reading| {
        Some(Decoded {
            value: *reading.content.frame()?.array(),
            corrected_bits: reading.corrected_bits,
        })
    };
    let readings = read(blocks).into_iter();
    readings.map(|reading| decoded(reading?)).collect()
}

pub(crate) fn read(blocks: &[&[Soft; BLOCK_BITS]]) -> Vec<Option<Reading>> {
    let paths = convolution::decode(blocks, STEPS);
    let read = |(path, block): (&Path, &&[Soft; BLOCK_BITS])| check_and_order(path, block);
    paths.iter().zip(blocks).map(read).collect()
}

/// The CRC, over u.
static CHECK: Masks<3> = {
    let (mut places, mut k) = ([0; CLASS_1A + 3], 0);
    while k < places.len() {
        places[k] = if k < CLASS_1A {
            place(k)
        } else {
            PARITY_AT + k - CLASS_1A
        };
        k += 1;
    }
    Masks::new(&parity::SPEECH, &places)
};

/// Where class 2 starts in a block's bits as they are received: after u, which ends in zeros.
const CLASS_2_BIT: usize = 192;

/// For each bit of a frame, the highest of an octet first, its place in the received bits.
static SOURCES: [[u16; 8]; size_of::<Frame>()] = {
    let (mut sources, mut k) = ([[CLASS_2_BIT as u16 - 1; 8]; size_of::<Frame>()], 0);
    while k < ORDER.len() {
        let (octet, mask) = in_frame(k);
        let source = if k < CLASS_1 {
            place(k)
        } else {
            CLASS_2_BIT + k - CLASS_1
        };
        sources[octet][mask.leading_zeros() as usize] = source as u16;
        k += 1;
    }
    sources
};

fn frame_of(received: [u64; 5]) -> Frame {
    // An octet for each bit, since looking those up is quicker than shifting.
    let mut bits = [[0; 8]; 40];
    for (eight, &octet) in bits
        .iter_mut()
        .zip(received.map(u64::to_le_bytes).as_flattened())
    {
        *eight = spread(octet);
        eight.reverse();
    }
    let mut frame = [0; _];
    for (octet, sources) in frame.iter_mut().zip(&SOURCES) {
        let append = |octet: u8, &source: &u16| {
            octet.wrapping_add(octet) | bits.as_flattened()[usize::from(source)]
        };
        *octet = sources.iter().fold(0, append);
    }
    frame[0] |= SIGNATURE;
    frame
}

fn check_and_order(path: &Path, block: &[Soft; BLOCK_BITS]) -> Option<Reading> {
    let (protected, class_2) = block.split_at(CLASS_2_AT);
    let [a, b, c, _] = path.words;
    let is_frame = CHECK.check(&[a, b, c, 0, 0])?;
    let fit = Fit {
        data_bits: CLASS_1,
        cost: path.cost as u32,
        corrected_bits: path.corrected_bits,
    };
    let evidence = fit.evidence(protected)?;
    let value = frame_of([a, b, c, signs(class_2).0, signs(&class_2[64..]).0]);
    Some(Reading {
        content: Content::checked(is_frame, value.into()),
        corrected_bits: fit.corrected_bits,
        evidence,
    })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_order_takes_each_bit_once() {
        let mut sorted = ORDER;
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..260));
    }

    #[test]
    fn a_burst_that_is_sure_and_wrong_is_mended() {
        let mut frame = [0x5A; 33];
        frame[0] = SIGNATURE;
        let mut soft = encode(&frame).map(|bit| 127 - 254 * i16::from(bit));
        soft[..2 * STEPS]
            .iter_mut()
            .step_by(16)
            .for_each(|soft| *soft = -*soft);
        let decoded = decode(&[&soft.map(|soft| soft as Soft)])[0].unwrap();
        assert_eq!((decoded.value, decoded.corrected_bits), (frame, 24));
    }

    #[test]
    fn random_bits_are_never_speech_however_sure() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3);
        for most in [2, 8, 16, 24, 48, 127] {
            let mut block = || std::array::from_fn(|_| rng.random_range(-most..=most));
            let blocks: Vec<[Soft; BLOCK_BITS]> = (0..2000).map(|_| block()).collect();
            let decoded = decode(&blocks.iter().collect::<Vec<_>>());
            assert!(decoded.iter().all(Option::is_none), "{most}");
        }
    }
}
