//! GSM transmitters and receivers, and the jobs that are made of them.

mod audit;
mod calls;
mod chains;
mod decode;
mod listener;
mod packets;
mod run;
mod scene;
mod sweep;

pub use audit::audit;
pub(crate) use calls::{CallTable, CellTable, HoppingTable};
pub use chains::{Clock, decoder, demodulator, frames, modulator};
pub use decode::{DecodeOptions, decode};
pub(crate) use run::GsmFlowgraph;
pub use sweep::{Sweep, Swept};
