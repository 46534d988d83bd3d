//! The arithmetic of the inner loops, in 256-bit registers where the CPU has them.
//!
//! `f32x8` is compiled for the build's target, which on x86-64 means two halves of 128 bits. Both
//! kinds round alike, so the back end changes no result.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use wide::{f32x4, f32x8, i16x8};

/// Eight lanes in a register.
pub(crate) trait Vector:
    Copy + AddAssign + SubAssign + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    fn load(lanes: f32x8) -> Self;
    fn store(self) -> f32x8;
    fn larger(self, other: Self) -> Self;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::load(f32x8::splat(value))
    }

    /// The first eight of `parts`.
    #[inline(always)]
    fn of(parts: &[f32]) -> Self {
        Self::load(bytemuck::pod_read_unaligned(bytemuck::cast_slice(
            &parts[..8],
        )))
    }

    /// Of four samples, with I and Q exchanged.
    #[inline(always)]
    fn swapped(self) -> Self {
        let [a, b, c, d, e, f, g, h] = self.store().to_array();
        Self::load(f32x8::from_array([b, a, d, c, f, e, h, g]))
    }

    /// Eight samples, from their I and their Q.
    #[inline(always)]
    fn interleaved([re, im]: [Self; 2]) -> [Self; 2] {
        let (re, im) = (re.store().to_array(), im.store().to_array());
        let pairs: [[f32; 2]; 8] = std::array::from_fn(|n| [re[n], im[n]]);
        [
            Self::of(pairs.as_flattened()),
            Self::of(pairs[4..].as_flattened()),
        ]
    }

    /// Adds up the four samples of each register. It gives I and Q, with a lane for each register.
    #[inline(always)]
    fn sums(registers: [Self; 8]) -> [Self; 2] {
        let mut parts = [[0.0; 8]; 2];
        for (lane, register) in registers.into_iter().enumerate() {
            let [low, high]: [f32x4; 2] = bytemuck::cast(register.store());
            let [a, b, c, d] = (low + high).to_array();
            (parts[0][lane], parts[1][lane]) = (a + c, b + d);
        }
        [Self::of(&parts[0]), Self::of(&parts[1])]
    }

    /// The rounded products of fractions of 15 bits, in the instructions that come with this register.
    #[inline(always)]
    fn fraction_products(a: i16x8, b: i16x8) -> i16x8 {
        a.mul_scale_round(b)
    }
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

    use super::{Add, AddAssign, Mul, Sub, SubAssign, Vector, f32x8, i16x8};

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

        #[inline(always)]
        fn splat(value: f32) -> Self {
            // SAFETY: this type is used only under a back end that has AVX.
            Self(unsafe { _mm256_set1_ps(value) })
        }

        #[inline(always)]
        fn of(parts: &[f32]) -> Self {
            Self(bytemuck::pod_read_unaligned(bytemuck::cast_slice(
                &parts[..8],
            )))
        }

        #[inline(always)]
        fn swapped(self) -> Self {
            // SAFETY: likewise.
            Self(unsafe { _mm256_permute_ps::<0b10_11_00_01>(self.0) })
        }

        #[inline(always)]
        fn interleaved([re, im]: [Self; 2]) -> [Self; 2] {
            // SAFETY: likewise.
            unsafe {
                let (low, high) = (
                    _mm256_unpacklo_ps(re.0, im.0),
                    _mm256_unpackhi_ps(re.0, im.0),
                );
                [
                    Self(_mm256_permute2f128_ps::<0x20>(low, high)),
                    Self(_mm256_permute2f128_ps::<0x31>(low, high)),
                ]
            }
        }

        #[inline(always)]
        fn fraction_products(a: i16x8, b: i16x8) -> i16x8 {
            // SAFETY: likewise.
            bytemuck::cast(unsafe { _mm_mulhrs_epi16(bytemuck::cast(a), bytemuck::cast(b)) })
        }

        #[inline(always)]
        fn sums(registers: [Self; 8]) -> [Self; 2] {
            // SAFETY: likewise.
            unsafe {
                let mut twos = [_mm256_setzero_ps(); 4];
                for (lane, two) in twos.iter_mut().enumerate() {
                    let (low, high) = (registers[lane].0, registers[lane + 4].0);
                    *two = _mm256_add_ps(
                        _mm256_blend_ps::<0xF0>(low, high),
                        _mm256_permute2f128_ps::<0x21>(low, high),
                    );
                }
                let mut ones = [_mm256_setzero_ps(); 2];
                for (one, &[a, b]) in ones.iter_mut().zip(twos.as_chunks().0) {
                    *one = _mm256_add_ps(
                        _mm256_shuffle_ps::<0b01_00_01_00>(a, b),
                        _mm256_shuffle_ps::<0b11_10_11_10>(a, b),
                    );
                }
                [
                    Self(_mm256_shuffle_ps::<0b10_00_10_00>(ones[0], ones[1])),
                    Self(_mm256_shuffle_ps::<0b11_01_11_01>(ones[0], ones[1])),
                ]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_current_back_end_shuffles_and_adds_as_the_portable_one() {
        #[inline(always)]
        fn work<V: Vector>() -> [f32x8; 5] {
            let parts: [f32; 64] = std::array::from_fn(|n| (n as f32).sin());
            let [re, im] = V::sums(std::array::from_fn(|n| V::of(&parts[8 * n..])));
            let [low, high] = V::interleaved([re, im]);
            [re, im, low, high, V::of(&parts).swapped() * V::splat(3.0)].map(V::store)
        }
        assert_eq!(with_vector!(V => work::<V>()), work::<f32x8>());
    }
}
