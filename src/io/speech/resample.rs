//! Changes the rate of sound with a windowed sinc.

use std::f64::consts::PI;

/// Half the filter's length, in samples of the lower rate.
const HALF_LEN: f64 = 32.0;
/// Relative to half the lower rate: flat to 3.4 kHz, and 70 dB down from just past 4 kHz.
const CUTOFF: f64 = 0.93;
/// Filters for this many instants between two samples of the lower rate.
const PHASES: u64 = 2048;

pub(super) struct Resampler {
    from: u64,
    to: u64,
    /// One for each phase. Empty when the rates are equal.
    filters: Vec<Vec<f32>>,
    /// The input that the next output needs, from its first tap on.
    window: Vec<f32>,
    /// Where the next output lies after the window's middle, in 1/`to` of an input sample.
    offset: u64,
}

impl Resampler {
    pub(super) fn new(from: u32, to: u32) -> Self {
        let (from, to) = (u64::from(from), u64::from(to));
        let ratio = (to as f64 / from as f64).min(1.0);
        let (half, phases) = match from == to {
            true => (0, 0),
            false => (
                (HALF_LEN / ratio).ceil() as usize,
                (PHASES * to).div_ceil(from).min(PHASES),
            ),
        };
        let filter = |phase| {
            let tap =
                |i| kernel((i as f64 - half as f64 - phase as f64 / phases as f64) * ratio) * ratio;
            (0..=2 * half).map(|i| tap(i) as f32).collect()
        };
        Self {
            from,
            to,
            filters: (0..phases).map(filter).collect(),
            window: vec![0.0; half],
            offset: 0,
        }
    }

    pub(super) fn push(&mut self, input: impl Iterator<Item = f32>, output: &mut Vec<f32>) {
        if self.filters.is_empty() {
            return output.extend(input);
        }
        self.window.extend(input);
        loop {
            let filter = &self.filters
                [(self.offset % self.to * self.filters.len() as u64 / self.to) as usize];
            let first = (self.offset / self.to) as usize;
            let Some(samples) = self.window.get(first..first + filter.len()) else {
                self.window.drain(..first);
                self.offset %= self.to;
                return;
            };
            output.push(
                samples
                    .iter()
                    .zip(filter)
                    .map(|(sample, tap)| sample * tap)
                    .sum(),
            );
            self.offset += self.from;
        }
    }

    /// Gives the output that the filter still holds.
    pub(super) fn finish(&mut self, output: &mut Vec<f32>) {
        let half = self.filters.first().map_or(0, |filter| filter.len() / 2);
        self.push(std::iter::repeat_n(0.0, half), output);
    }
}

/// A sinc under a Blackman window, `t` samples of the lower rate from its middle.
fn kernel(t: f64) -> f64 {
    let angle = PI * (t / HALF_LEN).clamp(-1.0, 1.0);
    let sinc = if t == 0.0 {
        CUTOFF
    } else {
        (PI * CUTOFF * t).sin() / (PI * t)
    };
    sinc * (0.42 + 0.5 * angle.cos() + 0.08 * (2.0 * angle).cos())
}
