//! What a recording shows of one cell's keys, for an audit.

use std::collections::HashMap;

use crate::cipher::A5;
use crate::gsm::signalling::{Broadcast, CallId, Notification, in_band};
use crate::gsm::{Ciphering, FRAME_RATE, LogicalChannel, Message, Payload, Time};
use crate::keys::{CellGlobalCount, VstkRand};

/// A call is over when this many NCH messages, over this many seconds, have not named it.
const UNNAMED: (u64, f64) = (24, 5.0);
/// What proves a key: one signalling frame, whose parity has 40 bits, or ten of speech.
const PROOF: u64 = 10;
/// Frames that the longest block spans.
const LONGEST_BLOCK: i64 = 104;
/// Calls and counts of one cell that are kept at most.
const MOST_KEPT: usize = 10_000;

/// A stretch of notifications with one count, in one hyperframe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counted {
    pub first: Time,
    pub last: Time,
    pub count: CellGlobalCount,
}

/// One call from its set-up to its end, or as much of that as was recorded.
#[derive(Clone, Debug)]
pub(crate) struct Episode {
    pub id: CallId,
    pub key_number: Option<u8>,
    pub vstk_rand: Option<VstkRand>,
    pub ended: bool,
    /// When the NCH last named it, and the number of that message.
    named: Option<(Time, u64)>,
}

/// A key that a call's blocks decoded under: in this hyperframe, this cipher and this count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Opened {
    pub id: CallId,
    pub hyperframe: i64,
    pub a5: A5,
    pub count: Option<CellGlobalCount>,
}

#[derive(Debug, Default)]
pub(crate) struct Evidence {
    pub counts: Vec<Counted>,
    pub episodes: Vec<Episode>,
    /// Each with the weight of what decoded.
    weights: HashMap<Opened, u64, foldhash::fast::RandomState>,
    messages: u64,
}

impl Evidence {
    /// The keys that are proven, in a fixed order.
    pub fn opened(&self) -> Vec<Opened> {
        let proven = self.weights.iter().filter(|(_, weight)| **weight >= PROOF);
        let mut opened: Vec<Opened> = proven.map(|(opened, _)| *opened).collect();
        opened.sort_by_key(|key| {
            (
                key.id.reference,
                key.id.service,
                key.hyperframe,
                key.count,
                key.a5.number(),
            )
        });
        opened
    }

    fn notified(&mut self, notification: &Notification, time: Time, on_nch: bool) {
        self.messages += u64::from(on_nch);
        if let Some(count) = notification.count {
            let same = |run: &&mut Counted| {
                (run.count, run.last.hyperframe()) == (count, time.hyperframe())
            };
            if let Some(run) = self.counts.last_mut().filter(same) {
                run.last = time;
            } else if on_nch && self.counts.len() < MOST_KEPT {
                self.counts.push(Counted {
                    first: time,
                    last: time,
                    count,
                });
            }
        }
        for call in &notification.calls {
            let goes_on = |episode: &Episode| {
                let rands = episode.vstk_rand.zip(call.vstk_rand);
                episode.id == call.id && !episode.ended && rands.is_none_or(|(old, new)| old == new)
            };
            if !self.episodes.iter().any(goes_on) && self.episodes.len() < MOST_KEPT {
                let older = self
                    .episodes
                    .iter_mut()
                    .filter(|episode| episode.id == call.id);
                older.for_each(|episode| episode.ended = true);
                self.episodes.push(Episode {
                    id: call.id,
                    key_number: None,
                    vstk_rand: None,
                    ended: false,
                    named: None,
                });
            }
            if let Some(episode) = self.episodes.iter_mut().find(|episode| goes_on(episode)) {
                episode.key_number = call
                    .info
                    .as_ref()
                    .map(|info| info.key_number)
                    .or(episode.key_number);
                episode.vstk_rand = episode.vstk_rand.or(call.vstk_rand);
                episode.named = on_nch.then_some((time, self.messages)).or(episode.named);
            }
        }
        for episode in self.episodes.iter_mut().filter(|_| on_nch) {
            // Some networks fill spare NCH blocks with empty lists, so one of those proves nothing.
            episode.ended |= episode.named.is_some_and(|(then, number)| {
                let (missed, seconds) = (self.messages - number, (time - then) as f64 / FRAME_RATE);
                (missed > UNNAMED.0 && seconds > UNNAMED.1)
                    || (notification.calls.is_empty() && missed > 7 && seconds > 2.0)
            });
        }
    }

    pub(super) fn take(&mut self, message: &Message) {
        let Message {
            link,
            time,
            channel,
            payload,
            ..
        } = message;
        let weight = match payload {
            Payload::Frame(_) => PROOF,
            Payload::Speech(_) | Payload::Sid(_) => 1,
            _ => return,
        };
        if let Payload::Frame(frame) = payload {
            let notice = match (channel, Broadcast::parse(frame)) {
                (LogicalChannel::Traffic, _) => in_band::parse_facch(frame, *time).zip(Some(false)),
                (LogicalChannel::Ccch(_), Some(Broadcast::Notification(nch))) => Some((nch, true)),
                (LogicalChannel::Ccch(_), Some(Broadcast::Paging(page))) => Some((page, false)),
                _ => None,
            };
            if let Some((notification, on_nch)) = notice {
                self.notified(&notification, *time, on_nch);
            }
        }
        // A block that spans a wrap may decode with either key for its other half.
        let hyperframe = time.hyperframe();
        if let Some(id) = link
            .call
            .filter(|_| (*time + LONGEST_BLOCK).hyperframe() == hyperframe)
        {
            let count = match link.ciphering {
                Ciphering::Group {
                    first_count, a5, ..
                } if a5 != A5::A50 => Some(time.cell_global_count(first_count)),
                _ => None,
            };
            let a5 = link.ciphering.algorithm();
            *self
                .weights
                .entry(Opened {
                    id,
                    hyperframe,
                    a5,
                    count,
                })
                .or_default() += weight;
        }
    }
}
