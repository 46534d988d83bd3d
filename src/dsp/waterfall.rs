//! A picture of a band over time, in a fixed amount of memory.

use std::f32::consts::PI;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::{Complex32, Thinned};

/// The pieces of a stream whose spectra are kept, at most.
const MOST_LOOKS: usize = 640;
const LOOKS_A_ROW: usize = 4;
/// The resolution aimed at, in Hz.
const BIN_WIDTH: f64 = 5e3;

/// Keeps the spectra of pieces from all over a stream.
#[derive(Clone)]
pub(crate) struct Waterfall {
    rate: f64,
    fft: Arc<dyn Fft<f32>>,
    /// Hann's, with a sum of 1.
    window: Vec<f32>,
    /// The upper half of each power's `f32`, which is exact to 0.02 dB.
    looks: Thinned<Vec<u16>>,
    partial: Vec<Complex32>,
}

/// Power in each bin, from half the rate below the centre to half the rate above it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spectrogram {
    pub(crate) rate: f64,
    /// The time that a row stands for.
    pub(crate) row_seconds: f64,
    /// A tone of amplitude 1 has a power of 1.
    pub(crate) rows: Vec<Vec<f32>>,
}

impl Waterfall {
    pub fn new(rate: f64) -> Self {
        let bins = ((rate / BIN_WIDTH) as usize).clamp(256, 1024);
        let bins = bins.next_power_of_two();
        let weight = |n: usize| (PI * n as f32 / bins as f32).sin().powi(2) * 2.0 / bins as f32;
        Self {
            rate,
            fft: FftPlanner::new().plan_fft_forward(bins),
            window: (0..bins).map(weight).collect(),
            looks: Thinned::new(MOST_LOOKS),
            partial: Vec::new(),
        }
    }

    pub fn watch(&mut self, mut samples: &[Complex32]) {
        let bins = self.window.len();
        let look = |piece: &[Complex32]| {
            let mut spectrum: Vec<_> = piece.iter().zip(&self.window).map(|(x, w)| x * w).collect();
            self.fft.process(&mut spectrum);
            let upper =
                |bin: &Complex32| (bin.norm_sqr().to_bits().wrapping_add(1 << 15) >> 16) as u16;
            spectrum.iter().map(upper).collect()
        };
        if !self.partial.is_empty() {
            let (head, rest) = samples.split_at(samples.len().min(bins - self.partial.len()));
            self.partial.extend_from_slice(head);
            if self.partial.len() < bins {
                return;
            }
            self.looks.offer(|| look(&self.partial));
            self.partial.clear();
            samples = rest;
        }
        let pieces = samples.chunks_exact(bins);
        self.partial.extend_from_slice(pieces.remainder());
        pieces.for_each(|piece| self.looks.offer(|| look(piece)));
    }

    pub fn spectrogram(&self) -> Spectrogram {
        let bins = self.window.len();
        let row = |looks: &[Vec<u16>]| {
            let mut row = vec![0.0; bins];
            for look in looks {
                for (power, &upper) in row.iter_mut().zip(look) {
                    *power += f32::from_bits(u32::from(upper) << 16) / looks.len() as f32;
                }
            }
            row.rotate_right(bins / 2);
            row
        };
        Spectrogram {
            rate: self.rate,
            row_seconds: (self.looks.stride() * (LOOKS_A_ROW * bins) as u64) as f64 / self.rate,
            rows: self.looks.kept().chunks(LOOKS_A_ROW).map(row).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn a_tone_shows_where_and_when_it_is_however_the_stream_is_cut() {
        let tone = |n: u32| phasor(f64::from(n) * if n < 1 << 19 { 0.25 } else { -0.125 });
        let samples: Vec<Complex32> = (0..1 << 20).map(tone).collect();
        let [whole, cut] = [usize::MAX, 101].map(|length| {
            let mut waterfall = Waterfall::new(1e6);
            samples.chunks(length).for_each(|x| waterfall.watch(x));
            waterfall.spectrogram()
        });
        assert_eq!(whole, cut);
        assert_eq!((whole.rows.len(), whole.row_seconds), (128, 0.008192));
        for (number, row) in whole.rows.iter().enumerate() {
            let (on, off) = if number < 64 { (192, 96) } else { (96, 192) };
            assert!((row[on] - 1.0).abs() < 1e-3 && row[off] < 1e-9);
        }
    }
}
