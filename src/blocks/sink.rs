//! The block around anything that ends a stream.

use futuresdr::runtime::dev::prelude::*;

use super::Control;

/// The end of a stream: a file, a radio, a tally.
pub trait Sink: Send + 'static {
    /// What it takes.
    type In;

    /// The sink's name in a flowgraph.
    const NAME: &'static str;

    /// Takes all of `input`.
    fn write(&mut self, input: &[Self::In]) -> anyhow::Result<()>;

    /// Called when the stream has ended, while other blocks may still be at work.
    fn end(&mut self) {}
}

impl<T: Clone + Send + 'static> Sink for Vec<T> {
    type In = T;
    const NAME: &'static str = "collect";

    fn write(&mut self, input: &[T]) -> anyhow::Result<()> {
        self.extend_from_slice(input);
        Ok(())
    }
}

/// Runs a [`Sink`] on a thread of its own, since writing may wait.
#[derive(Block)]
#[blocking]
pub struct SinkBlock<S: Sink<In: CpuSample>> {
    #[input]
    input: slab::Reader<S::In>,
    sink: Option<S>,
    control: Control,
}

impl<S: Sink<In: CpuSample>> SinkBlock<S> {
    /// Wraps a sink. One that fails is dropped, and its error goes to `control`.
    pub fn new(sink: S, control: Control) -> Self {
        Self {
            input: slab::Reader::default(),
            sink: Some(sink),
            control,
        }
    }

    /// Takes the sink back after the run, unless it failed.
    pub fn take(&mut self) -> Option<S> {
        self.sink.take()
    }
}

impl<S: Sink<In: CpuSample>> Kernel for SinkBlock<S> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let ended = self.input.finished();
        let input = self.input.slice();
        let count = input.len();
        // After a failure the stream is still drained: leaving would cut off other readers.
        if let Some(sink) = self.sink.as_mut().filter(|_| count > 0)
            && let Err(error) = sink.write(input)
        {
            self.control.fail(error);
            self.sink = None;
        }
        self.input.consume(count);
        io.call_again = count > 0;
        io.finished = ended && count == 0;
        if let Some(sink) = self.sink.as_mut().filter(|_| io.finished) {
            sink.end();
        }
        Ok(())
    }
}
