//! All that a listener keeps for one cell.

use std::sync::Arc;

use super::calls::{Calls, Context};
use super::dedicated::{self, Dedicated};
use super::history::{HeldFrame, History, Route};
use super::placement::Placement;
use super::signalling::Signal;
use super::{Keys, LinkIds, Output};
use crate::dsp::decibels;
use crate::gsm::channel::sch;
use crate::gsm::rx::{Content, SoftBurst};
use crate::gsm::signalling::{Broadcast, Notice, in_band};
use crate::gsm::{CellId, Event, Link, LogicalChannel, Time};
use crate::gsm::{ChannelType, Deinterleaver, Item};
use crate::keys::Cgi;

#[derive(Debug)]
pub(in crate::gsm) struct Camp {
    cell: CellId,
    pub bsic: Option<u8>,
    pub cgi: Option<Cgi>,
    /// The BCCH carriers that it lists.
    pub neighbours: Vec<u16>,
    has_nch: Option<bool>,
    combined: bool,
    pub placement: Placement,
    /// Timeslot 0 is decoded here as well as further down, since it says what the rest is.
    common: Route,
    common_blocks: Deinterleaver,
    /// The block of timeslot 0 that ended in the last frame, if one did and decoded.
    pub common_signal: Option<Signal>,
    pub calls: Calls,
    dedicated: Dedicated,
    /// The frame whose bursts are coming in.
    frame: HeldFrame,
    pub history: History,
    /// Sums over timeslot 0.
    signal: f64,
    noise: f64,
    interference: f64,
}

impl Camp {
    pub fn new(cell: CellId, keys: &Keys, ids: &mut LinkIds) -> Self {
        Self {
            cell,
            bsic: None,
            cgi: None,
            neighbours: Vec::new(),
            has_nch: None,
            combined: false,
            placement: Placement::default(),
            common: Route {
                link: ids.number(Link::new(ChannelType::Common, cell, 0, 0)),
                beacon: 0,
            },
            common_blocks: Deinterleaver::default(),
            common_signal: None,
            calls: Calls::default(),
            dedicated: Dedicated::new(keys.hopping.clone()),
            frame: HeldFrame::default(),
            history: History::default(),
            signal: 0.0,
            noise: 0.0,
            interference: 0.0,
        }
    }

    pub fn add(&mut self, burst: &SoftBurst, output: &mut Output) {
        let access = self.bsic.and_then(|bsic| burst.access(self.beacon(), bsic));
        output.extend(access.map(Item::Data));
        if (burst.carrier, burst.timeslot) == (0, 0) {
            self.signal += f64::from(burst.signal);
            self.noise += f64::from(burst.noise);
            self.interference += f64::from(burst.interference);
        }
        if let (None, Content::Synchronisation(soft)) = (self.bsic, &burst.content) {
            let decoded = sch::decode(soft).map(|decoded| decoded.value);
            self.bsic = decoded
                .filter(|sch| sch.frame_number == burst.time.frame_number())
                .map(|sch| sch.bsic);
        }
        self.frame.add(burst);
    }

    /// Passes on the bursts of the frame that has just ended, and learns from timeslot 0.
    pub fn end_frame(&mut self, time: Time, keys: &Keys, ids: &mut LinkIds, output: &mut Output) {
        let mut frame = std::mem::take(&mut self.frame);
        (frame.time, self.frame.serial) = (time, frame.serial + 1);
        self.frame.bursts.reserve_exact(frame.bursts.len());
        self.label_common();
        if !keys.scope.steered {
            self.calls.route(&frame, output);
        }
        let mut learnt = self.read_common(&frame, output);
        // A cell without an NCH has no group calls to hold bursts for.
        match self.has_nch == Some(false) && self.calls.is_empty() && keys.dedicated.is_none() {
            true => self.history = History::default(),
            false => self.history.push(frame),
        }
        self.follow_dedicated(keys, ids, false, output);
        if !keys.scope.steered {
            for signal in self.calls.read_facch(&self.history) {
                learnt |= self.hear_facch(&signal, output);
            }
        }
        if learnt {
            self.follow(keys, ids, false, output);
        }
    }

    fn follow_dedicated(
        &mut self,
        keys: &Keys,
        ids: &mut LinkIds,
        last: bool,
        output: &mut Output,
    ) {
        let Some(kc) = &keys.dedicated else { return };
        let on_ccch = |signal: &&Signal| matches!(signal.channel, LogicalChannel::Ccch(_));
        if let Some(signal) = self.common_signal.as_ref().filter(on_ccch) {
            self.dedicated.hopping.hear_common(signal);
        }
        let mut context = dedicated::Context {
            kc,
            common: &self.common.link,
            history: &self.history,
            placement: &mut self.placement,
            ids,
            last,
        };
        self.dedicated.follow(&mut context, output);
    }

    /// Takes in a Notification/FACCH, and says whether the frame was one.
    pub fn hear_facch(&mut self, signal: &Signal, output: &mut Output) -> bool {
        let notification = in_band::parse_facch(&signal.frame, signal.time);
        let notification = notification.filter(|_| signal.channel == LogicalChannel::Traffic);
        let when = (signal.time, self.frame.serial.saturating_sub(1));
        (notification.map(|notification| {
            self.calls
                .notified(notification, Notice::Facch, when, output)
        }))
        .is_some()
    }

    /// The ARFCN of the BCCH carrier, or 0 if there is no telling.
    fn beacon(&self) -> u16 {
        self.common.beacon
    }

    /// Keeps the type, ARFCN and training sequence of the common link as well known as they are.
    fn label_common(&mut self) {
        let (old, bsic) = (&self.common.link, self.bsic.unwrap_or(0));
        let beacon = self.placement.arfcn().or(self.placement.hint).unwrap_or(0);
        let channel_type = match self.combined {
            true => ChannelType::Combined,
            false => ChannelType::Common,
        };
        if (channel_type, beacon, bsic & 7) != (old.channel_type, self.common.beacon, old.tsc) {
            let link = Link::new(channel_type, self.cell, beacon, bsic);
            let link = Arc::new(Link { id: old.id, ..link });
            self.common = Route { link, beacon };
        }
    }

    /// Decodes the block that ends in this frame, and says whether it bears on group calls.
    fn read_common(&mut self, frame: &HeldFrame, output: &mut Output) -> bool {
        let burst = frame.burst(&self.common);
        let block = (burst.as_ref()).and_then(|burst| self.common_blocks.push(burst));
        output.extend(burst.map(Item::Data));
        self.common_signal = block.as_ref().and_then(Signal::decode);
        let Some(Signal {
            time,
            frame: octets,
            ..
        }) = self.common_signal
        else {
            return false;
        };
        match Broadcast::parse(&octets) {
            Some(Broadcast::Si1 { arfcns, nch }) => {
                (self.placement.allocation, self.has_nch) = (Some(arfcns), Some(nch.is_some()));
            }
            Some(Broadcast::Si3 { cgi, combined }) => {
                (self.cgi, self.combined) = (Some(cgi), combined)
            }
            Some(Broadcast::Notification(notification)) => {
                self.calls
                    .notified(notification, Notice::Nch, (time, frame.serial), output);
            }
            Some(Broadcast::Paging(notification)) => {
                self.calls
                    .notified(notification, Notice::Paging, (time, frame.serial), output);
            }
            Some(Broadcast::Si2 { neighbours }) => {
                self.neighbours = neighbours;
                return false;
            }
            None => return false,
        }
        true
    }

    pub fn follow(&mut self, keys: &Keys, ids: &mut LinkIds, last: bool, output: &mut Output) {
        let mut context = Context {
            cell: self.cell,
            time: self
                .history
                .frames
                .back()
                .map(|frame| frame.time)
                .unwrap_or_default(),
            cgi: self.cgi,
            card: &keys.card,
            vstk: keys.vstk.as_ref(),
            scope: keys.scope,
            history: &self.history,
            placement: &mut self.placement,
            ids,
            last,
        };
        self.calls.follow(&mut context, output);
    }

    pub fn finish(&mut self, keys: &Keys, ids: &mut LinkIds, output: &mut Output) {
        self.follow(keys, ids, true, output);
        self.follow_dedicated(keys, ids, true, output);
        // From about 20 dB down, what the equaliser's own model leaves over passes for interference.
        let is_interfered = self.interference > (0.5 * self.noise).max(self.signal / 50.0);
        let camped = Event::Camped {
            cell: self.cell,
            bsic: self.bsic,
            cgi: self.cgi,
            arfcn: self.placement.arfcn().or(self.placement.hint),
            has_nch: self.has_nch,
            esn0_db: (self.noise > 0.0).then(|| decibels(self.signal / self.noise)),
            c_to_i_db: is_interfered.then(|| decibels(self.signal / self.interference)),
        };
        output.push(camped.item());
    }
}
