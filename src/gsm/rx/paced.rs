//! A mobile's clock, which runs whether or not a cell is heard.

use num_complex::Complex32;

use super::{Baseband, Channelizer};
use crate::gsm::{FRAME_RATE, Item, Marker};
use crate::stage::Stage;

/// Gives the channelizer one frame's worth of samples at a time, and a [`Marker::Tick`] after each.
///
/// A mobile sends one frame for each tick, so a loop through the network never waits for what a
/// stage holds back, and what the mobile knows at each tick is the same on every run.
pub(crate) struct Paced {
    channelizer: Channelizer,
    samples_a_frame: f64,
    frames: u64,
    waiting: Vec<Complex32>,
}

impl Paced {
    pub fn new(channelizer: Channelizer) -> Self {
        Self {
            samples_a_frame: channelizer.rate / FRAME_RATE,
            channelizer,
            frames: 0,
            waiting: Vec::new(),
        }
    }

    fn next_length(&self) -> usize {
        let start = |frame: u64| (frame as f64 * self.samples_a_frame).round() as u64;
        (start(self.frames + 1) - start(self.frames)) as usize
    }
}

impl Stage for Paced {
    type In = Complex32;
    type Out = Item<Baseband>;
    const NAME: &'static str = Channelizer::NAME;

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Self::Out>) {
        self.waiting.extend_from_slice(input);
        let mut taken = 0;
        while let Some(frame) = self.waiting.get(taken..taken + self.next_length()) {
            self.channelizer.process(frame, output);
            output.push(Item::Marker(Marker::Tick));
            (taken, self.frames) = (taken + frame.len(), self.frames + 1);
        }
        self.waiting.drain(..taken);
    }

    fn finish(&mut self, output: &mut Vec<Self::Out>) {
        self.channelizer.process(&self.waiting, output);
        self.channelizer.finish(output);
    }
}
