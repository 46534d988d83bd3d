//! Sums up the stream that a GSM receiver ends in.

mod call;
mod evidence;
mod tally;

pub(crate) use call::Stream;
pub(crate) use evidence::Evidence;
pub(super) use evidence::{CellEvidence, Episode};
pub(crate) use tally::Tally;
