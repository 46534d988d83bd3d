//! From carriers to TDMA frames that know their time.

use super::Channelizer;
use super::channelizer::{Baseband, Carrier, Piece};
use super::equaliser::FrameSamples;
use super::finder::Finder;
use super::lock::{Lock, Settled};
use super::slicer::{BurstSlicer, SampleBuffer, Width};
use crate::dsp::{Complex32, Notch};
use crate::gsm::band::CARRIER_SPACING;
use crate::gsm::{CellId, Event, FRAME_SYMBOLS, Item, Marker, SYMBOL_RATE, Timing};
use crate::parallel;
use crate::stage::Stage;

/// Symbols of a traffic carrier that are kept for a cell which has not settled them yet.
const SIDE_HOLD: f64 = 0.4 * SYMBOL_RATE;

struct CarrierBuffer {
    carrier: Carrier,
    buffer: SampleBuffer,
    /// Running sums of the power at its edges and in its middle.
    powers: [f32; 3],
    width: Width,
    /// The samples that have come since the last round.
    fresh: usize,
    /// Rounds since a steady tone was seen.
    calm: u64,
}

impl CarrierBuffer {
    /// Takes steady tones out of a round's samples. Where none has shown, it looks less often.
    fn remove_tones(&mut self, notch: &Notch) {
        let samples = &mut self.buffer.samples;
        let old = samples.len() - std::mem::take(&mut self.fresh);
        let due = self.calm < 16 || self.calm.is_multiple_of(8);
        self.calm = match due && notch.apply(&mut samples[old..]) {
            true => 0,
            false => self.calm + 1,
        };
    }

    /// Narrows the filter while a neighbour, and not noise, is what lies at an edge.
    fn listen(&mut self, powers: [f32; 3]) {
        // One glitch must not outweigh a second of signal.
        let most = if self.powers[1] > 0.0 {
            100.0 * self.powers.iter().sum::<f32>()
        } else {
            f32::MAX
        };
        for (mean, power) in self.powers.iter_mut().zip(powers) {
            *mean += power.min(most) - *mean / 256.0;
        }
        let [lower, middle, upper] = self.powers;
        if lower.max(upper) > 0.7 * middle {
            self.width = Width::Narrow;
        } else if lower.max(upper) < 0.55 * middle {
            self.width = Width::Wide;
        }
    }
}

struct Beacon {
    channel: CarrierBuffer,
    lock: Lock,
    /// The cells heard here, each with its last frame.
    cells: Vec<(CellId, Settled)>,
}

/// Locks to each BCCH carrier, follows its frequency and clock, and cuts it and the traffic
/// carriers on its raster into frames.
///
/// ```
#[doc = include_str!("../example.txt")]
/// let timeslots = Synchroniser::new(&channelizer).run(&carriers);
/// assert!(timeslots.iter().any(|item| matches!(item, Item::Marker(Marker::Frame(0, _)))));
/// ```
pub struct Synchroniser {
    finder: Finder,
    /// The finder has the narrow one.
    wide: BurstSlicer,
    beacons: Vec<Beacon>,
    sides: Vec<CarrierBuffer>,
    cells: CellId,
    /// Where the stream ends, in symbols.
    end: f64,
    /// How far from the centre a traffic carrier may lie.
    reach_hz: f64,
    timed: bool,
    prompt: bool,
}

impl Synchroniser {
    /// For the output of this channelizer.
    pub fn new(channelizer: &Channelizer) -> Self {
        Self {
            finder: Finder::new(channelizer.carrier_rate()),
            wide: BurstSlicer::new(channelizer.carrier_rate(), Width::Wide),
            beacons: Vec::new(),
            sides: Vec::new(),
            cells: 0,
            end: f64::INFINITY,
            reach_hz: channelizer.reach_hz(),
            timed: false,
            prompt: false,
        }
    }

    /// Gives a [`Marker::Timing`] before each frame, not only after a jump. With `prompt`, for a
    /// mobile that must answer, it gives each frame at once, and cannot go back over lost samples.
    pub(crate) fn timed(self, prompt: bool) -> Self {
        Self {
            timed: true,
            prompt,
            ..self
        }
    }

    fn append(&mut self, carrier: Carrier, start: i64, samples: &[Complex32], powers: [f32; 3]) {
        let beacons = self.beacons.iter_mut().map(|beacon| &mut beacon.channel);
        let mut channels = beacons.chain(&mut self.sides);
        if let Some(channel) = channels.find(|channel| channel.carrier == carrier) {
            channel.listen(powers);
            channel.fresh += samples.len();
            let buffer = &mut channel.buffer;
            // A traffic carrier pauses while it is silent.
            buffer
                .samples
                .resize((start - buffer.start) as usize, Complex32::ZERO);
            return buffer.samples.extend_from_slice(samples);
        }
        let samples = samples.to_vec();
        let channel = CarrierBuffer {
            carrier,
            fresh: samples.len(),
            calm: 0,
            buffer: SampleBuffer { start, samples },
            powers,
            width: Width::Wide,
        };
        match carrier.beacon {
            true => self.beacons.push(Beacon {
                channel,
                lock: Lock::new(self.finder.slicer.position(start), self.prompt),
                cells: Vec::new(),
            }),
            false => self.sides.push(channel),
        }
    }

    fn advance(&mut self, ended: bool, output: &mut Vec<Item<FrameSamples>>) {
        let (finder, spread) = (&self.finder, self.beacons.len() > 2);
        let beacons = self.beacons.iter_mut().map(|beacon| &mut beacon.channel);
        for channel in beacons.chain(&mut self.sides) {
            channel.remove_tones(&finder.notch);
        }
        let settled = parallel::map(spread, &mut self.beacons, |beacon| {
            beacon.lock.advance(finder, &beacon.channel.buffer, ended)
        });
        let mut frames = Vec::new();
        for (beacon, settled) in settled.into_iter().enumerate() {
            for frame in settled {
                let (cell, jumped) = self.cell_of(beacon, frame);
                frames.push((beacon, cell, frame, jumped));
            }
        }
        let spread = self.beacons.len() + self.sides.len() > 2 && frames.len() > 1;
        if spread {
            let cut = parallel::map(true, frames, |job| {
                let mut items = Vec::new();
                self.cut(job, &mut items);
                items
            });
            cut.into_iter()
                .for_each(|mut items| output.append(&mut items));
        } else {
            frames.into_iter().for_each(|job| self.cut(job, output));
        }
        self.trim();
    }

    /// Also says whether the frame is the cell's first, or does not follow on from its last.
    fn cell_of(&mut self, beacon: usize, frame: Settled) -> (CellId, bool) {
        let cells = &mut self.beacons[beacon].cells;
        if let Some((cell, last)) = cells.iter_mut().find(|(_, last)| last.bsic == frame.bsic) {
            let (last, now) = (std::mem::replace(last, frame).timing, frame.timing);
            let frames = (now.position - last.position) / FRAME_SYMBOLS as f64;
            return (*cell, frames.round() as i64 != now.time - last.time);
        }
        let cell = self.cells;
        self.cells += 1;
        cells.push((cell, frame));
        (cell, true)
    }

    /// Cuts one frame of a cell from its BCCH carrier, and from each open channel on its raster.
    fn cut(
        &self,
        (beacon, cell, frame, jumped): (usize, CellId, Settled, bool),
        output: &mut Vec<Item<FrameSamples>>,
    ) {
        let (own, timing) = (&self.beacons[beacon].channel, frame.timing);
        if self.timed || jumped {
            let offset_hz = own.carrier.hz + timing.hz;
            let room = |hz: f64| ((self.reach_hz - hz) / CARRIER_SPACING).max(0.0) as i16;
            output.push(Item::Marker(Marker::Timing(Timing {
                cell,
                bsic: frame.bsic,
                time: timing.time,
                position: timing.position,
                offset_hz,
                clock_ppm: timing.clock_ppm(),
                band: (-room(-offset_hz), room(offset_hz)),
                swapped: own.carrier.swapped,
            })));
        }
        // A clock that runs fast makes the carriers seem closer together.
        let spacing = CARRIER_SPACING * FRAME_SYMBOLS as f64 / timing.period();
        for channel in std::iter::once(own).chain(&self.sides) {
            let distance = channel.carrier.hz - own.carrier.hz - timing.hz;
            let carrier = (distance / spacing).round();
            let hz = carrier * spacing - distance;
            let on_raster = carrier != 0.0 && hz.abs() < 15e3;
            if channel.carrier.beacon || on_raster {
                let mut samples = FrameSamples::new(cell, frame.bsic, carrier as i16, timing.time);
                self.cut_slots(channel, frame, hz, &mut samples);
                if samples.has_bursts() {
                    output.push(Item::Data(samples));
                }
            }
        }
        output.push(Item::Marker(Marker::Frame(cell, timing.time)));
    }

    fn cut_slots(
        &self,
        CarrierBuffer { buffer, width, .. }: &CarrierBuffer,
        frame: Settled,
        hz: f64,
        samples: &mut FrameSamples,
    ) {
        let slicer = match width {
            Width::Narrow => &self.finder.slicer,
            Width::Wide => &self.wide,
        };
        let first = slicer.position(buffer.start) - 12.0;
        let last = slicer.position(buffer.end()).min(self.end) - 145.0;
        let positions = std::array::from_fn(|timeslot| {
            // Cells use slots of 156.25 symbols, or of 157, 156, 156, 156: this lies between.
            let between = [0.0, 0.375, 0.25, 0.125][timeslot % 4];
            let position = frame.timing.position + timeslot as f64 * frame.timing.period() / 8.0;
            Some(position + between).filter(|position| (first..=last).contains(position))
        });
        samples.cut(slicer, buffer, positions, hz);
    }

    fn trim(&mut self) {
        let slicer: &BurstSlicer = &self.finder.slicer;
        let mut needed = i64::MAX;
        for Beacon { channel, lock, .. } in &mut self.beacons {
            let from = slicer.sample(lock.needed_from() - 64.0);
            needed = needed.min(from.max(channel.buffer.end() - slicer.sample(SIDE_HOLD)));
            channel.buffer.trim(from);
        }
        self.sides.retain_mut(|side| {
            side.buffer.trim(needed);
            !side.buffer.samples.is_empty()
        });
    }
}

impl Stage for Synchroniser {
    type In = Item<Baseband>;
    type Out = Item<FrameSamples>;
    const NAME: &'static str = "synchronise";

    fn process(&mut self, input: &[Self::In], output: &mut Vec<Self::Out>) {
        for item in input {
            match item {
                Item::Data(Baseband(Piece::Chunk {
                    carrier,
                    start,
                    samples,
                    powers,
                })) => {
                    self.append(*carrier, *start, samples.samples(), *powers);
                }
                Item::Data(Baseband(Piece::Round)) => self.advance(false, output),
                Item::Data(Baseband(Piece::End(end))) => self.end = *end,
                _ => output.extend(item.forward()),
            }
        }
    }

    fn finish(&mut self, output: &mut Vec<Self::Out>) {
        self.advance(true, output);
        for beacon in &self.beacons {
            output.extend(
                beacon
                    .cells
                    .iter()
                    .map(|&(cell, Settled { bsic, timing })| {
                        Event::Tracked {
                            cell,
                            offset_hz: beacon.channel.carrier.hz + timing.hz,
                            clock_ppm: timing.clock_ppm(),
                            relocks: beacon.lock.relocks(bsic),
                        }
                        .item()
                    }),
            );
        }
    }
}
