//! Cuts symbols out of a carrier's samples: receive filter, timing and derotation in one step.

use num_complex::Complex32;

use crate::dsp::vector::{Vector, with_vector};
use crate::dsp::{Interpolator, phasor};
use crate::gsm::SYMBOL_RATE;

/// Symbols to either side that the filter reads.
pub(super) const REACH: f64 = 5.0;

/// Samples that a buffer keeps room for, since fresh pages are slow.
const LEAST_ROOM: usize = 40_000;

/// The receive filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Width {
    /// Holds the next carrier about 16 dB down, and costs 0.4 dB against noise.
    Narrow,
    /// Leaves noise nearly white at one sample a symbol.
    Wide,
}

impl Width {
    /// Where the filter is 6 dB down.
    fn cutoff_hz(self) -> f64 {
        match self {
            Self::Narrow => 102e3,
            Self::Wide => 135e3,
        }
    }

    /// The share of white noise, at one sample a symbol, that it lets through.
    pub fn noise_share(self) -> f32 {
        match self {
            Self::Narrow => 0.70,
            Self::Wide => 0.92,
        }
    }
}

/// A stretch of one carrier's samples, and where it lies in the stream.
#[derive(Clone, Debug, Default)]
pub(super) struct SampleBuffer {
    pub start: i64,
    pub samples: Vec<Complex32>,
}

impl SampleBuffer {
    pub fn end(&self) -> i64 {
        self.start + self.samples.len() as i64
    }

    /// Lets go of the samples before `from`, once they are worth the move.
    pub fn trim(&mut self, from: i64) {
        let spent = ((from - self.start).max(0) as usize).min(self.samples.len());
        if 2 * spent > self.samples.len() {
            let room = (2 * self.samples.len()).max(LEAST_ROOM);
            self.samples.drain(..spent);
            // What was once held for a search must not stay with each of many receivers.
            if self.samples.capacity() > 2 * room {
                self.samples.shrink_to(room);
            }
            self.start += spent as i64;
        }
    }
}

/// Positions are counted in symbols of the recording's own clock, from its first sample.
#[derive(Clone, Debug)]
pub(super) struct BurstSlicer {
    filter: Interpolator,
    pub width: Width,
    samples_a_symbol: f64,
}

impl BurstSlicer {
    pub fn new(rate: f64, width: Width) -> Self {
        let samples_a_symbol = rate / SYMBOL_RATE;
        let phases = (128.0 / samples_a_symbol).ceil() as usize;
        // Rounding keeps the filter at a length that vectors divide.
        let reach = (REACH * samples_a_symbol / 2.0).round() * 2.0;
        Self {
            filter: Interpolator::new(width.cutoff_hz() / rate, reach, 3.5, phases),
            width,
            samples_a_symbol,
        }
    }

    /// The sample at a position.
    pub fn sample(&self, position: f64) -> i64 {
        (position * self.samples_a_symbol).floor() as i64
    }

    /// The position of a sample.
    pub fn position(&self, sample: i64) -> f64 {
        sample as f64 / self.samples_a_symbol
    }

    /// Filtered symbols from `position` on, still turning.
    pub fn read(&self, buffer: &SampleBuffer, position: f64, symbols: &mut [Complex32]) {
        let start = position * self.samples_a_symbol - buffer.start as f64;
        (self.filter).read(&buffer.samples, start, self.samples_a_symbol, symbols);
    }

    /// Filtered symbols from each of `positions` on, in one lane each of I and of Q.
    pub fn read_side_by_side(
        &self,
        buffer: &SampleBuffer,
        positions: [Option<f64>; 8],
        symbols: &mut [[wide::f32x8; 2]],
    ) {
        let step = self.samples_a_symbol;
        let starts = positions.map(|position| Some(position? * step - buffer.start as f64));
        (self.filter).read_side_by_side(&buffer.samples, starts, step, symbols);
    }

    /// `N` symbols from `position` on, of a carrier at `hz`. Each is then 1 - 2d times the channel.
    pub fn cut<const N: usize>(
        &self,
        buffer: &SampleBuffer,
        position: f64,
        hz: f64,
    ) -> [Complex32; N] {
        let mut symbols = [Complex32::ZERO; N];
        self.read(buffer, position, &mut symbols);
        for (symbol, turn) in symbols.iter_mut().zip(derotation(hz)) {
            *symbol *= turn;
        }
        symbols
    }
}

/// Undoes, symbol by symbol, a frequency offset and the quarter turn that GMSK makes.
pub(super) fn derotation(hz: f64) -> impl Iterator<Item = Complex32> {
    let turn = phasor(-0.25 - hz / SYMBOL_RATE);
    std::iter::successors(Some(Complex32::ONE), move |now| Some(now * turn))
}

/// Where a known sequence lies in some symbols.
#[derive(Clone, Copy, Debug)]
pub(super) struct Match {
    /// The centre of its echoes, in symbols from the first.
    pub lag: f64,
    /// The share of the power that the three strongest lags in a row explain.
    pub fit: f32,
}

/// Correlates `symbols` with `sequence` at every lag that fits.
pub(super) fn correlate(symbols: &[Complex32], sequence: &[u8]) -> Match {
    let length = sequence.len() as f32;
    let scale = symbols.len() as f32 / (crate::dsp::energy(symbols) * length * length);
    // Sixteen lags at a time, the last of which may read the zeros that are added.
    let padded = [symbols, &[Complex32::ZERO; 16]].concat();
    let (lags, mut powers) = (
        (symbols.len() + 1).saturating_sub(sequence.len()),
        Vec::new(),
    );
    for first in (0..lags).step_by(16) {
        let sums: [Complex32; 16] = with_vector!(V => {
            let mut sums = [V::splat(0.0); 4];
            for (window, &bit) in padded[first..].windows(16).zip(sequence) {
                for (n, sum) in sums.iter_mut().enumerate() {
                    let four = V::of(bytemuck::cast_slice(&window[4 * n..][..4]));
                    *sum += four * V::splat(1.0 - 2.0 * f32::from(bit));
                }
            }
            bytemuck::cast([sums[0].store(), sums[1].store(), sums[2].store(), sums[3].store()])
        });
        powers.extend(
            sums.iter()
                .take(lags - first)
                .map(|sum| sum.norm_sqr() * scale),
        );
    }
    let triples = powers.windows(3).map(|three| three.iter().sum::<f32>());
    let (before, fit) =
        (triples.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))).unwrap_or((0, 0.0));
    // Side lobes and noise must not pull on the centre.
    let floor = 0.08 * fit + 1.0 / length;
    let near = powers
        .iter()
        .enumerate()
        .filter(|(lag, _)| lag.abs_diff(before + 1) <= 6);
    let (moment, weight) = near.fold((0.0, 0.0), |(moment, weight), (lag, power)| {
        let power = f64::from(power - floor).max(0.0);
        (moment + power * lag as f64, weight + power)
    });
    match weight > 0.0 && fit.is_finite() {
        true => Match {
            lag: moment / weight,
            fit,
        },
        false => Match { lag: 0.0, fit: 0.0 },
    }
}

/// The frequency of what should be a steady tone near zero, and the share of the power in it.
pub(super) fn tone(symbols: &[Complex32]) -> (f64, f32) {
    let (first, second) = symbols.split_at(symbols.len() / 2);
    let (a, b) = (crate::dsp::sum(first), crate::dsp::sum(second));
    let fit = (a.norm_sqr() + b.norm_sqr()) / (first.len() as f32 * crate::dsp::energy(symbols));
    let turns = f64::from((b * a.conj()).arg()) / std::f64::consts::TAU;
    match fit.is_finite() {
        true => (turns / first.len() as f64 * SYMBOL_RATE, fit),
        false => (0.0, 0.0),
    }
}
