//! One draw of a fading channel: a filter whose taps are sums of rays.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use num_complex::{Complex32, Complex64};
use rand::Rng;
use wide::f32x4;

use super::fading::Fading;
use super::interpolator::windowed_sinc;
use super::ratio;
use super::vector::{Vector, with_vector};
use crate::simd::vectorised;

/// Metres a second.
pub(super) const LIGHT_SPEED: f64 = 299_792_458.0;
/// Rays that make up one Rayleigh tap.
const RAYS: usize = 32;
/// Samples to either side of a tap's delay that its fractional part spreads over.
const REACH: usize = 5;
/// The fractions of a sample at which that is tabled.
const PHASES: usize = 1024;
/// Seconds between exact values of the taps, which move in a straight line in between: a 48th of
/// the fastest ray's turn, within these bounds. That leaves an error 53 dB below such a ray.
const UPDATE: (f64, f64) = (100e-6, 500e-6);
/// Samples by which the delays may slip during an update, for a straight line to follow them.
const MOST_SLIP: f64 = 0.02;
/// Samples that are filtered together.
const RUN: usize = 32;
/// Radians by which a ray may turn in a run, for the response to be held over it. That leaves an
/// error 54 dB below the signal, and saves a quarter of the arithmetic.
const MOST_HELD_TURN: f64 = 0.01;

/// For each fraction, the filter that reads that far past its sample number `REACH - 1`.
static FRACTIONS: LazyLock<Vec<[f32; 2 * REACH]>> = LazyLock::new(|| {
    let weight = |phase: usize, n: usize| {
        let distance = (n + 1) as f64 - REACH as f64 - phase as f64 / PHASES as f64;
        windowed_sinc(distance, 0.5, REACH as f64, 4.0) as f32
    };
    Vec::from_iter((0..=PHASES).map(|phase| std::array::from_fn(|n| weight(phase, n))))
});

/// Four rays side by side: the real and imaginary parts of their values now, and of their turns in
/// one update.
type Rays = [[f64; 4]; 4];

#[derive(Clone, Debug)]
struct Tap {
    rays: Vec<Rays>,
    /// Of each ray, in radians a sample.
    speeds: Vec<f64>,
    /// In samples.
    delay: f64,
    /// At the start of the current update, and at its end.
    gains: [Complex32; 2],
}

impl Tap {
    /// Moves on by one update.
    #[inline(always)]
    fn update(&mut self) {
        let mut sums = [[0.0; 4]; 2];
        for [re, im, cos, sin] in &mut self.rays {
            for lane in 0..4 {
                let (x, y) = (re[lane], im[lane]);
                sums[0][lane] += x;
                sums[1][lane] += y;
                re[lane] = x * cos[lane] - y * sin[lane];
                im[lane] = x * sin[lane] + y * cos[lane];
            }
        }
        let [re, im] = sums.map(|[a, b, c, d]| ((a + c) + (b + d)) as f32);
        self.gains = [self.gains[1], Complex32::new(re, im)];
    }
}

/// It has a mean power gain of one, and delays by `REACH - 1` samples.
#[derive(Clone, Debug)]
pub(super) struct Fader {
    taps: Vec<Tap>,
    /// Output samples in one update, and the most that the Doppler shift allows.
    interval: usize,
    longest: usize,
    /// Input samples for each output sample.
    step: f64,
    /// The fastest that a ray turns, in radians a sample.
    speed: f64,
    /// I and Q of the input from sample number `first` on.
    held: [Vec<f32>; 2],
    first: i64,
    produced: u64,
    /// For each sample that an output reads: its weight's I and Q, and their steps an output.
    lines: Vec<[f32; 4]>,
}

impl Fader {
    pub fn new(fading: Fading, rate: f64, carrier_hz: f64, rng: &mut impl Rng) -> Self {
        let profile = fading.profile;
        let doppler_hz = fading.km_per_hour / 3.6 / LIGHT_SPEED * carrier_hz;
        let speed = |cosine: f64| TAU * doppler_hz * cosine / rate;
        let total: f64 = profile.powers_db.iter().map(|&db| ratio(db)).sum();
        let tap = |index: usize| {
            let power = ratio(profile.powers_db[index]) / total;
            let direct = if index == 0 { profile.direct } else { 0.0 };
            let amplitude = (power * (1.0 - direct) / RAYS as f64).sqrt();
            let mut rays = vec![Rays::default(); (RAYS + 1).div_ceil(4)];
            let mut speeds = vec![speed(0.7)];
            rays[0][0][0] = (power * direct).sqrt();
            for ray in 1..=RAYS {
                let angle = TAU * ((ray - 1) as f64 + rng.random::<f64>()) / RAYS as f64;
                let value = Complex64::from_polar(amplitude, TAU * rng.random::<f64>());
                let [re, im, ..] = &mut rays[ray / 4];
                (re[ray % 4], im[ray % 4]) = (value.re, value.im);
                speeds.push(speed(angle.cos()));
            }
            Tap {
                rays,
                speeds,
                delay: profile.delays_us[index] * 1e-6 * rate,
                gains: Default::default(),
            }
        };
        let taps = Vec::from_iter((0..6).map(tap));
        let past = taps[5].delay.ceil() as usize + 2 * REACH;
        let longest = ((48.0 * doppler_hz).recip().clamp(UPDATE.0, UPDATE.1) * rate).ceil();
        let mut fader = Self {
            taps,
            interval: 1,
            longest: longest as usize,
            step: 1.0,
            speed: speed(1.0),
            held: [(); 2].map(|()| vec![0.0; past]),
            first: -(past as i64),
            produced: 0,
            lines: Vec::new(),
        };
        fader.set_step(1.0);
        fader
    }

    /// Before the first sample, makes it take `step` samples, which is close to one, for each that it gives.
    pub fn set_step(&mut self, step: f64) {
        let most = (MOST_SLIP / (step - 1.0).abs()).max(1.0);
        (self.step, self.interval) = (step, self.longest.min(most as usize));
        for tap in &mut self.taps {
            for (ray, speed) in tap.speeds.iter().enumerate() {
                let [.., cos, sin] = &mut tap.rays[ray / 4];
                (sin[ray % 4], cos[ray % 4]) = (speed * step * self.interval as f64).sin_cos();
            }
        }
    }

    /// Moves on by one update, and gives the number of the input sample that its lines start at.
    #[inline(always)]
    fn update(&mut self) -> i64 {
        for _ in 0..1 + usize::from(self.produced == 0) {
            self.taps.iter_mut().for_each(Tap::update);
        }
        // Where the oldest sample of a tap's filter lies, at the update's start and at its end.
        let start = self.produced as f64 * self.step - 2.0 * (REACH - 1) as f64;
        let ends = [start, start + self.interval as f64 * (self.step - 1.0)];
        let oldest = (ends[0].min(ends[1]) - self.taps[5].delay).floor();
        self.lines.clear();
        let length = (ends[0].max(ends[1]) - self.taps[0].delay - oldest) as usize + 2 * REACH;
        self.lines.resize(length, [0.0; 4]);
        for tap in &self.taps {
            for (end, (at, gain)) in ends.iter().zip(tap.gains).enumerate() {
                let place = at - tap.delay - oldest;
                let weights = &FRACTIONS[(place.fract() * PHASES as f64 + 0.5) as usize];
                let gain = f32x4::from_array(match end {
                    0 => [gain.re, gain.im, 0.0, 0.0],
                    _ => [0.0, 0.0, gain.re, gain.im],
                });
                let lines = &mut self.lines[place as usize..][..weights.len()];
                for (line, &weight) in lines.iter_mut().zip(weights) {
                    *line = (f32x4::from_array(*line) + gain * weight).to_array();
                }
            }
        }
        let share = 1.0 / self.interval as f32;
        for [re, im, to_re, to_im] in &mut self.lines {
            (*to_re, *to_im) = ((*to_re - *re) * share, (*to_im - *im) * share);
        }
        oldest as i64
    }

    /// Appends the faded signal. Without `flush`, a last part of an update is held back.
    pub fn fade(&mut self, input: &[Complex32], flush: bool, output: &mut Vec<Complex32>) {
        let (old, held) = (self.held[0].len(), self.held[0].len() + input.len());
        // The last run of an update reads past its end.
        let [re, im] = self.held.each_mut().map(|parts| {
            parts.resize(held + 2 * RUN, 0.0);
            &mut parts[old..]
        });
        vectorised!(for ((re, im), sample) in re.iter_mut().zip(im).zip(input) {
            (*re, *im) = (sample.re, sample.im);
        });
        let received = (self.first + held as i64) as f64;
        let end = match flush {
            true => (received / self.step).ceil() as u64,
            false => {
                ((received - 2.0) / self.step) as u64 / self.interval as u64 * self.interval as u64
            }
        };
        let speed = self.speed + PI * (self.step - 1.0).abs();
        let (is_slow, mut spent) = (speed * RUN as f64 <= MOST_HELD_TURN, 0);
        with_vector!(V => while self.produced < end {
            let count = self.interval.min((end - self.produced) as usize);
            let (old, start) = (output.len(), (self.update() - self.first) as usize);
            output.resize(old + count.next_multiple_of(RUN), Complex32::ZERO);
            let [re, im] = &self.held;
            let input = [&re[start..], &im[start..]];
            match is_slow {
                true => convolve::<V, 4, true>(&self.lines, input, &mut output[old..]),
                false => convolve::<V, 2, false>(&self.lines, input, &mut output[old..]),
            }
            output.truncate(old + count);
            self.produced += count as u64;
            spent = (start + count).saturating_sub(2).min(held);
        });
        self.first += spent as i64;
        for parts in &mut self.held {
            parts.truncate(held);
            parts.drain(..spent);
        }
    }
}

/// Filters runs of `EIGHTS` times eight samples. Each of `lines` is a weight's I and Q, and their
/// steps a sample. With `HELD`, a run has the weights of its middle.
#[inline(always)]
fn convolve<V: Vector, const EIGHTS: usize, const HELD: bool>(
    lines: &[[f32; 4]],
    [re, im]: [&[f32]; 2],
    output: &mut [Complex32],
) {
    let (length, lanes) = (8 * EIGHTS, V::of(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]));
    for (first, run) in (0..).step_by(length).zip(output.chunks_exact_mut(length)) {
        let mut times = [V::splat(first as f32 + (length - 1) as f32 / 2.0); EIGHTS];
        for (eight, time) in times.iter_mut().enumerate().filter(|_| !HELD) {
            *time = lanes + V::splat((first + 8 * eight) as f32);
        }
        let mut sums = [[V::splat(0.0); 2]; EIGHTS];
        let windows = re[first..].windows(length).zip(im[first..].windows(length));
        for (line, (re, im)) in lines.iter().zip(windows) {
            for (eight, [sum_re, sum_im]) in sums.iter_mut().enumerate() {
                let (re, im) = (V::of(&re[8 * eight..]), V::of(&im[8 * eight..]));
                let gain_re = V::splat(line[0]) + V::splat(line[2]) * times[eight];
                let gain_im = V::splat(line[1]) + V::splat(line[3]) * times[eight];
                *sum_re += gain_re * re - gain_im * im;
                *sum_im += gain_re * im + gain_im * re;
            }
        }
        for (eight, parts) in run.as_chunks_mut::<8>().0.iter_mut().zip(sums) {
            let [low, high] = V::interleaved(parts);
            *eight = bytemuck::cast([low.store(), high.store()]);
        }
    }
}
