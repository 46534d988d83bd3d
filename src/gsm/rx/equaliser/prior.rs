//! What earlier bursts of a timeslot say about the next one's channel.
//!
//! The covariance of the taps holds the pulse shape and the echoes' delays. Estimating under it
//! spends nothing on taps that are empty, so the channel's length always fits the signal.

use super::cholesky::{Cholesky, Matrix, unit};
use super::frame::{TAPS, Taps};
use super::lanes::{Complex, Real, splat, total};

/// Bursts that the running means span.
const MEMORY: f32 = 96.0;
/// The powers of the taps before anything is known.
const FIRST_PROFILE: [f32; TAPS] = [
    0.002, 0.005, 0.03, 0.2, 0.4, 0.2, 0.05, 0.03, 0.04, 0.03, 0.01, 0.003,
];

#[derive(Clone, Debug)]
pub(super) struct Prior {
    covariance: Matrix<TAPS>,
    /// The inverse of the covariance, once that is scaled to unit power.
    pub precision: Matrix<TAPS>,
    /// Each tap's share of the power.
    pub profile: [Real; TAPS],
    /// Counts the changes of those two.
    pub edition: u32,
    /// The noise at the samples' own scale; zero until it is known.
    pub noise: Real,
    /// The share of white noise that the receive filter lets through.
    pub noise_share: f32,
    /// Running means of the power of the channel's slope, and of the channel's.
    slope_power: Real,
    power: Real,
    bursts: Real,
    updates: u32,
}

impl Default for Prior {
    fn default() -> Self {
        let diagonal = |of: fn(f32) -> f32| -> Matrix<TAPS> {
            std::array::from_fn(|row| unit(row).map(|x| x * splat(of(FIRST_PROFILE[row]))))
        };
        Self {
            covariance: diagonal(|power| power),
            precision: diagonal(f32::recip),
            profile: FIRST_PROFILE.map(splat),
            edition: 0,
            noise: Real::ZERO,
            noise_share: 1.0,
            slope_power: splat(0.03),
            power: Real::ONE,
            bursts: Real::ZERO,
            updates: 0,
        }
    }
}

impl Prior {
    /// The signal's share of a burst's unit power, given its noise.
    pub fn signal(&self, noise: Real) -> Real {
        (Real::ONE - noise * self.noise_share).fast_max(splat(0.15))
    }

    /// The power by which the channel changes from a burst's middle to its end, over its own.
    pub fn doppler(&self) -> Real {
        (self.slope_power / self.power)
            .fast_max(splat(0.001))
            .fast_min(Real::ONE)
    }

    /// The lanes that have seen too few bursts to be trusted.
    pub fn is_young(&self) -> Real {
        self.bursts.simd_lt(splat(16.0))
    }

    /// Learns a burst's unshrunk taps and its noise, in the lanes of `mask`.
    pub fn learn(&mut self, mask: Real, taps: &Taps, noise: Real) {
        self.bursts += mask & Real::ONE;
        let weight = mask & (Real::ONE / (self.bursts + 1.0).fast_min(splat(MEMORY)));
        for (row, means) in self.covariance.iter_mut().enumerate() {
            for (mean, &other) in means[..=row].iter_mut().zip(taps) {
                *mean += (taps[row].against(other) - *mean) * weight;
            }
        }
        // A rise is followed slowly, so that one burst of interference does not spoil the next.
        let unknown = self.noise.simd_eq(Real::ZERO);
        let followed = self.noise + (noise.fast_min(self.noise * 4.0) - self.noise) * 0.125;
        self.noise = mask.select(unknown.select(noise, followed), self.noise);
        self.updates = self.updates.wrapping_add(1);
        if self.updates.is_multiple_of(8) || (mask & self.bursts.simd_lt(splat(5.0))).any() {
            self.invert();
        }
    }

    /// Learns the power of a burst's slope, less the noise in it, and that of its channel.
    pub fn learn_doppler(&mut self, mask: Real, slope_power: Real, power: Real) {
        let weight = mask & (Real::ONE / (self.bursts + 4.0).fast_min(splat(MEMORY)));
        self.slope_power += (slope_power - self.slope_power) * weight;
        self.power += (power - self.power) * weight;
    }

    fn invert(&mut self) {
        let trace = total((0..TAPS).map(|tap| self.covariance[tap][tap].re));
        let scale = Real::ONE / trace.fast_max(splat(1e-6));
        let mut shape = self.covariance.map(|row| row.map(|x| x * scale));
        for (tap, share) in self.profile.iter_mut().enumerate() {
            // The floor lets a new echo be seen at all.
            shape[tap][tap].re += splat(3e-4);
            *share = shape[tap][tap].re;
        }
        self.edition = self.edition.wrapping_add(1);
        let mut factor = Cholesky::EMPTY;
        factor.factor(&shape, Real::ONE, &[[Real::ZERO; TAPS]; TAPS]);
        self.precision = std::array::from_fn(|row| factor.solve(unit(row)).map(Complex::conj));
    }
}
