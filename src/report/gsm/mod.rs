//! Sums up the stream that a GSM receiver ends in.

mod call;
mod tally;

pub(crate) use call::Stream;
pub(crate) use tally::Tally;
