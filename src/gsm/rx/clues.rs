//! What a band shows of GSM short of a cell, for the verdict on a recording in which none decodes.

use super::finder::{Finder, Search, Tone};
use super::images::off_grid;
use super::slicer::{self, SampleBuffer};
use crate::dsp::decibels;
use crate::gsm::burst::TRAINING;
use crate::gsm::{Clue, FRAME_SYMBOLS, SYMBOL_RATE};

const FRAME: f64 = FRAME_SYMBOLS as f64;
/// FCCHs in a row that noise does not mimic.
const LEAST_CHAIN: u32 = 3;
/// Training sequences in step, of the twelve frames of a search, that noise does not mimic.
const LEAST_BURSTS: usize = 5;

#[derive(Debug, Default)]
pub(super) struct Clues {
    has_samples: bool,
    /// Recent tones, each with the length of the chain that it ends.
    tones: Vec<(Tone, u32)>,
    /// The tones that came as FCCHs do, and the sum of their Es/N0.
    fcchs: (u32, f64),
    /// The loudest search that found nothing, and its power.
    loudest: (SampleBuffer, f64),
}

impl Clues {
    /// Takes in a search that was made while no cell was known.
    pub fn note(&mut self, search: &Search, tones: &[Tone]) {
        self.has_samples = self.has_samples || !search.is_silent;
        let mut tones = Vec::from_iter(tones.iter().copied().filter(|tone| !tone.in_burst));
        tones.sort_by(|a, b| a.position.total_cmp(&b.position));
        tones.into_iter().for_each(|tone| self.hear(tone));
        let power = search.power();
        if power > 1.1 * self.loudest.1 {
            self.loudest = (search.buffer.clone(), power);
        }
    }

    /// FCCHs come at one frequency, every 10 or 11 frames, and never in between.
    fn hear(&mut self, tone: Tone) {
        let frames = |old: &Tone| (tone.position - old.position) / FRAME;
        self.tones.retain(|(old, _)| frames(old) < 12.0);
        let alike = || (self.tones.iter()).filter(|(old, _)| (old.hz - tone.hz).abs() < 2500.0);
        let is_before = |old: &Tone, gaps: std::ops::RangeInclusive<f64>| {
            gaps.contains(&frames(old).round()) && off_grid(frames(old), 1.0) < 0.08
        };
        let chains = alike().filter(|(old, _)| is_before(old, 10.0..=11.0));
        let chain = match alike().any(|(old, _)| is_before(old, 1.0..=9.0)) {
            true => 0,
            false => 1 + chains.map(|(_, chain)| *chain).max().unwrap_or(0),
        };
        if chain >= LEAST_CHAIN {
            self.fcchs = (self.fcchs.0 + 1, self.fcchs.1 + decibels(tone.esn0()));
        }
        self.tones.push((tone, chain));
    }

    pub fn conclude(&self, finder: &Finder) -> Clue {
        let (count, sum) = self.fcchs;
        let esn0_db = (count > 0).then(|| sum / f64::from(count));
        match esn0_db {
            _ if !self.has_samples => Clue::Silence,
            Some(esn0_db) if esn0_db > 0.0 => Clue::Fcch { esn0_db },
            _ => match (self.bursts_hz(finder), esn0_db) {
                (Some(offset_hz), _) => Clue::Bursts { offset_hz },
                (None, Some(esn0_db)) => Clue::Fcch { esn0_db },
                (None, None) => Clue::Samples,
            },
        }
    }

    /// Where normal bursts are, in the loudest stretch.
    fn bursts_hz(&self, finder: &Finder) -> Option<f64> {
        let (buffer, _) = &self.loudest;
        let search = finder.search(buffer, finder.slicer.position(buffer.start));
        let places = loudest_places(finder, &search);
        [false, true].into_iter().find_map(|swapped| {
            let hits = (places.iter()).filter_map(|&at| training(finder, &search, at, swapped));
            in_step(&hits.collect::<Vec<_>>())
        })
    }
}

/// A place in the band.
#[derive(Clone, Copy)]
struct Place {
    position: f64,
    hz: f64,
}

/// For each frame's time, where a carrier's width holds the most power.
fn loudest_places(finder: &Finder, search: &Search) -> Vec<Place> {
    /// Bins to either side that hold most of a carrier.
    const REACH: i64 = 40;
    let powers = search.spectrogram();
    let columns = powers.chunks(search.column_length());
    let loudest = |(time, column): (usize, &[f32])| {
        let length = column.len() as i64;
        let around = |middle: i64| {
            let bins = middle - REACH..=middle + REACH;
            bins.map(move |bin| (bin, f64::from(column[bin.rem_euclid(length) as usize])))
        };
        let power = |middle: i64| around(middle).map(|(_, power)| power).sum::<f64>();
        let centroid = |middle: i64| {
            let moment: f64 = around(middle).map(|(bin, power)| bin as f64 * power).sum();
            (moment / power(middle)).round() as i64
        };
        let middles = (0..length).step_by(16).map(|bin| (power(bin), bin));
        let (most, middle) = middles.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let place = Place {
            position: search.column_position(time),
            hz: finder.bin_hz(centroid(centroid(middle))),
        };
        Some((most, place))
    };
    let places: Vec<_> = columns.enumerate().filter_map(loudest).collect();
    let frames =
        places.chunk_by(|a, b| (a.1.position / FRAME) as i64 == (b.1.position / FRAME) as i64);
    let loudest = frames.filter_map(|frame| frame.iter().max_by(|a, b| a.0.total_cmp(&b.0)));
    loudest.map(|&(_, place)| place).collect()
}

/// The training sequence code that fits best near a place, and where it starts.
fn training(
    finder: &Finder,
    search: &Search,
    near: Place,
    swapped: bool,
) -> Option<(usize, Place)> {
    const LOOK: usize = 200;
    let from = near.position - (LOOK / 2) as f64;
    let hz = if swapped { -near.hz } else { near.hz };
    let buffer = search.tune(from, LOOK as f64, hz, swapped);
    let errors = (-4..=4).map(|step| f64::from(step) * SYMBOL_RATE / 64.0);
    let matches = errors.flat_map(|error| {
        let symbols = finder.slicer.cut::<LOOK>(&buffer, from, error);
        let matches = TRAINING.map(|bits| slicer::correlate(&symbols, &bits));
        (matches.into_iter().enumerate()).map(move |(code, found)| (code, found, error))
    });
    let (code, best, error) = matches.max_by(|a, b| a.1.fit.total_cmp(&b.1.fit))?;
    let position = from + best.lag;
    // Anything that repeats with the frame has a best fit in step, so the fit must be good as well.
    let own = finder.slicer.cut::<30>(&buffer, position - 2.0, error);
    let fit = slicer::correlate(&own, &TRAINING[code]).fit;
    (fit > 0.7).then_some((code, Place { position, ..near }))
}

/// The frequency of a burst that others follow at whole timeslots, with the same training sequence.
fn in_step(hits: &[(usize, Place)]) -> Option<f64> {
    let leads = |(code, place): &&(usize, Place)| {
        let follows = |(other, at): &&(usize, Place)| {
            other == code && off_grid(at.position - place.position, FRAME / 8.0) < 3.0
        };
        hits.iter().filter(follows).count() >= LEAST_BURSTS
    };
    hits.iter().find(leads).map(|(_, place)| place.hz)
}
