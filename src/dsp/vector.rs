//! The arithmetic of the inner loops, in 256-bit registers where the CPU has them.
//!
//! `f32x8` is compiled for the build's target, which on x86-64 means two halves of 128 bits. Both
//! kinds round alike, so the back end changes no result.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use wide::f32x8;

/// Eight lanes in a register.
pub(crate) trait Vector:
    Copy + AddAssign + SubAssign + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    fn load(lanes: f32x8) -> Self;
    fn store(self) -> f32x8;
    fn larger(self, other: Self) -> Self;
}

impl Vector for f32x8 {
    #[inline(always)]
    fn load(lanes: f32x8) -> Self {
        lanes
    }

    #[inline(always)]
    fn store(self) -> f32x8 {
        self
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        self.fast_max(other)
    }
}

/// Evaluates `$body` with `$vector` as the [`Vector`] of the current back end. All that it calls
/// must be `#[inline(always)]`, with plain loops, to be compiled for that back end.
macro_rules! with_vector {
    ($vector:ident => $body:expr) => {
        match $crate::simd::Backend::current() {
            #[cfg(target_arch = "x86_64")]
            backend @ ($crate::simd::Backend::Avx2 | $crate::simd::Backend::Avx512) => {
                type $vector = $crate::dsp::vector::avx::Avx;
                backend.run(
                    #[inline(always)]
                    || $body,
                )
            }
            _ => {
                type $vector = wide::f32x8;
                $body
            }
        }
    };
}
pub(crate) use with_vector;

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx {
    use std::arch::x86_64::*;

    use super::{Add, AddAssign, Mul, Sub, SubAssign, Vector, f32x8};

    /// To be named by `with_vector` alone, which has seen that the CPU has AVX.
    #[derive(Clone, Copy)]
    pub struct Avx(__m256);

    macro_rules! operation {
        ($method:ident, $intrinsic:ident) => {
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: this type is used only under a back end that has AVX.
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        };
    }

    impl Add for Avx {
        type Output = Self;
        operation!(add, _mm256_add_ps);
    }

    impl Sub for Avx {
        type Output = Self;
        operation!(sub, _mm256_sub_ps);
    }

    impl Mul for Avx {
        type Output = Self;
        operation!(mul, _mm256_mul_ps);
    }

    impl AddAssign for Avx {
        #[inline(always)]
        fn add_assign(&mut self, other: Self) {
            *self = *self + other;
        }
    }

    impl SubAssign for Avx {
        #[inline(always)]
        fn sub_assign(&mut self, other: Self) {
            *self = *self - other;
        }
    }

    impl Vector for Avx {
        #[inline(always)]
        fn load(lanes: f32x8) -> Self {
            Self(bytemuck::cast(lanes))
        }

        #[inline(always)]
        fn store(self) -> f32x8 {
            bytemuck::cast(self.0)
        }

        operation!(larger, _mm256_max_ps);
    }
}
