//! What the air and a cheap radio do to a signal.

use std::fmt;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::fader::{Fader, LIGHT_SPEED};
use super::fading::Fading;
use super::noise::Noise;
use super::{Mixer, Resampler, phasor, ratio};
use crate::simd::vectorised;
use crate::stage::Stage;

/// The faults of one path from a transmitter to a receiver. The default has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ChannelModel {
    /// Energy of a symbol over the density of the noise, in dB. None adds no noise.
    pub esn0: Option<f64>,
    /// Echoes and Doppler spread.
    pub fading: Option<Fading>,
    /// How fast the one crystal behind the receiver's tuner and sampler runs, in parts a million.
    pub ppm: f64,
    /// Hz from the centre of the received band to the carrier.
    pub offset: f64,
    /// The DC spike, in signal amplitudes.
    pub dc: f64,
    /// A steady tone, in dB above the signal.
    pub tone: Option<f64>,
    /// Hz from the carrier to that tone. With none, the seed puts it within a fifth of the symbol
    /// rate.
    pub tone_offset: Option<f64>,
    /// The speed in km/h at which a mast is passed, so that the Doppler shift changes its sign.
    pub mast: Option<f64>,
    /// Seconds until the mast is passed; one with none.
    pub mast_at: Option<f64>,
    /// The dB by which the mirror image from unequal I and Q lies below the band.
    pub mirror: Option<f64>,
}

/// Metres from the track to a mast that is passed.
const MAST_DISTANCE: f64 = 10.0;

/// What a channel must know of the signal that it carries.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// Samples a second.
    pub rate: f64,
    /// Symbols a second, which Es/N0 refers to.
    pub symbol_rate: f64,
    /// The radio frequency, which scales Doppler and crystal error.
    pub carrier_hz: f64,
    /// The mean power of the samples while the wanted signal is on.
    pub power: f64,
}

impl Signal {
    /// Describes a signal; see the fields.
    pub fn new(rate: f64, symbol_rate: f64, carrier_hz: f64, power: f64) -> Self {
        Self {
            rate,
            symbol_rate,
            carrier_hz,
            power,
        }
    }
}

/// A value of a channel that is out of range.
#[derive(Debug, thiserror::Error)]
#[error("the channel's {name} must be from {least} to {most}")]
pub struct ChannelError {
    name: &'static str,
    least: f64,
    most: f64,
}

type Waveform = Box<dyn FnMut(&mut Vec<Complex32>) + Send>;

struct Interferer {
    waveform: Waveform,
    amplitude: f32,
    fader: Option<Fader>,
    mixer: Mixer,
    ready: Vec<Complex32>,
}

/// A simulated channel: fading, a mast, interference, a tone, crystal error, noise, DC and a mirror
/// image, in that order.
pub struct Channel {
    model: ChannelModel,
    signal: Signal,
    rng: Xoshiro256PlusPlus,
    fader: Option<Fader>,
    interferers: Vec<Interferer>,
    /// None where the crystal is right, or the fader sees to its error.
    resampler: Option<Resampler>,
    mixer: Mixer,
    noise: Noise,
    /// The root mean square of the noise.
    level: f32,
    gain: f32,
    air: Vec<Complex32>,
    /// Samples that have been through the air.
    position: u64,
}

impl Channel {
    /// The same seed gives the same fading and noise.
    ///
    /// # Errors
    ///
    /// If a value of the model, or of the signal, is out of range. The message gives the range.
    pub fn new(model: &ChannelModel, signal: Signal, seed: u64) -> Result<Self, ChannelError> {
        let within = |name, value: f64, least, most| match (least..=most).contains(&value) {
            true => Ok(()),
            false => Err(ChannelError { name, least, most }),
        };
        let edge = (signal.rate / 2.0).floor();
        within("sample rate", signal.rate, 1e3, 1e9)?;
        within("symbol rate", signal.symbol_rate, 1.0, 1e9)?;
        within("carrier frequency", signal.carrier_hz, 0.0, 1e12)?;
        within("signal power", signal.power, 0.0, 1e12)?;
        within("esn0", model.esn0.unwrap_or(0.0), -50.0, 200.0)?;
        within("ppm", model.ppm, -1000.0, 1000.0)?;
        within("offset", model.offset, -edge, edge)?;
        within("dc", model.dc, 0.0, 1000.0)?;
        within("tone", model.tone.unwrap_or(0.0), -100.0, 100.0)?;
        within("tone_offset", model.tone_offset.unwrap_or(0.0), -edge, edge)?;
        within("mast", model.mast.unwrap_or(0.0), 0.0, 2000.0)?;
        within("mast_at", model.mast_at.unwrap_or(0.0), 0.0, 86_400.0)?;
        within("mirror", model.mirror.unwrap_or(0.0), 0.0, 200.0)?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let fader = |fading| Fader::new(fading, signal.rate, signal.carrier_hz, &mut rng);
        let noise = |esn0| signal.power * signal.rate / signal.symbol_rate / ratio(esn0);
        let error = model.ppm * 1e-6;
        let mut channel = Self {
            model: *model,
            signal,
            fader: model.fading.map(fader),
            noise: Noise::new(&mut Xoshiro256PlusPlus::seed_from_u64(!seed)),
            rng,
            interferers: Vec::new(),
            resampler: None,
            mixer: Mixer::new(model.offset - error * signal.carrier_hz, signal.rate),
            level: model.esn0.map_or(0.0, noise).sqrt() as f32,
            gain: 1.0,
            air: Vec::new(),
            position: 0,
        };
        channel.place_crystal();
        if let Some(db) = model.tone {
            let anywhere = || channel.rng.random_range(-0.2..0.2) * signal.symbol_rate;
            let hz = model.tone_offset.unwrap_or_else(anywhere);
            let steady = |samples: &mut Vec<Complex32>| samples.extend([Complex32::ONE; 1024]);
            channel.add(Box::new(steady), None, hz, -db);
        }
        Ok(channel)
    }

    /// Adds another transmitter, `offset_hz` away and `c_to_i_db` weaker, which fades on its own.
    ///
    /// Each call of `waveform` must append more of its samples, at unit power.
    pub(crate) fn with_interferer(
        mut self,
        waveform: impl FnMut(&mut Vec<Complex32>) + Send + 'static,
        offset_hz: f64,
        c_to_i_db: f64,
    ) -> Self {
        let signal = self.signal;
        let fader = |fading| Fader::new(fading, signal.rate, signal.carrier_hz, &mut self.rng);
        let fader = self.model.fading.map(fader);
        self.add(Box::new(waveform), fader, offset_hz, c_to_i_db);
        self
    }

    fn add(&mut self, waveform: Waveform, fader: Option<Fader>, offset_hz: f64, c_to_i_db: f64) {
        self.interferers.push(Interferer {
            waveform,
            amplitude: (self.signal.power / ratio(c_to_i_db)).sqrt() as f32,
            fader,
            mixer: Mixer::new(offset_hz, self.signal.rate),
            ready: Vec::new(),
        });
        self.place_crystal();
    }

    /// The crystal's error applies to all that is on the air. Where that is one faded signal, the
    /// fader's filter can resample too, in half the time of both.
    fn place_crystal(&mut self) {
        let step = 1.0 / (1.0 + self.model.ppm * 1e-6);
        let is_alone = self.interferers.is_empty() && self.fader.is_some();
        let (faded, rest) = if is_alone { (step, 1.0) } else { (1.0, step) };
        self.fader
            .iter_mut()
            .for_each(|fader| fader.set_step(faded));
        self.resampler = Resampler::new(rest, 1.0).filter(|_| rest != 1.0);
    }

    /// Scales signal, tone, noise and DC together to a quarter of full scale, as a radio's gain would.
    #[must_use]
    pub fn with_headroom(mut self) -> Self {
        let steady = self.model.dc.powi(2) + self.model.tone.map_or(0.0, ratio);
        let signal = self.signal.power * (1.0 + steady);
        self.gain = 0.25 / (signal as f32 + self.level.powi(2)).sqrt();
        self
    }

    /// Turns the signal by the wavelengths between the train and the mast.
    fn pass_mast(&self, air: &mut [Complex32], km_per_hour: f64) {
        let Signal {
            rate, carrier_hz, ..
        } = self.signal;
        let nearest = self.model.mast_at.unwrap_or(1.0);
        for (sample, position) in air.iter_mut().zip(self.position..) {
            let along = (position as f64 / rate - nearest) * km_per_hour / 3.6;
            *sample *= phasor(-along.hypot(MAST_DISTANCE) * carrier_hz / LIGHT_SPEED);
        }
    }

    fn pass(&mut self, input: &[Complex32], last: bool, output: &mut Vec<Complex32>) {
        let old = output.len();
        fade(&mut self.fader, input, last, output);
        if let Some(km_per_hour) = self.model.mast {
            self.pass_mast(&mut output[old..], km_per_hour);
        }
        self.position += (output.len() - old) as u64;
        for interferer in &mut self.interferers {
            interferer.add_to(&mut output[old..]);
        }
        if let Some(resampler) = &mut self.resampler {
            self.air.clear();
            self.air.extend(output.drain(old..));
            resampler.process(&self.air, output);
            if last {
                resampler.finish(output);
            }
        }
        self.mixer.mix(&mut output[old..]);
        let dc = Complex32::new(0.8, 0.6) * (self.model.dc * self.signal.power.sqrt()) as f32;
        if self.level > 0.0 {
            self.noise.add(&mut output[old..], self.level);
        }
        let image = self.model.mirror.map_or(0.0, |db| ratio(-db).sqrt()) as f32;
        let (on_i, on_q) = (self.gain * (1.0 + image), self.gain * (1.0 - image));
        if (dc, on_i, on_q) == (Complex32::ZERO, 1.0, 1.0) {
            return;
        }
        vectorised!(for sample in &mut output[old..] {
            *sample = Complex32::new((sample.re + dc.re) * on_i, (sample.im + dc.im) * on_q);
        });
    }
}

fn fade(fader: &mut Option<Fader>, input: &[Complex32], last: bool, output: &mut Vec<Complex32>) {
    match fader {
        Some(fader) => fader.fade(input, last, output),
        None => output.extend_from_slice(input),
    }
}

impl fmt::Debug for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel")
            .field("model", &self.model)
            .field("signal", &self.signal)
            .finish_non_exhaustive()
    }
}

impl Interferer {
    fn add_to(&mut self, air: &mut [Complex32]) {
        let mut sent = Vec::new();
        while self.ready.len() < air.len() {
            sent.clear();
            (self.waveform)(&mut sent);
            if sent.is_empty() {
                break;
            }
            let old = self.ready.len();
            fade(&mut self.fader, &sent, false, &mut self.ready);
            self.mixer.mix(&mut self.ready[old..]);
        }
        let count = air.len().min(self.ready.len());
        for (sample, other) in air.iter_mut().zip(self.ready.drain(..count)) {
            *sample += other * self.amplitude;
        }
    }
}

impl Stage for Channel {
    type In = Complex32;
    type Out = Complex32;
    const NAME: &'static str = "simulated channel";

    fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.pass(input, false, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.pass(&[], true, output);
    }

    fn batch(&self) -> usize {
        8192
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::energy;

    fn through(model: ChannelModel, rate: f64, length: usize) -> Vec<Complex32> {
        let channel = Channel::new(&model, Signal::new(rate, rate / 4.0, 900e6, 1.0), 7).unwrap();
        channel.run(&vec![Complex32::ONE; length])
    }

    fn autocorrelation(samples: &[Complex32], lag: usize) -> Complex32 {
        let pairs = samples[lag..].iter().zip(samples);
        pairs.map(|(a, b)| a * b.conj()).sum::<Complex32>() / (samples.len() - lag) as f32
    }

    #[test]
    fn noise_follows_esn0_and_the_oversampling() {
        let model = ChannelModel {
            esn0: Some(10.0),
            ..Default::default()
        };
        let noise: Vec<_> = through(model, 1e6, 50_000)
            .iter()
            .map(|x| x - 1.0)
            .collect();
        assert!((energy(&noise) / 50_000.0 - 0.4).abs() < 0.01);
    }

    #[test]
    fn a_signal_that_would_give_no_noise_or_no_numbers_is_refused() {
        for (symbol_rate, carrier_hz, power, name) in [
            (0.0, 9e8, 1.0, "symbol rate"),
            (1e5, f64::NAN, 1.0, "carrier frequency"),
            (1e5, 9e8, -1.0, "signal power"),
        ] {
            let signal = Signal::new(1e6, symbol_rate, carrier_hz, power);
            let error = Channel::new(&ChannelModel::default(), signal, 1).unwrap_err();
            assert_eq!(error.name, name);
        }
    }

    #[test]
    fn a_fast_crystal_takes_more_samples_and_tunes_high() {
        let model = ChannelModel {
            ppm: 50.0,
            ..Default::default()
        };
        let output = through(model, 1e6, 100_000);
        assert!(output.len().abs_diff(100_005) <= 1);
        let hz = autocorrelation(&output[100..10_000], 1).arg() / std::f32::consts::TAU * 1e6;
        assert!((hz + 45_000.0).abs() < 20.0, "{hz}");
    }

    #[test]
    fn a_fader_that_resamples_gives_what_a_resampler_after_it_does() {
        let tone = |n| phasor(0.09 * f64::from(n)) + phasor(-0.13 * f64::from(n));
        let input = Vec::from_iter((0..60_000).map(tone));
        for (fading, ppm) in [
            ("TU50", 2.0),
            ("TU50", 30.0),
            ("HT100", -35.0),
            ("RA250", 1000.0),
            ("EQ50", -1000.0),
        ] {
            let fading = fading.parse().ok();
            let model = ChannelModel {
                fading,
                ppm,
                ..Default::default()
            };
            let channel = || Channel::new(&model, Signal::new(1e6, 25e4, 9e8, 1.0), 7).unwrap();
            let (mut joined, mut pieces) = (channel(), Vec::new());
            assert!(joined.resampler.is_none());
            (input.chunks(777)).for_each(|piece| joined.process(piece, &mut pieces));
            joined.finish(&mut pieces);
            assert!(pieces == channel().run(&input));
            // An interferer that sends nothing brings the resampler in.
            let apart = channel().with_interferer(|_| {}, 0.0, 0.0).run(&input);
            assert!(apart.len().abs_diff(pieces.len()) <= 1);
            let errors = Vec::from_iter(apart.iter().zip(&pieces).map(|(a, b)| a - b));
            let share = energy(&errors[50..59_000]) / energy(&apart);
            assert!(share < 2e-3, "{ppm}: {share}");
        }
    }

    #[test]
    fn a_tone_and_its_mirror_image_have_their_levels() {
        let model = ChannelModel {
            tone: Some(10.0),
            tone_offset: Some(25e3),
            mirror: Some(30.0),
            ..Default::default()
        };
        let output = through(model, 1e6, 4000);
        for (hz, wanted) in [(25e3, 10.0), (-25e3, -20.0)] {
            let mut shifted = output.clone();
            Mixer::new(-hz, 1e6).mix(&mut shifted);
            let db = 20.0 * (crate::dsp::sum(&shifted) / 4000.0).norm().log10();
            assert!((db - wanted).abs() < 0.05, "{hz}: {db}");
        }
    }

    #[test]
    fn the_doppler_shift_changes_its_sign_at_the_mast() {
        let model = ChannelModel {
            mast: Some(500.0),
            mast_at: Some(2.0),
            ..Default::default()
        };
        let output = through(model, 1e4, 40_000);
        // 500 km/h are 417 Hz at 900 MHz, and 72 ms take the train as far as the mast is aside.
        for (at, wanted) in [(0, 417.0), (19_280, 295.0), (20_000, 0.0), (39_990, -417.0)] {
            let hz = autocorrelation(&output[at..][..2], 1).arg() / std::f32::consts::TAU * 1e4;
            assert!((hz - wanted).abs() < 1.0, "{at}: {hz}");
        }
    }

    #[test]
    fn fading_has_unit_power_and_the_classical_doppler_spectrum() {
        let model = ChannelModel {
            fading: Some("TU120".parse().unwrap()),
            ..Default::default()
        };
        let output = through(model, 1e4, 200_000);
        let power = energy(&output) / 200_000.0;
        assert!((power - 1.0).abs() < 0.1, "{power}");
        // At 100 Hz of Doppler, J0 is 0.64 after 2 ms and has its first zero at 3.8 ms.
        assert!((autocorrelation(&output, 20).re / power - 0.64).abs() < 0.05);
        assert!((autocorrelation(&output, 38).re / power).abs() < 0.08);
    }
}
