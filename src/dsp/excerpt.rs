//! A stretch of a stream: a receiver that is switched on late, or off early.

use std::ops::Range;

use num_complex::Complex32;

use crate::stage::Stage;

/// Passes the samples whose numbers lie in a range.
#[derive(Clone, Debug)]
pub struct Excerpt {
    range: Range<u64>,
    position: u64,
}

impl Excerpt {
    /// From `start` seconds on, until `stop` if there is one.
    pub fn new(start: f64, stop: Option<f64>, rate: f64) -> Self {
        Self {
            range: (start * rate) as u64..stop.map_or(u64::MAX, |stop| (stop * rate) as u64),
            position: 0,
        }
    }
}

impl Stage for Excerpt {
    type In = Complex32;
    type Out = Complex32;
    const NAME: &'static str = "switch on and off";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let index = |at: u64| at.saturating_sub(self.position).min(input.len() as u64) as usize;
        let wanted = input.get(index(self.range.start)..index(self.range.end));
        output.extend_from_slice(wanted.unwrap_or_default());
        self.position += input.len() as u64;
    }
}
