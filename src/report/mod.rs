//! What a run found, as JSON and as text.

mod audit;
mod curve;
pub(crate) mod gsm;
mod mbms;
mod radio;
mod run;
pub(crate) mod sidelink;
mod summary;
mod text;
mod timeline;
mod verdict;

pub use audit::{Audit, Check, Finding};
pub use curve::{Curve, Point};
pub use mbms::ServiceSummary;
pub(crate) use radio::transmission;
pub use run::{Heard, RunReport, Sent};
pub use sidelink::{BearerSummary, PtkUse, SciSummary, SidelinkSummary};
pub use summary::{
    CallSummary, CellSummary, InputSummary, KeyUse, Move, Outcome, Reached, Summary,
};
pub(crate) use text::count;
pub use timeline::Moment;
pub use verdict::{Cause, Verdict};

/// Speech frames a second.
const SPEECH_RATE: f64 = 50.0;
