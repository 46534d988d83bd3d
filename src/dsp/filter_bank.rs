//! Narrow channels out of a wide band, by overlap-save: one FFT serves them all.

use std::f64::consts::PI;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use wide::f32x8;

use super::sums::scaled_energy;
use super::vector::{Vector, with_vector};
use super::{Recycled, Spares, phasor, smooth_length};

/// The length of a channel's inverse FFT.
const NARROW: usize = 768;
/// One part in this many is dropped at each end of a block.
const MARGIN: usize = 32;
/// Samples that one block gives for a channel.
pub(crate) const CHUNK: usize = NARROW - 2 * NARROW / MARGIN;

/// Block `b` covers input samples `b * hop()` onwards, and gives outputs `b * CHUNK` onwards.
pub(crate) struct FilterBank {
    bin_hz: f64,
    gain: f32,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The filter, from its lowest bin to its highest, with each weight twice: for I and for Q.
    response: Vec<[f32; 2]>,
}

/// The spectrum of a block, and room for the FFTs to work in. They are a tenth faster for its
/// alignment.
#[derive(Clone)]
pub(crate) struct Block {
    spectrum: Vec<f32x8>,
    scratch: Vec<f32x8>,
}

impl Block {
    pub fn spectrum(&mut self) -> &mut [Complex32] {
        cast_slice_mut(&mut self.spectrum)
    }
}

/// One block of a channel, within the margins that the inverse FFT also gave.
#[derive(Clone, Debug)]
pub(crate) struct Chunk(Recycled<f32x8>);

impl Chunk {
    pub fn samples(&self) -> &[Complex32] {
        &cast_slice(&self.0)[NARROW / MARGIN..][..CHUNK]
    }

    pub fn samples_mut(&mut self) -> &mut [Complex32] {
        &mut cast_slice_mut(&mut self.0)[NARROW / MARGIN..][..CHUNK]
    }
}

impl FilterBank {
    /// Channels come at `channel_rate` or up to 12 % less. They are flat to a third of that rate.
    pub fn new(rate: f64, channel_rate: f64) -> Self {
        let parts = (NARROW as f64 * rate / channel_rate / MARGIN as f64 - 1e-6).ceil();
        let wide = MARGIN * smooth_length(parts as usize);
        let response = (0..NARROW).map(|bin| {
            let distance = (bin as f64 / NARROW as f64 - 0.5).abs();
            let fall = ((distance - 0.33) / 0.17).clamp(0.0, 1.0);
            [((0.5 + 0.5 * (PI * fall).cos()) / wide as f64) as f32; 2]
        });
        let mut planner = FftPlanner::new();
        Self {
            bin_hz: rate / wide as f64,
            gain: 1.0,
            forward: planner.plan_fft_forward(wide),
            inverse: planner.plan_fft_inverse(NARROW),
            response: response.collect(),
        }
    }

    /// Input samples that one block reads.
    pub fn length(&self) -> usize {
        self.forward.len()
    }

    /// Input samples that a block reads before its own.
    pub fn margin(&self) -> usize {
        self.length() / MARGIN
    }

    /// Input samples from one block to the next.
    pub fn hop(&self) -> usize {
        self.length() - 2 * self.margin()
    }

    pub fn bin_hz(&self) -> f64 {
        self.bin_hz
    }

    pub fn channel_rate(&self) -> f64 {
        self.bin_hz() * NARROW as f64
    }

    pub fn block(&self) -> Block {
        let forward = self.forward.get_immutable_scratch_len();
        let scratch = forward.max(self.inverse.get_inplace_scratch_len());
        let [spectrum, scratch] =
            [self.length(), scratch].map(|len| vec![f32x8::ZERO; len.div_ceil(4)]);
        Block { spectrum, scratch }
    }

    /// Makes `block` that of the first `length()` samples.
    pub fn transform(&self, samples: &[Complex32], block: &mut Block) {
        let [spectrum, scratch] =
            [&mut block.spectrum, &mut block.scratch].map(|parts| cast_slice_mut(parts));
        (self.forward).process_immutable_with_scratch(&samples[..self.length()], spectrum, scratch);
    }

    /// The `count` bins from `first` up, in as many pieces as the spectrum's ends cut them into.
    fn bins(
        spectrum: &[Complex32],
        first: i64,
        mut count: usize,
    ) -> impl Iterator<Item = &[Complex32]> {
        let mut at = first.rem_euclid(spectrum.len() as i64) as usize;
        std::iter::from_fn(move || {
            let piece = &spectrum[at..spectrum.len().min(at + count)];
            (at, count) = (0, count - piece.len());
            (!piece.is_empty()).then_some(piece)
        })
    }

    /// Scales all that is measured and extracted, so that squares stay within range.
    pub fn set_gain(&mut self, gain: f32) {
        self.gain = gain;
    }

    /// The power within `half_width_hz` of a bin.
    pub fn power(&self, spectrum: &[Complex32], bin: i64, half_width_hz: f64) -> f32 {
        let half = (half_width_hz / self.bin_hz()) as usize;
        let pieces = Self::bins(spectrum, bin - half as i64, 2 * half + 1);
        let gain = self.gain / self.length() as f32;
        pieces.map(|piece| scaled_energy(piece, gain)).sum()
    }

    /// The channel around a bin, with a phase that runs on from the block before.
    pub fn extract(&self, block: &mut Block, number: u64, bin: i64) -> Chunk {
        static SPARES: Spares<f32x8> = Spares::new();
        let start_in_margins = (number % MARGIN as u64) as i64 * (MARGIN as i64 - 2) - 1;
        let turn = phasor(-((bin * start_in_margins) as f64) / MARGIN as f64) * self.gain;
        let spectrum = cast_slice(&block.spectrum);
        let mut chunk = SPARES.take(NARROW / 4);
        let (narrow, scratch) = (
            cast_slice_mut(&mut chunk),
            cast_slice_mut(&mut block.scratch),
        );
        let (above, below) = narrow.split_at_mut(NARROW / 2);
        for (half, offset) in [(below, 0), (above, NARROW / 2)] {
            let mut done = 0;
            let first = bin + offset as i64 - NARROW as i64 / 2;
            for piece in Self::bins(spectrum, first, NARROW / 2) {
                let (half, weights) = (&mut half[done..], &self.response[offset + done..]);
                weigh(piece, turn, weights, half);
                done += piece.len();
            }
        }
        self.inverse.process_with_scratch(narrow, scratch);
        Chunk(chunk)
    }
}

/// Writes each bin times `turn` and its weight to the start of `output`.
fn weigh(bins: &[Complex32], turn: Complex32, weights: &[[f32; 2]], output: &mut [Complex32]) {
    let ((fours, rest), sines) = (bins.as_chunks::<4>(), [[-turn.im, turn.im]; 4]);
    with_vector!(V => {
        let inputs = fours.iter().zip(weights.as_chunks::<4>().0);
        for (to, (four, weights)) in output.as_chunks_mut::<4>().0.iter_mut().zip(inputs) {
            let four = V::of(cast_slice(four));
            let turned = four * V::splat(turn.re) + four.swapped() * V::of(sines.as_flattened());
            *to = bytemuck::cast((turned * V::of(weights.as_flattened())).store());
        }
    });
    for at in bins.len() - rest.len()..bins.len() {
        output[at] = bins[at] * turn * weights[at][0];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_comes_out_continuous_and_a_far_one_does_not() {
        for rate in [1e6, 2.4e6] {
            let bank = FilterBank::new(rate, 541_667.0);
            let bin = (-150e3 / bank.bin_hz()) as i64;
            let hz = bin as f64 * bank.bin_hz() + 60e3;
            let signal = |n: f64| phasor(hz * n / rate) + phasor((hz + 350e3) * n / rate);
            let mut work = bank.block();
            for block in [0, 1, 77] {
                let first = (block * bank.hop()) as f64 - bank.margin() as f64;
                let input: Vec<_> = (0..bank.length())
                    .map(|n| signal(first + n as f64))
                    .collect();
                bank.transform(&input, &mut work);
                let output = bank.extract(&mut work, block as u64, bin);
                for (n, got) in output.samples().iter().enumerate() {
                    let wanted = phasor(60e3 * (block * CHUNK + n) as f64 / bank.channel_rate());
                    assert!((got - wanted).norm() < 2e-3, "{rate} {block} {n}");
                }
            }
        }
    }
}
