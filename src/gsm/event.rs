//! What the stages find out.

use std::sync::Arc;

use super::signalling::CallInfo;
use super::{CellId, Link, Message, Time};
use crate::cipher::A5;
use crate::keys::{CellGlobalCount, Cgi, VstkRand};

/// Whether a receiver can follow a notified call, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// It is following the call in clear.
    Clear,
    /// It is following the call with a key of its card, which may still be a wrong one.
    Keyed(A5),
    /// The card has no group that the reference ends in.
    NotMember,
    /// The card has the group, but not the key that the call names.
    NoSuchKey,
    /// The channel is not a TCH/F.
    HalfRate,
    /// Something that is needed has not been heard.
    Lacks(&'static str),
}

/// A finding, which travels in the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// There were no samples, or all were the same.
    Silence,
    /// Tones came in the rhythm of an FCCH, whether or not an SCH decoded.
    FcchHeard,
    /// An SCH of a new cell decoded.
    #[non_exhaustive]
    CellFound {
        /// The cell's number from here on.
        cell: CellId,
        /// NCC and BCC.
        bsic: u8,
        /// From the centre of the recording to the BCCH carrier.
        offset_hz: f64,
        /// Whether I and Q were swapped.
        swapped: bool,
    },
    /// How a cell's frequency and clock stood at the end.
    #[non_exhaustive]
    Tracked {
        /// Which cell.
        cell: CellId,
        /// From the centre of the recording to the BCCH carrier.
        offset_hz: f64,
        /// How fast the recording's clock runs against the cell's.
        clock_ppm: f64,
        /// How often the timing jumped.
        relocks: u32,
    },
    /// What was known of a cell at the end.
    #[non_exhaustive]
    Camped {
        /// Which cell.
        cell: CellId,
        /// NCC and BCC.
        bsic: Option<u8>,
        /// From SI3.
        cgi: Option<Cgi>,
        /// The BCCH carrier.
        arfcn: Option<u16>,
        /// Whether SI1 gives an NCH position.
        has_nch: Option<bool>,
        /// The mean over timeslot 0, interference counted as noise.
        esn0_db: Option<f64>,
    },
    /// A block of the BCCH or a CCCH, good or bad.
    Common(Message),
    /// A call was notified, or what can be done about it has changed.
    #[non_exhaustive]
    Call {
        /// Which cell.
        cell: CellId,
        /// The frame.
        time: Time,
        /// The call and its channel.
        info: CallInfo,
        /// Its VSTK_RAND, which is public.
        vstk_rand: Option<VstkRand>,
        /// Whether the notification gives an AMR configuration.
        amr: bool,
        /// Whether it is followed.
        access: Access,
    },
    /// A link's first burst under a V_Kc.
    #[non_exhaustive]
    KeyInUse {
        /// Which link.
        link: Arc<Link>,
        /// The frame.
        time: Time,
        /// The count that the key was derived from.
        count: CellGlobalCount,
    },
}
