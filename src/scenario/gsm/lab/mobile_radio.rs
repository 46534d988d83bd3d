//! A mobile on a radio, with our own modem. It takes its time and its frequency from the cell.

use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use num_complex::Complex32;

use super::super::station::need;
use super::aerial::{Aerial, Carrier, Hearing};
use super::duplex;
use crate::blocks::gsm::prompt_demodulator;
use crate::blocks::{Port, Sink};
use crate::dsp::Mixer;
use crate::gsm::rx::{FIRST_BIT, UPLINK_LAG};
use crate::gsm::{Channelizer, FRAME_SYMBOLS, Item, Marker, Modulator, SYMBOL_RATE};
use crate::gsm::{SoftBurst, TdmaFrame, Timing};
use crate::io::radio::{DuplexSettings, Receiver, TimedTransmitter};
use crate::scenario::UsageError;
use crate::scenario::inlet::{Inlet, RadioInlet};
use crate::scenario::runner::Runner;
use crate::stage::{Select, Stage};

/// Frames for which a cell's timing is trusted.
const COASTING: i64 = 104;

/// The latest timing of the cell on the mobile's carrier, and that cell's error in frequency.
type Lock = Arc<Mutex<Option<(Timing, f64)>>>;

pub(super) struct RadioAerial {
    receiver: Option<Receiver>,
    transmitter: Option<TimedTransmitter>,
    carrier: Carrier,
    lock: Lock,
}

impl RadioAerial {
    /// Any radio can listen.
    pub fn open(settings: &DuplexSettings, carrier: Carrier, transmit: bool) -> Result<Self> {
        let [rx, tx] = [carrier.downlink_hz, carrier.uplink_hz].map(|hz| need(hz, &[0]));
        let (receiver, transmitter) = if transmit {
            duplex::open(settings, &rx, tx).map(|(rx, tx)| (rx, Some(tx)))?
        } else {
            let mut own = settings.radio.clone();
            own.gain = settings.rx_gain.clone().or(own.gain);
            own.antenna = settings.rx_antenna.clone().or(own.antenna);
            (Receiver::open(&own, &rx)?, None)
        };
        Ok(Self {
            receiver: Some(receiver),
            transmitter,
            carrier,
            lock: Lock::default(),
        })
    }
}

impl Aerial for RadioAerial {
    fn hear(&mut self, runner: &mut Runner) -> Result<Hearing> {
        let receiver = self.receiver.take().context("the radio is in use")?;
        let (incoming, reading) = RadioInlet::of(receiver).connect(runner)?;
        let graph = &mut runner.graph;
        let channelizer = Channelizer::new(incoming.rate).map_err(UsageError::because)?;
        let bursts = prompt_demodulator(graph, &incoming.samples, channelizer)?;

        // Other cells in the band are not the one that it was told to use.
        let (lock, nominal_hz, mut own) = (self.lock.clone(), incoming.offset_hz, None);
        let pick = move |item: &Item<SoftBurst>| {
            if let Item::Marker(Marker::Timing(timing)) = item
                && let error_hz = timing.offset_hz - nominal_hz
                && error_hz.abs() < 100e3
            {
                own = Some(timing.cell);
                *lock.lock().unwrap_or_else(PoisonError::into_inner) = Some((*timing, error_hz));
            }
            let cell = match item {
                Item::Data(SoftBurst { cell, .. })
                | Item::Marker(Marker::Frame(cell, _) | Marker::Timing(Timing { cell, .. })) => {
                    cell
                }
                _ => return Some(item.clone()),
            };
            (own == Some(*cell)).then(|| item.clone())
        };
        Ok(Hearing {
            bursts: graph.stage(&bursts, Select::new(pick))?,
            centre_hz: incoming.centre_hz,
            reading,
        })
    }

    fn send(self: Box<Self>, runner: &mut Runner, frames: &Port<TdmaFrame>) -> Result<()> {
        let transmitter = self.transmitter.context("the radio only listens")?;
        let uplink = Uplink {
            modulator: Modulator::new(transmitter.tuning().rate, &[0])?,
            transmitter,
            lock: self.lock,
            ratio: self.carrier.uplink_hz / self.carrier.downlink_hz,
            samples: Vec::new(),
        };
        let sink = runner.graph.sink(frames, uplink)?;
        duplex::report(runner, sink, |sink| sink.transmitter);
        Ok(())
    }
}

/// Sends each frame that has a burst, at its time.
struct Uplink {
    transmitter: TimedTransmitter,
    modulator: Modulator,
    lock: Lock,
    /// Of the uplink's frequency to the downlink's.
    ratio: f64,
    samples: Vec<Complex32>,
}

impl Sink for Uplink {
    type In = TdmaFrame;
    const NAME: &'static str = "transmit";

    fn write(&mut self, input: &[TdmaFrame]) -> Result<()> {
        for frame in input {
            let lock = *self.lock.lock().unwrap_or_else(PoisonError::into_inner);
            let has_burst = frame.carriers[0].bursts.iter().any(Option::is_some);
            let is_fresh =
                |(timing, _): &(Timing, f64)| (frame.time - timing.time).abs() < COASTING;
            let Some((timing, error_hz)) = lock.filter(is_fresh).filter(|_| has_burst) else {
                self.transmitter.end_burst();
                continue;
            };
            let tuning = self.transmitter.tuning();
            let later = (frame.time - timing.time) as f64 * FRAME_SYMBOLS as f64;
            let symbol = timing.position + later + UPLINK_LAG - FIRST_BIT;
            let at = (symbol - f64::from(frame.advance)) * tuning.rate / SYMBOL_RATE;
            self.samples.clear();
            (self.modulator).process(std::slice::from_ref(frame), &mut self.samples);
            let hz = tuning.offset_hz() + error_hz * self.ratio;
            Mixer::new(hz, tuning.rate).mix(&mut self.samples);
            self.transmitter.send(at.round() as u64, &self.samples)?;
        }
        Ok(())
    }

    fn end(&mut self) {
        self.transmitter.stop();
    }
}
