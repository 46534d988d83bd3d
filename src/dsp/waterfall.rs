//! A picture of a band over time, in a fixed amount of memory.

use std::f32::consts::PI;

use rustfft::FftPlanner;

use super::{Complex32, Thinned};

/// The pieces of a stream that are transformed, at most.
const MOST_LOOKS: usize = 640;
const LOOKS_A_ROW: usize = 4;
/// The resolution aimed at, in Hz.
const BIN_WIDTH: f64 = 5e3;

/// Keeps pieces from all over a stream. They are transformed only at the end, when most have gone.
#[derive(Clone, Debug)]
pub(crate) struct Waterfall {
    rate: f64,
    bins: usize,
    looks: Thinned<Vec<Complex32>>,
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
        Self {
            rate,
            bins: bins.next_power_of_two(),
            looks: Thinned::new(MOST_LOOKS),
            partial: Vec::new(),
        }
    }

    pub fn watch(&mut self, mut samples: &[Complex32]) {
        if !self.partial.is_empty() {
            let (head, rest) = samples.split_at(samples.len().min(self.bins - self.partial.len()));
            self.partial.extend_from_slice(head);
            if self.partial.len() < self.bins {
                return;
            }
            self.looks.offer(|| self.partial.clone());
            self.partial.clear();
            samples = rest;
        }
        let pieces = samples.chunks_exact(self.bins);
        self.partial.extend_from_slice(pieces.remainder());
        pieces.for_each(|piece| self.looks.offer(|| piece.to_vec()));
    }

    pub fn spectrogram(&self) -> Spectrogram {
        let (bins, fft) = (self.bins, FftPlanner::new().plan_fft_forward(self.bins));
        // Hann's window, with a sum of 1.
        let weight = |n: usize| (PI * n as f32 / bins as f32).sin().powi(2) * 2.0 / bins as f32;
        let window: Vec<f32> = (0..bins).map(weight).collect();
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let row = |looks: &[Vec<Complex32>]| {
            let mut row = vec![0.0; bins];
            for look in looks {
                let mut spectrum: Vec<_> = look.iter().zip(&window).map(|(x, w)| x * w).collect();
                fft.process_with_scratch(&mut spectrum, &mut scratch);
                for (power, bin) in row.iter_mut().zip(spectrum) {
                    *power += bin.norm_sqr() / looks.len() as f32;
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
