//! What a receiver saw and when, for the page. It is bounded however long the run, and never holds
//! a key or a subscriber's identity. Times are in seconds from the receiver's first sample.

mod strip;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

pub(crate) use self::strip::{Bin, State, Strip};
use crate::blocks::Status;
use crate::dsp::{Complex32, Spectrogram};

const MOST_LANES: usize = 64;
/// Of each kind, so that a busy call does not crowd out a late change of key.
const MOST_MARKS: usize = 1000;
const MOST_LINES: usize = 2000;
/// Seconds within which the same message again is a repeat, and not a new line.
const REPEAT: f64 = 15.0;
/// Seconds by which a packet of speech may be early or late.
const JITTER: f64 = 0.1;

/// A place in the band.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Carrier {
    pub offset_hz: f64,
    pub width_hz: f64,
    pub label: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Lane {
    pub label: String,
    pub strip: Strip,
    /// Where its last speech ended.
    spoken: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A counter or the frame number started again.
    Wrap,
    Key,
    Event,
}

#[derive(Clone, Debug)]
pub(crate) struct Mark {
    pub seconds: f64,
    pub kind: Kind,
    pub text: String,
}

/// A message in words, with its repeats.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub first: f64,
    pub last: f64,
    pub count: u64,
    pub channel: String,
    pub text: String,
}

#[derive(Clone, Default)]
pub(crate) struct Trace {
    pub spectrogram: Option<Arc<Spectrogram>>,
    /// The frequency in the middle of the spectrogram, where it is known.
    pub centre_hz: Option<f64>,
    pub symbols: Vec<Complex32>,
    pub carriers: Vec<Carrier>,
    pub lanes: Vec<Lane>,
    pub marks: Vec<Mark>,
    pub lines: Vec<Line>,
    /// Messages and marks past the limits.
    pub dropped_lines: u64,
    pub dropped_marks: u64,
    /// Whether its times count from the start of the run instead.
    pub in_run_time: bool,
    pub status: Status,
    marks_of: [usize; 3],
    latest: HashMap<(String, String), usize>,
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").finish_non_exhaustive()
    }
}

impl Trace {
    /// Adds a lane and gives its number, unless there are too many.
    pub(super) fn add_lane(&mut self, label: String) -> Option<usize> {
        (self.lanes.len() < MOST_LANES).then(|| {
            let strip = Strip::default();
            self.lanes.push(Lane {
                label,
                strip,
                spoken: f64::MIN,
            });
            self.lanes.len() - 1
        })
    }

    pub(super) fn paint(&mut self, lane: Option<usize>, (from, to): (f64, f64), state: State) {
        if let Some(lane) = lane.and_then(|lane| self.lanes.get_mut(lane)) {
            lane.strip.paint(from, to, state);
        }
    }

    /// Paints speech frames that arrived at once, and those that were lost just before them.
    pub(super) fn speech(&mut self, lane: Option<usize>, seconds: f64, good: u64, lost: u64) {
        let length = |frames: u64| frames as f64 / super::SPEECH_RATE;
        if let Some(lane) = lane.and_then(|lane| self.lanes.get_mut(lane)) {
            // Packets come in bunches, and their speech follows on.
            let due = lane.spoken + length(lost);
            let start = if (due - seconds).abs() < JITTER {
                due
            } else {
                seconds
            };
            lane.spoken = start + length(good);
            lane.strip.paint(start - length(lost), start, State::Lost);
            lane.strip.paint(start, lane.spoken, State::Speech);
        }
        self.status.speech += good;
        self.status.lost += lost;
    }

    pub(super) fn mark(&mut self, seconds: f64, kind: Kind, text: String) {
        self.status.latest.clone_from(&text);
        if self.marks_of[kind as usize] == MOST_MARKS {
            self.dropped_marks += 1;
            return;
        }
        self.marks_of[kind as usize] += 1;
        self.marks.push(Mark {
            seconds,
            kind,
            text,
        });
    }

    pub(super) fn say(&mut self, seconds: f64, channel: String, text: String) {
        self.status.signalling += 1;
        let key = (channel, text);
        let old = self.latest.get(&key).map(|&number| &mut self.lines[number]);
        if let Some(line) = old.filter(|line| seconds - line.last <= REPEAT) {
            (line.last, line.count) = (line.last.max(seconds), line.count + 1);
        } else if self.lines.len() == MOST_LINES {
            self.dropped_lines += 1;
        } else {
            let (channel, text) = key.clone();
            self.latest.insert(key, self.lines.len());
            self.lines.push(Line {
                first: seconds,
                last: seconds,
                count: 1,
                channel,
                text,
            });
        }
    }

    /// The last time that it has anything for.
    pub(super) fn end(&self) -> f64 {
        let length = |lane: &Lane| lane.strip.step() * lane.strip.bins().len() as f64;
        let marks = self.marks.iter().map(|mark| mark.seconds);
        self.lanes
            .iter()
            .map(length)
            .chain(marks)
            .fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_share_a_line_until_they_pause() {
        let mut trace = Trace::default();
        for seconds in [1.0, 11.0, 21.0, 60.0] {
            trace.say(seconds, "FACCH".into(), "Uplink Busy".into());
        }
        let lines = trace
            .lines
            .iter()
            .map(|line| (line.first, line.last, line.count));
        assert_eq!(Vec::from_iter(lines), [(1.0, 21.0, 3), (60.0, 60.0, 1)]);
    }

    #[test]
    fn a_flood_of_events_leaves_room_for_a_change_of_key() {
        let mut trace = Trace::default();
        (0..5000).for_each(|_| trace.mark(1.0, Kind::Event, "talker".into()));
        trace.mark(2.0, Kind::Key, "next key".into());
        assert_eq!(trace.marks.last().unwrap().text, "next key");
        assert_eq!((trace.marks.len(), trace.dropped_marks), (1001, 4000));
    }
}
