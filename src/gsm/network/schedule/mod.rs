//! What a cell is to send, checked and laid out in time.

use std::sync::Arc;

use crate::cipher::{A5, HYPERFRAME};
use crate::gsm::band::carriers_between;
use crate::gsm::coding::SpeechFrame;
use crate::gsm::signalling::{CallId, frequency_list};
use crate::gsm::time::frames;
use crate::gsm::{Band, Carriers, Direction, FrameNumber, Time, hopping};
use crate::keys::{CallKey, CellGlobalCount, Cgi, GroupId, Vstk};

/// Frames that a channel stays up after its last speech, for receivers that lag.
const TAIL: i64 = 39;
/// After four hyperframes CELL_GLOBAL_COUNT comes round, and with it V_Kc and COUNT (REQ-3).
const KEY_LIFE: i64 = 4 * HYPERFRAME as i64;

/// A cell. The default is ARFCN 60 in the test PLMN 001-01.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// Its identity.
    pub cgi: Cgi,
    /// NCC and BCC. The BCC is the training sequence code of all its channels.
    pub bsic: u8,
    /// Its band.
    pub band: Band,
    /// Its BCCH carrier.
    pub arfcn: u16,
    /// Its first frame.
    pub first_frame: FrameNumber,
    /// CELL_GLOBAL_COUNT in that frame.
    pub count: CellGlobalCount,
}

impl Default for Cell {
    fn default() -> Self {
        Self {
            cgi: Cgi::from_parts([0x00, 0xF1, 0x10, 0, 1], 1),
            bsic: 7,
            band: Band::Gsm900,
            arfcn: 60,
            first_frame: FrameNumber::default(),
            count: CellGlobalCount::new(0),
        }
    }
}

/// Where a call is announced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Notice {
    Nch,
    /// On the channels of the other calls.
    Facch,
    Paging,
}

/// A call to send.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Call {
    /// Its reference and service.
    pub id: CallId,
    /// 0 for none; 1 to 7 for the levels 4, 3, 2, 1, 0, B and A.
    pub priority: u8,
    /// 1 to 7.
    pub timeslot: u8,
    /// None for the BCCH carrier.
    pub carriers: Option<Carriers>,
    /// What the group call register gave; none for a call in clear.
    pub key: Option<CallKey>,
    /// The speech.
    pub speech: Arc<[SpeechFrame]>,
    /// Speech frames to send; the speech is repeated or cut to fit.
    pub length: u64,
    /// Seconds from its set-up to the first speech.
    pub delay: f64,
    /// Seconds from the cell's first frame to its set-up.
    pub start: f64,
    pub(crate) notices: Vec<Notice>,
    /// Whether each notice is sent in two parts, even if one would hold it.
    pub(crate) split: bool,
    /// Whether mobiles speak in it, and not the network.
    pub(crate) talkers: bool,
    /// Whether it waits for a mobile to set it up.
    pub(crate) originated: bool,
}

impl Call {
    /// A call in clear that sends `speech` once, a second after it is first announced.
    pub fn new(id: CallId, timeslot: u8, speech: Arc<[SpeechFrame]>) -> Self {
        Self {
            id,
            priority: 4,
            timeslot,
            carriers: None,
            key: None,
            length: speech.len() as u64,
            speech,
            delay: 1.0,
            start: 0.0,
            notices: vec![Notice::Nch],
            split: false,
            talkers: false,
            originated: false,
        }
    }

    /// The reference of a group's call in an area, if that has eight digits at most. Without an
    /// area it takes as much of 12345 as fits.
    pub fn reference(area: Option<u32>, group: GroupId) -> Option<u32> {
        let digits = group.digits();
        let area = area.unwrap_or(12345 / 10u32.pow(digits.saturating_sub(3)));
        let reference = area
            .checked_mul(10u32.pow(digits))?
            .checked_add(group.get())?;
        (reference < 100_000_000).then_some(reference)
    }

    /// Its cipher; A5/0 in clear.
    pub fn a5(&self) -> A5 {
        self.key.as_ref().map_or(A5::A50, |key| key.a5)
    }
}

/// Why a cell cannot send what it was asked to.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ScheduleError(String);

/// A call with its place in time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScheduledCall {
    /// What was asked for.
    pub call: Call,
    /// Its carriers.
    pub carriers: Carriers,
    /// Its first frame.
    pub start: Time,
    /// The first frame of its first speech block.
    pub speech_start: Time,
    /// Speech frames that it sends. Fewer than asked for if its key would not last.
    pub length: u64,
    /// The first frame without it.
    pub end: Time,
}

/// Three speech blocks start in every 13 frames.
fn block_start(first: Time, block: u64) -> Time {
    first + (13 * (block / 3) + 4 * (block % 3)) as i64
}

impl ScheduledCall {
    fn new(call: Call, carriers: Carriers, first: Time) -> Self {
        let start = first + frames(call.start);
        let earliest = start + frames(call.delay);
        let speech_start = earliest + i64::from((13 - earliest.modulo(13)) % 13);
        let room = match call.a5() {
            // Thirty years, which keeps the arithmetic of time in range.
            A5::A50 => 1 << 38,
            _ => start + (KEY_LIFE - TAIL) - speech_start,
        };
        let length = call.length.min(room.max(0) as u64 / 13 * 3);
        Self {
            end: block_start(speech_start, length) + TAIL,
            call,
            carriers,
            start,
            speech_start,
            length,
        }
    }

    /// The speech of the block that starts at `time`, if one does and the network speaks in it.
    pub(super) fn speech_at(&self, time: Time) -> Option<SpeechFrame> {
        let since = u64::try_from(time - self.speech_start).ok()?;
        let block = since / 13 * 3 + since % 13 / 4;
        let starts = since % 13 % 4 == 0 && since % 13 < 12;
        (starts && block < self.length && !self.call.talkers).then(|| self.speech(block))
    }

    fn speech(&self, block: u64) -> SpeechFrame {
        self.call.speech[(block % self.call.speech.len() as u64) as usize]
    }

    /// The speech frames whose bursts all lie before `end`.
    pub fn sent(&self, end: Time) -> impl Iterator<Item = SpeechFrame> {
        let whole = move |&block: &u64| block_start(self.speech_start, block + 1) + 4 <= end;
        (0..self.length)
            .take_while(whole)
            .map(|block| self.speech(block))
    }
}

/// A cell and its calls, checked. The calls may reach other cells too.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// Never empty. The times of the calls are those of the first.
    sites: Vec<Site>,
    calls: Vec<ScheduledCall>,
    pub(super) faults: Vec<Fault>,
}

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(ScheduleError(format!($($message)+)));
        }
    };
}

mod sites;

pub(crate) use sites::{Fault, Site};

impl Schedule {
    /// Checks each value, and names the valid range of one that is wrong.
    pub fn new(cell: Cell, calls: Vec<Call>) -> Result<Self, ScheduleError> {
        require!(
            cell.bsic < 64,
            "the BSIC is {}; it must be 0 to 63",
            cell.bsic
        );
        let count = calls.len();
        require!(
            (1..=7).contains(&count),
            "a cell sends 1 to 7 calls, not {count}"
        );
        let start = Time::new(0, cell.first_frame);
        let mut allocation = vec![cell.arfcn];
        let mut scheduled: Vec<ScheduledCall> = Vec::new();
        for call in calls {
            check(&call, &scheduled)?;
            let carriers = call.carriers.clone().unwrap_or(Carriers::fixed(cell.arfcn));
            allocation.extend(carriers.arfcns());
            scheduled.push(ScheduledCall::new(call, carriers, start));
        }
        hopping::sort(&mut allocation);
        let band = cell.band;
        for &arfcn in &allocation {
            let ends = band
                .arfcns()
                .next()
                .zip(band.arfcns().last())
                .unwrap_or_default();
            require!(
                band.frequency(arfcn, Direction::Downlink).is_some(),
                "ARFCN {arfcn} is not in {band}, which runs from {} to {}",
                ends.0,
                ends.1
            );
        }
        require!(
            allocation.len() <= 64 && frequency_list::encode(&allocation).is_some(),
            "a cell has 64 carriers at most, within 112 ARFCNs"
        );
        Ok(Self {
            sites: vec![Site {
                cell,
                relayed: false,
                allocation,
            }],
            calls: scheduled,
            faults: Vec::new(),
        })
    }

    /// Gives the calls their keys, in order. The checks come first, so that a mistake spends no
    /// VSTK_RAND.
    pub fn with_keys(mut self, keys: impl IntoIterator<Item = Option<CallKey>>) -> Self {
        let start = self.start();
        for (scheduled, key) in self.calls.iter_mut().zip(keys) {
            let call = Call {
                key,
                ..scheduled.call.clone()
            };
            *scheduled = ScheduledCall::new(call, scheduled.carriers.clone(), start);
        }
        if self.faults.contains(&Fault::VstkRand) {
            self.repeat_keys();
        }
        self
    }

    /// Wipes the calls' keys, once the network has its own.
    pub(crate) fn forget_keys(&mut self) {
        for key in self
            .calls
            .iter_mut()
            .filter_map(|scheduled| scheduled.call.key.as_mut())
        {
            key.vstk = Vstk::new([0; 16]);
        }
    }

    /// Puts what mobiles have said in the place of the speech of the calls that they talk in.
    pub(crate) fn set_spoken(
        &mut self,
        spoken: impl Iterator<Item = (CallId, SpeechFrame)> + Clone,
    ) {
        let first = self.start();
        for scheduled in self
            .calls
            .iter_mut()
            .filter(|scheduled| scheduled.call.talkers)
        {
            let own = spoken.clone().filter(|(id, _)| *id == scheduled.call.id);
            scheduled.call.speech = own.map(|(_, frame)| frame).collect();
            scheduled.length = scheduled.call.speech.len() as u64;
            (scheduled.call.length, scheduled.speech_start) = (scheduled.length, first);
        }
    }

    /// The first cell.
    pub fn cell(&self) -> &Cell {
        &self.sites[0].cell
    }

    /// The calls, in the order given.
    pub fn calls(&self) -> &[ScheduledCall] {
        &self.calls
    }

    /// The first frame.
    pub fn start(&self) -> Time {
        Time::new(0, self.cell().first_frame)
    }

    /// The first frame after the last call.
    pub fn end(&self) -> Time {
        self.calls
            .iter()
            .map(|call| call.end)
            .fold(self.start(), Time::max)
    }

    /// The cell's carriers: the BCCH carrier, then the others.
    pub fn arfcns(&self) -> impl Iterator<Item = u16> {
        self.sites[0].arfcns()
    }

    /// How many carriers each of [`Self::arfcns`] lies above the BCCH carrier.
    pub fn offsets(&self) -> Vec<i16> {
        self.arfcns()
            .map(|arfcn| carriers_between(self.cell().arfcn, arfcn))
            .collect()
    }

    /// The frequency of the BCCH carrier.
    pub fn carrier_hz(&self) -> f64 {
        (self
            .cell()
            .band
            .frequency(self.cell().arfcn, Direction::Downlink))
        .unwrap_or_default()
    }
}

fn check(call: &Call, others: &[ScheduledCall]) -> Result<(), ScheduleError> {
    let Call {
        id,
        timeslot,
        priority,
        delay,
        ..
    } = call;
    let reference = id.reference;
    require!(
        reference < 100_000_000,
        "the reference {reference} has more than 8 digits"
    );
    require!(
        (1..=7).contains(timeslot),
        "call {reference} is on timeslot {timeslot}; calls take timeslots 1 to 7"
    );
    require!(
        *priority <= 7,
        "call {reference} has priority {priority}; it must be 0 to 7"
    );
    require!(
        (0.0..=3600.0).contains(delay),
        "call {reference} starts after {delay} s; it must be 0 to 3600"
    );
    require!(
        (0.0..=3600.0).contains(&call.start),
        "call {reference} is set up after {} s; it must be 0 to 3600",
        call.start
    );
    require!(
        !call.notices.is_empty(),
        "call {reference} is announced nowhere; give `notify` one or more of nch, facch and paging"
    );
    require!(
        !call.speech.is_empty(),
        "call {reference} has no speech; give it 20 ms or more"
    );
    for other in others.iter().map(|other| &other.call) {
        require!(
            other.id != *id,
            "two calls have the reference {reference}; give each its own group or area"
        );
        require!(
            other.timeslot != *timeslot,
            "two calls are on timeslot {timeslot}; give each its own"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::{Counters, KeyFile, Register, Service};

    fn endless(a5: A5) -> Schedule {
        let (group, service) = (GroupId::new(299).unwrap(), Service::Vgcs);
        let keys = KeyFile::generate(group, service, a5).unwrap();
        let key = Register::new(&keys, Counters::in_memory()).set_up_call(group, None, None);
        let mut call = Call::new(
            CallId {
                reference: 299,
                service,
            },
            1,
            [[0xD0; 33]].into(),
        );
        call.length = u64::MAX;
        let cell = Cell {
            first_frame: FrameNumber::new(1_000_003).unwrap(),
            ..Cell::default()
        };
        Schedule::new(cell, vec![call])
            .unwrap()
            .with_keys([key.ok()])
    }

    #[test]
    fn a_ciphered_call_ends_just_before_key_and_count_would_repeat() {
        let schedule = endless(A5::A53);
        let frames = schedule.end() - schedule.start();
        assert!(
            (4 * 2_715_648 - 13..=4 * 2_715_648).contains(&frames),
            "{frames}"
        );
        let clear = endless(A5::A50);
        assert!(clear.end() - clear.start() > 1000 * 2_715_648);
    }

    #[test]
    fn a_reference_ends_in_its_group_and_has_eight_digits_at_most() {
        let reference = |area, group| Call::reference(area, GroupId::new(group).unwrap());
        assert_eq!(reference(None, 299), Some(12_345_299));
        assert_eq!(reference(None, 7), Some(123_457));
        assert_eq!(reference(None, 654_321), Some(12_654_321));
        assert_eq!(reference(Some(123_456), 299), None);
    }
}
