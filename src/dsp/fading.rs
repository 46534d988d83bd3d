//! The multipath profiles of TS 45.005 annex C, with six taps each.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;

use num_complex::{Complex32, Complex64};
use rand::Rng;

use super::interpolator::windowed_sinc;
use super::ratio;
use crate::text::ParseError;

#[derive(Debug, PartialEq)]
struct Profile {
    name: &'static str,
    delays_us: [f64; 6],
    powers_db: [f64; 6],
    /// The share of the first tap's power that is a direct ray.
    direct: f64,
}

static PROFILES: [Profile; 4] = [
    Profile {
        name: "TU",
        delays_us: [0.0, 0.2, 0.5, 1.6, 2.3, 5.0],
        powers_db: [-3.0, 0.0, -2.0, -6.0, -8.0, -10.0],
        direct: 0.0,
    },
    Profile {
        name: "RA",
        delays_us: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5],
        powers_db: [0.0, -4.0, -8.0, -12.0, -16.0, -20.0],
        direct: 0.83,
    },
    Profile {
        name: "HT",
        delays_us: [0.0, 0.1, 0.3, 0.5, 15.0, 17.2],
        powers_db: [0.0, -1.5, -4.5, -7.5, -8.0, -17.7],
        direct: 0.0,
    },
    Profile {
        name: "EQ",
        delays_us: [0.0, 3.2, 6.4, 9.6, 12.8, 16.0],
        powers_db: [0.0; 6],
        direct: 0.0,
    },
];

/// A propagation profile and a speed in km/h, written as in `TU50`, `RA250`, `HT100` or `EQ50`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Fading {
    profile: &'static Profile,
    km_per_hour: f64,
}

impl FromStr for Fading {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim().to_ascii_uppercase();
        let read = |profile: &'static Profile| {
            let km_per_hour: f64 = text.strip_prefix(profile.name)?.trim().parse().ok()?;
            (0.0..=2000.0).contains(&km_per_hour).then_some(Self {
                profile,
                km_per_hour,
            })
        };
        PROFILES.iter().find_map(read).ok_or(ParseError(
            "fading is TU, RA, HT or EQ and a speed up to 2000 km/h, as in TU50 or RA250",
        ))
    }
}

impl TryFrom<String> for Fading {
    type Error = ParseError;

    fn try_from(text: String) -> Result<Self, ParseError> {
        text.parse()
    }
}

impl fmt::Display for Fading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.profile.name, self.km_per_hour)
    }
}

/// Rays that make up one Rayleigh tap.
const RAYS: usize = 32;
/// Samples to either side of a tap's delay that its fractional part spreads over.
const REACH: f64 = 5.0;
/// Seconds between exact values of the taps; the response is linear in between.
const UPDATE: f64 = 100e-6;

#[derive(Clone, Debug)]
struct Tap {
    /// Each ray's value now, and its turn in one update.
    rays: Vec<(Complex64, Complex64)>,
    /// The tap's delay as a filter, oldest sample first.
    delay: Vec<f32>,
}

/// One draw of a fading channel, with a mean power gain of one.
#[derive(Clone, Debug)]
pub(super) struct Fader {
    taps: Vec<Tap>,
    /// Samples in one update.
    interval: usize,
    response: Vec<Complex32>,
    /// The last `response.len() - 1` samples, then those not yet faded.
    held: Vec<Complex32>,
}

impl Fader {
    pub fn new(fading: Fading, rate: f64, carrier_hz: f64, rng: &mut impl Rng) -> Self {
        let profile = fading.profile;
        let interval = (UPDATE * rate).ceil() as usize;
        let doppler_hz = fading.km_per_hour / 3.6 / 299_792_458.0 * carrier_hz;
        let turn = |cosine: f64| Complex64::cis(TAU * doppler_hz * cosine * interval as f64 / rate);
        let total: f64 = profile.powers_db.iter().map(|&db| ratio(db)).sum();
        let length = (profile.delays_us[5] * 1e-6 * rate + 2.0 * REACH).ceil() as usize;
        let mut tap = |index: usize| {
            let power = ratio(profile.powers_db[index]) / total;
            let direct = if index == 0 { profile.direct } else { 0.0 };
            let amplitude = (power * (1.0 - direct) / RAYS as f64).sqrt();
            let mut rays = vec![(Complex64::from((power * direct).sqrt()), turn(0.7))];
            rays.extend((0..RAYS).map(|ray| {
                let angle = TAU * (ray as f64 + rng.random::<f64>()) / RAYS as f64;
                let value = Complex64::from_polar(amplitude, TAU * rng.random::<f64>());
                (value, turn(angle.cos()))
            }));
            let centre = profile.delays_us[index] * 1e-6 * rate + REACH - 1.0;
            let delay = (0..length).rev();
            let delay = delay.map(|age| windowed_sinc(age as f64 - centre, 0.5, REACH, 4.0) as f32);
            Tap {
                rays,
                delay: delay.collect(),
            }
        };
        let mut fader = Self {
            taps: (0..6).map(&mut tap).collect(),
            interval,
            response: Vec::new(),
            held: vec![Complex32::ZERO; length - 1],
        };
        fader.response = fader.next_response();
        fader
    }

    fn next_response(&mut self) -> Vec<Complex32> {
        let mut response = vec![Complex32::ZERO; self.taps[0].delay.len()];
        for tap in &mut self.taps {
            let mut gain = Complex64::ZERO;
            for (value, turn) in &mut tap.rays {
                gain += *value;
                *value *= *turn;
            }
            let gain = Complex32::new(gain.re as f32, gain.im as f32);
            for (sum, weight) in response.iter_mut().zip(&tap.delay) {
                *sum += gain * weight;
            }
        }
        response
    }

    /// Appends the faded signal. Without `flush`, a last part of an update is held back.
    pub fn fade(&mut self, input: &[Complex32], flush: bool, output: &mut Vec<Complex32>) {
        self.held.extend_from_slice(input);
        let waiting = self.held.len() + 1 - self.response.len();
        let ready = waiting - if flush { 0 } else { waiting % self.interval };
        let re: Vec<f32> = self.held.iter().map(|x| x.re).collect();
        let im: Vec<f32> = self.held.iter().map(|x| x.im).collect();
        let progress: Vec<f32> = (0..self.interval)
            .map(|n| n as f32 / self.interval as f32)
            .collect();
        let (mut sum_re, mut sum_im) = (progress.clone(), progress.clone());
        for start in (0..ready).step_by(self.interval) {
            let count = self.interval.min(ready - start);
            let next = self.next_response();
            let (sum_re, sum_im) = (&mut sum_re[..count], &mut sum_im[..count]);
            sum_re.fill(0.0);
            sum_im.fill(0.0);
            for (at, (&from, &to)) in self.response.iter().zip(&next).enumerate() {
                if from == Complex32::ZERO {
                    continue;
                }
                let (re, im) = (&re[start + at..][..count], &im[start + at..][..count]);
                for (n, progress) in progress[..count].iter().enumerate() {
                    let gain = from + (to - from) * progress;
                    sum_re[n] += gain.re * re[n] - gain.im * im[n];
                    sum_im[n] += gain.re * im[n] + gain.im * re[n];
                }
            }
            let sums = sum_re.iter().zip(sum_im.iter());
            output.extend(sums.map(|(&re, &im)| Complex32::new(re, im)));
            self.response = next;
        }
        self.held.drain(..ready);
    }
}
