//! A sidelink receiver on a radio.

use std::path::Path;

use anyhow::Result;

use super::DecodeOptions;
use super::chains::receiver;
use super::output::Output;
use crate::blocks::{Airtime, Control};
use crate::dsp::{Complex32, DcBlocker, Mixer};
use crate::flowgraph::file::Inputs;
use crate::flowgraph::player::Player;
use crate::flowgraph::radio::{RadioTable, Tuned, Tuner};
use crate::flowgraph::{Finished, Graph, Handle, Port};
use crate::io::radio::Need;
use crate::keys::KeyFile;
use crate::prose::Listener;
use crate::report::Summary;
use crate::sidelink::phy::Bandwidth;

/// What a carrier needs of a radio. Only the narrowest is worth the rate to keep DC outside it,
/// and a recording is decoded with the carrier at its centre.
pub(crate) fn need(carrier_hz: f64, bandwidth: Bandwidth, radio: &RadioTable) -> Need {
    let off_centre = bandwidth.prbs() == 6 && radio.record.is_none();
    let width = bandwidth.occupied();
    Need {
        offset_hz: if off_centre { 0.65 * width } else { 0.0 },
        ..Need::new(carrier_hz, width, bandwidth.sample_rate())
    }
}

/// A radio's samples without its DC spike, which may lie inside the carrier, and with the carrier
/// moved to the centre.
pub(crate) fn centred(
    graph: &mut Graph,
    samples: &Port<Complex32>,
    offset_hz: f64,
    rate: f64,
) -> Result<Port<Complex32>> {
    let samples = graph.stage(samples, DcBlocker::new(rate))?;
    graph.stage(&samples, Mixer::new(-offset_hz, rate))
}

/// A radio that is set, with its keys and its files.
pub(super) struct Station {
    pub tuner: Tuner,
    pub bandwidth: Bandwidth,
    pub listener: Listener,
    pub output: Output,
}

/// The same, in a flowgraph.
pub(super) struct Listening(Tuned, Handle<Output>);

impl Station {
    pub fn connect(
        self,
        graph: &mut Graph,
        transmitter: Option<Airtime>,
        control: &Control,
    ) -> Result<Listening> {
        let (offset_hz, rate) = (self.tuner.tuning().offset_hz(), self.tuner.tuning().rate);
        let (samples, tuned) = self.tuner.connect(graph, transmitter, control)?;
        let centred = centred(graph, &samples, offset_hz, rate)?;
        let events = receiver(graph, &centred, rate, Some(self.bandwidth))?;
        let heard = graph.stage(&events, self.listener)?;
        Ok(Listening(tuned, graph.sink(&heard, self.output)?))
    }
}

impl Listening {
    /// Saves what was heard. That the radio was lost is no error: the verdict says so.
    pub fn finish(self, finished: &mut Finished, control: &Control) -> Result<Summary> {
        let received = self.0.finish(finished, control)?;
        let judge = |summary: &mut Summary| summary.judge_radio(received.failure.as_ref());
        finished
            .take(self.1)?
            .finish_with(Some(received.input.clone()), judge)
    }
}

/// Decodes what a radio hears of the carrier at `carrier_hz`, into the folder `out`.
pub(crate) fn listen(
    radio: &RadioTable,
    carrier_hz: f64,
    seconds: Option<f64>,
    out: &Path,
    options: &DecodeOptions,
) -> Result<Summary> {
    let (mut inputs, control) = (Inputs::default(), &options.control);
    let keys = options
        .keys
        .as_ref()
        .map(|keys| KeyFile::read(&inputs.add(keys)));
    let (keys, bandwidth) = (
        keys.transpose()?.unwrap_or_default(),
        options.bandwidth.unwrap_or_default(),
    );
    let need = need(carrier_hz, bandwidth, radio);
    let station = Station {
        tuner: Tuner::open(radio, need, seconds, Path::new(""), &inputs)?,
        bandwidth,
        listener: Listener::new(&keys, options.time.unwrap_or_else(super::now)),
        output: Output::create(out, &inputs)?.with_player(Player::create(
            options.play.as_deref(),
            true,
            &inputs,
            control,
        )?),
    };
    let mut graph = Graph::new(control);
    let listening = station.connect(&mut graph, None, control)?;
    let mut finished = graph.run()?;
    let summary = listening.finish(&mut finished, control)?;
    finished.check().map(|()| summary)
}
