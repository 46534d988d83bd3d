//! Decodes a recording.

use std::path::{Path, PathBuf};

use anyhow::Result;
use num_complex::Complex32;

use super::chains::{decoder, demodulator_with};
use super::listener::Listener;
use crate::blocks::{BurstFileSource, Control};
use crate::cipher::A5Cipher;
use crate::flowgraph::file::Inputs;
use crate::flowgraph::player::Player;
use crate::flowgraph::{Graph, WrongCall};
use crate::gsm::mobile::Follower;
use crate::gsm::modem::{UplinkReader, estimate_rate};
use crate::io::recording::{Format, Recording};
use crate::keys::{Card, KeyFile};
use crate::report::{CellSummary, InputSummary, Summary, Verdict};

/// Samples at the start of a recording on which its rate is tested: two FCCHs at 20 MS/s.
pub(super) const PROBE: usize = 2_400_000;

/// How to decode a recording. The default needs a recording that describes itself, and no keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// Samples a second, in place of what the recording says.
    pub rate: Option<f64>,
    /// The format of the samples, where no header gives it.
    pub format: Option<Format>,
    /// The frequency at the centre, in place of what the recording says.
    pub centre_hz: Option<f64>,
    /// A key file.
    pub keys: Option<PathBuf>,
    /// The cipher of a dedicated channel.
    pub kc: Option<A5Cipher>,
    /// A recording of the uplink that began at the same instant, in the same format and at the same
    /// rate, one duplex distance below.
    pub uplink: Option<PathBuf>,
    /// Where one call's speech also goes as it is decoded, as WAV; `-` is standard output.
    pub play: Option<PathBuf>,
    /// Stops the work, and shows its progress.
    pub control: Control,
}

/// Decodes a GSM recording, or standard input as `-`, into the folder `out`.
///
/// That nothing decoded is no error: the summary's verdict says why.
pub fn decode(path: &Path, out: &Path, options: &DecodeOptions) -> Result<Summary> {
    let mut inputs = Inputs::default();
    let keys = options
        .keys
        .as_ref()
        .map(|keys| KeyFile::read(&inputs.add(keys)))
        .transpose()?;
    let mut recording = Recording::open(&inputs.add(path), options.format)?;
    let info = recording.info().clone();
    let centre_hz = options.centre_hz.or(info.centre_hz);
    let follower = Follower::new(Card::new(&keys.unwrap_or_default()));
    let follower = follower.with_kc(options.kc.clone()).with_centre(centre_hz);
    let open = |path: &PathBuf| Recording::open(&inputs.add(path), options.format);
    let uplink = options.uplink.as_ref().map(open).transpose()?;
    let follower = follower.with_uplink(uplink.is_some());
    if (uplink.as_ref())
        .is_some_and(|uplink| [info.format, uplink.info().format].contains(&Format::Bursts))
    {
        return Err(WrongCall::because(
            "the uplink is read from samples, beside samples of the downlink; neither can be bursts",
        ));
    }
    let describe = |recording: &Recording, rate| InputSummary {
        centre_hz,
        ..InputSummary::new(recording, rate)
    };
    options.control.expect(info.samples.unwrap_or(0));
    let mut graph = Graph::new(&options.control);
    let listener = || -> Result<Listener> {
        let player = Player::create(options.play.as_deref(), false, &inputs, &options.control)?;
        Ok(Listener::create(out, &inputs)?.with_player(player))
    };

    if info.format == Format::Bursts {
        let (bursts, source) = graph.source(BurstFileSource::new(recording));
        let messages = decoder(&mut graph, &bursts, follower)?;
        let listener = graph.sink(&messages, listener()?)?;
        let mut finished = graph.run()?;
        let (recording, samples) = finished.take(source)?.into_parts();
        let input = InputSummary {
            samples,
            ..describe(&recording, None)
        };
        let summary = finished
            .take(listener)?
            .finish(|tally| tally.summary(Some(input), options.kc.is_some()))?;
        return finished.check().map(|()| summary);
    }

    let stated = options.rate.or(info.rate);
    let mut probe = Probe::new(path, options.format, &mut recording)?;
    let rate = match stated {
        Some(rate) => rate,
        None => probe.missing_rate()?,
    };
    let reader = |uplink| uplink_reader(uplink, rate, centre_hz, options);
    let uplink = uplink.map(reader).transpose()?;
    let (samples, source) = graph.source(recording);
    let bursts = demodulator_with(&mut graph, &samples, rate, uplink)?;
    let messages = decoder(&mut graph, &bursts, follower)?;
    let listener = graph.sink(&messages, listener()?)?;
    let mut finished = graph.run()?;
    let mut input = describe(&finished.take(source)?, Some(rate));
    if stated.is_none() && input.samples > 0 {
        input.notes.push(format!(
            "No rate was given; a GSM cell shows at {rate:.0} samples a second."
        ));
    }
    let summary = finished.take(listener)?.finish(|tally| {
        let mut summary = tally.summary(Some(input), options.kc.is_some());
        probe.explain(&mut summary, rate);
        summary
    })?;
    finished.check().map(|()| summary)
}

fn uplink_reader(
    mut recording: Recording,
    rate: f64,
    centre_hz: Option<f64>,
    options: &DecodeOptions,
) -> Result<UplinkReader> {
    let own = recording.info().rate.filter(|_| options.rate.is_none());
    if let Some(own) = own.filter(|own| (own / rate - 1.0).abs() > 1e-6) {
        return Err(WrongCall::because(format!(
            "the uplink has {own:.0} samples a second and the downlink {rate:.0}; record both at one rate"
        )));
    }
    let control = options.control.clone();
    let pull = move |samples: &mut Vec<Complex32>| {
        let old = samples.len();
        samples.resize(old + (1 << 14), Complex32::ZERO);
        let count = recording.read(&mut samples[old..]).unwrap_or_else(|error| {
            control.fail(anyhow::Error::new(error).context("cannot read the uplink"));
            0
        });
        samples.truncate(old + count);
        count > 0
    };
    UplinkReader::new(rate, centre_hz, Box::new(pull)).map_err(WrongCall::because)
}

/// The start of a recording, for the questions that a failure raises.
pub(super) struct Probe<'a> {
    path: &'a Path,
    format: Option<Format>,
    /// Kept from the outset only where the recording cannot be opened twice.
    samples: Option<Vec<Complex32>>,
}

impl<'a> Probe<'a> {
    pub fn new(path: &'a Path, format: Option<Format>, recording: &mut Recording) -> Result<Self> {
        let once = recording.info().samples.is_none() || path == Path::new("-");
        let samples = once
            .then(|| recording.peek(PROBE).map(<[_]>::to_vec))
            .transpose()?;
        Ok(Self {
            path,
            format,
            samples,
        })
    }

    fn samples(&mut self) -> Result<&[Complex32]> {
        if self.samples.is_none() {
            self.samples = Some(
                Recording::open(self.path, self.format)?
                    .peek(PROBE)?
                    .to_vec(),
            );
        }
        Ok(self.samples.as_deref().unwrap_or_default())
    }

    pub fn missing_rate(&mut self) -> Result<f64> {
        let name = self.path.display().to_string();
        let samples = self.samples()?;
        // Any rate will do to report that there is nothing.
        let empty = samples
            .is_empty()
            .then_some(crate::gsm::modem::DEFAULT_RATE);
        empty.or_else(|| estimate_rate(samples)).ok_or_else(|| {
            WrongCall::because(format!(
                "{name} does not say its sample rate, and no common one shows a GSM signal in it; \
                 give it with --rate, as in --rate 2M"
            ))
        })
    }

    /// Puts a better verdict in the place of one that a wrong rate or clipping has led to.
    fn explain(&mut self, summary: &mut Summary, rate: f64) {
        // At a rate that is nearly right, each SCH decodes and none confirms the one before.
        let unsteady =
            |cell: &CellSummary| cell.relocks > 2 && u64::from(cell.relocks) * 4 > cell.good_blocks;
        let unlocked = summary.cells.iter().all(unsteady);
        if !unlocked && summary.verdict.ok {
            return;
        }
        let Ok(samples) = self.samples() else { return };
        summary.mark_clipped(share_on_rails(samples));
        let fitting = unlocked.then(|| estimate_rate(samples)).flatten();
        if let Some(fitting) = fitting.filter(|fitting| (fitting / rate - 1.0).abs() > 3e-4) {
            summary.verdict = Verdict::wrong_rate(rate, fitting);
        }
    }
}

/// The share of the samples that sit at the largest value, if that is more than a signal explains.
/// Floats have no full scale, so this is all that shows a converter's clipping in them.
fn share_on_rails(samples: &[Complex32]) -> f64 {
    let sizes = || samples.iter().map(|x| x.re.abs().max(x.im.abs()));
    let peak = sizes().fold(0.0, f32::max);
    let share =
        sizes().filter(|&size| size > 0.99 * peak).count() as f64 / samples.len().max(1) as f64;
    // A steady envelope puts 18 % of its samples within a hundredth of the peak.
    if share > 0.3 { share } else { 0.0 }
}
