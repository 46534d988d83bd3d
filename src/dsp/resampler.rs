//! From one sample rate to any other.

use std::sync::LazyLock;

use num_complex::Complex32;

use super::Interpolator;
use crate::stage::Stage;

/// Changes the sample rate, without delay. It is flat over 85 % of the narrower band, and holds
/// what would fold into that 70 dB down.
#[derive(Clone, Debug)]
pub struct Resampler {
    /// None where the rates are equal.
    filter: Option<Interpolator>,
    /// Input samples for each output sample.
    step: f64,
    held: Vec<Complex32>,
    /// Input samples that came before `held`.
    dropped: u64,
    produced: u64,
}

/// Outputs are computed in fixed runs, so that rounding does not depend on how the input is cut.
const RUN: usize = 64;

/// The filter for a band that is narrower than the input's by `stretch`.
fn low_pass(stretch: f64) -> Interpolator {
    let phases = (1024.0 / stretch).ceil() as usize;
    Interpolator::new(0.5 / stretch, 16.0 * stretch, 7.0, phases)
}

impl Resampler {
    /// The most that the rates may differ by, as a factor.
    pub const MAX_RATIO: f64 = 4096.0;

    /// None unless both rates are positive and within [`Self::MAX_RATIO`] of each other.
    pub fn new(input_rate: f64, output_rate: f64) -> Option<Self> {
        let step = input_rate / output_rate;
        if input_rate <= 0.0 || !(1.0 / Self::MAX_RATIO..=Self::MAX_RATIO).contains(&step) {
            return None;
        }
        // It serves every crystal's error too, so that many receivers share one table.
        static WHOLE_BAND: LazyLock<Interpolator> = LazyLock::new(|| low_pass(1.0));
        let filter = || match step > 1.001 {
            true => low_pass(step),
            false => WHOLE_BAND.clone(),
        };
        Some(Self {
            filter: (step != 1.0).then(filter),
            step,
            held: Vec::new(),
            dropped: 0,
            produced: 0,
        })
    }

    /// Produces every output before number `end`.
    fn produce(&mut self, end: u64, output: &mut Vec<Complex32>) {
        let Some(filter) = &self.filter else { return };
        let old = output.len();
        let new = end.saturating_sub(self.produced) as usize;
        output.resize(old + new, Complex32::ZERO);
        for run in output[old..].chunks_mut(RUN) {
            let start = self.produced as f64 * self.step - self.dropped as f64;
            filter.read(&self.held, start, self.step, run);
            self.produced += run.len() as u64;
        }
        let needed = ((self.produced as f64 * self.step) as u64).saturating_sub(self.reach());
        let spent = (needed.saturating_sub(self.dropped) as usize).min(self.held.len());
        self.held.drain(..spent);
        self.dropped += spent as u64;
    }

    fn reach(&self) -> u64 {
        self.filter.as_ref().map_or(0, |f| f.reach() as u64 + 1)
    }

    fn received(&self) -> u64 {
        self.dropped + self.held.len() as u64
    }
}

impl Stage for Resampler {
    type In = Complex32;
    type Out = Complex32;
    const NAME: &'static str = "resample";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        if self.filter.is_none() {
            return output.extend_from_slice(input);
        }
        self.held.extend_from_slice(input);
        let ready = (self.received().saturating_sub(self.reach()) as f64 / self.step) as u64;
        self.produce(ready - ready % RUN as u64, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.produce((self.received() as f64 / self.step).ceil() as u64, output);
    }

    fn batch(&self) -> usize {
        (32768.0 * self.step).ceil() as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{energy, phasor};

    fn tone(hz: f64, rate: f64, length: usize) -> Vec<Complex32> {
        (0..length).map(|n| phasor(hz * n as f64 / rate)).collect()
    }

    #[test]
    fn a_tone_keeps_its_frequency_and_phase() {
        for (from, to) in [(1e6, 2.4e6), (2e6, 574_712.6), (1e6, 1.000_009e6)] {
            let output = Resampler::new(from, to)
                .unwrap()
                .run(&tone(1e5, from, 9000));
            assert_eq!(output.len(), (9000.0 * to / from).ceil() as usize);
            let wanted = tone(1e5, to, output.len());
            for n in 100..output.len() - 100 {
                assert!((output[n] - wanted[n]).norm() < 2e-3, "{from} to {to}");
            }
        }
    }

    #[test]
    fn a_tone_outside_the_new_band_is_removed() {
        let output = Resampler::new(2e6, 5e5).unwrap().run(&tone(3e5, 2e6, 9000));
        assert!(energy(&output[100..2100]) / 2000.0 < 1e-6);
    }

    #[test]
    fn the_cut_of_the_input_changes_nothing() {
        let input = tone(7e4, 1e6, 5000);
        let mut resampler = Resampler::new(1e6, 1.3e6).unwrap();
        let whole = resampler.clone().run(&input);
        let mut pieces = Vec::new();
        (input.chunks(37)).for_each(|piece| resampler.process(piece, &mut pieces));
        resampler.finish(&mut pieces);
        assert_eq!(whole, pieces);
    }

    #[test]
    fn absurd_rates_are_refused() {
        for (from, to) in [(0.0, 1.0), (1.0, 0.0), (-1.0, -1.0), (f64::NAN, 1.0)] {
            assert!(Resampler::new(from, to).is_none());
        }
    }
}
