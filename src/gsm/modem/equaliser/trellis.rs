//! Soft symbols from a matched filter and the max-log BCJR algorithm, in Ungerboeck's form, which
//! needs no minimum-phase channel.

use super::estimation::Estimate;
use super::frame::{SYMBOLS, Samples, Symbols, TAPS, Taps, moment};
use super::lanes::{Real, splat, total};

/// The most symbols that a state remembers: echoes up to 20 µs.
const MOST_MEMORY: usize = 6;

/// For each lag, how much two symbols that far apart overlap after the matched filter.
fn overlap(a: &Taps, b: &Taps) -> [Real; TAPS] {
    std::array::from_fn(|lag| total(a.iter().zip(&b[lag..]).map(|(a, &b)| a.dot(b))))
}

fn matched(samples: &Samples, taps: &Taps) -> Symbols {
    let mut sums = [Real::ZERO; SYMBOLS];
    for (sum, window) in sums.iter_mut().zip(samples.windows(TAPS)) {
        *sum = total(
            window
                .iter()
                .zip(taps)
                .map(|(sample, &tap)| sample.dot(tap)),
        );
    }
    sums
}

struct Problem {
    /// The matched filter's output, pushed far to one side for a known symbol.
    evidence: Symbols,
    /// The overlaps, as a polynomial in a symbol's moment.
    overlaps: [[Real; TAPS]; 3],
}

/// Room for the forward pass.
#[derive(Clone, Debug, Default)]
pub(super) struct Trellis {
    forward: Vec<Real>,
}

impl Trellis {
    /// For each symbol, its log-likelihood ratio times the noise. Only `wanted` lanes matter.
    ///
    /// Overlaps beyond the trellis's memory act as noise; it is the shortest at which they add no
    /// more than the share `slack` to the real one.
    pub fn detect(
        &mut self,
        samples: &Samples,
        estimate: &Estimate,
        known: &Symbols,
        wanted: Real,
        slack: f32,
    ) -> Symbols {
        let taps = &estimate.taps;
        let mut problem = Problem {
            evidence: matched(samples, taps),
            overlaps: [overlap(taps, taps), [Real::ZERO; TAPS], [Real::ZERO; TAPS]],
        };
        if let Some(slope) = &estimate.slope {
            for (k, change) in matched(samples, slope).into_iter().enumerate() {
                problem.evidence[k] += change * moment(k);
            }
            let (one, other) = (overlap(taps, slope), overlap(slope, taps));
            problem.overlaps[1] = std::array::from_fn(|lag| one[lag] + other[lag]);
            problem.overlaps[2] = overlap(slope, slope);
        }
        let [still, changing, _] = problem.overlaps;
        for (evidence, &symbol) in problem.evidence.iter_mut().zip(known) {
            *evidence += symbol * still[0] * 8.0;
        }
        let bearable = still[0] * estimate.noise.fast_max(still[0] * 0.04) * (slack / 4.0);
        let suffices = |memory: usize| {
            let beyond = (memory + 1..TAPS)
                .map(|lag| still[lag] * still[lag] + changing[lag] * changing[lag] * 0.3);
            (wanted & total(beyond).simd_gt(bearable)).none()
        };
        if suffices(2) {
            self.run::<4>(&problem)
        } else if suffices(4) {
            self.run::<16>(&problem)
        } else if suffices(5) {
            self.run::<32>(&problem)
        } else {
            self.run::<{ 1 << MOST_MEMORY }>(&problem)
        }
    }

    /// A state holds the last symbols, the newest lowest, with a 1 for a symbol of -1.
    fn run<const STATES: usize>(&mut self, problem: &Problem) -> Symbols {
        let length = (SYMBOLS + 1) * STATES;
        if self.forward.len() < length {
            self.forward.resize(length, Real::ZERO);
        }
        let forward = self.forward[..length].as_chunks_mut::<STATES>().0;
        forward[0] = [Real::ZERO; STATES];
        let (half, mut gains) = (STATES / 2, [Real::ZERO; STATES]);
        for k in 0..SYMBOLS {
            problem.gains(k, &mut gains);
            let (past, future) = forward.split_at_mut(k + 1);
            let (from, to) = (&past[k], &mut future[0]);
            for low in 0..half {
                let high = low + half;
                to[2 * low] = (from[low] + gains[low]).fast_max(from[high] + gains[high]);
                to[2 * low + 1] = (from[low] - gains[low]).fast_max(from[high] - gains[high]);
            }
        }
        let mut ratios = [Real::ZERO; SYMBOLS];
        let (mut later, mut earlier) = (&mut [Real::ZERO; STATES], &mut [Real::ZERO; STATES]);
        for k in (0..SYMBOLS).rev() {
            problem.gains(k, &mut gains);
            let mut best = [splat(f32::MIN); 2];
            for low in 0..half {
                let (plus, minus) = (later[2 * low], later[2 * low + 1]);
                best[0] = best[0].fast_max(forward[k + 1][2 * low] + plus);
                best[1] = best[1].fast_max(forward[k + 1][2 * low + 1] + minus);
                for state in [low, low + half] {
                    earlier[state] = (plus + gains[state]).fast_max(minus - gains[state]);
                }
            }
            ratios[k] = (best[0] - best[1]) * 2.0;
            std::mem::swap(&mut later, &mut earlier);
        }
        ratios
    }
}

impl Problem {
    /// What a symbol of +1 at `k` adds to the path from each state. A -1 takes as much away.
    #[inline(always)]
    fn gains<const STATES: usize>(&self, k: usize, gains: &mut [Real; STATES]) {
        let [still, changing, bending] = &self.overlaps;
        let now = moment(k);
        gains[0] = self.evidence[k];
        for age in 0..STATES.ilog2() as usize {
            let overlap = still[age + 1] + now * (changing[age + 1] + now * bending[age + 1]);
            let (newer, older) = gains.split_at_mut(1 << age);
            for (plus, minus) in newer.iter_mut().zip(older) {
                (*plus, *minus) = (*plus - overlap, *plus + overlap);
            }
        }
    }
}
