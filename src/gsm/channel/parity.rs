//! The cyclic codes that detect a bad block.

use crc::{Algorithm, Crc};

/// A generator polynomial, its top term included.
#[derive(Debug)]
pub(super) struct Parity(u16);

/// D^3 + D + 1 (clause 3.1.2.1).
pub(super) const SPEECH: Parity = Parity(0b1011);
/// D^8 + D^4 + D^3 + D^2 + 1 (clause 3.1.1.1).
pub(super) const EFR: Parity = Parity(0b1_0001_1101);
/// D^6 + D^5 + D^3 + D^2 + D + 1 (clause 3.9.4.3).
pub(super) const AMR: Parity = Parity(0b110_1111);
/// D^14 + D^13 + D^5 + D^3 + D^2 + 1 (clause 3.9.1.2).
pub(super) const AMR_SID: Parity = Parity(0b110_0000_0010_1101);
/// D^6 + D^5 + D^3 + D^2 + D + 1 (clause 4.6).
pub(super) const RACH: Parity = Parity(0b110_1111);
/// D^10 + D^8 + D^6 + D^5 + D^4 + D^2 + 1 (clause 4.7).
pub(super) const SCH: Parity = Parity(0b101_0111_0101);

impl Parity {
    pub const fn width(&self) -> usize {
        self.0.ilog2() as usize
    }

    /// True if `parity` starts with that of `data`, and false if with its inverse.
    pub fn check(
        &self,
        data: impl IntoIterator<Item = u8>,
        parity: impl Iterator<Item = u8>,
    ) -> Option<bool> {
        match self.of(data).zip(parity).filter(|(a, b)| a != b).count() {
            0 => Some(true),
            wrong => (wrong == self.width()).then_some(false),
        }
    }

    /// p(0), p(1) and so on: the bits that leave a remainder of all ones.
    pub fn of(&self, data: impl IntoIterator<Item = u8>) -> impl Iterator<Item = u8> {
        let width = self.0.ilog2();
        let remainder = data.into_iter().fold(0, |remainder: u16, bit| {
            let shifted = (remainder << 1) ^ (u16::from(bit) << width);
            shifted ^ (self.0 * (shifted >> width))
        });
        (0..width)
            .rev()
            .map(move |bit| (!remainder >> bit) as u8 & 1)
    }
}

/// A [`Parity`] over bits that lie anywhere in five words: for each bit of the remainder, those that
/// add to it.
pub(super) struct Masks<const WIDTH: usize>([[u64; 5]; WIDTH]);

impl<const WIDTH: usize> Masks<WIDTH> {
    /// `places` has those of the data, and then those of the parity.
    pub const fn new(parity: &Parity, mut places: &[usize]) -> Self {
        assert!(parity.width() == WIDTH);
        let (mut masks, mut power) = ([[0; 5]; WIDTH], 1u16);
        while let [earlier @ .., place] = places {
            let mut bit = 0;
            while bit < WIDTH {
                masks[bit][*place / 64] |= (power as u64 >> bit & 1) << (*place % 64);
                bit += 1;
            }
            (places, power) = (earlier, (power << 1) ^ (parity.0 * (power >> (WIDTH - 1))));
        }
        Self(masks)
    }

    /// As [`Parity::check`].
    pub fn check(&self, words: &[u64; 5]) -> Option<bool> {
        let is_set = |mask: &&[u64; 5]| {
            let sum = mask.iter().zip(words).fold(0, |sum, (a, b)| sum ^ (a & b));
            sum.count_ones() % 2 == 1
        };
        let ones = self.0.iter().filter(is_set).count();
        (ones % WIDTH == 0).then_some(ones == WIDTH)
    }
}

/// The Fire code (D^23 + 1)(D^17 + D^3 + 1) of clause 4.1.2. Octets go out lowest bit first.
static FIRE: Crc<u64> = Crc::<u64>::new(&Algorithm {
    refin: true,
    refout: true,
    ..crc::CRC_40_GSM
});

/// The 40 parity bits of a layer 2 frame, as five more octets.
pub(super) fn fire(frame: &[u8]) -> [u8; 5] {
    let [parity @ .., _, _, _] = FIRE.checksum(frame).to_le_bytes();
    parity
}
