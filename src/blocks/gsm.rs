//! The ready chains of GSM, from a schedule to samples and from samples to messages.
//!
//! ```
//! use groupwave::blocks::{Control, Graph, gsm};
//! use groupwave::gsm::{Call, CallId, Cell, Follower, Schedule};
//! use groupwave::keys::{Card, Service};
//!
//! let speech = groupwave::io::speech::demonstration().into_iter().take(20);
//! let call = Call::new(CallId::new(299, Service::Vgcs), 1, speech);
//! let schedule = Schedule::new(Cell::default(), vec![call])?;
//!
//! let mut graph = Graph::new(&Control::default());
//! let samples = gsm::transmitter(&mut graph, &schedule, 1e6)?;
//! let messages = gsm::receiver(&mut graph, &samples, 1e6, Follower::new(Card::default()))?;
//! let sink = graph.sink(&messages, Vec::new())?;
//!
//! let heard = graph.run()?.take(sink)?;
//! assert_eq!(heard.iter().filter_map(|item| item.data()?.speech()).count(), 20);
//! # anyhow::Ok(())
//! ```

use anyhow::Result;
use num_complex::Complex32;

use super::{Graph, IterSource, Port};
use crate::gsm::rx::{Paced, UplinkReader};
use crate::gsm::{Burst, Channelizer, Decoder, Deinterleaver, Encoder, Equaliser, Follower};
use crate::gsm::{Interleaver, Item, Message, Modulator, Multiplexer, Network, Schedule, Soft};
use crate::gsm::{SoftBurst, Synchroniser, TdmaFrame, UplinkFrame, XorKeystream};

/// Adds a cell that sends its schedule, with the BCCH carrier at the centre. It fails if `rate`
/// cannot hold the cell's carriers.
pub fn transmitter(graph: &mut Graph, schedule: &Schedule, rate: f64) -> Result<Port<Complex32>> {
    let modulator = Modulator::new(rate, &schedule.offsets())?;
    let clock = std::iter::repeat_n(UplinkFrame::default(), schedule.frames());
    let (clock, _) = graph.source(IterSource::new(clock));
    let messages = graph.stage(&clock, Network::new(schedule))?;
    let frames = framer(graph, &messages, Multiplexer::new(schedule))?;
    graph.stage(&frames, modulator)
}

/// Adds a receiver, which gives the messages of every cell in the samples and of each call that
/// `follower` can open. It fails if `rate` cannot hold a carrier.
pub fn receiver(
    graph: &mut Graph,
    samples: &Port<Complex32>,
    rate: f64,
    follower: Follower,
) -> Result<Port<Item<Message>>> {
    let bursts = demodulator(graph, samples, rate)?;
    decoder(graph, &bursts, follower)
}

/// Adds code, interleave, XOR keystream, bursts and TDMA frames, for a cell or a mobile.
pub(crate) fn framer(
    graph: &mut Graph,
    messages: &Port<Item<Message>>,
    multiplexer: Multiplexer,
) -> Result<Port<TdmaFrame>> {
    let blocks = graph.stage(messages, Encoder)?;
    let bursts = graph.stage(&blocks, Interleaver::default())?;
    let bursts = graph.stage(&bursts, XorKeystream::default())?;
    graph.stage(&bursts, multiplexer)
}

/// Adds channelize, synchronise and equalise.
pub(crate) fn demodulator(
    graph: &mut Graph,
    samples: &Port<Complex32>,
    rate: f64,
) -> Result<Port<Item<SoftBurst>>> {
    demodulator_with(graph, samples, rate, None)
}

/// Adds channelize, synchronise and equalise, and reads an uplink beside the downlink.
pub(crate) fn demodulator_with(
    graph: &mut Graph,
    samples: &Port<Complex32>,
    rate: f64,
    uplink: Option<UplinkReader>,
) -> Result<Port<Item<SoftBurst>>> {
    let channelizer = Channelizer::new(rate)?;
    let synchroniser = Synchroniser::new(&channelizer);
    let carriers = graph.stage(samples, channelizer)?;
    let frames = match uplink {
        None => graph.stage(&carriers, synchroniser)?,
        Some(uplink) => {
            let frames = graph.stage(&carriers, synchroniser.timed(false))?;
            graph.stage(&frames, uplink)?
        }
    };
    graph.light_stage(&frames, Equaliser::default())
}

/// Adds channelize, synchronise and equalise for a mobile, which must have each frame at once.
pub(crate) fn prompt_demodulator(
    graph: &mut Graph,
    samples: &Port<Complex32>,
    channelizer: Channelizer,
) -> Result<Port<Item<SoftBurst>>> {
    let synchroniser = Synchroniser::new(&channelizer).timed(true);
    let carriers = graph.stage(samples, Paced::new(channelizer))?;
    let frames = graph.stage(&carriers, synchroniser)?;
    graph.stage(&frames, Equaliser::default())
}

/// Adds follow calls, XOR keystream, deinterleave and decode.
pub(crate) fn decoder(
    graph: &mut Graph,
    bursts: &Port<Item<SoftBurst>>,
    follower: Follower,
) -> Result<Port<Item<Message>>> {
    let bursts = graph.stage(bursts, follower)?;
    decipherer(graph, &bursts)
}

/// Adds XOR keystream, deinterleave and decode.
pub(crate) fn decipherer(
    graph: &mut Graph,
    bursts: &Port<Item<Burst<Soft>>>,
) -> Result<Port<Item<Message>>> {
    let bursts = graph.light_stage(bursts, XorKeystream::default())?;
    let blocks = graph.light_stage(&bursts, Deinterleaver::default())?;
    graph.light_stage(&blocks, Decoder::new())
}
