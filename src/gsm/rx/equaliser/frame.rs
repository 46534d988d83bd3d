//! The equaliser's input, and the model of the signal that all its parts share.
//!
//! Symbol k is 1 - 2d of bit k - `LEAD`. Sample n is the sum over the taps l of h(l) times symbol
//! n - l, plus noise. The strongest path lies near tap `MAIN`.

use std::f32::consts::TAU;
use std::ops::Range;

use super::lanes::{Complex, Real, energy};
use crate::dsp::{Recycled, Spares};
use crate::gsm::burst::BURST_BITS;
use crate::gsm::rx::slicer::{BurstSlicer, SampleBuffer, Width};
use crate::gsm::{CellId, SYMBOL_RATE, SoftBurst, Time};

/// Taps of the channel: 15 µs before the main path and 26 µs after it.
pub(super) const TAPS: usize = 12;
pub(super) const MAIN: usize = 4;
/// Guard symbols at each end, whose echoes reach the burst.
pub(super) const LEAD: usize = 3;
pub(super) const SYMBOLS: usize = BURST_BITS + 2 * LEAD;
pub(super) const SPAN: usize = SYMBOLS + TAPS;
/// The samples that depend on the burst's own bits alone.
pub(super) const OWN: Range<usize> = LEAD + TAPS - 1..LEAD + BURST_BITS;
pub(super) const OWN_COUNT: f32 = (OWN.end - OWN.start) as f32;

pub(super) type Samples = [Complex; SPAN];
pub(super) type Symbols = [Real; SYMBOLS];
pub(super) type Taps = [Complex; TAPS];

/// A symbol's time, from -1 to 1 across the burst.
#[inline(always)]
pub(super) fn moment(symbol: usize) -> Real {
    static MOMENTS: Symbols = {
        let (mut moments, mut k) = ([Real::ZERO; SYMBOLS], 0);
        while k < SYMBOLS {
            moments[k] =
                Real::splat((k as f32 - (SYMBOLS - 1) as f32 / 2.0) / (BURST_BITS / 2) as f32);
            k += 1;
        }
        moments
    };
    MOMENTS[symbol]
}

/// The eight timeslots of one carrier in one frame, at one sample a symbol.
#[derive(Clone, Debug)]
pub struct FrameSamples {
    pub(super) cell: CellId,
    pub(super) bsic: u8,
    /// Carriers above the BCCH carrier.
    pub(in crate::gsm::rx) carrier: i16,
    pub(super) time: Time,
    /// Which timeslots lie inside the recording.
    pub(super) inside: [bool; 8],
    pub(super) width: Width,
    /// Radians by which the samples still turn from one to the next, with GMSK's own quarter turn.
    pub(super) turn: f32,
    /// None until it is cut.
    samples: Option<Recycled<Complex>>,
    /// Symbols by which each burst of an uplink came late.
    pub(in crate::gsm::rx) delays: [f32; 8],
    /// Access bursts, which are demodulated where they are found.
    pub(in crate::gsm::rx) access: Vec<SoftBurst>,
}

impl FrameSamples {
    pub(in crate::gsm::rx) fn new(cell: CellId, bsic: u8, carrier: i16, time: Time) -> Self {
        Self {
            cell,
            bsic,
            carrier,
            time,
            inside: [false; 8],
            width: Width::Narrow,
            turn: 0.0,
            samples: None,
            delays: [0.0; 8],
            access: Vec::new(),
        }
    }

    pub(super) fn carrier_key(&self) -> (CellId, i16) {
        (self.cell, self.carrier)
    }

    pub(super) fn samples(&self) -> &Samples {
        let samples = self.samples.as_ref().and_then(|cut| cut.first_chunk());
        samples.unwrap_or(&[Complex::ZERO; SPAN])
    }

    /// The samples, all of which must be written.
    pub(super) fn room(&mut self) -> &mut [Complex] {
        static SPARES: Spares<Complex> = Spares::new();
        self.samples.insert(SPARES.take(SPAN))
    }

    pub(in crate::gsm::rx) fn has_bursts(&self) -> bool {
        self.inside.contains(&true)
    }

    /// Cuts through the wide filter, which leaves cancellation the most to work with, unless that
    /// lets in far more than the narrow one: a neighbour, and not noise.
    pub(in crate::gsm::rx) fn cut_widest(
        &mut self,
        [narrow, wide]: [&BurstSlicer; 2],
        buffer: &SampleBuffer,
        positions: [Option<f64>; 8],
    ) {
        let mut other = self.clone();
        self.cut(wide, buffer, positions, 0.0);
        other.cut(narrow, buffer, positions, 0.0);
        let density =
            |frame: &Self| energy(&frame.samples()[OWN]).reduce_add() / frame.width.noise_share();
        if density(self) > 1.1 * density(&other) {
            *self = other;
        }
    }

    /// Cuts each timeslot that has a position, which is that of its first bit.
    pub(in crate::gsm::rx) fn cut(
        &mut self,
        slicer: &BurstSlicer,
        buffer: &SampleBuffer,
        positions: [Option<f64>; 8],
        hz: f64,
    ) {
        self.width = slicer.width;
        self.inside = positions.map(|position| position.is_some());
        let firsts = positions.map(|position| Some(position? - (LEAD + MAIN) as f64));
        let symbols: &mut [[Real; 2]] = bytemuck::cast_slice_mut(self.room());
        slicer.read_side_by_side(buffer, firsts, symbols);
        self.turn = (0.25 + hz / SYMBOL_RATE) as f32 * TAU;
    }
}
