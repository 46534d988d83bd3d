//! The network's end: a cell that announces group calls and sends their speech.

mod bss;
mod multiplexer;
mod schedule;

pub use bss::Network;
pub use multiplexer::Multiplexer;
pub use schedule::{Call, Cell, Schedule, ScheduleError, ScheduledCall};
