//! Soft symbols from a matched filter and the max-log BCJR algorithm, in Ungerboeck's form, which
//! needs no minimum-phase channel.

use super::estimation::Estimate;
use super::frame::{LEAD, SYMBOLS, Samples, Symbols, TAPS, moment};
use super::kernels::matched;
use super::lanes::{Complex, Real, splat, total};
use crate::dsp::vector::{Vector, with_vector};
use crate::gsm::burst::{BURST_BITS, TAIL};

/// The most symbols that a state remembers: echoes up to 20 µs.
const MOST_MEMORY: usize = 6;
/// Symbols at each end of a burst that are far from its training sequence.
const OUTER: usize = 48;

/// The symbols that a state remembers while earlier decisions cancel the echoes beyond.
const SHORT_MEMORY: usize = 4;

/// For each symbol, its overlap with itself and with those before it.
pub(super) type Overlaps = [[Real; SHORT_MEMORY + 1]; SYMBOLS];

/// For each lag, how much two symbols that far apart overlap after the matched filter.
pub(super) fn overlap<const LAGS: usize>(a: &[Complex], b: &[Complex]) -> [Real; LAGS] {
    std::array::from_fn(|lag| total(a.iter().zip(&b[lag..]).map(|(a, &b)| a.dot(b))))
}

/// The overlaps of a channel that changes, as a polynomial in a symbol's moment.
fn changing_overlaps(taps: &[Complex], slope: &[Complex]) -> [[Real; TAPS]; 3] {
    let [one, other]: [[Real; TAPS]; 2] = [overlap(taps, slope), overlap(slope, taps)];
    let changing = std::array::from_fn(|lag| one[lag] + other[lag]);
    [overlap(taps, taps), changing, overlap(slope, slope)]
}

/// The mean of a symbol with this log-likelihood ratio: tanh of half of it.
pub(super) fn expectation(ratio: Real) -> Real {
    let x = (ratio * 0.5).fast_max(splat(-3.0)).fast_min(splat(3.0));
    x * (x * x + 27.0) / (x * x * 9.0 + 27.0)
}

/// The lanes in which some bit's score lies within `least` of zero.
pub(super) fn in_doubt(scores: &Symbols, least: Real) -> Real {
    // Squares need no sign, and their negatives no minimum.
    let nearest = with_vector!(V => {
        let mut nearest = V::splat(f32::MIN);
        for &score in &scores[LEAD..][..BURST_BITS] {
            nearest = nearest.larger(V::load(score) * (V::splat(0.0) - V::load(score)));
        }
        nearest.store()
    });
    (-nearest).simd_lt(least * least)
}

struct Problem<'a> {
    /// The matched filter's output, pushed far to one side for a known symbol. The log-likelihood
    /// ratios then take its place.
    evidence: &'a mut Symbols,
    /// The overlaps, as a polynomial in a symbol's moment.
    overlaps: [[Real; TAPS]; 3],
}

/// Room for the forward pass.
#[derive(Clone, Debug, Default)]
pub(super) struct Trellis {
    forward: Vec<Real>,
}

impl Trellis {
    /// Makes `scores` each symbol's log-likelihood ratio times the noise. Only `wanted` lanes matter.
    ///
    /// Overlaps beyond the trellis's memory act as noise; it is the shortest at which they add no
    /// more than the share `slack` to the real one.
    pub fn detect(
        &mut self,
        samples: &Samples,
        estimate: &Estimate,
        known: &Symbols,
        (wanted, slack): (Real, f32),
        scores: &mut Symbols,
    ) {
        let taps = &estimate.taps;
        matched(samples, taps, estimate.slope.as_ref(), scores);
        let problem = Problem {
            evidence: scores,
            overlaps: match &estimate.slope {
                Some(slope) => changing_overlaps(taps, slope),
                None => [overlap(taps, taps), [Real::ZERO; TAPS], [Real::ZERO; TAPS]],
            },
        };
        let [still, changing, _] = problem.overlaps;
        let trust = [LEAD, LEAD + BURST_BITS - TAIL].map(|tail| problem.trust(tail));
        let push = still[0] * 8.0;
        with_vector!(V => for (evidence, &symbol) in problem.evidence.iter_mut().zip(known) {
            *evidence = (V::load(*evidence) + V::load(symbol) * V::load(push)).store();
        });
        let bearable = still[0] * estimate.noise.fast_max(still[0] * 0.04) * (slack / 4.0);
        let suffices = |memory: usize| {
            let beyond = (memory + 1..TAPS)
                .map(|lag| still[lag] * still[lag] + changing[lag] * changing[lag] * 0.3);
            (wanted & total(beyond).simd_gt(bearable)).none()
        };
        if suffices(2) && estimate.slope.is_none() {
            let forward = self.room::<4>();
            with_vector!(V => solve(problem.evidence, #[inline(always)] |_, lag| V::load(still[lag]), forward))
        } else if suffices(2) {
            self.run::<4>(problem)
        } else if suffices(4) {
            self.run::<16>(problem)
        } else if suffices(5) {
            self.run::<32>(problem)
        } else {
            self.run::<{ 1 << MOST_MEMORY }>(problem)
        }
        let (before, after) = scores.split_at_mut(SYMBOLS / 2);
        for (outer, trust) in [&mut before[..OUTER], &mut after[SYMBOLS / 2 - OUTER..]]
            .into_iter()
            .zip(trust)
            .filter(|(_, trust)| trust.simd_lt(Real::ONE).any())
        {
            outer.iter_mut().for_each(|ratio| *ratio *= trust);
        }
    }

    /// Log-likelihood ratios, from the matched filter's output for what the `expected` symbols
    /// leave over. The noise has unit power.
    pub fn correct(
        &mut self,
        errors: &Symbols,
        expected: &Symbols,
        overlaps: &Overlaps,
        known: &Symbols,
    ) -> Symbols {
        let forward = self.room::<{ 1 << SHORT_MEMORY }>();
        let mut evidence = *errors;
        with_vector!(V => {
            for (k, lags) in overlaps.iter().enumerate() {
                let push = V::load(known[k]) * (V::load(lags[0]) * V::load(splat(8.0)) + V::load(splat(8.0)));
                let mut sum = V::load(evidence[k]) + V::load(lags[0]) * V::load(expected[k]) + push;
                for lag in 1..SHORT_MEMORY.min(k) + 1 {
                    sum += V::load(lags[lag]) * V::load(expected[k - lag]);
                    evidence[k - lag] = (V::load(evidence[k - lag]) + V::load(lags[lag]) * V::load(expected[k])).store();
                }
                evidence[k] = sum.store();
            }
            solve(&mut evidence, #[inline(always)] |k, lag| V::load(overlaps[k][lag]), forward)
        });
        evidence
    }

    fn room<const STATES: usize>(&mut self) -> &mut [[Real; STATES]] {
        let length = (SYMBOLS + 1) * STATES;
        if self.forward.len() < length {
            self.forward.resize(length, Real::ZERO);
        }
        self.forward[..length].as_chunks_mut().0
    }

    fn run<const STATES: usize>(&mut self, problem: Problem) {
        let (forward, [still, changing, bending]) = (self.room::<STATES>(), &problem.overlaps);
        with_vector!(V => solve(
            problem.evidence,
            #[inline(always)]
            |k, lag| {
                let now = V::load(moment(k));
                V::load(still[lag]) + now * (V::load(changing[lag]) + now * V::load(bending[lag]))
            },
            forward,
        ))
    }
}

impl Problem<'_> {
    /// Near zero if the tail bits from symbol `first` come out inverted, and else one. The channel
    /// has then passed through zero on the way there, and the bits beyond are sure and wrong.
    fn trust(&self, first: usize) -> Real {
        let [still, changing, bending] = self.overlaps.map(|overlaps| overlaps[0]);
        let power = still + moment(first) * (changing + moment(first) * bending);
        let mean = total(self.evidence[first..][..TAIL].iter().copied()) / TAIL as f32;
        mean.simd_lt(power * -0.25).select(splat(0.05), Real::ONE)
    }
}

/// Turns the evidence into log-likelihood ratios.
///
/// A state holds the last symbols, the newest lowest, with a 1 for a symbol of -1.
#[inline(always)]
fn solve<V: Vector, const STATES: usize>(
    evidence: &mut Symbols,
    overlap: impl Fn(usize, usize) -> V,
    forward: &mut [[Real; STATES]],
) {
    let zeros = [V::load(Real::ZERO); STATES];
    let (half, mut gains) = (STATES / 2, zeros);
    let forward = &mut forward[..SYMBOLS + 1];
    forward[0] = [Real::ZERO; STATES];
    // A few states stay in registers from step to step.
    let (is_small, mut held) = (STATES <= 4, zeros);
    for k in 0..SYMBOLS {
        set_gains(k, evidence, &overlap, &mut gains);
        let (past, future) = forward.split_at_mut(k + 1);
        let (from, to) = (&past[k], &mut future[0]);
        for low in 0..half {
            let (a, b) = match is_small {
                true => (held[low], held[low + half]),
                false => (V::load(from[low]), V::load(from[low + half])),
            };
            to[2 * low] = (a + gains[low]).larger(b + gains[low + half]).store();
            to[2 * low + 1] = (a - gains[low]).larger(b - gains[low + half]).store();
        }
        for (held, &metric) in held.iter_mut().zip(&*to).filter(|_| is_small) {
            *held = V::load(metric);
        }
    }
    let (mut later, mut earlier) = (&mut { zeros }, &mut { zeros });
    for k in (0..SYMBOLS).rev() {
        set_gains(k, evidence, &overlap, &mut gains);
        let mut best = [V::load(splat(f32::MIN)); 2];
        for low in 0..half {
            let (plus, minus) = (later[2 * low], later[2 * low + 1]);
            best[0] = best[0].larger(V::load(forward[k + 1][2 * low]) + plus);
            best[1] = best[1].larger(V::load(forward[k + 1][2 * low + 1]) + minus);
            earlier[low] = (plus + gains[low]).larger(minus - gains[low]);
            earlier[low + half] = (plus + gains[low + half]).larger(minus - gains[low + half]);
        }
        let lead = best[0] - best[1];
        evidence[k] = (lead + lead).store();
        match is_small {
            true => *later = *earlier,
            false => std::mem::swap(&mut later, &mut earlier),
        }
    }
}

/// What a symbol of +1 at `k` adds to the path from each state. A -1 takes as much away.
#[inline(always)]
fn set_gains<V: Vector, const STATES: usize>(
    k: usize,
    evidence: &Symbols,
    overlap: &impl Fn(usize, usize) -> V,
    gains: &mut [V; STATES],
) {
    gains[0] = V::load(evidence[k]);
    for lag in 1..STATES.ilog2() as usize + 1 {
        let overlap = overlap(k, lag);
        let (newer, older) = gains.split_at_mut(1 << (lag - 1));
        for (plus, minus) in newer.iter_mut().zip(older) {
            (*plus, *minus) = (*plus - overlap, *plus + overlap);
        }
    }
}
