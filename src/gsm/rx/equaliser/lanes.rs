//! Arithmetic on eight bursts at once, one in each lane.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

pub(super) use wide::f32x8 as Real;

use crate::dsp::vector::{Vector, with_vector};

pub(super) fn splat(value: f32) -> Real {
    Real::splat(value)
}

/// A mask that is set in the lanes that `wanted` picks.
pub(super) fn mask(wanted: impl Fn(usize) -> bool) -> Real {
    Real::from_array(std::array::from_fn(|lane| f32::from(wanted(lane)))).simd_gt(Real::ZERO)
}

pub(super) fn is_set(mask: Real, lane: usize) -> bool {
    mask.to_bitmask() >> lane & 1 == 1
}

#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Complex {
    pub re: Real,
    pub im: Real,
}

impl Complex {
    pub const ZERO: Self = Self::new(Real::ZERO, Real::ZERO);
    pub const ONE: Self = Self::real(Real::ONE);

    pub const fn new(re: Real, im: Real) -> Self {
        Self { re, im }
    }

    pub const fn real(re: Real) -> Self {
        Self::new(re, Real::ZERO)
    }

    /// The unit phasor of an angle in radians.
    pub fn cis(angle: Real) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self::new(cos, sin)
    }

    pub fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }

    /// The real part of `self` times the conjugate of `other`.
    pub fn dot(self, other: Self) -> Real {
        self.re * other.re + self.im * other.im
    }

    pub fn power(self) -> Real {
        self.dot(self)
    }

    /// `self` times the conjugate of `other`.
    pub fn against(self, other: Self) -> Self {
        Self::new(self.dot(other), self.im * other.re - self.re * other.im)
    }

    /// `self` in the lanes of `mask`, and `other` in the rest.
    pub fn or(self, mask: Real, other: Self) -> Self {
        Self::new(
            mask.select(self.re, other.re),
            mask.select(self.im, other.im),
        )
    }
}

impl Add for Complex {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl Sub for Complex {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl AddAssign for Complex {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Complex {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Mul for Complex {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let re = self.re * other.re - self.im * other.im;
        Self::new(re, self.re * other.im + self.im * other.re)
    }
}

impl Mul<Real> for Complex {
    type Output = Self;
    fn mul(self, factor: Real) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }
}

pub(super) fn total(values: impl IntoIterator<Item = Real>) -> Real {
    values
        .into_iter()
        .fold(Real::ZERO, |sum, value| sum + value)
}

pub(super) fn energy(values: &[Complex]) -> Real {
    with_vector!(V => {
        let mut sum = V::splat(0.0);
        for value in values {
            sum += V::load(value.re) * V::load(value.re) + V::load(value.im) * V::load(value.im);
        }
        sum.store()
    })
}
