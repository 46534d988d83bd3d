//! Flowgraphs of [`Stage`](crate::Stage)s, ours or yours, in two ways.
//!
//! [`Graph`] joins [`Source`]s, stages and [`Sink`]s through typed [`Port`]s, and runs them on
//! FutureSDR. [`sidelink`] has ready chains for it.
//!
//! [`StageBlock`] makes a block of a stage for a FutureSDR flowgraph of your own. It has the stream
//! ports `input` and `output`. Made with `new`, it takes samples in FutureSDR's default buffers, and
//! so connects to any block that does. `examples/own_flowgraph.rs` shows how. The flowgraph must use
//! the same FutureSDR as this crate, which is 0.0.40.

mod batch;
mod burst_file;
pub(crate) mod control;
pub(crate) mod graph;
pub mod gsm;
mod kernel;
mod radio;
mod recording;
pub(crate) mod schedule;
pub mod sidelink;
mod sink;
mod source;
mod stage;
mod stream;

pub use control::Control;
pub use graph::{Finished, Graph, Handle, Port};
pub use sink::Sink;
pub use source::{IterSource, Source};
pub use stage::StageBlock;
pub use stream::{Record, StreamItem};

pub(crate) use burst_file::{BurstFileSink, BurstFileSource};
pub(crate) use control::Status;
pub(crate) use radio::{Airtime, RadioSink, RadioSource};
