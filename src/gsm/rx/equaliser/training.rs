//! Tells what kind of burst each timeslot holds, and so which of its symbols are known.

use super::frame::{FrameSamples, LEAD, MAIN, Samples, Symbols};
use super::kernels::correlate;
use super::lanes::{Complex, Real, is_set, mask, splat};
use crate::gsm::burst::{
    BURST_BITS, DUMMY, SCH_TRAINING, SCH_TRAINING_AT, TAIL, TRAINING, TRAINING_AT,
};
use crate::gsm::channel::common::{is_fcch, is_sch};

/// The taps at which a sequence is looked for.
const LAGS: usize = 9;
const FIRST_LAG: usize = MAIN - 2;
/// Frames for which a timeslot counts as in use after its last plain burst: a SACCH's period.
const IN_USE: f32 = 104.0;
/// The fit that noise or another code often has, and one that they seldom reach.
const CHANCE: f32 = 0.3;
const PLAIN: f32 = 0.42;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Silence, an FCCH or a dummy burst.
    Idle,
    Synchronisation,
    /// With its training sequence code.
    Normal(u8),
}

/// The share of the power that `bits`, starting at bit `first`, explain at their best three lags.
fn fit(samples: &Samples, first: usize, bits: &[u8]) -> Real {
    let mut signs = [Real::ZERO; TRAINING_AT.start];
    for (sign, &bit) in signs.iter_mut().zip(bits) {
        *sign = splat(1.0 - 2.0 * f32::from(bit));
    }
    let samples = &samples[LEAD + first + FIRST_LAG..];
    let powers = correlate::<LAGS>(samples, &signs[..bits.len()]).map(Complex::power);
    let triples = powers
        .windows(3)
        .map(|three| three[0] + three[1] + three[2]);
    triples.fold(Real::ZERO, Real::fast_max) / splat(bits.len().pow(2) as f32)
}

/// The lanes that hold a dummy burst, given how well that fits and how well a training sequence does.
fn is_dummy(dummy: Real, training: Real) -> Real {
    dummy.simd_gt(splat(0.28)) & dummy.simd_gt(training * 0.6)
}

/// Remembers which training sequence each timeslot uses.
#[derive(Clone, Debug)]
pub(super) struct Recogniser {
    /// By code, what its plain fits exceeded chance by, over about 64 frames. That outlasts a fade
    /// in which an interferer's sequence is the clearer, and is forgotten while a timeslot rests.
    memory: [Real; 8],
    /// The code of the cell, which most channels use.
    usual: u8,
    codes: [u8; 8],
    /// The running mean of the power in each timeslot's plain bursts, and frames since the last.
    level: Real,
    silence: Real,
}

impl Recogniser {
    pub fn new(bsic: u8) -> Self {
        Self {
            memory: [Real::ZERO; 8],
            usual: bsic & 7,
            codes: [bsic & 7; 8],
            level: Real::ZERO,
            silence: splat(IN_USE),
        }
    }

    /// `samples` had `power`, and now have unit power in the lanes of `present`. Also gives the lanes
    /// whose burst is only suspected: the timeslot is in use, and something loud hides its sequence.
    pub fn recognise(
        &mut self,
        frame: &FrameSamples,
        samples: &Samples,
        (present, power): (Real, Real),
    ) -> ([Kind; 8], Real) {
        let on_beacon = frame.carrier == 0;
        let special = on_beacon && (is_fcch(frame.time) || is_sch(frame.time));
        let open = present & mask(|lane| lane > 0 || !special);
        let mut kinds = [Kind::Idle; 8];
        if special && is_sch(frame.time) && is_set(present, 0) {
            kinds[0] = Kind::Synchronisation;
        }
        if open.none() {
            return (kinds, Real::ZERO);
        }
        let fit_of = |code: usize| fit(samples, TRAINING_AT.start, &TRAINING[code]);
        let current = |code: usize| self.codes.contains(&(code as u8));
        let mut fits: [Real; 8] = std::array::from_fn(|code| {
            if current(code) {
                fit_of(code)
            } else {
                Real::ZERO
            }
        });
        let chosen = |fits: &[Real; 8], codes: [u8; 8]| {
            Real::from_array(std::array::from_fn(|lane| {
                fits[usize::from(codes[lane])].as_array()[lane]
            }))
        };
        let plain = chosen(&fits, self.codes).simd_gt(splat(0.75));
        // No dummy burst fits a training sequence so well.
        let dummy = match (open & !plain).any() {
            true => fit(samples, TAIL, &DUMMY[TAIL..TRAINING_AT.start]),
            false => Real::ZERO,
        };
        let plain = plain | dummy.simd_gt(splat(0.75));
        if (open & !plain).any() {
            (0..8)
                .filter(|&code| !current(code))
                .for_each(|code| fits[code] = fit_of(code));
        }
        // The common channels always use the code of the cell.
        self.choose_codes(&fits, dummy, open, usize::from(on_beacon));
        let fit = chosen(&fits, self.codes);
        let is_dummy = is_dummy(dummy, fit);
        // The BCCH carrier is always on, so a poor fit there is a fade and still worth decoding.
        let normal = open & !is_dummy & fit.simd_ge(splat(if on_beacon { 0.0 } else { PLAIN }));
        let in_use = self.silence.simd_lt(splat(IN_USE));
        let suspected = open & !is_dummy & !normal & in_use & power.simd_gt(self.level * 0.1);
        let own = power * fit.fast_min(Real::ONE);
        self.level += normal & ((own - self.level) * in_use.select(splat(0.125), Real::ONE));
        self.silence = !normal & (self.silence + 1.0).fast_min(splat(IN_USE));
        for lane in (0..8).filter(|&lane| is_set(normal | suspected, lane)) {
            kinds[lane] = Kind::Normal(self.codes[lane]);
        }
        (kinds, suspected)
    }

    /// Learns each code's fit in the lanes of `open`, and picks the code of each lane from `first` up.
    fn choose_codes(&mut self, fits: &[Real; 8], dummy: Real, open: Real, first: usize) {
        let mut heard = Real::ZERO;
        for (memory, &fit) in self.memory.iter_mut().zip(fits) {
            let plain = open & fit.simd_gt(splat(PLAIN)) & !is_dummy(dummy, fit);
            *memory += plain & (fit - CHANCE);
            heard |= plain;
        }
        let kept = heard.select(splat(63.0 / 64.0), splat(15.0 / 16.0));
        self.memory.iter_mut().for_each(|memory| *memory *= kept);
        for lane in first..8 {
            let score = |&code: &u8| {
                let memory = self.memory[usize::from(code)].as_array()[lane];
                if code == self.usual {
                    1.3 * memory + 0.15
                } else {
                    memory
                }
            };
            let best = (0..8).max_by(|a, b| score(a).total_cmp(&score(b)));
            self.codes[lane] = best.unwrap_or_default();
        }
    }
}

/// Makes `symbols` the tail and training symbols of each lane, and zero for those that are unknown.
pub(super) fn set_known(kinds: &[Kind; 8], symbols: &mut Symbols) {
    symbols.fill(Real::ZERO);
    symbols[LEAD..][..TAIL].fill(Real::ONE);
    symbols[LEAD + BURST_BITS - TAIL..][..TAIL].fill(Real::ONE);
    for (number, &kind) in kinds.iter().enumerate() {
        let (first, bits) = match kind {
            _ if kinds[..number].contains(&kind) => continue,
            Kind::Idle => continue,
            Kind::Synchronisation => (SCH_TRAINING_AT.start, &SCH_TRAINING[..]),
            Kind::Normal(code) => (TRAINING_AT.start, &TRAINING[usize::from(code)][..]),
        };
        let lanes = mask(|lane| kinds[lane] == kind);
        for (symbol, &bit) in symbols[LEAD + first..].iter_mut().zip(bits) {
            *symbol |= lanes & splat(1.0 - 2.0 * f32::from(bit));
        }
    }
}
