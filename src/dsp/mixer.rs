//! Shifts a signal in frequency.

use num_complex::Complex32;

use super::phasor;
use crate::stage::Stage;

/// Samples between exact phasors; those within come from a table, so no error builds up.
const RUN: usize = 256;

/// Multiplies a stream by a tone that starts at phase zero.
#[derive(Clone, Debug)]
pub struct Mixer {
    turns_per_sample: f64,
    table: Vec<Complex32>,
    position: u64,
}

impl Mixer {
    /// A mixer that moves the signal up by `hz`.
    pub fn new(hz: f64, rate: f64) -> Self {
        let turns_per_sample = hz / rate;
        let table = (0..RUN).map(|n| phasor(turns_per_sample * n as f64));
        Self {
            turns_per_sample,
            table: table.collect(),
            position: 0,
        }
    }

    /// Shifts the next samples of the stream in place.
    pub fn mix(&mut self, mut samples: &mut [Complex32]) {
        while self.turns_per_sample != 0.0 && !samples.is_empty() {
            let within = (self.position % RUN as u64) as usize;
            let base = phasor(self.turns_per_sample * (self.position - within as u64) as f64);
            let (run, rest) = samples.split_at_mut((RUN - within).min(samples.len()));
            for (sample, turn) in run.iter_mut().zip(&self.table[within..]) {
                *sample *= base * turn;
            }
            self.position += run.len() as u64;
            samples = rest;
        }
    }
}

impl Stage for Mixer {
    type In = Complex32;
    type Out = Complex32;
    const NAME: &'static str = "shift";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let old = output.len();
        output.extend_from_slice(input);
        self.mix(&mut output[old..]);
    }
}
