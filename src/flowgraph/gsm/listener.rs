//! The sink that a GSM receiver ends in: speech, packets and the tally.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;

use super::packets;
use crate::blocks::Sink;
use crate::flowgraph::file::Inputs;
use crate::flowgraph::player::Player;
use crate::flowgraph::results::Results;
use crate::gsm::{CellId, Event, Item, LogicalChannel, Message, Note, Payload, Time};
use crate::report::Summary;
use crate::report::gsm::{Stream, Tally};

pub(crate) struct Listener {
    results: Results<Stream>,
    tally: Tally,
    /// Each cell's first frame, from which packets count their time.
    starts: HashMap<CellId, Time>,
    player: Option<Player<Stream>>,
}

impl Listener {
    pub fn create(folder: &Path, inputs: &Inputs) -> Result<Self> {
        Ok(Self {
            results: Results::create(folder, inputs)?,
            tally: Tally::default(),
            starts: HashMap::new(),
            player: None,
        })
    }

    pub(super) fn with_player(self, player: Option<Player<Stream>>) -> Self {
        Self { player, ..self }
    }

    /// Completes the files, with the summary that `summarise` makes of the tally.
    pub fn finish(mut self, summarise: impl FnOnce(Tally) -> Summary) -> Result<Summary> {
        for (&stream, files) in self.results.files() {
            self.tally.add_files(stream, files);
        }
        let summary = summarise(self.tally);
        self.results.finish(&summary)?;
        self.player.map(Player::finish).transpose()?;
        Ok(summary)
    }

    /// For a mobile that moves: all that it hears of a call, in whatever cell, is one call.
    pub fn roaming(mut self, roaming: bool) -> Self {
        self.tally.roaming = roaming;
        self
    }

    fn frames_since_start(&mut self, cell: CellId, time: Time) -> i64 {
        time - *self.starts.entry(cell).or_insert(time)
    }

    fn capture(&mut self, message: &Message) -> Result<()> {
        let frames = self.frames_since_start(message.link.cell, message.time);
        packets::write_frame(&mut self.results.capture, frames, message)
    }

    fn message(&mut self, message: &Message) -> Result<()> {
        if let (Some(player), LogicalChannel::Traffic) = (&mut self.player, message.channel) {
            let frame = match &message.payload {
                Payload::Speech(frame) => Some(frame),
                _ => None,
            };
            player.hear(Stream::of(&message.link), frame);
        }
        let missing = self.tally.message(message);
        if let Payload::Speech(frame) = &message.payload {
            let stream = self.tally.stream(&message.link);
            let writer = self.results.speech(stream, || match stream {
                Stream::Group(_, call) => format!("call-{}", call.reference),
                Stream::GroupUplink(_, call) => format!("call-{}-uplink", call.reference),
                Stream::Dedicated {
                    timeslot,
                    uplink: true,
                    ..
                } => format!("dedicated-ts{timeslot}-uplink"),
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
                    match &**event {
                        Event::Common(message) => self.capture(message)?,
                        Event::AccessBurst(burst) => {
                            let frames = self.frames_since_start(burst.cell, burst.time);
                            packets::write_access(&mut self.results.capture, frames, burst)?;
                        }
                        _ => {}
                    }
                }
                Item::Note(_) => {}
            }
        }
        Ok(())
    }
}
