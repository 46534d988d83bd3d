//! The base station: which message starts in which frame.

use std::sync::Arc;

use super::{Schedule, ScheduledCall};
use crate::cipher::A5;
use crate::gsm::coding::L2Frame;
use crate::gsm::signalling::{
    self, CallInfo, CellParameters, ChannelDescription, Frequencies, NchPosition, Notification,
    frequency_list,
};
use crate::gsm::{
    Band, Ciphering, Combination, Item, Link, LogicalChannel, Message, Note, Payload, Time,
};
use crate::keys::CellGlobalCount;
use crate::stage::Stage;

/// A call that is on the air.
#[derive(Debug)]
struct Ongoing {
    scheduled: ScheduledCall,
    info: CallInfo,
    link: Arc<Link>,
}

/// Takes the frames of a [`Schedule`] in order, and gives the messages that start in each.
#[derive(Debug)]
pub struct Network {
    parameters: CellParameters,
    first_count: CellGlobalCount,
    common: Arc<Link>,
    calls: Vec<Ongoing>,
    /// Notifications sent, which picks the next.
    notified: usize,
}

impl Ongoing {
    fn new(schedule: &Schedule, scheduled: &ScheduledCall) -> Self {
        let (cell, call) = (schedule.cell(), &scheduled.call);
        let key = call.key.as_ref().filter(|key| key.a5 != A5::A50);
        let link = Link {
            carriers: scheduled.carriers.clone(),
            timeslot: call.timeslot,
            combination: Combination::TchF,
            ciphering: key.map_or(Ciphering::Clear, |key| Ciphering::Group {
                a5: key.a5,
                vstk: key.vstk.clone(),
                cgi: cell.cgi,
                first_count: cell.count,
            }),
            call: Some(call.id),
            ..Link::common(call.timeslot.into(), 0, cell.arfcn, cell.bsic)
        };
        let info = CallInfo {
            id: call.id,
            acknowledge: false,
            priority: call.priority,
            key_number: key.map_or(0, |key| key.vk_id.key_number()),
            channel: Some(ChannelDescription {
                channel_type: ChannelDescription::TCH_F,
                timeslot: call.timeslot,
                tsc: link.tsc,
                frequencies: Frequencies::of(&link.carriers, &schedule.allocation),
            }),
        };
        Self {
            scheduled: scheduled.clone(),
            info,
            link: Arc::new(link),
        }
    }

    fn notifications(&self, count: CellGlobalCount, list_number: u8) -> Vec<L2Frame> {
        let key = self
            .scheduled
            .call
            .key
            .as_ref()
            .filter(|_| self.info.key_number != 0);
        Notification::announce(
            &self.info,
            key.map(|key| (key.vstk_rand, count)),
            list_number,
        )
    }
}

impl Network {
    /// A cell with all the calls of `schedule` set up.
    pub fn new(schedule: &Schedule) -> Self {
        let cell = schedule.cell();
        let calls = schedule
            .calls()
            .iter()
            .map(|call| Ongoing::new(schedule, call));
        let calls: Vec<Ongoing> = calls.collect();
        // Enough blocks to announce every call in every multiframe.
        let blocks: usize = calls
            .iter()
            .map(|call| call.notifications(cell.count, 0).len())
            .sum();
        Self {
            parameters: CellParameters {
                cgi: cell.cgi,
                allocation: schedule.description,
                neighbours: frequency_list::encode(&[cell.arfcn]).unwrap_or_default(),
                nch: NchPosition {
                    first: 0,
                    blocks: blocks.clamp(1, 7) as u8,
                },
                list_number: 1,
                pcs: cell.band == Band::Pcs1900,
            },
            first_count: cell.count,
            common: Arc::new(Link::common(0, 0, cell.arfcn, cell.bsic)),
            calls,
            notified: 0,
        }
    }

    fn notification(&mut self, time: Time) -> Option<L2Frame> {
        let (count, list_number) = (
            time.cell_global_count(self.first_count),
            self.parameters.list_number,
        );
        if self.calls.is_empty() {
            let empty = Notification {
                list_number: Some(list_number),
                ..Notification::default()
            };
            return empty.encode();
        }
        let all = self
            .calls
            .iter()
            .flat_map(|call| call.notifications(count, list_number));
        let all: Vec<L2Frame> = all.collect();
        self.notified += 1;
        all.get((self.notified - 1).checked_rem(all.len())?)
            .copied()
    }

    fn send_common(&mut self, time: Time) -> Option<Message> {
        let (channel, 0) = self.common.locate(time)? else {
            return None;
        };
        let frame = match channel {
            LogicalChannel::Ccch(block) if block < self.parameters.nch.blocks => {
                self.notification(time)?
            }
            LogicalChannel::Ccch(_) => signalling::empty_paging(),
            _ => self.parameters.bcch(time.frame_number()),
        };
        Some(Message {
            link: self.common.clone(),
            time,
            channel,
            payload: Payload::Frame(frame),
        })
    }

    fn send_call(&self, call: &Ongoing, time: Time) -> Option<Message> {
        let (channel, 0) = call.link.locate(time)? else {
            return None;
        };
        let payload = match (channel, call.scheduled.speech_at(time)) {
            (LogicalChannel::Traffic, Some(speech)) => Payload::Speech(speech),
            (LogicalChannel::Traffic, None) => Payload::Frame(signalling::fill_frame()),
            _ => Payload::Frame(self.parameters.si6()),
        };
        Some(Message {
            link: call.link.clone(),
            time,
            channel,
            payload,
        })
    }
}

impl Stage for Network {
    type In = Time;
    type Out = Item<Message>;
    const NAME: &'static str = "network";

    fn process(&mut self, input: &[Time], output: &mut Vec<Item<Message>>) {
        for &time in input {
            for ended in self.calls.extract_if(.., |call| time >= call.scheduled.end) {
                output.push(Item::Note(Note::Close(ended.link.id)));
                self.parameters.list_number = (self.parameters.list_number + 1) % 4;
            }
            output.extend(self.send_common(time).map(Item::Data));
            let messages = self
                .calls
                .iter()
                .filter_map(|call| self.send_call(call, time));
            output.extend(messages.map(Item::Data));
            output.push(Item::Note(Note::Frame(0, time)));
        }
    }
}
