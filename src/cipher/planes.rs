//! Bit slicing: a plane holds the same bit of many independent computations, one in each lane.

use std::ops::{BitAnd, BitOr, BitXor, Not};

use bytemuck::{Pod, Zeroable};

/// One vector register, seen as single bits or as 64-bit words.
pub(super) trait Plane:
    Pod + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
    const LANES: usize = size_of::<Self>() * 8;

    fn splat(word: u64) -> Self;

    fn shift_left(self, bits: u32) -> Self;

    fn shift_right(self, bits: u32) -> Self;

    /// Runs `work` in a function of its own, compiled with this plane's instructions.
    fn run(work: impl FnOnce());

    /// The lowest bit of `word` in every lane.
    #[inline(always)]
    fn of_bit(word: u64) -> Self {
        Self::splat((word & 1).wrapping_neg())
    }

    /// `one` in the lanes where `self` is set, and `zero` in the others.
    #[inline(always)]
    fn select(self, one: Self, zero: Self) -> Self {
        zero ^ (self & (one ^ zero))
    }

    #[inline(always)]
    fn majority(a: Self, b: Self, c: Self) -> Self {
        (a ^ b).select(c, a)
    }
}

/// Evaluates `$work` with `$P` as the plane of a back end that the CPU is known to have.
macro_rules! with_plane {
    ($backend:expr, $P:ident => $work:expr) => {
        match $backend {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx512 => {
                type $P = $crate::cipher::planes::x86::Avx512;
                $work
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Backend::Avx2 => {
                type $P = $crate::cipher::planes::x86::Avx2;
                $work
            }
            _ => {
                type $P = $crate::cipher::planes::Portable;
                $work
            }
        }
    };
}
pub(super) use with_plane;

/// Transposes 64 by 64 bits in each word position: bit `j` of row `i` becomes bit `i` of row `j`.
///
/// This turns one word for each lane into 64 planes, and back.
pub(super) fn transpose<P: Plane>(rows: &mut [P; 64]) {
    P::run(
        #[inline(always)]
        || {
            // Two passes over eight rows at a time, which fit in the registers.
            for first in 0..8 {
                transpose_eight::<P, 8>(&mut rows[first..]);
            }
            for first in 0..8 {
                transpose_eight::<P, 1>(&mut rows[8 * first..]);
            }
        },
    );
}

#[inline(always)]
fn transpose_eight<P: Plane, const STRIDE: usize>(rows: &mut [P]) {
    let mut eight = [P::zeroed(); 8];
    for i in 0..8 {
        eight[i] = rows[i * STRIDE];
    }
    exchange(&mut eight, [0, 1, 2, 3], 4, 4 * STRIDE as u32);
    exchange(&mut eight, [0, 1, 4, 5], 2, 2 * STRIDE as u32);
    exchange(&mut eight, [0, 2, 4, 6], 1, STRIDE as u32);
    for i in 0..8 {
        rows[i * STRIDE] = eight[i];
    }
}

/// Swaps the odd fields of `width` bits in each of `firsts` with the even ones `distance` rows on.
#[inline(always)]
fn exchange<P: Plane>(rows: &mut [P; 8], firsts: [usize; 4], distance: usize, width: u32) {
    let even = P::splat(u64::MAX / ((1 << width) + 1));
    for i in firsts {
        let (a, b) = (rows[i], rows[i + distance]);
        rows[i] = even.select(a, b.shift_left(width));
        rows[i + distance] = even.select(a.shift_right(width), b);
    }
}

/// Clears planes that held a key, in a way that the optimiser keeps.
#[inline(always)]
pub(super) fn wipe<P: Plane>(planes: &mut [P]) {
    planes.fill(P::zeroed());
    std::hint::black_box(planes);
}

macro_rules! operators {
    ($plane:ty, |$a:ident, $b:ident| $and:expr, $or:expr, $xor:expr) => {
        operators!($plane, BitAnd, bitand, |$a, $b| $and);
        operators!($plane, BitOr, bitor, |$a, $b| $or);
        operators!($plane, BitXor, bitxor, |$a, $b| $xor);
        impl Not for $plane {
            type Output = Self;
            #[inline(always)]
            fn not(self) -> Self {
                self ^ Self::splat(u64::MAX)
            }
        }
    };
    ($plane:ty, $trait:ident, $method:ident, |$a:ident, $b:ident| $value:expr) => {
        impl $trait for $plane {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($value)
            }
        }
    };
}

/// 128 lanes, which the compiler keeps in one NEON or SSE2 register.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
pub(super) struct Portable([u64; 2]);

operators!(
    Portable,
    |a, b| [a[0] & b[0], a[1] & b[1]],
    [a[0] | b[0], a[1] | b[1]],
    [a[0] ^ b[0], a[1] ^ b[1]]
);

impl Plane for Portable {
    #[inline(always)]
    fn splat(word: u64) -> Self {
        Self([word; 2])
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self([self.0[0] << bits, self.0[1] << bits])
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self([self.0[0] >> bits, self.0[1] >> bits])
    }

    #[inline(never)]
    fn run(work: impl FnOnce()) {
        work();
    }
}

/// Only `with_plane!` names these types, and only for a back end that the CPU has.
#[cfg(target_arch = "x86_64")]
pub(super) mod x86 {
    use std::arch::x86_64::*;

    use super::*;

    macro_rules! checked {
        ($intrinsic:expr) => {
            // SAFETY: `with_plane!` picks a plane only when the CPU has its instructions.
            unsafe { $intrinsic }
        };
    }

    #[derive(Clone, Copy, Pod, Zeroable)]
    #[repr(transparent)]
    pub(in crate::cipher) struct Avx2(__m256i);

    operators!(
        Avx2,
        |a, b| checked!(_mm256_and_si256(a, b)),
        checked!(_mm256_or_si256(a, b)),
        checked!(_mm256_xor_si256(a, b))
    );

    impl Plane for Avx2 {
        #[inline(always)]
        fn splat(word: u64) -> Self {
            Self(checked!(_mm256_set1_epi64x(word as i64)))
        }

        #[inline(always)]
        fn shift_left(self, bits: u32) -> Self {
            Self(checked!(_mm256_sllv_epi64(
                self.0,
                Self::splat(bits.into()).0
            )))
        }

        #[inline(always)]
        fn shift_right(self, bits: u32) -> Self {
            Self(checked!(_mm256_srlv_epi64(
                self.0,
                Self::splat(bits.into()).0
            )))
        }

        #[inline(always)]
        fn run(work: impl FnOnce()) {
            #[target_feature(enable = "avx2,bmi2")]
            #[inline(never)]
            fn compiled(work: impl FnOnce()) {
                work();
            }
            checked!(compiled(work));
        }
    }

    #[derive(Clone, Copy)]
    #[repr(transparent)]
    pub(in crate::cipher) struct Avx512(__m512i);

    // SAFETY: 512 plain bits, with no padding and no invalid value.
    unsafe impl Zeroable for Avx512 {}
    // SAFETY: likewise.
    unsafe impl Pod for Avx512 {}

    operators!(
        Avx512,
        |a, b| checked!(_mm512_and_si512(a, b)),
        checked!(_mm512_or_si512(a, b)),
        checked!(_mm512_xor_si512(a, b))
    );

    impl Plane for Avx512 {
        #[inline(always)]
        fn splat(word: u64) -> Self {
            Self(checked!(_mm512_set1_epi64(word as i64)))
        }

        #[inline(always)]
        fn shift_left(self, bits: u32) -> Self {
            Self(checked!(_mm512_sllv_epi64(
                self.0,
                Self::splat(bits.into()).0
            )))
        }

        #[inline(always)]
        fn shift_right(self, bits: u32) -> Self {
            Self(checked!(_mm512_srlv_epi64(
                self.0,
                Self::splat(bits.into()).0
            )))
        }

        #[inline(always)]
        fn run(work: impl FnOnce()) {
            #[target_feature(enable = "avx2,bmi2,avx512f,avx512bw,avx512dq,avx512vl")]
            #[inline(never)]
            fn compiled(work: impl FnOnce()) {
                work();
            }
            checked!(compiled(work));
        }

        #[inline(always)]
        fn select(self, one: Self, zero: Self) -> Self {
            // The instruction overwrites its first operand, which callers seldom need again.
            Self(checked!(_mm512_ternarylogic_epi64::<0xb8>(
                zero.0, self.0, one.0
            )))
        }

        #[inline(always)]
        fn majority(a: Self, b: Self, c: Self) -> Self {
            Self(checked!(_mm512_ternarylogic_epi64::<0xe8>(a.0, b.0, c.0)))
        }
    }
}
