//! What all channel codes take and give.

use wide::i8x16;

use crate::gsm::burst::Soft;

/// Coded bits in a block of full-rate speech or signalling.
pub const BLOCK_BITS: usize = 456;

/// Coded bits in a block of half-rate speech.
pub(super) const HALF_BLOCK_BITS: usize = BLOCK_BITS / 2;

/// A layer 2 frame.
pub type L2Frame = [u8; 23];

/// What a decoder found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded<T> {
    /// The content.
    pub value: T,
    /// How many coded bits had the wrong sign.
    pub corrected_bits: u16,
}

/// The coded bits of a block of any channel, hard or soft.
#[derive(Clone, Debug)]
pub(crate) struct Block<B> {
    /// The stealing flags, one for each half burst.
    pub flags: [B; 8],
    /// c(0) onwards. The first `len` count.
    pub bits: [B; BLOCK_BITS],
    pub len: usize,
}

impl<B: Copy + Default> Block<B> {
    pub fn new(coded: &[B], flag: B) -> Self {
        let (mut bits, len) = ([B::default(); BLOCK_BITS], coded.len());
        bits[..len].copy_from_slice(coded);
        let flags = [flag; 8];
        Self { flags, bits, len }
    }
}

impl Block<Soft> {
    /// Below zero if signalling has stolen the block.
    pub fn flag_sum(&self) -> i32 {
        self.flags.iter().map(|&flag| i32::from(flag)).sum()
    }

    fn count(&self, below: u8) -> usize {
        let is_below = |soft: &Soft| u16::from(soft.unsigned_abs() < below);
        self.bits[..self.len]
            .iter()
            .map(is_below)
            .fold(0, u16::wrapping_add)
            .into()
    }

    /// Whether so few bits are in doubt that a code word would surely have been decoded.
    pub fn is_strong(&self) -> bool {
        self.count(16) < self.len / 9
    }

    /// Whether it is no whole block, and so no loss: half of it was not sent, or it is half of a
    /// FACCH/H.
    pub fn is_partial(&self) -> bool {
        2 * self.count(1) >= self.len || (self.len == HALF_BLOCK_BITS && self.flag_sum() < 0)
    }
}

/// Which of the first 64 soft bits are negative, and which zero, the earliest lowest.
#[inline]
pub(super) fn signs(soft: &[Soft]) -> (u64, u64) {
    let all = soft.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [1; 64];
        padded[..soft.len()].copy_from_slice(soft);
        padded
    });
    let quarters: [i8x16; 4] = bytemuck::cast(all);
    let mask = |lanes: i8x16| u64::from(lanes.to_bitmask() as u16);
    quarters.iter().rfold((0, 0), |(negative, zero), &quarter| {
        (
            negative << 16 | mask(quarter),
            zero << 16 | mask(quarter.simd_eq(i8x16::ZERO)),
        )
    })
}

/// `count` bits of `value`, the lowest first.
pub(super) fn low_first(value: u64, count: usize) -> impl Iterator<Item = u8> {
    (0..count).map(move |bit| (value >> bit) as u8 & 1)
}

/// The number whose lowest bit comes first.
pub(super) fn from_low_first(bits: impl DoubleEndedIterator<Item = u8>) -> u64 {
    bits.rev().fold(0, |sum, bit| sum << 1 | u64::from(bit))
}
