//! Estimates a burst's channel: from the training sequence first, then from all its symbols.

use std::ops::Range;

use super::cholesky::Cholesky;
use super::frame::{LEAD, OWN, OWN_COUNT, SPAN, Samples, Symbols, TAPS, Taps, moment};
use super::kernels::{self, Gram};
use super::lanes::{Complex, Real, energy, is_set, splat, total};
use super::prior::Prior;
use super::training::Kind;
use crate::gsm::burst::{SCH_TRAINING, SCH_TRAINING_AT, TRAINING_AT};

/// The sum of the squared moments of the symbols in `OWN`.
const MOMENT_ENERGY: f32 = OWN_COUNT * 0.29;

/// A burst's channel, at unit received power.
#[derive(Clone, Debug)]
pub(super) struct Estimate {
    /// In the middle of the burst.
    pub taps: Taps,
    /// What is added to them at its end.
    pub slope: Option<Taps>,
    /// As white noise of the same density would be at one sample a symbol.
    pub noise: Real,
}

/// The taps that are likeliest, given what was measured and the prior at `weight`.
fn solve(gram: &Gram, correlation: Taps, prior: &Prior, weight: Real) -> Taps {
    let mut room = Cholesky::EMPTY;
    (room.factor(&prior.precision, weight, gram)).solve(correlation)
}

/// Estimates channels from the known symbols alone. The echoes of unknown ones count as noise.
///
/// It depends on no sample, so it serves for as long as the bursts, their noise and the prior last.
#[derive(Clone, Debug)]
pub(super) struct TrainingFit {
    kinds: [Kind; 8],
    /// The noise over the signal.
    weight: Real,
    edition: u32,
    /// The samples that it reads, and what each counts.
    range: Range<usize>,
    weights: [Real; SCH_TRAINING.len() + 4],
    solver: Cholesky<TAPS>,
}

impl TrainingFit {
    /// It suits no burst.
    pub const EMPTY: Self = Self {
        kinds: [Kind::Idle; 8],
        weight: Real::ONE,
        edition: 0,
        range: 0..0,
        weights: [Real::ZERO; _],
        solver: Cholesky::EMPTY,
    };

    fn renew(&mut self, kinds: [Kind; 8], known: &Symbols, prior: &Prior, noise: Real) {
        let training = match kinds[0] {
            Kind::Synchronisation => SCH_TRAINING_AT,
            _ => TRAINING_AT,
        };
        let range = LEAD + training.start + 3..LEAD + training.end + 7;
        let (signal, symbols) = (
            prior.signal(noise),
            &known[range.start + 1 - TAPS..range.end],
        );
        self.weights = kernels::weights(symbols, &prior.profile, signal / noise);
        let gram = kernels::weighted_gram(symbols, &self.weights);
        (self.kinds, self.weight) = (kinds, noise / signal);
        (self.edition, self.range) = (prior.edition, range);
        self.solver.factor(&prior.precision, self.weight, &gram);
    }

    /// Whether it is as good as a new one for each burst. The noise is known only to a tenth.
    fn suits(&self, kinds: [Kind; 8], prior: &Prior, noise: Real) -> bool {
        let change = noise / (prior.signal(noise) * self.weight);
        let is_near = change.simd_gt(splat(0.87)) & change.simd_lt(splat(1.15));
        let is_same = |lane| kinds[lane] == self.kinds[lane] && is_set(is_near, lane);
        self.edition == prior.edition
            && (0..8).all(|lane| kinds[lane] == Kind::Idle || is_same(lane))
    }

    /// `known` has the symbols of `kinds`, not all of which are idle.
    pub fn estimate(
        &mut self,
        samples: &Samples,
        (kinds, known): ([Kind; 8], &Symbols),
        prior: &Prior,
        noise: Real,
    ) -> Estimate {
        if !self.suits(kinds, prior, noise) {
            self.renew(kinds, known, prior, noise);
        }
        let (samples, symbols) = (
            &samples[self.range.clone()],
            &known[self.range.start + 1 - TAPS..],
        );
        let correlation = kernels::correlate_windows(samples, symbols, |n| self.weights[n]);
        Estimate {
            taps: self.solver.solve(correlation),
            slope: None,
            noise,
        }
    }
}

/// For each tap, the sum over `OWN` of the sample times the symbol that the tap carries.
fn correlate(samples: &Samples, symbols: &Symbols) -> Taps {
    kernels::correlate_windows(&samples[OWN], &symbols[OWN.start + 1 - TAPS..], |_| {
        Real::ONE
    })
}

/// The expected products of the symbols that each two taps carry, summed over `OWN`.
fn gram(symbols: &Symbols) -> Gram {
    let mut gram = [[splat(OWN_COUNT); TAPS]; TAPS];
    let products =
        kernels::autocorrelate::<TAPS, { TAPS - 1 }>(&symbols[OWN.start + 1 - TAPS..OWN.end]);
    for lag in 1..TAPS {
        gram[lag][0] = products[TAPS - 1 - lag];
        for column in 1..TAPS - lag {
            let edge = |n: usize| symbols[n - column] * symbols[n - column - lag];
            gram[column + lag][column] =
                gram[column + lag - 1][column - 1] + edge(OWN.start) - edge(OWN.end);
        }
    }
    gram
}

fn times(gram: &Gram, taps: &Taps) -> Taps {
    std::array::from_fn(|row| {
        let terms = taps.iter().enumerate();
        terms.fold(Complex::ZERO, |sum, (column, &tap)| {
            sum + tap * gram[row.max(column)][row.min(column)]
        })
    })
}

/// Takes from the samples in `OWN` what the symbols make of them through the taps.
fn subtract(samples: &mut Samples, symbols: &Symbols, taps: &Taps) {
    kernels::subtract(&mut samples[OWN], &symbols[OWN.start + 1 - TAPS..], taps);
}

fn dot(a: &Taps, b: &Taps) -> Real {
    total(a.iter().zip(b).map(|(a, &b)| a.dot(b)))
}

/// What one step of expectation-maximisation makes of the expected symbols.
pub(super) struct Refit {
    pub estimate: Estimate,
    /// The taps without the prior's pull, for the prior to learn from.
    pub unshrunk: Taps,
    gram: Gram,
}

/// How a burst's channel changes.
pub(super) struct Change {
    /// What the changing channel leaves unexplained, within `OWN`.
    pub residue: Samples,
    /// The mean variance of the symbols that were taken out.
    pub doubt: Real,
    /// The power of the slope along the channel, less the noise in it.
    pub power: Real,
    /// Radians by which the channel turns from the burst's middle to its end.
    pub turn: Real,
}

impl Refit {
    /// Fits a channel that holds still.
    pub fn new(samples: &Samples, symbols: &Symbols, prior: &Prior, noise: Real) -> Self {
        let (gram, correlation) = (gram(symbols), correlate(samples, symbols));
        let taps = solve(&gram, correlation, prior, noise / prior.signal(noise));
        let explained = times(&gram, &taps);
        let left = energy(&samples[OWN]) - dot(&taps, &correlation) * 2.0 + dot(&taps, &explained);
        let unshrunk =
            |tap: usize| taps[tap] + (correlation[tap] - explained[tap]) * splat(1.0 / OWN_COUNT);
        Self {
            unshrunk: std::array::from_fn(unshrunk),
            estimate: Estimate {
                taps,
                slope: None,
                noise: as_white(left, prior),
            },
            gram,
        }
    }

    /// Lets the channel change in a straight line across the burst.
    pub fn track(&mut self, samples: &Samples, symbols: &Symbols, prior: &Prior) -> Change {
        let Estimate { taps, noise, .. } = &self.estimate;
        let mut left: [Complex; SPAN] = *samples;
        subtract(&mut left, symbols, taps);
        let timed: Symbols = std::array::from_fn(|k| symbols[k] * moment(k));
        let correlation = correlate(&left, &timed);
        // The moments scale the matrix by this.
        let scale = MOMENT_ENERGY / OWN_COUNT;
        let weight = *noise / (prior.signal(*noise) * prior.doppler() * scale);
        let scaled = correlation.map(|sum| sum * splat(1.0 / scale));
        let slope = solve(&self.gram, scaled, prior, weight);
        subtract(&mut left, &timed, &slope);

        let power = energy(taps).fast_max(splat(1e-6));
        let along = (correlation.iter().zip(taps))
            .fold(Complex::ZERO, |sum, (c, &tap)| sum + c.against(tap));
        let slope_power = (along.power() / (power * MOMENT_ENERGY) - *noise) / MOMENT_ENERGY;
        let doubt = Real::ONE - total(symbols[OWN].iter().map(|&a| a * a)) / OWN_COUNT;
        self.estimate.noise = as_white(energy(&left[OWN]) + doubt * power * OWN_COUNT, prior);
        self.estimate.slope = Some(slope);
        Change {
            residue: left,
            doubt,
            power: slope_power,
            turn: along.im / (power * MOMENT_ENERGY),
        }
    }
}

/// The noise of an [`Estimate`], from the energy that it leaves unexplained.
fn as_white(left: Real, prior: &Prior) -> Real {
    // The fit itself takes about four samples' worth.
    (left / ((OWN_COUNT - 4.0) * prior.noise_share)).fast_max(splat(5e-4))
}
