//! GSM transmitters and receivers, and the jobs that are made of them.

mod calls;
mod chains;
mod decode;
mod listener;
mod run;
mod sweep;

pub(crate) use calls::{CallTable, CellTable, HoppingTable};
pub use chains::{Clock, decoder, demodulator, frames, modulator};
pub use decode::{DecodeOptions, decode};
pub(crate) use run::GsmFlowgraph;
pub use sweep::{Sweep, Swept};
