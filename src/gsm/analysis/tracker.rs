//! Follows the stream that a receiver ends in.

use std::collections::{BTreeMap, HashMap};

use super::{KeyUse, Move, Stream, TrackedCall, TrackedCell};
use crate::gsm::band::nominal_hz;
use crate::gsm::{CallId, CellId, Clue, Direction, Event, FRAME_RATE, Item, Link};
use crate::gsm::{LogicalChannel, Marker, Message, Payload, SYMBOL_RATE, Time, carriers_between};

#[derive(Debug, Default)]
pub(crate) struct Tracker {
    /// Whether a call in several cells counts as one, in the cell where it was first met.
    pub roaming: bool,
    pub clue: Clue,
    pub signalling_frames: u64,
    pub cells: BTreeMap<CellId, TrackedCell>,
    homes: HashMap<CallId, CellId>,
    /// Each with its place in the order of their coming.
    calls: HashMap<Stream, (usize, TrackedCall), foldhash::fast::RandomState>,
}

fn rounded(value: f64, steps: f64) -> f64 {
    (value * steps).round() / steps + 0.0
}

impl Tracker {
    /// Takes the next item. For speech or a SID frame, gives the frames missing before it, which need concealing.
    pub fn take(&mut self, item: &Item<Message>) -> u64 {
        match *item {
            Item::Data(ref message) => return self.message(message),
            Item::Marker(Marker::Frame(cell, time)) => {
                let cell = self.cell(cell);
                cell.first.get_or_insert(time);
                cell.wrapped = cell.clock.advance(time);
            }
            Item::Marker(Marker::Timing(timing)) => {
                let cell = self.cell(timing.cell);
                (cell.timing, cell.summary.iq_swapped) = (Some(timing), timing.swapped);
                (cell.clock).anchor(timing.time, timing.position / SYMBOL_RATE);
            }
            _ => item.event().into_iter().for_each(|event| self.event(event)),
        }
        0
    }

    /// Frames from a cell's first to this one.
    pub fn frames_since_start(&mut self, cell: CellId, time: Time) -> i64 {
        time - *self.cell(cell).first.get_or_insert(time)
    }

    /// The call, or the dedicated channel, that a link belongs to.
    pub fn stream(&mut self, link: &Link) -> Stream {
        match Stream::of(link) {
            Stream::Group(cell, call) => self.home(cell, call),
            other => other,
        }
    }

    /// At the end: drops the cells that are none, and works out the others' frequency errors.
    pub fn finish(&mut self, centre_hz: Option<f64>) {
        let all = Vec::from_iter(self.cells.values().map(|cell| cell.summary.clone()));
        (self.cells).retain(|_, cell| !all.iter().any(|other| cell.summary.is_shadow_of(other)));
        for TrackedCell { summary, .. } in self.cells.values_mut() {
            let clock_ppm = summary.clock_ppm.unwrap_or(0.0);
            let error = |hz: f64| rounded(hz - nominal_hz(hz, clock_ppm), 1.0);
            let hz = summary.offset_hz.map(|hz| centre_hz.unwrap_or(0.0) + hz);
            summary.frequency_error_hz = hz.map(error);
        }
    }

    /// The calls in the order of their coming.
    pub fn calls(&self) -> Vec<(Stream, &TrackedCall)> {
        let mut calls = Vec::from_iter(&self.calls);
        // Every timeslot is tried as a dedicated channel; only those that opened are one.
        calls.retain(|(_, (_, call))| call.notified.is_some() || call.has_opened());
        calls.sort_by_key(|(_, (place, _))| *place);
        (calls.iter().map(|(stream, (_, call))| (**stream, call))).collect()
    }

    fn cell(&mut self, cell: CellId) -> &mut TrackedCell {
        self.cells.entry(cell).or_default()
    }

    fn home(&mut self, cell: CellId, call: CallId) -> Stream {
        match self.roaming {
            true => Stream::Group(*self.homes.entry(call).or_insert(cell), call),
            false => Stream::Group(cell, call),
        }
    }

    fn call(&mut self, stream: Stream) -> &mut TrackedCall {
        let place = self.calls.len();
        let new = || (place, TrackedCall::default());
        &mut self.calls.entry(stream).or_insert_with(new).1
    }

    fn message(&mut self, message: &Message) -> u64 {
        let (link, is_good) = (
            &message.link,
            !matches!(message.payload, Payload::Bad { .. }),
        );
        self.signalling_frames += u64::from(matches!(message.payload, Payload::Frame(_)));
        let cell = self.cell(link.cell);
        cell.evidence.take(message);
        let is_common = matches!(
            message.channel,
            LogicalChannel::Bcch | LogicalChannel::Ccch(_)
        );
        if is_common {
            cell.beacon = link.carriers.arfcns()[0];
            cell.summary.good_blocks += u64::from(is_good);
            cell.summary.bad_blocks += u64::from(!is_good);
        }
        if is_good && link.direction == Direction::Downlink {
            let (arfcns, beacon) = (link.carriers.arfcns().iter(), cell.beacon);
            (cell.carriers).extend(arfcns.map(|&arfcn| carriers_between(beacon, arfcn)));
        }
        if is_common || message.channel == LogicalChannel::Rach {
            return 0;
        }
        let stream = self.stream(link);
        self.call(stream).count(message)
    }

    fn event(&mut self, event: &Event) {
        match *event {
            Event::Searched(clue) => self.clue = clue,
            Event::Missing { ref link, gap } => {
                let stream = self.stream(link);
                self.call(stream).gap = Some((gap, link.carriers.clone()));
            }
            Event::Tracked {
                cell,
                offset_hz,
                clock_ppm,
                relocks,
            } => {
                let cell = &mut self.cell(cell).summary;
                cell.offset_hz = Some(rounded(offset_hz, 1.0));
                (cell.clock_ppm, cell.relocks) = (Some(rounded(clock_ppm, 10.0)), relocks);
            }
            Event::Camped {
                cell,
                bsic,
                cgi,
                arfcn,
                has_nch,
                esn0_db,
                c_to_i_db,
            } => {
                let cell = self.cell(cell);
                (cell.cgi, cell.beacon) = (cgi, arfcn.unwrap_or(cell.beacon));
                let cell = &mut cell.summary;
                (cell.bsic, cell.arfcn, cell.has_nch) = (bsic, arfcn, has_nch);
                (cell.mcc, cell.mnc) = cgi.map(|cgi| (cgi.mcc(), cgi.mnc())).unzip();
                (cell.lac, cell.ci) = cgi.map(|cgi| (cgi.lac(), cgi.ci())).unzip();
                cell.esn0_db = esn0_db.map(|db| rounded(db, 10.0));
                cell.c_to_i_db = c_to_i_db.map(|db| rounded(db, 10.0));
            }
            Event::Call {
                cell,
                ref info,
                vstk_rand,
                access,
                ..
            } => {
                let stream = self.home(cell, info.id);
                let call = self.call(stream);
                call.gap = None;
                call.notified = Some((info.clone(), vstk_rand, access));
            }
            Event::KeyInUse {
                ref link,
                time,
                count,
            } => {
                let (frame_number, count) = (time.frame_number().get(), count.get());
                let (stream, key) = (
                    self.stream(link),
                    KeyUse {
                        frame_number,
                        count,
                    },
                );
                self.call(stream).key_in_use(link, key);
            }
            Event::Moved { frame, ci, shift } => {
                let (seconds, gap_ms) = (rounded(frame as f64 / FRAME_RATE, 1e3), 0);
                let moved = Move {
                    seconds,
                    ci,
                    gap_ms,
                };
                (self.calls.values_mut()).for_each(|(_, call)| call.moved(moved, shift));
            }
            Event::Happened { .. } | Event::Talker(_) | Event::Spectrum(_) | Event::Symbols(_) => {}
        }
    }
}
