//! From the samples of a frame to soft bits.
//!
//! The eight timeslots of a frame are worked on side by side, one in each vector lane. A first pass
//! estimates the channel from the training sequence. Where bits stay in doubt, further passes
//! estimate it from all of them and track it across the burst. Where what is left is not noise,
//! the passes of `cancellation` take over.

mod cancellation;
mod carrier;
mod cholesky;
mod constellation;
mod estimation;
mod frame;
mod frequency;
mod interference;
mod kernels;
mod lanes;
mod prior;
#[cfg(test)]
mod tests;
mod training;
mod trellis;
mod whitening;

use std::collections::BTreeMap;
use std::vec::IntoIter;

use self::carrier::CarrierEqualiser;
pub use self::frame::FrameSamples;
use super::slicer::{BurstSlicer, SampleBuffer};
use super::soft_burst::{Content, SoftBurst};
use crate::gsm::burst::Soft;
use crate::gsm::{CellId, Event, Item, Time};
use crate::parallel;
use crate::stage::Stage;

/// Equalises each carrier of each cell, and gives the soft bits of every timeslot.
///
/// ```
#[doc = include_str!("../../example.txt")]
/// let equalised = Equaliser::new().run(&timeslots);
/// let mut bursts = equalised.iter().filter_map(Item::data);
/// assert!(bursts.any(|burst| burst.timeslot() == 1 && burst.bits().len() == 116));
/// ```
#[derive(Debug, Default)]
pub struct Equaliser {
    carriers: BTreeMap<(CellId, i16), CarrierEqualiser>,
}

impl Equaliser {
    /// An equaliser that knows nothing of any channel yet.
    pub fn new() -> Self {
        Self::default()
    }

    fn carrier(&mut self, frame: &FrameSamples) -> &mut CarrierEqualiser {
        (self.carriers.entry(frame.carrier_key()))
            .or_insert_with(|| CarrierEqualiser::new(frame.bsic))
    }

    /// Spreads the carriers over the cores, and gives each one's bursts, frame by frame.
    fn equalise_apart(
        &mut self,
        input: &[Item<FrameSamples>],
    ) -> BTreeMap<(CellId, i16), IntoIter<Vec<SoftBurst>>> {
        let mut frames: BTreeMap<_, Vec<&FrameSamples>> = BTreeMap::new();
        for frame in input.iter().filter_map(Item::data) {
            self.carrier(frame);
            frames.entry(frame.carrier_key()).or_default().push(frame);
        }
        let jobs = (self.carriers.iter_mut())
            .filter_map(|(key, carrier)| Some((*key, carrier, frames.get(key)?)));
        let done = parallel::map(true, jobs, |(key, carrier, frames)| {
            let equalise = |frame: &&FrameSamples| {
                let mut bursts = Vec::with_capacity(8);
                carrier.equalise(frame, |burst| bursts.push(burst));
                bursts
            };
            (key, Vec::from_iter(frames.iter().map(equalise)).into_iter())
        });
        done.into_iter().collect()
    }
}

impl Stage for Equaliser {
    type In = Item<FrameSamples>;
    type Out = Item<SoftBurst>;
    const NAME: &'static str = "equalise";

    fn process(&mut self, input: &[Self::In], output: &mut Vec<Self::Out>) {
        let carriers = |item: &Self::In| item.data().map(FrameSamples::carrier_key);
        let mut keys = input.iter().filter_map(carriers);
        let first = keys.next();
        let mut done = match keys.all(|key| Some(key) == first) {
            true => BTreeMap::new(),
            false => self.equalise_apart(input),
        };
        for item in input {
            let Item::Data(frame) = item else {
                output.extend(item.forward());
                continue;
            };
            output.extend(frame.access.iter().copied().map(Item::Data));
            let give = |burst| output.push(Item::Data(burst));
            match done.get_mut(&frame.carrier_key()) {
                Some(frames) => frames.next().into_iter().flatten().for_each(give),
                None => self.carrier(frame).equalise(frame, give),
            }
        }
    }

    fn finish(&mut self, output: &mut Vec<Self::Out>) {
        let symbols = self.carriers.values().flat_map(CarrierEqualiser::symbols);
        output.push(Event::Symbols(symbols.collect()).item());
    }
}

/// Equalises SCHs on their own, for the stages that find and keep the timing.
#[derive(Debug)]
pub(super) struct SchReader(CarrierEqualiser);

impl Default for SchReader {
    fn default() -> Self {
        Self(CarrierEqualiser::new(0))
    }
}

impl SchReader {
    /// The soft bits of the SCH whose first bit lies at `position`; none in silence.
    pub fn read(
        &mut self,
        slicer: &BurstSlicer,
        buffer: &SampleBuffer,
        position: f64,
        hz: f64,
    ) -> Option<[Soft; 78]> {
        let mut frame = FrameSamples::new(0, 0, 0, Time::default() + 1);
        frame.cut(
            slicer,
            buffer,
            std::array::from_fn(|lane| (lane == 0).then_some(position)),
            hz,
        );
        let mut soft = None;
        self.0.equalise(&frame, |burst| {
            if let Content::Synchronisation(bits) = burst.content {
                soft = Some(bits);
            }
        });
        soft
    }
}
