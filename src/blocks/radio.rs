//! Radios, as a source and as a sink.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use anyhow::Result;
use num_complex::Complex32;

use super::{Control, Sink, Source};
use crate::io::radio::{RadioError, Receiver, Transmitter};

/// Seconds that a receiver listens on after a transmitter has ended, for what is on its way.
const LINGER: f64 = 0.5;

/// How far a transmitter has come, for the blocks that follow its pace.
#[derive(Clone, Debug, Default)]
pub struct Airtime(Arc<(AtomicU64, AtomicBool)>);

impl Airtime {
    /// The samples that the radio has taken.
    pub fn samples(&self) -> u64 {
        self.0.0.load(Ordering::Relaxed)
    }

    /// Whether the radio is off again.
    pub fn is_over(&self) -> bool {
        self.0.1.load(Ordering::Relaxed)
    }
}

/// Gives a radio's samples. Losing the radio ends the stream, and stops the flowgraph.
pub struct RadioSource {
    receiver: Receiver,
    /// Samples still to give.
    left: u64,
    transmitter: Option<Airtime>,
    failure: Option<RadioError>,
    control: Control,
}

impl RadioSource {
    /// Listens for so many seconds, or without end.
    pub fn new(receiver: Receiver, seconds: Option<f64>, control: &Control) -> Self {
        let rate = receiver.tuning().rate;
        Self {
            left: seconds.map_or(u64::MAX, |seconds| (seconds * rate) as u64),
            receiver,
            transmitter: None,
            failure: None,
            control: control.clone(),
        }
    }

    /// Also ends soon after this transmitter has.
    pub fn until(mut self, transmitter: Option<Airtime>) -> Self {
        self.transmitter = transmitter;
        self
    }

    /// The radio, and why it was lost if it was.
    pub fn into_parts(self) -> (Receiver, Option<RadioError>) {
        (self.receiver, self.failure)
    }
}

impl Source for RadioSource {
    type Out = Complex32;
    const NAME: &'static str = "receive";

    fn fill(&mut self, output: &mut [Complex32]) -> Result<Option<usize>> {
        if self.transmitter.take_if(|air| air.is_over()).is_some() {
            self.left = self.left.min((LINGER * self.receiver.tuning().rate) as u64);
        }
        let length = self.left.min(output.len() as u64) as usize;
        if length == 0 {
            return Ok(None);
        }
        let count = self.receiver.read(&mut output[..length]).map_err(|error| {
            self.failure = Some(error);
            self.control.stop();
        });
        self.left -= count.unwrap_or(0) as u64;
        Ok(count.ok())
    }
}

/// Sends samples through a radio. A stop turns it off at once, whatever is still on its way.
pub struct RadioSink {
    transmitter: Transmitter,
    airtime: Airtime,
    control: Control,
}

impl RadioSink {
    /// A failure goes to `control`, and the sink can still be taken back for its counts.
    pub fn new(transmitter: Transmitter, airtime: Airtime, control: &Control) -> Self {
        Self {
            transmitter,
            airtime,
            control: control.clone(),
        }
    }

    /// The radio.
    pub fn transmitter(&self) -> &Transmitter {
        &self.transmitter
    }

    fn attempt(&mut self, call: impl FnOnce(&mut Transmitter) -> Result<(), RadioError>) {
        if !self.control.is_stopped()
            && let Err(error) = call(&mut self.transmitter)
        {
            self.control.fail(error.into());
        }
        if self.control.is_stopped() {
            self.transmitter.stop();
        }
    }
}

impl Sink for RadioSink {
    type In = Complex32;
    const NAME: &'static str = "transmit";

    fn write(&mut self, input: &[Complex32]) -> Result<()> {
        self.attempt(|transmitter| transmitter.write(input));
        (self.airtime.0.0).fetch_add(input.len() as u64, Ordering::Relaxed);
        Ok(())
    }

    fn end(&mut self) {
        self.attempt(Transmitter::finish);
        self.airtime.0.1.store(true, Ordering::Relaxed);
    }
}
