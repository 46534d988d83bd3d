//! Makes the trace of a GSM receiver: a lane for each timeslot and call, and signalling in words.

use std::collections::{BTreeMap, HashMap};

use crate::gsm::analysis::{Stream, TrackedCell, Tracker};
use crate::gsm::channel::L2Frame;
use crate::gsm::signalling::words::{self, Uplink};
use crate::gsm::signalling::{Broadcast, CallId};
use crate::gsm::{
    Access, CARRIER_SPACING, CellId, Direction, Event, FRAME_RATE, Item, Link, LinkId,
    LogicalChannel, Marker, Message, Payload, Time,
};
use crate::report::trace::{Carrier, Kind, State, Trace};

/// Frames that a block is drawn for: from its first burst to that of the next.
const BLOCK_FRAMES: f64 = 5.0;
/// Seconds between two notifications of a call that is still going on, at most.
const NOTIFIED_EVERY: f64 = 3.0;
/// Keys that a channel is remembered to have opened under.
const MOST_KEYS: usize = 8;

#[derive(Default)]
struct CellLanes {
    lane: Option<usize>,
    /// Each call that cannot be opened, with its timeslot and when it was last notified.
    closed: HashMap<CallId, (u8, f64)>,
}

/// A call on one timeslot of one cell.
#[derive(Default)]
struct CallLanes {
    lane: Option<usize>,
    talker_lane: Option<usize>,
    /// Each link that it opened on, with the hyperframe: a key.
    keys: Vec<(LinkId, i64)>,
    key_name: String,
    uplink: Option<Uplink>,
    /// The logical channels whose last frame had its M bit set.
    segmented: Vec<LogicalChannel>,
}

#[derive(Default)]
pub(crate) struct Tracer {
    pub trace: Trace,
    cells: BTreeMap<CellId, CellLanes>,
    channels: HashMap<(Stream, u8), CallLanes, foldhash::fast::RandomState>,
    /// The cell and timeslot of each lane.
    places: Vec<(CellId, u8)>,
}

fn name(stream: Stream) -> String {
    match stream {
        Stream::Group(_, call) => call.to_string(),
        Stream::GroupUplink(_, call) => format!("{call}, uplink"),
        Stream::Dedicated { uplink: true, .. } => "dedicated channel, uplink".into(),
        Stream::Dedicated { .. } => "dedicated channel".into(),
    }
}

fn channel_name(link: &Link, channel: LogicalChannel) -> String {
    let name = match channel {
        LogicalChannel::Bcch => "BCCH",
        LogicalChannel::Ccch(_) => "CCCH",
        LogicalChannel::Sdcch(_) => "SDCCH",
        LogicalChannel::Sacch(_) => "SACCH",
        LogicalChannel::Traffic => "FACCH",
        LogicalChannel::Rach => return format!("TS {}, uplink", link.timeslot),
    };
    let up = if link.direction == Direction::Uplink {
        ", uplink"
    } else {
        ""
    };
    format!("TS {} {name}{up}", link.timeslot)
}

/// When a block that starts at `time` is drawn from and to.
fn span(tracker: &Tracker, cell: CellId, time: Time) -> (f64, f64) {
    let seconds = (tracker.cells.get(&cell)).map_or(0.0, |cell| cell.clock.seconds(time));
    (seconds, seconds + BLOCK_FRAMES / FRAME_RATE)
}

impl Tracer {
    /// Draws an item that `tracker` has just taken.
    pub fn item(&mut self, item: &Item<Message>, tracker: &Tracker) {
        match item {
            Item::Data(message) => {
                let (link, channel) = (&message.link, message.channel);
                let span = span(tracker, link.cell, message.time);
                match channel {
                    LogicalChannel::Bcch | LogicalChannel::Ccch(_) => self.common(message, span),
                    LogicalChannel::Rach => {
                        (self.trace).say(span.0, channel_name(link, channel), "Access burst".into())
                    }
                    _ => self.message(message, span),
                }
            }
            &Item::Marker(Marker::Frame(cell, time)) => {
                // A signal that starts at frame 0 is preceded by part of a frame that was never sent.
                let wrapped = |cell: &TrackedCell| cell.wrapped && !cell.carriers.is_empty();
                if tracker.cells.get(&cell).is_some_and(wrapped) {
                    let seconds = span(tracker, cell, time).0;
                    (self.trace).mark(seconds, Kind::Wrap, "The frame number wraps".into());
                }
            }
            _ => (item.event().into_iter()).for_each(|event| self.event(event, tracker)),
        }
    }

    fn cell(&mut self, cell: CellId) -> &mut CellLanes {
        self.cells.entry(cell).or_default()
    }

    fn add_lane(&mut self, cell: CellId, timeslot: u8, what: &str) -> Option<usize> {
        let lane = self.trace.add_lane(format!("TS {timeslot}: {what}"))?;
        self.places.push((cell, timeslot));
        Some(lane)
    }

    fn channel(&mut self, stream: Stream, timeslot: u8) -> &mut CallLanes {
        let is_new = !self.channels.contains_key(&(stream, timeslot));
        let lane = is_new.then(|| self.add_lane(stream.cell(), timeslot, &name(stream)));
        let channel = self.channels.entry((stream, timeslot)).or_default();
        channel.lane = lane.unwrap_or(channel.lane);
        channel
    }

    fn event(&mut self, event: &Event, tracker: &Tracker) {
        match *event {
            Event::Spectrum(ref spectrogram) => self.trace.spectrogram = Some(spectrogram.clone()),
            Event::Symbols(ref symbols) => self.trace.symbols.clone_from(symbols),
            Event::Call {
                cell,
                time,
                ref info,
                access,
                ..
            } => {
                let seconds = span(tracker, cell, time).0;
                let closed = &mut self.cell(cell).closed;
                match (access, &info.channel) {
                    (
                        Access::NotMember | Access::NoSuchKey | Access::NoSpeechChannel,
                        Some(channel),
                    ) => {
                        closed.insert(info.id, (channel.timeslot, seconds));
                        self.notified(cell, info.id, seconds);
                    }
                    _ => drop(closed.remove(&info.id)),
                }
            }
            _ => {}
        }
    }

    /// A call that stays closed is drawn from one notification to the next.
    fn notified(&mut self, cell: CellId, call: CallId, seconds: f64) {
        let Some((timeslot, last)) = self.cell(cell).closed.get_mut(&call) else {
            return;
        };
        let (timeslot, last) = (*timeslot, std::mem::replace(last, seconds));
        let from = if seconds - last < NOTIFIED_EVERY {
            last
        } else {
            seconds
        };
        let lane = self.channel(Stream::Group(cell, call), timeslot).lane;
        let span = (from.min(seconds), seconds + BLOCK_FRAMES / FRAME_RATE);
        self.trace.paint(lane, span, State::Closed);
    }

    fn common(&mut self, message: &Message, span: (f64, f64)) {
        let Message {
            link,
            time,
            channel,
            payload,
            ..
        } = message;
        if self.cell(link.cell).lane.is_none() {
            self.cell(link.cell).lane = self.add_lane(link.cell, 0, "BCCH and CCCH");
        }
        let cell = self.cell(link.cell);
        let lane = cell.lane;
        let Payload::Frame(frame) = payload else {
            return self.trace.paint(lane, span, State::Lost);
        };
        if !cell.closed.is_empty()
            && let Some(Broadcast::Notification(notice)) = Broadcast::parse(frame)
        {
            (notice.calls.iter()).for_each(|call| self.notified(link.cell, call.id, span.0));
        }
        self.trace.paint(lane, span, State::Signalling);
        let text = words::describe(*channel, frame, *time, false);
        self.trace.say(span.0, channel_name(link, *channel), text);
    }

    fn message(&mut self, message: &Message, span: (f64, f64)) {
        let (link, stream) = (&message.link, Stream::of(&message.link));
        let is_bad = matches!(message.payload, Payload::Bad { .. });
        // Every timeslot is tried as a dedicated channel; only those that opened are one.
        let proves_nothing = is_bad || message.payload == Payload::Silence;
        if proves_nothing
            && link.call.is_none()
            && !self.channels.contains_key(&(stream, link.timeslot))
        {
            return;
        }
        if !is_bad {
            self.opened(message, span.0);
        }
        let channel = self.channel(stream, link.timeslot);
        let is_open = channel.keys.iter().any(|key| key.0 == link.id);
        let (lane, was_open) = (channel.lane, !channel.keys.is_empty());
        let talker_lane = channel
            .talker_lane
            .filter(|_| channel.uplink != Some(Uplink::Free));
        let is_traffic = message.channel == LogicalChannel::Traffic;
        if is_traffic {
            self.trace.paint(talker_lane, span, State::Talker);
        }
        let state = match message.payload {
            Payload::Speech(_) => State::Speech,
            Payload::Frame(ref frame) => {
                self.frame(message, frame, span.0);
                State::Signalling
            }
            Payload::Bad { .. } if is_traffic && is_open => State::Lost,
            Payload::Bad { .. } if is_traffic && !was_open => State::Closed,
            _ => return,
        };
        self.trace.status.speech += u64::from(state == State::Speech);
        self.trace.status.lost += u64::from(state == State::Lost);
        self.trace.paint(lane, span, state);
    }

    /// A key is marked when a block decodes under it, not when it is tried.
    fn opened(&mut self, Message { link, time, .. }: &Message, seconds: f64) {
        let (stream, key) = (Stream::of(link), (link.id, time.hyperframe()));
        let channel = self.channel(stream, link.timeslot);
        if channel.keys.contains(&key) {
            return;
        }
        let first = channel.lane.filter(|_| channel.keys.is_empty());
        channel.keys.insert(0, key);
        channel.keys.truncate(MOST_KEYS);
        let key_name = link.key_name(*time);
        if std::mem::replace(&mut channel.key_name, key_name.clone()) != key_name {
            (self.trace).mark(seconds, Kind::Key, format!("{}: {key_name}", name(stream)));
        }
        // Held bursts that did not open may be older than their call.
        if let Some(lane) = first {
            self.trace.lanes[lane].strip.erase(State::Closed);
        }
    }

    fn frame(&mut self, message: &Message, frame: &L2Frame, seconds: f64) {
        let (link, stream) = (&message.link, Stream::of(&message.link));
        let segmented = &mut self.channel(stream, link.timeslot).segmented;
        let continued = segmented.contains(&message.channel);
        if let Some(more) = words::has_more(message.channel, frame) {
            segmented.retain(|&other| other != message.channel);
            segmented.extend(more.then_some(message.channel));
        }
        let text = words::describe(message.channel, frame, message.time, continued);
        self.trace
            .say(seconds, channel_name(link, message.channel), text);

        let (Stream::Group(cell, call), LogicalChannel::Traffic, Some(uplink)) =
            (stream, message.channel, words::uplink(frame))
        else {
            return;
        };
        let channel = self.channel(stream, link.timeslot);
        let (before, lane) = (channel.uplink.replace(uplink), channel.talker_lane);
        let text = match uplink {
            _ if before == Some(uplink) => return,
            Uplink::Free if before.is_none() => return,
            Uplink::Free => format!("{call}: the uplink is free"),
            Uplink::Busy(priority) => {
                let lane = lane.or_else(|| self.add_lane(cell, link.timeslot, "its talker"));
                self.channel(stream, link.timeslot).talker_lane = lane;
                format!(
                    "{call}: a talker of {} priority has the uplink",
                    priority.name()
                )
            }
        };
        self.trace.mark(seconds, Kind::Event, text);
    }

    /// The trace of a tracker that has finished. Beside a cell that decodes, only such are drawn.
    pub fn finish(mut self, tracker: &Tracker) -> Trace {
        let decodes = |cell: &TrackedCell| !cell.carriers.is_empty();
        let any_decodes = tracker.cells.values().any(decodes);
        let cells = tracker.cells.iter();
        let cells = BTreeMap::from_iter(cells.filter(|(_, cell)| decodes(cell) || !any_decodes));
        let mut lanes: Vec<_> = self.places.iter().zip(self.trace.lanes).collect();
        lanes.retain(|((cell, _), _)| cells.contains_key(cell));
        lanes.sort_by_key(|(place, _)| **place);
        if cells.len() > 1 {
            for ((cell, _), lane) in &mut lanes {
                lane.label = format!("{}, {}", cell_name(cells[cell]), lane.label);
            }
        }
        self.trace.lanes = lanes.into_iter().map(|(_, lane)| lane).collect();
        self.trace.carriers = cells.into_values().flat_map(carriers).collect();
        self.trace
    }
}

fn cell_name(cell: &TrackedCell) -> String {
    let bsic = cell.summary.bsic.or(cell.timing.map(|timing| timing.bsic));
    match (cell.summary.arfcn, bsic) {
        (Some(arfcn), _) => format!("ARFCN {arfcn}"),
        (None, Some(bsic)) => format!("BSIC {bsic}"),
        (None, None) => "cell".into(),
    }
}

/// A cell's carriers, where they lie in the samples as they came.
fn carriers(cell: &TrackedCell) -> Vec<Carrier> {
    let Some(timing) = cell.timing else {
        return Vec::new();
    };
    let side = if timing.swapped { -1.0 } else { 1.0 };
    let carrier = |number: i16| Carrier {
        offset_hz: side * (timing.offset_hz + f64::from(number) * CARRIER_SPACING),
        width_hz: CARRIER_SPACING,
        label: match (number, cell.summary.arfcn) {
            (0, _) => format!("BCCH, {}", cell_name(cell)),
            (_, Some(arfcn)) => crate::gsm::arfcn_beside(arfcn, number).to_string(),
            _ => format!("{number:+}"),
        },
    };
    let others = cell.carriers.iter().copied().filter(|&number| number != 0);
    [0].into_iter().chain(others).map(carrier).collect()
}
