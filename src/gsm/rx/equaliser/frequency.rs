//! Follows what is left of a carrier's frequency error, from how each burst's channel turns.
//!
//! The FCCH comes too seldom for a train that passes a mast, and an uplink has none.

use super::frame::{FrameSamples, MAIN, SYMBOLS, Samples, Symbols, TAPS, Taps, moment};
use super::kernels;
use super::lanes::{Complex, Real, splat};
use crate::dsp::vector::{Vector, with_vector};
use crate::gsm::burst::BURST_BITS;

/// An error that costs nothing, and the largest that is followed: 12 Hz and 2.3 kHz.
const HARMLESS: f32 = 0.02;
const MOST: f32 = 4.0;

/// The turn of the bursts that are plainly far off frequency, and zero for the rest.
///
/// Beyond an eighth of a turn, GMSK looks like itself a symbol later: the outer symbols are decided
/// one place off, and hide the turn. So this looks at the inner third, with the training's `taps`.
pub(super) fn far_turn(samples: &Samples, symbols: &Symbols, taps: &Taps) -> Real {
    const INNER: usize = SYMBOLS / 3;
    let inner = &samples[INNER + MAIN..][..INNER];
    let mut left: [Complex; INNER] = std::array::from_fn(|n| inner[n]);
    kernels::subtract(&mut left, &symbols[INNER + MAIN + 1 - TAPS..], taps);
    let (mut sum, mut weight, mut unexplained) = (Real::ZERO, splat(1e-6), Real::ZERO);
    for (k, (&sample, left)) in (INNER..).zip(inner.iter().zip(left)) {
        let expected = (sample - left) * moment(k);
        sum += left.against(expected).im;
        weight += expected.power();
        unexplained += left.power();
    }
    let turn = sum / weight;
    let variance = (unexplained - turn * sum) / (weight * INNER as f32);
    turn & (turn * turn).simd_gt((variance * 9.0).fast_max(splat(0.36)))
}

/// Angles are radians from a burst's middle to its end.
#[derive(Clone, Debug, Default)]
pub(super) struct Frequency {
    turn: Real,
    /// The running mean of the errors, which stays near zero while `turn` keeps up.
    bias: Real,
    /// The running mean of the bursts' weights, which falls in a fade.
    weight: Real,
    /// Bursts that `turn` rests on.
    bursts: Real,
}

impl Frequency {
    /// Writes a frame's samples times `gain` to `turned`, without their own turn and the error.
    pub fn correct(&self, frame: &FrameSamples, gain: Real, turned: &mut Samples) {
        let (samples, is_harmless) = (
            frame.samples(),
            self.turn.abs().simd_lt(splat(HARMLESS)).all(),
        );
        let error = if is_harmless { Real::ZERO } else { self.turn };
        let step = Complex::cis(-error / (BURST_BITS / 2) as f32 - frame.turn);
        with_vector!(V => {
            let (step_cos, step_sin) = (V::load(step.re), V::load(step.im));
            let (mut cos, mut sin) = (V::load(gain), V::splat(0.0));
            for (turned, sample) in turned.iter_mut().zip(samples) {
                let (re, im) = (V::load(sample.re), V::load(sample.im));
                *turned = Complex::new((re * cos - im * sin).store(), (re * sin + im * cos).store());
                (cos, sin) = (cos * step_cos - sin * step_sin, cos * step_sin + sin * step_cos);
            }
        });
    }

    /// Learns by how much the bursts in the lanes of `mask` still turned. On a downlink, all
    /// timeslots have one transmitter and so one frequency; on an uplink each has its own.
    pub fn learn(&mut self, mask: Real, turn: Real, power: Real, one_transmitter: bool) {
        let (mut weight, mut sum) = (mask & power, mask & (turn * power));
        if one_transmitter {
            (weight, sum) = (splat(weight.reduce_add()), splat(sum.reduce_add()));
        }
        let heard = weight.simd_gt(Real::ZERO);
        self.bursts = heard
            .select(self.bursts + 1.0, self.bursts * 0.98)
            .fast_min(splat(16.0));
        let newest = Real::ONE / self.bursts.fast_max(Real::ONE);
        self.weight += heard & ((weight - self.weight) * newest);
        // A channel in a fade turns fast, whatever the frequency.
        let error = heard
            & (sum / weight.fast_max(self.weight))
                .fast_max(splat(-1.0))
                .fast_min(Real::ONE);
        self.bias += heard & ((error - self.bias) * 0.25);
        // Errors all on one side call for larger steps.
        let behind = (self.bias * self.bias * 8.0).fast_min(splat(0.7));
        let gain = newest.fast_max(behind);
        self.turn = (self.turn + error * gain)
            .fast_max(splat(-MOST))
            .fast_min(splat(MOST));
    }
}
