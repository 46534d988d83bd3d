//! Finds BCCH carriers anywhere in a band: an FCCH's tone, then the SCH one frame later.

use std::f32::consts::{LN_2, PI};
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::equaliser::SchReader;
use super::slicer::{self, BurstSlicer, SampleBuffer, Width};
use crate::dsp::{self, Mixer, Notch, Recycled, Spares};
use crate::gsm::burst::{SCH_TRAINING, SCH_TRAINING_AT};
use crate::gsm::channel::sch::{self, Sch};
use crate::gsm::{CARRIER_SPACING, FRAME_SYMBOLS, SYMBOL_RATE, Time};
use crate::simd::vectorised;

const FRAME: f64 = FRAME_SYMBOLS as f64;
/// Symbols from one search to the next. An FCCH comes every 10 or 11 frames.
pub(super) const STEP: f64 = 11.0 * FRAME;
/// Symbols that one search reads, so that the SCH after its last FCCH is inside.
pub(super) const WINDOW: f64 = STEP + 1.5 * FRAME;

/// How far a bin must rise over its own mean. A steady spur never does; noise does twice in a
/// search of a megahertz.
const RISE: f32 = 11.0;
/// How far it must stand over the bins around it. A burst on an otherwise quiet carrier rises as
/// much as an FCCH, but all its bins rise together.
const CONTRAST: f32 = 11.0;
/// The contrast of an FCCH at an Es/N0 of 0 dB.
const TONE_GAIN: f64 = 85.0;
/// Times the typical level at which a sample is cut.
const GLITCH: f32 = 16.0;
/// Symbols of an FCCH that are a pure tone after any echo.
const TONE: usize = 140;

/// A short tone, which may be an FCCH.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tone {
    /// Its middle, in symbols.
    pub position: f64,
    pub hz: f64,
    power: f32,
    contrast: f32,
    /// Whether the bins around it rose too, so that it may be no more than the peak of a burst.
    pub in_burst: bool,
}

impl Tone {
    /// Its Es/N0 as a ratio, roughly, if it is an FCCH.
    pub fn esn0(&self) -> f64 {
        f64::from(self.contrast).min(1e6) / TONE_GAIN
    }
}

/// An SCH that decoded.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    /// The carrier, after I and Q are put right.
    pub hz: f64,
    /// Whether I and Q are swapped, which mirrors the spectrum.
    pub swapped: bool,
    /// Of the burst's first bit, in symbols.
    pub position: f64,
    pub sch: Sch,
    /// The root mean square of the carrier.
    pub level: f32,
    /// The share of its power that is the signal's.
    pub fit: f32,
    /// Whether it was so clear that its CRC cannot have passed by chance.
    pub is_sure: bool,
}

impl Sighting {
    /// Frames from the other's SCH to this one, by their frame numbers.
    pub fn frames_after(&self, other: &Self) -> i64 {
        let then = Time::new(0, other.sch.frame_number);
        then.nearest(self.sch.frame_number) - then
    }

    /// Whether one cell could have sent both, to a receiver whose clock is off by this share.
    pub fn is_in_step(&self, other: &Self, clock_error: f64) -> bool {
        let symbols = self.frames_after(other) as f64 * FRAME;
        let slip = self.position - other.position - symbols;
        self.sch.bsic == other.sch.bsic && slip.abs() < 4.0 + clock_error * symbols.abs()
    }

    pub fn power(&self) -> f64 {
        f64::from(self.level).powi(2) * f64::from(self.fit)
    }
}

pub(super) struct Finder {
    rate: f64,
    pub slicer: BurstSlicer,
    pub notch: Notch,
    fft: Arc<dyn Fft<f32>>,
    taper: Vec<f32>,
}

/// The samples of one search.
pub(super) struct Search<'a> {
    finder: &'a Finder,
    /// At about unit level, without DC and steady tones, and with any glitch cut down.
    pub buffer: SampleBuffer,
    /// The level and the DC that they came with.
    level: f32,
    pub dc: Complex32,
    /// Whether all the samples are the same.
    pub is_silent: bool,
}

static WINDOWS: Spares<Complex32> = Spares::new();

impl Drop for Search<'_> {
    fn drop(&mut self) {
        WINDOWS.give_back(std::mem::take(&mut self.buffer.samples));
    }
}

impl Finder {
    pub fn new(rate: f64) -> Self {
        let length = dsp::smooth_length((128.0 * rate / SYMBOL_RATE).round() as usize);
        let taper = (0..length).map(|n| (PI * (n as f32 + 0.5) / length as f32).sin());
        Self {
            rate,
            slicer: BurstSlicer::new(rate, Width::Narrow),
            notch: Notch::new(rate, CARRIER_SPACING),
            fft: FftPlanner::new().plan_fft_forward(length),
            taper: taper.collect(),
        }
    }

    /// The window from `position` on, or as much of it as the buffer has.
    pub fn search(&self, buffer: &SampleBuffer, position: f64) -> Search<'_> {
        let index = |position| {
            self.slicer
                .sample(position)
                .clamp(buffer.start, buffer.end())
        };
        let (start, end) = (index(position), index(position + WINDOW));
        let samples =
            &buffer.samples[(start - buffer.start) as usize..(end - buffer.start) as usize];
        let level = typical_level(samples);
        let gain = 1.0 / level;
        let tame = |part: f32| (part * gain).clamp(-GLITCH, GLITCH);
        let (raw, mut samples) = (samples, WINDOWS.lend());
        samples.resize(raw.len(), Complex32::ZERO);
        let parts = bytemuck::cast_slice_mut::<_, f32>(&mut samples).iter_mut();
        vectorised!(for (tamed, &part) in parts.zip(bytemuck::cast_slice(raw)) {
            *tamed = tame(part);
        });
        let dc = dsp::sum(&samples) / samples.len().max(1) as f32;
        samples.iter_mut().for_each(|sample| *sample -= dc);
        let is_silent = samples.windows(2).all(|pair| pair[0] == pair[1]);
        self.notch.apply(&mut samples);
        Search {
            finder: self,
            buffer: SampleBuffer { start, samples },
            level,
            dc: dc * level,
            is_silent,
        }
    }

    /// The frequency of a bin of a search's spectrogram.
    pub fn bin_hz(&self, bin: i64) -> f64 {
        let turns = bin as f64 / self.fft.len() as f64;
        (turns - turns.round()) * self.rate
    }
}

/// A size that one sample in eight exceeds, of those that are not zero.
fn typical_level(samples: &[Complex32]) -> f32 {
    let picked = samples.iter().step_by((samples.len() / 256) | 1);
    let mut sizes: Vec<f32> = picked
        .map(|x| x.re.abs().max(x.im.abs()))
        .filter(|size| size.is_normal())
        .collect();
    sizes.sort_by(f32::total_cmp);
    sizes.get(sizes.len() * 7 / 8).copied().unwrap_or(1.0)
}

/// The level of the bins within 35 kHz of one.
fn surroundings(column: &[f32], bin: usize) -> f32 {
    let mut around: [f32; 28] = std::array::from_fn(|n| {
        let step = 3 + n / 2;
        column[(bin
            + if n % 2 == 0 {
                step
            } else {
                column.len() - step
            })
            % column.len()]
    });
    // Another tone close by does not move the median, which for noise is ln 2 of the mean.
    let (_, median, _) = around.select_nth_unstable_by(14, f32::total_cmp);
    *median / LN_2
}

impl Search<'_> {
    /// The mean power of what is left of the samples, on their own scale.
    pub fn power(&self) -> f64 {
        let samples = &self.buffer.samples;
        f64::from(self.level).powi(2) * f64::from(dsp::energy(samples)) / samples.len() as f64
    }

    /// The middle of a column of the spectrogram, in symbols.
    pub fn column_position(&self, column: usize) -> f64 {
        let middle = (column + 1) * (self.finder.fft.len() / 2);
        (self.finder.slicer).position(self.buffer.start + middle as i64)
    }

    /// The bins in a column of the spectrogram.
    pub fn column_length(&self) -> usize {
        self.finder.fft.len()
    }

    /// The power in each bin, column after column. They overlap by half.
    pub fn spectrogram(&self) -> Recycled<f32> {
        static SPARES: Spares<f32> = Spares::new();
        let (Finder { fft, taper, .. }, length) = (self.finder, self.column_length());
        let windows = (self.buffer.samples).windows(length).step_by(length / 2);
        let mut powers = SPARES.take(windows.len() * length);
        let parts = (0..).step_by(32).zip(powers.chunks_mut(32 * length));
        crate::parallel::map(length > 1024, parts, |(first, columns)| {
            let mut bins = vec![Complex32::ZERO; length];
            let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
            for (column, window) in columns.chunks_mut(length).zip(windows.clone().skip(first)) {
                vectorised!(
                    for ((bin, sample), weight) in bins.iter_mut().zip(window).zip(taper) {
                        *bin = sample * weight;
                    }
                );
                fft.process_with_scratch(&mut bins, &mut scratch);
                vectorised!(for (power, bin) in column.iter_mut().zip(&bins) {
                    *power = bin.norm_sqr();
                });
            }
        });
        powers
    }

    /// The short tones, the strongest first: images and noise then never crowd out a cell.
    pub fn tones(&self) -> Vec<Tone> {
        let (powers, length) = (self.spectrogram(), self.column_length());
        let columns = Vec::from_iter(powers.chunks(length));
        let (mut means, share) = (vec![0.0; length], 1.0 / columns.len() as f32);
        let mut peaks = vec![0.0; length];
        vectorised!(for &column in &columns {
            for ((mean, peak), &power) in means.iter_mut().zip(&mut peaks).zip(column) {
                *mean += power * share;
                *peak = if power > *peak { power } else { *peak };
            }
        });
        let risen = Vec::from_iter((0..length).filter(|&bin| peaks[bin] > RISE * means[bin]));
        let mut tones = Vec::new();
        for (time, column) in columns.iter().enumerate() {
            for &bin in risen.iter().filter(|&&bin| column[bin] > RISE * means[bin]) {
                let around = &columns[time.saturating_sub(1)..columns.len().min(time + 2)];
                let beside = [length - 1, 0, 1].map(|step| (bin + step) % length);
                let is_peak =
                    (around.iter()).all(|other| beside.iter().all(|&at| other[at] <= column[bin]));
                let level = is_peak.then(|| surroundings(column, bin));
                if let Some(level) = level.filter(|level| column[bin] > CONTRAST * level) {
                    tones.push(Tone {
                        position: self.column_position(time),
                        hz: self.finder.bin_hz(bin as i64),
                        power: column[bin],
                        contrast: column[bin] / level,
                        in_burst: level > 1.5 * surroundings(&means, bin),
                    });
                }
            }
        }
        tones.sort_by(|a, b| b.power.total_cmp(&a.power));
        tones.truncate(24 + length / 32);
        tones
    }

    /// `symbols` from `position` on, with the carrier at `hz` moved to zero.
    pub fn tune(&self, position: f64, symbols: f64, hz: f64, swapped: bool) -> SampleBuffer {
        let SampleBuffer { start, samples } = &self.buffer;
        let index = |position: f64| {
            let index = self.finder.slicer.sample(position) - start;
            index.clamp(0, samples.len() as i64) as usize
        };
        let from = index(position - 2.0 * slicer::REACH);
        let part = &samples[from..index(position + symbols + 2.0 * slicer::REACH)];
        let mut samples: Vec<_> = part
            .iter()
            .map(|&x| if swapped { x.conj() } else { x })
            .collect();
        Mixer::new(-hz, self.finder.rate).mix(&mut samples);
        SampleBuffer {
            start: start + from as i64,
            samples,
        }
    }

    /// The carrier that a tone would be the FCCH of, within half the sample rate of zero.
    pub fn carrier_hz(&self, tone: Tone, swapped: bool) -> f64 {
        let hz = if swapped { -tone.hz } else { tone.hz } - SYMBOL_RATE / 4.0;
        hz - (hz / self.finder.rate).round() * self.finder.rate
    }

    /// The position of the FCCH's first bit, and the carrier's exact frequency.
    fn refine(&self, tone: Tone, swapped: bool) -> Option<(f64, f64)> {
        const LOOK: usize = 2 * TONE;
        let (from, hz) = (tone.position - TONE as f64, self.carrier_hz(tone, swapped));
        let buffer = self.tune(from, LOOK as f64, hz, swapped);
        let mut turning = [Complex32::ZERO; LOOK];
        self.finder.slicer.read(&buffer, from, &mut turning);
        let at = |hz: f64| -> Vec<Complex32> {
            turning
                .iter()
                .zip(slicer::derotation(hz))
                .map(|(x, turn)| x * turn)
                .collect()
        };
        let best_start = |step: i32| {
            let symbols = at(500.0 * f64::from(step));
            let sums = symbols
                .windows(TONE)
                .step_by(4)
                .map(|run| dsp::sum(run).norm_sqr());
            let best = sums.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            best.map(|(start, power)| (power, 4 * start, 500.0 * f64::from(step)))
        };
        let (_, start, coarse) = (-3..=3)
            .filter_map(best_start)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (fine, fit) = slicer::tone(&at(coarse)[start..][..TONE]);
        (fit > 0.15).then_some((from + start as f64 - 4.0, hz + coarse + fine))
    }

    /// Decodes the SCH that follows a tone, if it is an FCCH.
    pub fn sighting(&self, tone: Tone, swapped: bool) -> Option<Sighting> {
        /// How far the FCCH's start may be misjudged.
        const DOUBT: usize = 40;
        const LOOK: usize = SCH_TRAINING.len() + 2 * DOUBT;
        let (fcch, hz) = self.refine(tone, swapped)?;
        let earliest = fcch + FRAME - DOUBT as f64;
        let buffer = self.tune(earliest - 10.0, (2 * DOUBT + 170) as f64, hz, swapped);
        let slicer = &self.finder.slicer;
        let symbols = slicer.cut::<LOOK>(&buffer, earliest + SCH_TRAINING_AT.start as f64, 0.0);
        let found = slicer::correlate(&symbols, &SCH_TRAINING);
        (found.fit > 0.25).then_some(())?;
        let position = earliest + found.lag;
        let soft = SchReader::default().read(slicer, &buffer, position, 0.0)?;
        let decoded = sch::decode(&soft)?;
        Some(Sighting {
            hz,
            swapped,
            position,
            sch: decoded.value,
            level: (dsp::energy(&symbols) / LOOK as f32).sqrt() * self.level,
            fit: found.fit,
            is_sure: found.fit > 0.4 && decoded.corrected_bits <= 3,
        })
    }
}
