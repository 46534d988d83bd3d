//! Sums up the stream that a GSM receiver ends in.

mod call;
mod check;
mod clock;
mod evidence;
mod scan;
mod tally;
mod tracer;

pub(crate) use call::Stream;
pub(crate) use check::Check;
pub(crate) use evidence::Evidence;
pub(super) use evidence::{CellEvidence, Episode};
pub(crate) use scan::Scan;
pub(crate) use tally::Tally;
pub(crate) use tracer::Tracer;
