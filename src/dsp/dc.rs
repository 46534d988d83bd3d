//! Takes a radio's DC spike out of its samples.

use num_complex::Complex32;

use crate::stage::Stage;

/// Samples between updates of the mean.
const RUN: u32 = 256;
/// Seconds that the mean spans, which makes a notch about 10 Hz wide.
const MEMORY: f64 = 0.02;

/// Subtracts the running mean.
#[derive(Clone, Debug)]
pub struct DcBlocker {
    mean: Complex32,
    /// The runs in the mean so far, and the most that it spans.
    runs: f32,
    most_runs: f32,
    sum: Complex32,
    count: u32,
}

impl DcBlocker {
    /// For samples at `rate` a second.
    pub fn new(rate: f64) -> Self {
        Self {
            mean: Complex32::ZERO,
            runs: 0.0,
            most_runs: (MEMORY * rate / f64::from(RUN)).max(1.0) as f32,
            sum: Complex32::ZERO,
            count: 0,
        }
    }
}

impl Stage for DcBlocker {
    type In = Complex32;
    type Out = Complex32;
    const NAME: &'static str = "remove DC";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        output.extend(input.iter().map(|sample| {
            let left = sample - self.mean;
            self.sum += left;
            self.count += 1;
            if self.count == RUN {
                self.runs = self.most_runs.min(self.runs + 1.0);
                let step = std::mem::take(&mut self.sum) / (RUN as f32 * self.runs);
                if step.is_finite() {
                    self.mean += step;
                }
                self.count = 0;
            }
            left
        }));
    }
}
