//! The bursts of TS 45.002 clause 5.2, one bit an octet.

use std::ops::Range;

/// Bits in a burst.
pub const BURST_BITS: usize = 148;
/// Bits that a normal burst carries: 57, the two stealing flags, and 57 more.
pub const PAYLOAD_BITS: usize = 116;

/// The bits of a burst, each 0 or 1.
pub type BurstBits = [u8; 148];

pub(crate) const TAIL: usize = 3;
pub(crate) const TRAINING_AT: Range<usize> = 61..87;
pub(crate) const SCH_TRAINING_AT: Range<usize> = 42..106;

const fn bits<const N: usize>(text: &[u8; N]) -> [u8; N] {
    let mut bits = *text;
    let mut at = 0;
    while at < N {
        bits[at] -= b'0';
        at += 1;
    }
    bits
}

/// Table 5.2.3a, by training sequence code.
pub(crate) const TRAINING: [[u8; 26]; 8] = [
    bits(b"00100101110000100010010111"),
    bits(b"00101101110111100010110111"),
    bits(b"01000011101110100100001110"),
    bits(b"01000111101101000100011110"),
    bits(b"00011010111001000001101011"),
    bits(b"01001110101100000100111010"),
    bits(b"10100111110110001010011111"),
    bits(b"11101111000100101110111100"),
];

/// Clause 5.2.5.
pub(crate) const SCH_TRAINING: [u8; 64] =
    bits(b"1011100101100010000001000000111100101101010001010111011000011011");

/// Clause 5.2.7: the extended tail and the synchronisation sequence of an access burst.
pub(crate) const ACCESS_HEAD: [u8; 49] = bits(b"0011101001001011011111111001100110101010001111000");
/// Bits in an access burst.
pub(crate) const ACCESS_BITS: usize = 88;
/// Stands where a short burst has ended, and the carrier is off. It is modulated as a guard bit.
pub(crate) const OFF: u8 = 3;

/// Clause 5.2.4: on the air, a tone a quarter of the symbol rate above the carrier.
pub const FREQUENCY_CORRECTION: BurstBits = [0; BURST_BITS];

/// Clause 5.2.6: what the BCCH carrier sends in a timeslot that has nothing to carry.
pub const DUMMY: BurstBits = bits(
    b"00011111011011101100000101001001110000010010001000000011111000111000101110\
      00101110001010111010010100011001100111001111010011111000100101111101010000",
);

fn around(training: &[u8], payload: &[u8]) -> BurstBits {
    let (first, second) = payload.split_at(payload.len() / 2);
    let mut burst = [0; BURST_BITS];
    let mut at = TAIL;
    for part in [first, training, second] {
        burst[at..at + part.len()].copy_from_slice(part);
        at += part.len();
    }
    burst
}

/// A normal burst (clause 5.2.3). Only the low three bits of `tsc` count.
pub fn normal(payload: &[u8; PAYLOAD_BITS], tsc: u8) -> BurstBits {
    around(&TRAINING[usize::from(tsc & 7)], payload)
}

/// A synchronisation burst (clause 5.2.5).
pub fn synchronisation(coded: &[u8; 78]) -> BurstBits {
    around(&SCH_TRAINING, coded)
}

/// An access burst (clause 5.2.7).
pub(crate) fn access(coded: &[u8]) -> BurstBits {
    let mut burst = [OFF; BURST_BITS];
    burst[..ACCESS_BITS].copy_from_slice(&[&ACCESS_HEAD[..], coded, &[0; TAIL]].concat());
    burst
}

/// What a burst carries: `N` is 116 for a normal burst and 78 for a synchronisation burst.
pub(crate) fn payload<B: Copy, const N: usize>(burst: &[B; BURST_BITS]) -> [B; N] {
    let mut payload = [burst[0]; N];
    payload[..N / 2].copy_from_slice(&burst[TAIL..][..N / 2]);
    payload[N / 2..].copy_from_slice(&burst[BURST_BITS - TAIL - N / 2..][..N / 2]);
    payload
}

/// The bits of an octet, the highest first.
#[inline]
pub(crate) fn spread(octet: u8) -> [u8; 8] {
    // The product holds the octet eight times, each a bit further along.
    let copies = u64::from(octet).wrapping_mul(0x8040_2010_0804_0201);
    ((copies >> 7) & 0x0101_0101_0101_0101).to_le_bytes()
}

mod sealed {
    #[allow(unnameable_types, reason = "it keeps `Bit` to these two types")]
    pub trait Sealed {}
    impl Sealed for u8 {}
    impl Sealed for i8 {}
}

/// A hard bit (`u8`: 0 or 1) or a soft one ([`Soft`]).
pub trait Bit: sealed::Sealed + Copy + Default + Send + Sync + std::fmt::Debug + 'static {
    /// The bit plus a keystream bit, modulo 2.
    fn xor(self, keystream: u8) -> Self;
}

impl Bit for u8 {
    #[inline]
    fn xor(self, keystream: u8) -> Self {
        self ^ keystream
    }
}

/// A soft bit: ln(P(0) / P(1)) in eighths, from -127 to 127. Zero knows nothing.
pub type Soft = i8;

/// Steps of a [`Soft`] in one natural unit of log-likelihood.
pub(crate) const SOFT_UNIT: f32 = 8.0;

impl Bit for Soft {
    #[inline]
    fn xor(self, keystream: u8) -> Self {
        match keystream {
            0 => self,
            _ => self.saturating_neg(),
        }
    }
}

/// A bit that someone else decided, trusted as if one in twenty were wrong.
pub fn soften(bit: u8) -> Soft {
    24.xor(bit & 1)
}
