//! Shifts a signal in frequency.

use num_complex::Complex32;

use super::phasor;
use super::vector::{Vector, with_vector};
use crate::stage::Stage;

/// Samples between exact phasors; those within come from a table, so no error builds up.
const RUN: usize = 256;

/// Multiplies a stream by a tone that starts at phase zero.
#[derive(Clone, Debug)]
pub struct Mixer {
    turns_per_sample: f64,
    /// For each sample of a run, its cosine twice, and minus and plus its sine.
    table: [Vec<[f32; 2]>; 2],
    position: u64,
}

impl Mixer {
    /// A mixer that moves the signal up by `hz`.
    pub fn new(hz: f64, rate: f64) -> Self {
        let turns_per_sample = hz / rate;
        let table = (0..RUN).map(|n| phasor(turns_per_sample * n as f64));
        let (cosines, sines) = table
            .map(|turn| ([turn.re; 2], [-turn.im, turn.im]))
            .unzip();
        Self {
            turns_per_sample,
            table: [cosines, sines],
            position: 0,
        }
    }

    /// Shifts the next samples of the stream in place.
    pub fn mix(&mut self, mut samples: &mut [Complex32]) {
        while self.turns_per_sample != 0.0 && !samples.is_empty() {
            let within = (self.position % RUN as u64) as usize;
            let base = phasor(self.turns_per_sample * (self.position - within as u64) as f64);
            let (run, rest) = samples.split_at_mut((RUN - within).min(samples.len()));
            let [cosines, sines] = self.table.each_ref().map(|table| &table[within..]);
            turn(run, cosines, sines, base);
            self.position += run.len() as u64;
            samples = rest;
        }
    }
}

/// Turns each sample by its entry of a table, and then by `base`.
fn turn(samples: &mut [Complex32], cosines: &[[f32; 2]], sines: &[[f32; 2]], base: Complex32) {
    let ((fours, rest), base_sines) = (samples.as_chunks_mut::<4>(), [[-base.im, base.im]; 4]);
    for (at, sample) in (4 * fours.len()..).zip(rest) {
        *sample = *sample * Complex32::new(cosines[at][0], sines[at][1]) * base;
    }
    let table = cosines
        .as_chunks::<4>()
        .0
        .iter()
        .zip(sines.as_chunks::<4>().0);
    with_vector!(V => for (four, (cosines, sines)) in fours.iter_mut().zip(table) {
        let x = V::of(bytemuck::cast_slice(four));
        let x = x * V::of(cosines.as_flattened()) + x.swapped() * V::of(sines.as_flattened());
        let x = x * V::splat(base.re) + x.swapped() * V::of(base_sines.as_flattened());
        *four = bytemuck::cast(x.store());
    })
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
