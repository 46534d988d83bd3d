//! Equalises the frames of one carrier, with as many passes as their bursts need.

use bytemuck::Zeroable;
use num_complex::Complex32;

use super::cancellation::cancel;
use super::estimation::{Change, Refit, TrainingFit};
use super::frame::{FrameSamples, LEAD, MAIN, OWN, OWN_COUNT, Samples, Symbols, moment};
use super::frequency::{Frequency, far_turn};
use super::lanes::{Real, energy, is_set, mask, splat};
use super::prior::Prior;
use super::training::{self, Kind, Recogniser};
use super::trellis::{Trellis, expectation, in_doubt};
use super::{constellation, interference, kernels};
use crate::dsp::Thinned;
use crate::gsm::burst::{self, BURST_BITS, SOFT_UNIT, Soft, TRAINING_AT};
use crate::gsm::rx::{Content, SoftBurst, UPLINK};
use crate::simd::vectorised;

/// Passes after the first, at most, before cancellation.
const MOST_PASSES: usize = 2;
/// A burst is done when no bit has a log-likelihood ratio below this.
const SURE: f32 = 7.0;
/// The signal over the noise from which cancellation starts from the symbols as they were decided,
/// and from which sure symbols need none.
const WARM: f32 = 4.0;
const CLEAN: f32 = 8.0;
/// The signal over what cancellation leaves, from which a burst likely is one, and surely.
const LIKELY: f32 = 0.5;
const CLEAR: f32 = 2.0;
/// Of frames that need no second look, one in this many teaches the prior. After `CALM` of them in
/// a row, a second's worth, a third as many do.
const LEARN_EVERY: u32 = 7;
const CALM: u32 = 216;
/// Bursts whose symbols are kept to look at.
const MOST_SHOWN: usize = 24;

#[derive(Clone, Debug)]
pub(super) struct CarrierEqualiser {
    recogniser: Recogniser,
    prior: Prior,
    frequency: Frequency,
    /// The share of each timeslot's noise that was interference, when it was last looked at.
    interference: Real,
    /// The last for a frame without an SCH, and for one with it.
    training: Box<[TrainingFit; 2]>,
    trellis: Trellis,
    frames: u32,
    /// Frames since one needed a second look.
    calm: u32,
    room: Option<Box<Room>>,
    shown: Thinned<Vec<Complex32>>,
}

/// What each frame overwrites: 20 kB, which are neither cleared nor moved.
#[derive(Clone, Debug, Zeroable)]
struct Room {
    samples: Samples,
    known: Symbols,
    /// Log-likelihood ratios.
    ratios: Symbols,
}

/// The bursts of a frame, at unit power.
struct Bursts<'a> {
    samples: &'a Samples,
    kinds: [Kind; 8],
    known: &'a Symbols,
    /// The lanes that hold a burst, and those that may hold one under an interferer.
    found: Real,
    suspected: Real,
    power: Real,
    uplink: bool,
}

struct Equalised {
    signal: Real,
    noise: Real,
    /// The lanes that did hold a burst.
    found: Real,
}

/// The channel that some expected symbols give, and what it leaves over.
fn refit(bursts: &Bursts, symbols: &Symbols, prior: &Prior, noise: Real) -> (Refit, Change) {
    let mut refit = Refit::new(bursts.samples, symbols, prior, noise);
    let change = refit.track(bursts.samples, symbols, prior);
    (refit, change)
}

/// The lanes whose residue is weaker under the training sequence than on the whole.
fn is_worst_at_the_ends(residue: &Samples) -> Real {
    let middle = &residue[LEAD + MAIN..][TRAINING_AT];
    let share = middle.len() as f32 / OWN_COUNT;
    energy(middle).simd_lt(energy(&residue[OWN]) * (0.8 * share))
}

/// A burst's own noise is known to a tenth. Where it agrees with the usual, that is the better figure.
fn steadied(own: Real, usual: Real) -> Real {
    let agrees = own.simd_lt(usual * 1.35) & own.simd_gt(usual * 0.7);
    agrees.select(own + (usual - own) * 0.9, own)
}

impl CarrierEqualiser {
    pub fn new(bsic: u8) -> Self {
        Self {
            recogniser: Recogniser::new(bsic),
            prior: Prior::default(),
            frequency: Frequency::default(),
            interference: Real::ZERO,
            training: Box::new([TrainingFit::EMPTY; 2]),
            trellis: Trellis::default(),
            frames: 0,
            calm: 0,
            room: None,
            shown: Thinned::new(MOST_SHOWN),
        }
    }

    /// The symbols of some normal bursts, from the first frame to the last.
    pub fn symbols(&self) -> impl Iterator<Item = Complex32> {
        self.shown.kept().iter().flatten().copied()
    }

    /// Gives each timeslot of the BCCH carrier, and those of another carrier that hold a burst.
    pub fn equalise(&mut self, frame: &FrameSamples, mut give: impl FnMut(SoftBurst)) {
        self.prior.noise_share = frame.width.noise_share();
        let power = energy(&frame.samples()[OWN]) / OWN_COUNT;
        let present = power.simd_gt(splat(1e-20));
        let gain = present & (Real::ONE / power.sqrt());
        let mut room = self.room.take().unwrap_or_else(|| Box::new(Room::zeroed()));
        let Room {
            samples,
            known,
            ratios,
        } = &mut *room;
        self.frequency.correct(frame, gain, samples);
        let (mut kinds, suspected) = self.recogniser.recognise(frame, samples, (present, power));
        let equalised = (kinds != [Kind::Idle; 8]).then(|| {
            training::set_known(&kinds, known);
            let bursts = Bursts {
                samples,
                known,
                kinds,
                found: mask(|lane| kinds[lane] != Kind::Idle) & !suspected,
                suspected,
                power: power.fast_max(splat(1e-20)),
                uplink: frame.carrier > UPLINK / 2,
            };
            self.passes(&bursts, ratios)
        });
        if let Some(Equalised { found, .. }) = equalised {
            kinds = std::array::from_fn(|lane| {
                if is_set(found, lane) {
                    kinds[lane]
                } else {
                    Kind::Idle
                }
            });
        }
        // The last timeslot in use is more likely a call's than the first.
        let normal = kinds
            .iter()
            .rposition(|kind| matches!(kind, Kind::Normal(_)));
        if let Some((lane, Equalised { noise, .. })) = normal.zip(equalised.as_ref()) {
            let model = (&self.prior, *noise);
            (self.shown).offer(|| constellation::points(samples, ratios, model, lane));
        }
        let soft = equalised.as_ref().map(|_| quantise(ratios));
        for (lane, kind) in kinds.into_iter().enumerate() {
            let content = match (kind, &soft) {
                (Kind::Synchronisation, Some(soft)) => {
                    Content::Synchronisation(burst::payload(&soft[lane]))
                }
                (Kind::Normal(tsc), Some(soft)) => Content::Normal {
                    tsc,
                    bits: burst::payload(&soft[lane]),
                },
                _ if frame.carrier == 0 && frame.inside[lane] => Content::Idle,
                _ => continue,
            };
            let scaled = |value: Real| value.as_array()[lane] * power.as_array()[lane];
            let levels = equalised.as_ref().filter(|_| kind != Kind::Idle);
            give(SoftBurst {
                cell: frame.cell,
                carrier: frame.carrier,
                time: frame.time,
                timeslot: lane as u8,
                content,
                signal: levels.map_or(0.0, |levels| scaled(levels.signal)),
                noise: levels.map_or(0.0, |levels| scaled(levels.noise)),
                interference: levels.map_or(0.0, |levels| scaled(levels.noise * self.interference)),
                delay: frame.delays[lane],
            });
        }
        self.room = Some(room);
    }

    /// `scores` end as log-likelihood ratios. Until then they are those times the noise.
    fn passes(&mut self, bursts: &Bursts, scores: &mut Symbols) -> Equalised {
        let &Bursts {
            samples,
            kinds,
            known,
            found,
            suspected,
            ..
        } = bursts;
        let prior = &self.prior;
        let expected = (prior.noise / bursts.power)
            .fast_max(splat(0.004))
            .fast_min(splat(1.2));
        let noise = prior.noise.simd_eq(Real::ZERO).select(splat(0.2), expected);
        let training = &mut self.training[usize::from(kinds[0] == Kind::Synchronisation)];
        let first = training.estimate(samples, (kinds, known), prior, noise);
        self.trellis
            .detect(samples, &first, known, (found, 0.5), scores);

        // With the eye wide open nothing can be gained, and the prior learns enough from some.
        let signal = energy(&first.taps);
        self.frames = self.frames.wrapping_add(1);
        let closed = in_doubt(scores, signal * 1.8) | prior.is_young() | signal.simd_lt(splat(0.7));
        let is_open = (found & closed | suspected).none();
        self.calm = if is_open {
            self.calm.saturating_add(1)
        } else {
            0
        };
        let every = LEARN_EVERY * if self.calm > CALM { 3 } else { 1 };
        if is_open && !self.frames.is_multiple_of(every) {
            kernels::scale(scores, Real::ONE / noise.fast_min(splat(0.1)));
            return Equalised {
                signal,
                noise,
                found,
            };
        }

        // The training sequence knows the channel in the middle only.
        let drift = prior.doppler() * signal;
        let spread = |k: usize| noise * 1.1 + drift * moment(k) * moment(k);
        let symbols = std::array::from_fn(|k| expectation(scores[k] / spread(k)));
        let (far, first_signal) = (found & far_turn(samples, &symbols, &first.taps), signal);
        let (mut fit, mut change) = refit(bursts, &symbols, prior, noise);
        let mut noise = fit.estimate.noise;
        let mut share = interference::share(&change, &fit.estimate.taps, prior.noise_share);
        let doubtful = found & in_doubt(scores, noise * SURE);
        for pass in 0..MOST_PASSES {
            if (found & in_doubt(scores, noise * SURE)).none() {
                break;
            }
            if pass > 0 {
                let factor = Real::ONE / noise;
                let symbols = scores.map(|score| expectation(score * factor));
                (fit, change) = refit(bursts, &symbols, prior, noise);
            }
            noise = steadied(fit.estimate.noise, expected);
            fit.estimate.noise = noise;
            (self.trellis).detect(samples, &fit.estimate, known, (found, 0.02), scores);
        }

        kernels::scale(scores, Real::ONE / noise);
        let mut quality = Real::ZERO;
        // An interferer that the passes have taken for the signal leaves no doubt, but much noise.
        let plain = energy(&fit.estimate.taps) / noise;
        let doubtful = doubtful & (in_doubt(scores, splat(SURE)) | plain.simd_lt(splat(CLEAN)));
        let interfered = share.simd_gt(Real::ZERO) & (doubtful | suspected);
        if interfered.any() {
            let warm = found & plain.simd_gt(splat(WARM));
            let start = (warm, &fit.estimate, &scores.map(expectation));
            let cancelled = cancel(
                &mut self.trellis,
                (samples, known),
                start,
                prior,
                interfered,
            );
            quality = interfered & cancelled.quality;
            // A channel that changes too fast spoils only the ends, and has no interferer to cancel.
            let in_vain = found & is_worst_at_the_ends(&change.residue) & quality.simd_lt(plain);
            let better = interfered & !in_vain;
            for (ratio, new) in scores.iter_mut().zip(cancelled.ratios) {
                *ratio = better.select(new, *ratio);
            }
            (fit, change) = refit(bursts, &scores.map(expectation), prior, noise);
            share = interference::share(&change, &fit.estimate.taps, prior.noise_share);
        }
        self.interference = found.select(share, self.interference);
        let (signal, noise) = (energy(&fit.estimate.taps), fit.estimate.noise);
        // Noise that was taken for a burst must not teach.
        let telling = found & signal.simd_gt(splat(0.45));
        let is_far = far.abs().simd_gt(Real::ZERO) & first_signal.simd_gt(splat(0.45));
        self.frequency.learn(
            telling | is_far | quality.simd_gt(splat(CLEAR)),
            is_far.select(far, change.turn),
            is_far.select(first_signal, signal) * bursts.power,
            !bursts.uplink,
        );
        self.prior.learn_doppler(telling, change.power, signal);
        self.prior
            .learn(telling, &fit.unshrunk, noise * bursts.power);
        Equalised {
            signal,
            noise,
            found: found | quality.simd_gt(splat(LIKELY)),
        }
    }
}

fn quantise(ratios: &Symbols) -> [[Soft; BURST_BITS]; 8] {
    let mut soft = [[[0; 4]; BURST_BITS / 4]; 8];
    let fours = ratios[LEAD..][..BURST_BITS].as_chunks::<4>().0;
    vectorised!(for (at, four) in fours.iter().enumerate() {
        // A lane's four bits move as one word.
        let mut words = [0u32; 8];
        for (octet, ratios) in four.iter().enumerate() {
            for (word, &ratio) in words.iter_mut().zip(ratios.as_array()) {
                let steps = ratio * SOFT_UNIT;
                let steps = if steps > -127.0 { steps } else { -127.0 };
                let steps = if steps < 127.0 { steps } else { 127.0 };
                // Adding 1.5 × 2²³ rounds, and leaves the integer in the mantissa.
                *word |= ((steps + 12_582_912.0).to_bits() & 0xFF) << (8 * octet);
            }
        }
        // Keeps the compiler from undoing the vectors above, to suit the stores below.
        for (soft, word) in soft.iter_mut().zip(std::hint::black_box(&words)) {
            soft[at] = word.to_le_bytes();
        }
    });
    bytemuck::cast(soft)
}
