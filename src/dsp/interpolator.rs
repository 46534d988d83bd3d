//! A low-pass filter that can be read between samples.

use std::f64::consts::PI;

use num_complex::Complex32;
use wide::f32x8;

use super::vector::{Vector, with_vector};

/// A Kaiser-windowed sinc, tabled at fractions of a sample.
#[derive(Clone, Debug)]
pub(crate) struct Interpolator {
    /// Row after row of taps, each tap twice: for I and for Q.
    taps: Vec<f32x8>,
    /// Samples that one output reads; a multiple of four.
    length: usize,
    phases: usize,
}

impl Interpolator {
    /// `cutoff` is in cycles a sample, `reach` in samples to either side, `beta` is Kaiser's.
    pub fn new(cutoff: f64, reach: f64, beta: f64, phases: usize) -> Self {
        let length = (2.0 * reach / 4.0).ceil().max(1.0) as usize * 4;
        let mut taps = Vec::with_capacity((phases + 1) * length / 4);
        for phase in 0..=phases {
            let centre = (length / 2 - 1) as f64 + phase as f64 / phases as f64;
            let row: Vec<f64> = (0..length)
                .map(|i| windowed_sinc(i as f64 - centre, cutoff, reach, beta))
                .collect();
            let gain: f64 = row.iter().sum();
            let twice = |four: &[f64]| std::array::from_fn(|i| (four[i / 2] / gain) as f32);
            taps.extend(row.chunks_exact(4).map(twice).map(f32x8::from_array));
        }
        Self {
            taps,
            length,
            phases,
        }
    }

    /// How many samples to either side of a position are read.
    pub fn reach(&self) -> usize {
        self.length / 2
    }

    /// Fills `output` with the signal at `start`, `start + step` and so on. It is zero outside
    /// `samples`.
    pub fn read(&self, samples: &[Complex32], start: f64, step: f64, output: &mut [Complex32]) {
        with_vector!(V => match self.length / 4 {
            // The lengths that receivers and resamplers spend their time in, unrolled.
            4 => self.read_rows::<V>(4, samples, start, step, output),
            8 => self.read_rows::<V>(8, samples, start, step, output),
            width => self.read_rows::<V>(width, samples, start, step, output),
        })
    }

    #[inline(always)]
    fn read_rows<V: Vector>(
        &self,
        width: usize,
        samples: &[Complex32],
        start: f64,
        step: f64,
        output: &mut [Complex32],
    ) {
        // Fixed point keeps rounding to whole samples out of the loop.
        const ONE: f64 = (1u64 << 32) as f64;
        let whole = start.floor();
        let base = whole as i64 + 1 - self.reach() as i64;
        let (mut position, step) = (((start - whole) * ONE) as u64, (step * ONE).round() as u64);
        for value in output {
            let phase = ((position & 0xFFFF_FFFF) * self.phases as u64 + (1 << 31)) >> 32;
            let row = &self.taps[phase as usize * width..][..width];
            let first = base + (position >> 32) as i64;
            let inside = usize::try_from(first).ok();
            *value = match inside.and_then(|first| samples.get(first..first + 4 * width)) {
                Some(window) => dot::<V>(row, window),
                None => dot_at_edge(row, samples, first),
            };
            position += step;
        }
    }
}

#[inline(always)]
fn dot<V: Vector>(row: &[f32x8], window: &[Complex32]) -> Complex32 {
    let mut sum = V::load(f32x8::ZERO);
    for (&taps, &four) in row.iter().zip(window.as_chunks::<4>().0) {
        sum += V::load(taps) * V::load(bytemuck::cast(four));
    }
    let [a, b]: [wide::f32x4; 2] = bytemuck::cast(sum.store());
    let [a, b]: [Complex32; 2] = bytemuck::cast(a + b);
    a + b
}

#[cold]
fn dot_at_edge(row: &[f32x8], samples: &[Complex32], first: i64) -> Complex32 {
    let sample = |at: i64| usize::try_from(at).ok().and_then(|at| samples.get(at));
    let window: Vec<Complex32> = (first..first + 4 * row.len() as i64)
        .map(|at| sample(at).copied().unwrap_or_default())
        .collect();
    dot::<f32x8>(row, &window)
}

/// The filter's impulse response at `t` samples from its centre, but for its gain.
pub(super) fn windowed_sinc(t: f64, cutoff: f64, reach: f64, beta: f64) -> f64 {
    if t.abs() >= reach {
        return 0.0;
    }
    let x = 2.0 * PI * cutoff * t;
    let sinc = if x == 0.0 { 1.0 } else { x.sin() / x };
    sinc * bessel_i0(beta * (1.0 - (t / reach).powi(2)).sqrt()) / bessel_i0(beta)
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..24).scan(1.0, |term, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}
