//! Decodes a recording.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::chains::receiver;
use super::output::Output;
use crate::blocks::Control;
use crate::flowgraph::file::Inputs;
use crate::flowgraph::player::Player;
use crate::flowgraph::{Graph, WrongCall};
use crate::io::recording::{Format, Recording};
use crate::keys::{KeyFile, UtcTime};
use crate::prose::Listener;
use crate::report::{InputSummary, Summary};
use crate::sidelink::Event;
use crate::sidelink::phy::{Bandwidth, Receiver};
use crate::stage::Stage;

/// The rates that are tried when none is given: those of LTE, and srsRAN's three quarters of them.
const USUAL_RATES: [f64; 8] = [
    1.92e6, 3.84e6, 5.76e6, 7.68e6, 11.52e6, 15.36e6, 23.04e6, 30.72e6,
];

/// The samples that they are tried on: two control periods at the fastest.
const PROBE: usize = 2_500_000;

/// How to decode a recording. The default needs no more than the recording, and has no keys.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// Samples a second, in place of what the recording says.
    pub rate: Option<f64>,
    /// The format of the samples, where no header gives it.
    pub format: Option<Format>,
    /// The frequency at the centre, in place of what the recording says.
    pub centre_hz: Option<f64>,
    /// The carrier's bandwidth. Without it, each that the rate can hold is tried.
    pub(crate) bandwidth: Option<Bandwidth>,
    /// A key file.
    pub keys: Option<PathBuf>,
    /// When the recording starts, which decides the PGKs that may be used. Without it, now.
    pub time: Option<UtcTime>,
    /// Where one call's speech also goes as it is decoded, as WAV; `-` is standard output.
    pub play: Option<PathBuf>,
    /// Stops the work, and shows its progress.
    pub control: Control,
}

/// Decodes a sidelink recording, or standard input as `-`, into the folder `out`.
///
/// That nothing decoded is no error: the summary's verdict says why.
pub fn decode(path: &Path, out: &Path, options: &DecodeOptions) -> Result<Summary> {
    let mut inputs = Inputs::default();
    let keys = match &options.keys {
        Some(keys) => KeyFile::read(&inputs.add(keys))?,
        None => KeyFile::default(),
    };
    let mut recording = Recording::open(&inputs.add(path), options.format)?;
    let info = recording.info().clone();
    if info.format == Format::Bursts {
        return Err(WrongCall::because(
            "a burst file holds GSM; drop --air sidelink",
        ));
    }
    let stated = options.rate.or(info.rate);
    let rate = match stated {
        Some(rate) => rate,
        None => missing_rate(path, &mut recording, options.bandwidth)?,
    };

    options.control.expect(info.samples.unwrap_or(0));
    let mut graph = Graph::new(&options.control);
    let (samples, source) = graph.source(recording);
    let events = receiver(&mut graph, &samples, rate, options.bandwidth)?;
    let start = options.time.unwrap_or_else(super::now);
    let heard = graph.stage(&events, Listener::new(&keys, start))?;
    let player = Player::create(options.play.as_deref(), false, &inputs, &options.control)?;
    let output = graph.sink(&heard, Output::create(out, &inputs)?.with_player(player))?;
    let mut finished = graph.run()?;

    let mut input = InputSummary::new(&finished.take(source)?, Some(rate));
    input.centre_hz = options.centre_hz.or(info.centre_hz);
    if stated.is_none() && input.samples > 0 {
        let note = format!("No rate was given; an SCI decodes at {rate:.0} samples a second.");
        input.notes.push(note);
    }
    let summary = finished.take(output)?.finish(Some(input))?;
    finished.check().map(|()| summary)
}

fn missing_rate(
    path: &Path,
    recording: &mut Recording,
    bandwidth: Option<Bandwidth>,
) -> Result<f64> {
    let samples = recording.peek(PROBE)?;
    let fits = |&rate: &f64| match Receiver::new(rate, bandwidth) {
        // Any rate will do to report that there is nothing.
        Ok(_) if samples.is_empty() => true,
        Ok(receiver) if receiver.sample_rate() == rate => receiver
            .run(samples)
            .iter()
            .any(|event| matches!(event, Event::Control(_))),
        _ => false,
    };
    USUAL_RATES.into_iter().find(fits).ok_or_else(|| {
        WrongCall::because(format!(
            "{} does not say its sample rate, and no usual one shows a sidelink signal in it; give \
             it with --rate, as in --rate 1.92M",
            path.display()
        ))
    })
}
