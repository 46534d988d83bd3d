//! Decodes signalling where it is needed to steer the receiver. Speech is left to the stages
//! further down.

use super::history::{HeldFrame, History, Route};
use crate::gsm::channel::L2Frame;
use crate::gsm::channel::interleaving::flag_place;
use crate::gsm::{CodedBlock, Decoder, Deinterleaver, Item, LogicalChannel};
use crate::gsm::{Soft, Time, XorKeystream};
use crate::stage::Stage;

/// A block of signalling that decoded.
#[derive(Clone, Copy, Debug)]
pub(in crate::gsm) struct Signal {
    pub channel: LogicalChannel,
    /// The frame of its first burst.
    pub time: Time,
    pub frame: L2Frame,
}

impl Signal {
    pub fn decode(block: &CodedBlock<Soft>) -> Option<Self> {
        let frame = Decoder::signalling(block)?;
        let (channel, time) = (block.channel, block.time);
        Some(Self {
            channel,
            time,
            frame,
        })
    }
}

/// It keeps keystream, so it must go when its links do.
#[derive(Debug, Default)]
pub(in crate::gsm) struct SignallingReader {
    keystream: XorKeystream<Soft>,
    blocks: Deinterleaver,
}

impl SignallingReader {
    /// The FACCH block that ends in the newest frame of `history`, or with `all` any block.
    pub fn read(&mut self, history: &History, route: &Route, all: bool) -> Option<Signal> {
        self.read_at(history, history.frames.back()?.time, route, all)
    }

    /// Reads the block that ends in the frame `last`.
    pub fn read_at(
        &mut self,
        history: &History,
        last: Time,
        route: &Route,
        all: bool,
    ) -> Option<Signal> {
        let link = &route.link;
        let (channel, number) = link.locate(last)?;
        let interleaving = match link.channel_type.facch() {
            Some(facch) if channel == LogicalChannel::Traffic => {
                (facch.ends)(link.direction, last).then_some(facch.interleaving)?
            }
            _ => link.channel_type.interleaving(channel),
        };
        let time = (number == interleaving.last).then(|| interleaving.first_frame(last))?;
        let frames = || interleaving.frames(time).map(|time| history.at(time));
        // The stealing flags are in clear, so speech costs no more than this look at them.
        let flag = |(half, frame): (usize, Option<&HeldFrame>)| {
            Some(i32::from(frame?.bits(route)?[flag_place(half)]))
        };
        let wanted = match channel {
            LogicalChannel::Traffic => frames().enumerate().filter_map(flag).sum::<i32>() < 0,
            _ => all,
        };
        let bursts = wanted.then(frames)?.filter_map(|frame| frame?.burst(route));
        let ciphered = Vec::from_iter(bursts.map(Item::Data));
        let mut plain = Vec::new();
        self.keystream.process(&ciphered, &mut plain);
        let blocks = plain
            .iter()
            .filter_map(|item| self.blocks.push(item.data()?));
        Signal::decode(&blocks.filter(|block| block.time == time).last()?)
    }
}
