//! From a band at any sample rate to its GSM carriers, each at about 1.5 samples a symbol.

use num_complex::Complex32;

use super::activity::{Activity, EDGE_HZ};
use super::clues::Clues;
use super::finder::{self, Finder, Sighting};
use super::images::{is_image, off_grid};
use super::slicer::SampleBuffer;
use crate::dsp::{self, Block, CHUNK, Chunk, FilterBank, Waterfall};
use crate::gsm::rate::{RateError, check_rate};
use crate::gsm::{Clue, Event, Item, SYMBOL_RATE};
use crate::parallel;
use crate::stage::Stage;

/// Blocks that are filtered together: 7 ms.
const ROUND: u64 = 4;
/// Seconds of samples that are held while no carrier is known, so that none of its bursts is lost.
const HOLD: f64 = 1.0;
/// Seconds that the search goes on without a break after the first carrier.
const EAGER: f64 = 0.25;
/// Seconds between searches after that: half of the time that has passed, within these bounds.
const PAUSE: (f64, f64) = (0.2, 2.0);
/// Samples that are held at most; at high rates this cuts `HOLD` and `EAGER` short.
const MOST_HELD: i64 = 6_000_000;
/// Above this rate, the blocks of a round are spread over the cores.
const WIDE: f64 = 3e6;
/// BCCH carriers that are followed at most.
const MOST_BEACONS: usize = 64;

/// A carrier, as the channelizer gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Carrier {
    /// Hz from the centre of the band, after I and Q are put right.
    pub hz: f64,
    pub swapped: bool,
    /// Whether it has an FCCH and SCH.
    pub beacon: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Piece {
    Chunk {
        carrier: Carrier,
        start: i64,
        samples: Chunk,
        /// The power at the channel's lower edge, in its middle and at its upper edge.
        powers: [f32; 3],
    },
    /// Every carrier has been given up to the same sample.
    Round,
    /// The stream ends at this position, in symbols.
    End(f64),
}

/// A short stretch of one carrier, for the [`Synchroniser`](super::Synchroniser).
#[derive(Clone, Debug)]
pub struct Baseband(pub(super) Piece);

/// What is made of one block.
#[derive(Clone)]
struct Work {
    block: Block,
    dc: Complex32,
    /// Of each place of the raster.
    powers: Vec<f32>,
    /// The bin of each channel that is open, and whether it is a BCCH carrier.
    open: Vec<(i64, bool)>,
    chunks: Vec<Item<Baseband>>,
}

/// Finds the cells in a band, removes DC, and gives each of their carriers on its own.
pub struct Channelizer {
    pub(super) rate: f64,
    finder: Finder,
    bank: FilterBank,
    buffer: SampleBuffer,
    /// The position of the next search, in symbols.
    next_search: f64,
    /// Until the search has come this far, samples are held and not filtered.
    eager_until: Option<f64>,
    clues: Clues,
    /// What the searches have found since the last were admitted.
    sighted: Vec<Sighting>,
    beacons: Vec<Sighting>,
    activity: Activity,
    next_block: u64,
    /// That of the first carrier.
    level: f32,
    /// The running mean of a block's bin at zero.
    dc: Complex32,
    /// For each block that is worked on at once: one, which stays in the cache, or a round.
    work: Vec<Work>,
    waterfall: Waterfall,
}

impl Channelizer {
    /// For samples at `rate` a second.
    pub fn new(rate: f64) -> Result<Self, RateError> {
        check_rate(rate, 0.0)?;
        let bank = FilterBank::new(rate, 1.5 * SYMBOL_RATE);
        let work = Work {
            block: bank.block(),
            dc: Complex32::ZERO,
            powers: Vec::new(),
            open: Vec::new(),
            chunks: Vec::new(),
        };
        Ok(Self {
            rate,
            finder: Finder::new(rate),
            buffer: SampleBuffer {
                start: -(bank.margin() as i64),
                samples: vec![Complex32::ZERO; bank.margin()],
            },
            bank,
            next_search: 0.0,
            eager_until: Some(f64::INFINITY),
            clues: Clues::default(),
            sighted: Vec::new(),
            beacons: Vec::new(),
            activity: Activity::default(),
            next_block: 0,
            level: 1.0,
            dc: Complex32::ZERO,
            work: vec![work; if rate > WIDE { ROUND as usize } else { 1 }],
            waterfall: Waterfall::new(rate),
        })
    }

    /// The sample rate of each carrier.
    pub(super) fn carrier_rate(&self) -> f64 {
        self.bank.channel_rate()
    }

    /// How far from the centre a traffic carrier may lie.
    pub(super) fn reach_hz(&self) -> f64 {
        self.rate / 2.0 - EDGE_HZ
    }

    fn block_start(&self, block: u64) -> i64 {
        (block * self.bank.hop() as u64) as i64 - self.bank.margin() as i64
    }

    fn round_end(&self) -> i64 {
        self.block_start(self.next_block + ROUND - 1) + self.bank.length() as i64
    }

    fn bin(&self, beacon: &Sighting) -> i64 {
        (raw_hz(beacon.hz, beacon.swapped) / self.bank.bin_hz()).round() as i64
    }

    /// Whether there surely is a cell.
    fn has_cell(&self) -> bool {
        (self.beacons.iter().chain(&self.sighted)).any(|sighting| sighting.is_sure)
    }

    fn is_known(&self, hz: f64) -> bool {
        // A carrier that has moved further than the tracker follows counts as a new one.
        (self.beacons.iter()).any(|known| off_grid(known.hz - hz, self.rate) < 12e3)
    }

    fn search(&mut self) {
        let search = self.finder.search(&self.buffer, self.next_search);
        let tones = search.tones();
        let sight = |known: bool| {
            let readings = tones.iter().flat_map(|&tone| [(tone, false), (tone, true)]);
            let readings = readings.filter(|&(tone, swapped)| {
                self.beacons.iter().all(|beacon| beacon.swapped == swapped)
                    && self.is_known(search.carrier_hz(tone, swapped)) == known
            });
            let sighting = |(tone, swapped)| search.sighting(tone, swapped);
            let found = parallel::map(self.is_wide(), readings, sighting);
            found.into_iter().flatten().collect::<Vec<_>>()
        };
        let mut found = sight(false);
        if !found.is_empty() {
            // What is new may be an image of what is known, whose timing may have jumped since.
            found.extend(sight(true));
        }
        self.sighted.extend(found);
        if !self.has_cell() {
            self.clues.note(&search, &tones);
        }
        if self.eager_until == Some(f64::INFINITY) && !self.sighted.is_empty() {
            self.dc = search.dc * self.bank.length() as f32;
            self.eager_until = Some(self.next_search + self.symbols_within(EAGER));
        }
        drop(search);
        self.next_search += finder::STEP;
        if self.eager_until == Some(f64::INFINITY) {
            let oldest = self
                .finder
                .slicer
                .sample(self.next_search - self.symbols_within(HOLD));
            self.next_block = oldest.max(0) as u64 / self.bank.hop() as u64;
        } else if self.eager_until.is_none_or(|end| self.next_search > end) {
            self.admit();
            self.next_search +=
                (self.next_search / 2.0).clamp(PAUSE.0 * SYMBOL_RATE, PAUSE.1 * SYMBOL_RATE);
        }
    }

    /// Starts to give the carriers that were sighted.
    ///
    /// GMSK's symbols are real, so half of a carrier also decodes as its own mirror image, and
    /// unequal I and Q make images too. The reading that explains more power is the true one.
    fn admit(&mut self) {
        let mut sighted = std::mem::take(&mut self.sighted);
        let power = |swapped: bool| -> f64 {
            let readings = sighted
                .iter()
                .filter(|sighting| sighting.swapped == swapped);
            readings.map(Sighting::power).sum()
        };
        let swapped = power(true) > power(false);
        sighted.retain(|sighting| sighting.swapped == swapped);
        sighted.sort_by(|a, b| b.power().total_cmp(&a.power()));
        let mut cells = self.beacons.clone();
        for new in sighted {
            // A cell's own earlier sightings may be far stronger, and are no reason to doubt it.
            if !self.is_known(new.hz) && is_image(&new, &cells, self.rate) {
                continue;
            }
            cells.push(new);
            if !self.is_known(new.hz) && self.beacons.len() < MOST_BEACONS {
                if self.beacons.is_empty() {
                    self.level = new.level;
                    self.bank.set_gain(1.0 / new.level);
                }
                self.activity.add_raster(&self.bank, self.bin(&new));
                self.beacons.push(new);
            }
        }
        self.eager_until = None;
    }

    fn symbols_within(&self, seconds: f64) -> f64 {
        seconds.min(MOST_HELD as f64 / 2.0 / self.rate) * SYMBOL_RATE
    }

    fn is_wide(&self) -> bool {
        self.rate > WIDE
    }

    /// Filters the next round. A block that starts within `fresh`, whose first sample has this
    /// number, is taken from there, and any other from the buffer.
    fn filter_round(
        &mut self,
        (first, fresh): (i64, &[Complex32]),
        output: &mut Vec<Item<Baseband>>,
    ) {
        let (mut work, spread) = (std::mem::take(&mut self.work), self.is_wide());
        for from in (self.next_block..self.next_block + ROUND).step_by(work.len()) {
            parallel::map(spread, (from..).zip(&mut work), |(block, work)| {
                let start = self.block_start(block);
                let samples = match start >= first {
                    true => &fresh[(start - first) as usize..],
                    false => &self.buffer.samples[(start - self.buffer.start) as usize..],
                };
                self.bank.transform(samples, &mut work.block);
                work.dc = std::mem::take(&mut work.block.spectrum()[0]);
                (self.activity).measure(&self.bank, work.block.spectrum(), &mut work.powers);
            });
            for (block, work) in (from..).zip(&mut work) {
                work.block.spectrum()[0] = self.without_dc(work.dc);
                let beacons = self.beacons.iter().map(|beacon| (self.bin(beacon), true));
                work.open.extend(beacons);
                let sides = self.activity.open(&self.bank, block, &work.powers);
                work.open.extend(sides.map(|bin| (bin, false)));
            }
            parallel::map(spread, (from..).zip(&mut work), |(block, work)| {
                let chunk = |channel| self.extract(&mut work.block, block, channel);
                work.chunks.extend(work.open.drain(..).map(chunk));
            });
            (work.iter_mut()).for_each(|work| output.append(&mut work.chunks));
        }
        output.push(Item::Data(Baseband(Piece::Round)));
        self.next_block += ROUND;
        self.work = work;
    }

    /// A block's bin at zero, less its mean over the last tenth of a second.
    fn without_dc(&mut self, bin: Complex32) -> Complex32 {
        // A glitch must not linger in the mean.
        let (left, limit) = (bin - self.dc, self.level * self.bank.length() as f32);
        let step = left * ((limit / left.norm()).min(1.0) / 64.0);
        if step.is_finite() {
            self.dc += step;
        }
        left
    }

    fn extract(
        &self,
        block: &mut Block,
        number: u64,
        (bin, beacon): (i64, bool),
    ) -> Item<Baseband> {
        let swapped = self.beacons.iter().any(|beacon| beacon.swapped);
        let mut chunk = self.bank.extract(block, number, bin);
        let samples = chunk.samples_mut();
        if swapped {
            samples
                .iter_mut()
                .for_each(|sample| *sample = sample.conj());
        }
        let edge = (122e3 / self.bank.bin_hz()) as i64;
        let mut powers =
            [-edge, 0, edge].map(|by| self.bank.power(block.spectrum(), bin + by, 12e3));
        // Later stages square and sum these, and must never meet an infinity.
        if !(0.0..1e20).contains(&dsp::energy(samples)) {
            samples.fill(Complex32::ZERO);
            powers = [0.0; 3];
        }
        Item::Data(Baseband(Piece::Chunk {
            carrier: Carrier {
                hz: raw_hz(bin as f64 * self.bank.bin_hz(), swapped),
                swapped,
                beacon,
            },
            start: number as i64 * CHUNK as i64,
            samples: chunk,
            powers,
        }))
    }

    /// Whether no search needs the next `count` samples, and none before them waits to be filtered.
    fn is_steady_for(&self, count: usize) -> bool {
        let (end, search) = (
            self.buffer.end(),
            self.finder.slicer.sample(self.next_search),
        );
        let is_settled = self.eager_until.is_none() && self.sighted.is_empty();
        is_settled
            && !self.beacons.is_empty()
            && self.round_end() > end
            && search >= end + count as i64
    }

    /// Filters samples where they lie, and copies only their two ends. They are a block or more.
    fn pass(&mut self, input: &[Complex32], output: &mut Vec<Item<Baseband>>) {
        let (first, (head, rest)) = (self.buffer.end(), input.split_at(self.bank.length()));
        self.buffer.samples.extend_from_slice(head);
        while self.round_end() <= first + input.len() as i64 {
            self.filter_round((first, input), output);
        }
        let next = self.block_start(self.next_block);
        let rest = match usize::try_from(next - self.buffer.end()) {
            Ok(spent) => {
                self.buffer.samples.clear();
                self.buffer.start = next;
                &rest[spent..]
            }
            Err(_) => rest,
        };
        self.buffer.trim(next);
        self.buffer.samples.extend_from_slice(rest);
    }

    /// Searches and filters in the order in which their samples end, so that how the input is cut
    /// changes nothing. It filters `rounds` rounds at most, and starts nothing from `end` on.
    fn advance(&mut self, mut rounds: usize, end: Option<i64>, output: &mut Vec<Item<Baseband>>) {
        loop {
            let slicer = &self.finder.slicer;
            let search_end = slicer.sample(self.next_search + finder::WINDOW);
            let search_left = end.is_none_or(|end| slicer.sample(self.next_search) < end);
            if search_left && (self.eager_until.is_some() || search_end <= self.round_end()) {
                if end.is_none() && search_end > self.buffer.end() {
                    break;
                }
                self.search();
            } else if !self.sighted.is_empty() {
                self.admit();
            } else if rounds == 0 || self.beacons.is_empty() || self.round_end() > self.buffer.end()
            {
                break;
            } else {
                self.filter_round((i64::MAX, &[]), output);
                rounds -= 1;
            }
        }
        let search_start = self.finder.slicer.sample(self.next_search);
        self.buffer
            .trim(self.block_start(self.next_block).min(search_start));
    }
}

/// The frequency in the samples of one in the world, and the other way round.
fn raw_hz(hz: f64, swapped: bool) -> f64 {
    if swapped { -hz } else { hz }
}

impl Stage for Channelizer {
    type In = Complex32;
    type Out = Item<Baseband>;
    const NAME: &'static str = "channelize";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Self::Out>) {
        self.waterfall.watch(input);
        if input.len() >= self.bank.length() && self.is_steady_for(input.len()) {
            return self.pass(input, output);
        }
        self.buffer.samples.extend_from_slice(input);
        // What was held is caught up with step by step, which keeps the output small.
        let extra = if self.is_wide() { 4 } else { 48 };
        let rounds = extra + 2 * input.len() / (ROUND as usize * self.bank.hop());
        self.advance(rounds, None, output);
    }

    fn finish(&mut self, output: &mut Vec<Self::Out>) {
        self.advance(usize::MAX, None, output);
        let end = self.buffer.end();
        let padding = (ROUND as usize + 1) * self.bank.length();
        let recent = &self.buffer.samples[self.buffer.samples.len().saturating_sub(padding)..];
        // Padding with the mean leaves no step where there is a DC spike.
        let mean = dsp::sum(recent) / recent.len().max(1) as f32;
        self.buffer
            .samples
            .resize(self.buffer.samples.len() + padding, mean);
        let position = self.finder.slicer.position(end);
        output.push(Item::Data(Baseband(Piece::End(position))));
        self.advance(usize::MAX, Some(end), output);
        let clue = match self.has_cell() {
            true => Clue::Sch,
            false => self.clues.conclude(&self.finder),
        };
        output.push(Event::Searched(clue).item());
        output.push(Event::Spectrum(self.waterfall.spectrogram().into()).item());
    }

    fn batch(&self) -> usize {
        (4 * ROUND as usize * self.bank.hop()).max(1 << 15)
    }
}
