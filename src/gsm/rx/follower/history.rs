//! A cell's recent bursts, held until it is known whose they are and under which key.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::gsm::band::carriers_between;
use crate::gsm::burst::{PAYLOAD_BITS, Soft};
use crate::gsm::rx::{Content, SoftBurst, UPLINK};
use crate::gsm::time::frames;
use crate::gsm::{Burst, Direction, Link, Time};

/// Frames that are held. With seven calls on one NCH block, each is announced six times in that.
const MOST_FRAMES: usize = frames(10.0) as usize;
/// Bursts that are held, which binds only in a cell with several busy carriers.
const MOST_BURSTS: usize = 32_768;

#[derive(Debug)]
pub(in crate::gsm) struct HeldBurst {
    pub carrier: i16,
    pub timeslot: u8,
    /// Whether it stands out of the noise, so that it surely is a burst.
    pub distinct: bool,
    /// The energy of a symbol, or zero where that was not measured.
    pub signal: f32,
    bits: [Soft; PAYLOAD_BITS],
}

impl HeldBurst {
    pub fn is_uplink(&self) -> bool {
        self.carrier > UPLINK / 2
    }

    /// Its carrier, or for the uplink the one that is paired with that.
    pub fn downlink_carrier(&self) -> i16 {
        self.carrier - UPLINK * i16::from(self.is_uplink())
    }

    /// Whether it is on timeslot 0 of the BCCH carrier.
    pub fn is_common(&self) -> bool {
        (self.carrier, self.timeslot) == (0, 0)
    }
}

#[derive(Debug, Default)]
pub(in crate::gsm) struct HeldFrame {
    /// Counts the frames as they came, even where their time jumps.
    pub serial: u64,
    pub time: Time,
    /// Which timeslots lie inside the recording.
    inside: [bool; 8],
    pub bursts: Vec<HeldBurst>,
}

/// A link, and the ARFCN that the cell's BCCH carrier is taken to have.
#[derive(Debug)]
pub(in crate::gsm) struct Route {
    pub link: Arc<Link>,
    pub beacon: u16,
}

impl HeldFrame {
    pub fn add(&mut self, burst: &SoftBurst) {
        self.inside[usize::from(burst.timeslot % 8)] |= burst.carrier == 0;
        if let Content::Normal { bits, .. } = burst.content {
            self.bursts.push(HeldBurst {
                carrier: burst.carrier,
                timeslot: burst.timeslot,
                distinct: burst.signal >= 1.3 * burst.noise,
                signal: burst.signal,
                bits,
            });
        }
    }

    pub fn find(&self, carrier: i16, timeslot: u8) -> Option<&HeldBurst> {
        self.bursts
            .iter()
            .find(|burst| (burst.carrier, burst.timeslot) == (carrier, timeslot))
    }

    /// The link's bits in this frame: zeros if none was found, none if the link has none here.
    pub fn bits(&self, Route { link, beacon }: &Route) -> Option<&[Soft; PAYLOAD_BITS]> {
        link.locate(self.time)
            .filter(|_| self.inside[usize::from(link.timeslot)])?;
        let carrier = carriers_between(*beacon, link.carriers.arfcn(self.time.frame_number()))
            + UPLINK * i16::from(link.direction == Direction::Uplink);
        let found = self.find(carrier, link.timeslot);
        Some(found.map_or(&[0; PAYLOAD_BITS], |burst| &burst.bits))
    }

    pub fn burst(&self, route: &Route) -> Option<Burst<Soft>> {
        Some(Burst::new(&route.link, self.time, *self.bits(route)?))
    }
}

#[derive(Debug, Default)]
pub(in crate::gsm) struct History {
    pub frames: VecDeque<HeldFrame>,
    bursts: usize,
}

impl History {
    /// A frame since the last jump in time.
    pub fn at(&self, time: Time) -> Option<&HeldFrame> {
        let age = usize::try_from(self.frames.back()?.time - time).ok()?;
        self.frames
            .iter()
            .nth_back(age)
            .filter(|frame| frame.time == time)
    }

    /// Whether a frame is about to be dropped.
    pub fn is_expiring(&self, frame: &HeldFrame) -> bool {
        let is_full = self.frames.len() + 32 > MOST_FRAMES || self.bursts + 4096 > MOST_BURSTS;
        is_full && (self.frames.get(32)).is_none_or(|later| frame.serial < later.serial)
    }

    pub fn push(&mut self, mut frame: HeldFrame) {
        frame.bursts.shrink_to_fit();
        self.bursts += frame.bursts.len();
        self.frames.push_back(frame);
        while self.frames.len() > MOST_FRAMES || self.bursts > MOST_BURSTS {
            self.bursts -= self.frames.pop_front().map_or(0, |old| old.bursts.len());
        }
    }
}
