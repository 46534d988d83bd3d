//! A low-pass filter that can be read between samples.

use std::f64::consts::PI;
use std::sync::Arc;

use bytemuck::cast_slice;
use num_complex::Complex32;
use wide::f32x8;

use super::vector::{Vector, with_vector};

/// Positions are in fixed point, which keeps rounding to whole samples out of the loops.
const ONE: f64 = (1u64 << 32) as f64;
/// Outputs that share a row of taps, where the step is all but one.
const SHARED: usize = 32;

/// A Kaiser-windowed sinc, tabled at fractions of a sample.
#[derive(Clone, Debug)]
pub(crate) struct Interpolator {
    /// Row after row of taps, each tap twice: for I and for Q.
    taps: Arc<[f32x8]>,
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
            taps: taps.into(),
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
        // Fixed point reaches 2³⁰ samples, so it counts from near the start.
        let passed = ((start - self.length as f64) as usize).min(samples.len());
        let (samples, start) = (&samples[passed..], start - passed as f64);
        let (mut done, drift) = (0, (step - 1.0).abs() * (SHARED * self.phases) as f64);
        if drift <= 1.0 {
            done = with_vector!(V => self.read_steadily::<V>(samples, start, step, output));
        }
        let (start, output) = (start + done as f64 * step, &mut output[done..]);
        with_vector!(V => match self.length / 4 {
            // The lengths that receivers and resamplers spend their time in, unrolled.
            4 => self.read_rows::<V>(4, samples, start, step, output),
            8 => self.read_rows::<V>(8, samples, start, step, output),
            width => self.read_rows::<V>(width, samples, start, step, output),
        })
    }

    /// Reads as [`Self::read`] does from each of `starts`, into one lane each of I and of Q. A lane
    /// without a start is zero.
    pub fn read_side_by_side(
        &self,
        samples: &[Complex32],
        starts: [Option<f64>; 8],
        step: f64,
        output: &mut [[f32x8; 2]],
    ) {
        let (reach, span) = (self.reach() as f64, output.len() as f64 * step);
        let inside = reach..samples.len() as f64 - span - reach - 1.0;
        let is_inside = |start: &Option<f64>| start.is_some_and(|start| inside.contains(&start));
        if self.length == 16 && starts.iter().all(is_inside) {
            let cursors = starts.map(|start| self.cursor(start.unwrap_or_default(), step));
            return with_vector!(V => self.read_lanes::<V>(samples, cursors, output));
        }
        output.fill([f32x8::ZERO; 2]);
        let mut values = vec![Complex32::ZERO; output.len()];
        for (lane, start) in starts.into_iter().enumerate() {
            let Some(start) = start else { continue };
            self.read(samples, start, step, &mut values);
            for ([re, im], value) in output.iter_mut().zip(&values) {
                (re.as_mut_array()[lane], im.as_mut_array()[lane]) = (value.re, value.im);
            }
        }
    }

    /// In fixed point, the first sample that the output at `start` reads, and the step.
    fn cursor(&self, start: f64, step: f64) -> (i64, i64) {
        let whole = start.floor();
        let first = (whole as i64).saturating_add(1 - self.reach() as i64);
        // Far outside any samples, and far from overflow.
        let first = first.clamp(-1 << 30, 1 << 30) << 32;
        (
            first + ((start - whole) * ONE) as i64,
            (step * ONE).round() as i64,
        )
    }

    /// The number of the row of taps for a position.
    #[inline(always)]
    fn phase(&self, position: i64) -> usize {
        ((u64::from(position as u32) * self.phases as u64 + (1 << 31)) >> 32) as usize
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
        let (mut position, step) = self.cursor(start, step);
        for value in output {
            let (row, first) = (
                &self.taps[self.phase(position) * width..][..width],
                position >> 32,
            );
            let inside = usize::try_from(first).ok();
            *value = match inside.and_then(|first| samples.get(first..first + 4 * width)) {
                Some(window) => dot::<V>(row, window),
                None => dot_at_edge(row, samples, first),
            };
            position += step;
        }
    }

    /// For 16 taps, and cursors that stay inside `samples`.
    #[inline(always)]
    fn read_lanes<V: Vector>(
        &self,
        samples: &[Complex32],
        cursors: [(i64, i64); 8],
        output: &mut [[f32x8; 2]],
    ) {
        const RUN: usize = 16;
        let (rows, step) = (self.taps.as_chunks::<4>().0, cursors[0].1);
        let mut lanes = [[V::splat(0.0); 8]; RUN];
        for (done, output) in (0..).step_by(RUN).zip(output.chunks_mut(RUN)) {
            for (lane, (start, _)) in cursors.into_iter().enumerate() {
                let positions = [start + done * step, start + (done + 1) * step];
                let first = |position: i64| (position as u64 >> 32) as usize;
                if step == 3 << 31 {
                    // At the multiples of GSM's own rate, two rows take turns and stay in registers.
                    let [even, odd] = positions.map(|position| rows[self.phase(position)]);
                    let [early, late] = positions.map(|position| &samples[first(position)..]);
                    let pairs = lanes.as_chunks_mut::<2>().0.iter_mut();
                    for (n, pair) in pairs.take(output.len().div_ceil(2)).enumerate() {
                        pair[0][lane] = products(&even, &early[3 * n..3 * n + 16]);
                        pair[1][lane] = products(&odd, &late[3 * n..3 * n + 16]);
                    }
                    continue;
                }
                let mut position = positions[0];
                for lanes in &mut lanes[..output.len()] {
                    let window = &samples[first(position)..first(position) + 16];
                    (lanes[lane], position) = (
                        products(&rows[self.phase(position)], window),
                        position + step,
                    );
                }
            }
            for (output, &lanes) in output.iter_mut().zip(&lanes) {
                let [re, im] = V::sums(lanes);
                *output = [re.store(), im.store()];
            }
        }
    }

    /// Gives each `SHARED` outputs the taps of their middle one, while they lie inside `samples`.
    /// It says how many it gave.
    #[inline(always)]
    fn read_steadily<V: Vector>(
        &self,
        samples: &[Complex32],
        start: f64,
        step: f64,
        output: &mut [Complex32],
    ) -> usize {
        let (start, step) = self.cursor(start, step);
        let (width, mut done) = (self.length / 4, 0);
        for run in output.as_chunks_mut::<SHARED>().0 {
            let middle = start + (done + SHARED / 2) as i64 * step;
            let first = usize::try_from((middle >> 32) - SHARED as i64 / 2).ok();
            let read = |first| samples.get(first..first + SHARED + self.length - 1);
            let Some(window) = first.and_then(read) else {
                break;
            };
            let row = &self.taps[self.phase(middle) * width..][..width];
            let mut sums = [V::splat(0.0); SHARED / 4];
            for (tap, window) in cast_slice::<_, [f32; 2]>(row)
                .iter()
                .zip(window.windows(SHARED))
            {
                for (n, sum) in sums.iter_mut().enumerate() {
                    *sum += V::of(cast_slice(&window[4 * n..][..4])) * V::splat(tap[0]);
                }
            }
            for (four, sum) in run.as_chunks_mut::<4>().0.iter_mut().zip(sums) {
                *four = bytemuck::cast(sum.store());
            }
            done += SHARED;
        }
        done
    }
}

/// Four samples whose sum is the filter's output.
#[inline(always)]
fn products<V: Vector>(row: &[f32x8], window: &[Complex32]) -> V {
    let parts: &[f32] = cast_slice(window);
    let mut sum = V::load(row[0]) * V::of(parts);
    for (n, &taps) in row.iter().enumerate().skip(1) {
        sum += V::load(taps) * V::of(&parts[8 * n..]);
    }
    sum
}

#[inline(always)]
fn dot<V: Vector>(row: &[f32x8], window: &[Complex32]) -> Complex32 {
    let [a, b]: [wide::f32x4; 2] = bytemuck::cast(products::<V>(row, window).store());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    fn tone(at: f64) -> Complex32 {
        phasor(0.11 * at)
    }

    #[test]
    fn eight_lanes_are_what_each_gives_alone_inside_and_at_the_ends() {
        let samples: Vec<_> = (0..400).map(|n| tone(n.into())).collect();
        let filter = Interpolator::new(0.33, 8.0, 3.5, 86);
        let firsts = [-20.0, 7.9, 8.0, 50.3, 88.0, 89.9, 91.0, 300.0];
        for (first, step) in firsts.into_iter().flat_map(|at| [(at, 1.47), (at, 1.5)]) {
            let starts = std::array::from_fn(|lane| Some(first + 33.37 * lane as f64));
            let mut lanes = [[f32x8::ONE; 2]; 45];
            filter.read_side_by_side(&samples, starts, step, &mut lanes);
            for (lane, start) in starts.into_iter().flatten().enumerate() {
                let mut alone = [Complex32::ZERO; 45];
                filter.read(&samples, start, step, &mut alone);
                let beside =
                    lanes.map(|[i, q]| Complex32::new(i.as_array()[lane], q.as_array()[lane]));
                assert_eq!(beside, alone, "{first} {lane}");
            }
        }
    }

    #[test]
    fn outputs_that_share_taps_stay_on_time_while_a_sample_slips() {
        let samples: Vec<_> = (0..3000).map(|n| tone(n.into())).collect();
        let filter = Interpolator::new(0.5, 16.0, 7.0, 1024);
        for (start, step) in [(40.97, 1.000_03), (40.03, 0.999_97)] {
            let mut output = vec![Complex32::ZERO; 2900];
            filter.read(&samples, start, step, &mut output);
            for (n, value) in output.iter().enumerate() {
                assert!(
                    (value - tone(start + n as f64 * step)).norm() < 1e-3,
                    "{step} {n}"
                );
            }
        }
    }
}
