//! Flowgraph files, and the functions that wire blocks into transmitters and receivers.

mod error;
mod file;
mod graph;
pub mod gsm;
pub(crate) mod mbms;
mod player;
mod radio;
mod results;
pub mod sidelink;
mod tables;

pub use error::{WrongCall, is_wrong_call};
pub(crate) use file::{Air, Inputs};
pub use file::{FlowgraphFile, RunOptions, SHIPPED};
pub use graph::{Finished, Graph, Handle, Port};
pub(crate) use radio::RadioTable;
pub(crate) use tables::{Hz, OutputTable};
