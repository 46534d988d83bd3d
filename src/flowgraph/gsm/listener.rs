//! The sink that a GSM receiver ends in: speech, packets and the tally.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use crate::blocks::Sink;
use crate::flowgraph::file::Inputs;
use crate::flowgraph::results::Results;
use crate::gsm::{
    CellId, Combination, Direction, Event, FRAME_RATE, Item, LogicalChannel, Message, Note,
    Payload, Time,
};
use crate::io::pcap::{Gsmtap, GsmtapChannel};
use crate::report::Summary;
use crate::report::gsm::{Stream, Tally};

pub(crate) struct Listener {
    results: Results<Stream>,
    tally: Tally,
    /// Each cell's first frame, from which packets count their time.
    starts: HashMap<CellId, Time>,
}

impl Listener {
    pub fn create(folder: &Path, inputs: &Inputs) -> Result<Self> {
        Ok(Self {
            results: Results::create(folder, inputs)?,
            tally: Tally::default(),
            starts: HashMap::new(),
        })
    }

    /// Completes the files, with the summary that `summarise` makes of the tally.
    pub fn finish(mut self, summarise: impl FnOnce(Tally) -> Summary) -> Result<Summary> {
        for (&stream, files) in self.results.files() {
            self.tally.add_files(stream, files);
        }
        let summary = summarise(self.tally);
        self.results.finish(&summary)?;
        Ok(summary)
    }

    fn capture(
        &mut self,
        Message {
            link,
            time,
            channel,
            payload,
        }: &Message,
    ) -> Result<()> {
        let Payload::Frame(frame) = payload else {
            return Ok(());
        };
        let (channel, subslot) = match (*channel, link.combination) {
            (LogicalChannel::Bcch, _) => (GsmtapChannel::Bcch, 0),
            (LogicalChannel::Ccch(block), _) => (GsmtapChannel::Ccch, block),
            (LogicalChannel::Sdcch(number), Combination::Sdcch4) => (GsmtapChannel::Sdcch4, number),
            (LogicalChannel::Sdcch(number), _) => (GsmtapChannel::Sdcch8, number),
            (LogicalChannel::Sacch(number), Combination::Sdcch4) => {
                (GsmtapChannel::SacchSdcch4, number)
            }
            (LogicalChannel::Sacch(number), Combination::Sdcch8) => {
                (GsmtapChannel::SacchSdcch8, number)
            }
            (LogicalChannel::Sacch(_), _) => (GsmtapChannel::SacchTch, 0),
            (LogicalChannel::Traffic, _) => (GsmtapChannel::Facch, 0),
        };
        let header = Gsmtap {
            arfcn: link.carriers.arfcn(time.frame_number()),
            uplink: link.direction == Direction::Uplink,
            timeslot: link.timeslot,
            subslot,
            frame_number: time.frame_number().get(),
            channel,
            snr_db: 0,
        };
        let frames = *time - *self.starts.entry(link.cell).or_insert(*time);
        let since = Duration::from_secs_f64(frames.max(0) as f64 / FRAME_RATE);
        Ok(self.results.capture.gsmtap(since, &header, frame)?)
    }

    fn message(&mut self, message: &Message) -> Result<()> {
        let missing = self.tally.message(message);
        if let Payload::Speech(frame) = &message.payload {
            let stream = Stream::of(&message.link);
            let writer = self.results.speech(stream, || match stream {
                Stream::Group(_, call) => format!("call-{}", call.reference),
                Stream::Dedicated { timeslot, .. } => format!("dedicated-ts{timeslot}"),
            })?;
            writer.lost(missing)?;
            writer.good(frame)?;
        }
        self.capture(message)
    }
}

impl Sink for Listener {
    type In = Item<Message>;
    const NAME: &'static str = "speech and signalling";

    fn write(&mut self, input: &[Item<Message>]) -> Result<()> {
        for item in input {
            match item {
                Item::Data(message) => self.message(message)?,
                Item::Note(Note::Frame(cell, time)) => {
                    self.starts.entry(*cell).or_insert(*time);
                }
                Item::Note(Note::Event(event)) => {
                    self.tally.event(event);
                    if let Event::Common(message) = &**event {
                        self.capture(message)?;
                    }
                }
                Item::Note(_) => {}
            }
        }
        Ok(())
    }
}
