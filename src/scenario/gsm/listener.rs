//! The sink that a GSM receiver ends in: speech, packets and the tracker.

use std::path::Path;

use anyhow::Result;

use super::packets;
use crate::blocks::Sink;
use crate::gsm::analysis::{Stream, Tracker};
use crate::gsm::{
    CellId, Item, LogicalChannel, Marker, Message, Payload, Time, speech_blocks_between,
};
use crate::report::gsm::{Tracer, summarise};
use crate::report::{InputSummary, Summary};
use crate::scenario::job::Job;
use crate::scenario::player::Player;
use crate::scenario::receive::Rx;
use crate::scenario::results::Results;
use crate::scenario::station::Ending;
use crate::speech::Frame;

/// Blocks after a SID frame by which its comfort noise has faded.
const LONGEST_PAUSE: i64 = 70;

pub(in crate::scenario) struct GsmSink {
    results: Results<Stream>,
    tracker: Tracker,
    tracer: Tracer,
    /// Whether the user gave a Kc, which should then open something.
    with_kc: bool,
    player: Option<Player<Stream>>,
    /// The call that is played, while it pauses: its last SID frame, and the gaps played since.
    pause: Option<(Stream, Time, i64)>,
}

impl GsmSink {
    pub fn create(folder: &Path, job: &Job) -> Result<Self> {
        Ok(Self {
            results: Results::create(folder, job)?,
            tracker: Tracker::default(),
            tracer: Tracer::default(),
            with_kc: false,
            player: None,
            pause: None,
        })
    }

    pub fn of(rx: &Rx) -> Result<Self> {
        Ok(Self {
            player: rx.player()?,
            with_kc: rx.options.kc.is_some(),
            ..Self::create(rx.out, &rx.job)?
        })
    }

    /// For a mobile that overhears what others call themselves.
    pub fn of_live_mobile(mut self, player: Option<Player<Stream>>) -> Self {
        self.results.capture.blank_every_identity();
        Self { player, ..self }
    }

    /// For a mobile that moves: all that it hears of a call, in whatever cell, is one call.
    pub fn roaming(mut self, roaming: bool) -> Self {
        self.tracker.roaming = roaming;
        self
    }

    /// Plays a traffic block.
    fn play(&mut self, message: &Message, frame: Option<Frame>) {
        let (Some(player), stream) = (&mut self.player, Stream::of(&message.link)) else {
            return;
        };
        let is_paused = self.pause.is_some_and(|(paused, ..)| paused == stream);
        if frame.is_some() || !is_paused {
            player.hear(stream, frame.as_ref());
        }
        if let Some(frame) = frame.filter(|_| player.is_playing(stream)) {
            self.pause = frame.is_sid().then_some((stream, message.time, 0));
        }
    }

    /// In a pause nothing is sent, so the cell's frames pace its comfort noise.
    fn play_pause(&mut self, cell: CellId, time: Time) {
        if let (Some(player), Some((stream, sid, played))) = (&mut self.player, &mut self.pause)
            && stream.cell() == cell
            // A block is heard two blocks after it starts.
            && *played + 2 < speech_blocks_between(*sid, time).min(LONGEST_PAUSE)
        {
            *played += 1;
            player.hear(*stream, None::<&Frame>);
        }
    }

    /// For a receiver whose band has this frequency at its centre.
    pub fn tuned_to(mut self, centre_hz: Option<f64>) -> Self {
        packets::tune(&mut self.results.capture, centre_hz);
        self
    }

    /// Writes a message, after so many `missing` speech frames.
    fn message(&mut self, message: &Message, missing: u64) -> Result<()> {
        let frame = match message.payload {
            Payload::Speech(frame) | Payload::Sid(frame) => Some(frame),
            _ => None,
        };
        if message.channel == LogicalChannel::Traffic {
            self.play(message, frame);
        }
        if let Some(frame) = frame {
            let stream = self.tracker.stream(&message.link);
            let stem = || match stream {
                Stream::Group(_, call) => format!("call-{}", call.reference),
                Stream::GroupUplink(_, call) => format!("call-{}-uplink", call.reference),
                Stream::Dedicated {
                    timeslot,
                    uplink: true,
                    ..
                } => format!("dedicated-ts{timeslot}-uplink"),
                Stream::Dedicated { timeslot, .. } => format!("dedicated-ts{timeslot}"),
            };
            self.results.hear(stream, stem, missing, &frame)?;
        }
        let frames = (self.tracker).frames_since_start(message.link.cell, message.time);
        packets::write(&mut self.results.capture, frames, message)
    }
}

impl Ending for GsmSink {
    fn finish(
        mut self,
        input: Option<InputSummary>,
        amend: impl FnOnce(&mut Summary),
    ) -> Result<Summary> {
        let centre_hz = input.as_ref().and_then(|input| input.centre_hz);
        self.tracker.finish(centre_hz);
        let files = |wanted| {
            let own = self
                .results
                .files()
                .filter(|(stream, _)| **stream == wanted);
            own.flat_map(|(_, files)| files).collect()
        };
        let mut summary = summarise(&self.tracker, input, self.with_kc, &files);
        self.tracer.trace.centre_hz = centre_hz;
        summary.trace = self.tracer.finish(&self.tracker).into();
        amend(&mut summary);
        self.results.finish(&summary)?;
        self.player.map(Player::finish).transpose()?;
        Ok(summary)
    }
}

impl Sink for GsmSink {
    type In = Item<Message>;
    const NAME: &'static str = "speech and signalling";

    fn write(&mut self, input: &[Item<Message>]) -> Result<()> {
        for item in input {
            let missing = self.tracker.take(item);
            self.tracer.item(item, &self.tracker);
            match *item {
                Item::Data(ref message) => self.message(message, missing)?,
                Item::Marker(Marker::Frame(cell, time)) => self.play_pause(cell, time),
                _ => {}
            }
        }
        self.results.show(&self.tracer.trace.status);
        Ok(())
    }

    fn waits(&self) -> bool {
        self.player.is_some()
    }
}

impl Sink for Tracker {
    type In = Item<Message>;
    const NAME: &'static str = "track cells and calls";

    fn write(&mut self, input: &[Item<Message>]) -> Result<()> {
        input.iter().for_each(|item| _ = self.take(item));
        Ok(())
    }
}
