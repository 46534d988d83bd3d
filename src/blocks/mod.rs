//! FutureSDR blocks: thin shells around the stages, sources and sinks of the other modules.
//!
//! Each has the stream ports `input` and `output`, as far as it needs them. Made with `new`, they
//! take samples in FutureSDR's default buffers, and so connect to any block that does.

mod burst_file;
mod control;
mod merge;
mod radio;
mod recording;
mod sidelink;
mod sink;
mod source;
mod stage;
mod stream;
mod tee;

pub use burst_file::{BurstFileSink, BurstFileSource};
pub use control::Control;
pub(crate) use merge::MergeBlock;
pub use radio::{Airtime, RadioSink, RadioSource};
pub use sidelink::{KeyChange, Protector, Talk, TalkSource};
pub use sink::{Sink, SinkBlock};
pub use source::{Items, Source, SourceBlock};
pub use stage::StageBlock;
pub(crate) use stream::slab_writer;
pub use stream::{Record, StreamItem};
pub(crate) use tee::Tee;
