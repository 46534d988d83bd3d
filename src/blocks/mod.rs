//! FutureSDR blocks: thin shells around the stages, sources and sinks of the other modules.
//!
//! Each has the stream ports `input` and `output`, as far as it needs them. Samples travel in
//! FutureSDR's default buffers, so these blocks connect to any other that takes `Complex32`.

mod burst_file;
mod control;
mod recording;
mod sink;
mod source;
mod stage;
mod stream;

pub use burst_file::{BurstFileSink, BurstFileSource};
pub use control::Control;
pub use sink::{Sink, SinkBlock};
pub use source::{Items, Source, SourceBlock};
pub use stage::StageBlock;
pub use stream::{Record, StreamItem};
