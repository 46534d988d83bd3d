//! A GSM receiver on a radio.

use std::path::Path;

use anyhow::Result;

use super::DecodeOptions;
use super::chains::{decoder, demodulator};
use super::listener::Listener;
use crate::blocks::{Airtime, Control};
use crate::flowgraph::file::Inputs;
use crate::flowgraph::player::Player;
use crate::flowgraph::radio::{RadioTable, Tuned, Tuner};
use crate::flowgraph::{Finished, Graph, Handle};
use crate::gsm::mobile::Follower;
use crate::gsm::{CARRIER_SPACING, SYMBOL_RATE};
use crate::io::radio::Need;
use crate::keys::{Card, KeyFile};
use crate::report::Summary;

/// What carriers need of a radio. `offsets` counts them from the BCCH carrier at `carrier_hz`.
pub(super) fn need(carrier_hz: f64, offsets: &[i16]) -> Need {
    /// It holds 99.5 % of a carrier's power.
    const HALF_WIDTH: f64 = 130e3;
    let hz = |offset: Option<&i16>| f64::from(*offset.unwrap_or(&0)) * CARRIER_SPACING;
    let (low, high) = (hz(offsets.iter().min()), hz(offsets.iter().max()));
    // The DC spike goes below the lowest carrier, or in a wide set between two.
    let spike = match high - low <= 2.0 * CARRIER_SPACING {
        true => low - 1.5 * CARRIER_SPACING,
        false => (((low + high) / 2.0 / CARRIER_SPACING).floor() + 0.5) * CARRIER_SPACING,
    };
    Need {
        edges_hz: [low - HALF_WIDTH, high + HALF_WIDTH],
        offset_hz: -spike,
        ..Need::new(carrier_hz, 0.0, 8.0 * SYMBOL_RATE)
    }
}

/// A radio that is set, with its keys and its files.
pub(super) struct Station {
    pub tuner: Tuner,
    pub follower: Follower,
    pub listener: Listener,
}

/// The same, in a flowgraph.
pub(super) struct Listening {
    tuned: Tuned,
    listener: Handle<Listener>,
}

impl Station {
    pub fn connect(
        self,
        graph: &mut Graph,
        transmitter: Option<Airtime>,
        control: &Control,
    ) -> Result<Listening> {
        let tuning = self.tuner.tuning().clone();
        let (samples, tuned) = self.tuner.connect(graph, transmitter, control)?;
        let bursts = demodulator(graph, &samples, tuning.rate)?;
        let follower = self.follower.with_centre(Some(tuning.centre_hz));
        let messages = decoder(graph, &bursts, follower)?;
        let listener = graph.sink(&messages, self.listener)?;
        Ok(Listening { tuned, listener })
    }
}

impl Listening {
    /// Saves what was heard. That the radio was lost is no error: the verdict says so.
    pub fn finish(
        self,
        finished: &mut Finished,
        with_kc: bool,
        control: &Control,
    ) -> Result<Summary> {
        let received = self.tuned.finish(finished, control)?;
        finished.take(self.listener)?.finish(|tally| {
            let mut summary = tally.summary(Some(received.input.clone()), with_kc);
            summary.judge_radio(received.failure.as_ref());
            summary
        })
    }
}

/// Decodes what a radio hears of the carrier at `carrier_hz` and around it, into the folder `out`.
pub(crate) fn listen(
    radio: &RadioTable,
    carrier_hz: f64,
    seconds: Option<f64>,
    out: &Path,
    options: &DecodeOptions,
) -> Result<Summary> {
    let mut inputs = Inputs::default();
    let keys = options
        .keys
        .as_ref()
        .map(|keys| KeyFile::read(&inputs.add(keys)));
    let card = Card::new(&keys.transpose()?.unwrap_or_default());
    let station = Station {
        tuner: Tuner::open(
            radio,
            need(carrier_hz, &[0]),
            seconds,
            Path::new(""),
            &inputs,
        )?,
        follower: Follower::new(card).with_kc(options.kc.clone()),
        listener: Listener::create(out, &inputs)?.with_player(Player::create(
            options.play.as_deref(),
            true,
            &inputs,
            &options.control,
        )?),
    };
    let mut graph = Graph::new(&options.control);
    let listening = station.connect(&mut graph, None, &options.control)?;
    let mut finished = graph.run()?;
    let summary = listening.finish(&mut finished, options.kc.is_some(), &options.control)?;
    finished.check().map(|()| summary)
}
