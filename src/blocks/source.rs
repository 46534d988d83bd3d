//! The block around anything that starts a stream.

use std::sync::{Arc, OnceLock};

use futuresdr::runtime::dev::prelude::*;

use super::{Control, StreamItem};

/// The start of a stream: a file, a radio, a clock.
pub trait Source: Send + 'static {
    /// What it gives.
    type Out;

    /// The source's name in a flowgraph.
    const NAME: &'static str;

    /// Fills the start of `output` and says how far, or None at the end. It may wait, briefly.
    fn fill(&mut self, output: &mut [Self::Out]) -> anyhow::Result<Option<usize>>;
}

/// An iterator as a source.
#[derive(Debug)]
pub struct Items<I>(pub I);

impl<I: Iterator + Send + 'static> Source for Items<I> {
    type Out = I::Item;
    const NAME: &'static str = "source";

    fn fill(&mut self, output: &mut [I::Item]) -> anyhow::Result<Option<usize>> {
        // Few at a time, so that a stop is not stuck behind a long queue.
        let filled = output.iter_mut().take(32).zip(&mut self.0);
        let count = filled.map(|(slot, item)| *slot = item).count();
        Ok((count > 0).then_some(count))
    }
}

/// Runs a [`Source`] on a thread of its own, until it ends, fails or is stopped.
#[derive(Block)]
#[blocking]
pub struct SourceBlock<S, O = <<S as Source>::Out as StreamItem>::Writer>
where
    S: Source<Out: CpuSample>,
    O: CpuBufferWriter<Item = S::Out>,
{
    #[output]
    output: O,
    source: Option<S>,
    control: Control,
    gate: Option<Arc<OnceLock<()>>>,
}

impl<S: Source<Out: StreamItem>> SourceBlock<S> {
    /// Wraps a source. A failure goes to `control`, and ends the stream as the end of input would.
    pub fn new(source: S, control: Control) -> Self {
        Self::with_output(source, control, S::Out::writer())
    }
}

impl<S: Source<Out: CpuSample>, O: CpuBufferWriter<Item = S::Out>> SourceBlock<S, O> {
    /// The same, with a buffer of the caller's choice.
    pub fn with_output(source: S, control: Control, output: O) -> Self {
        Self {
            output,
            source: Some(source),
            control,
            gate: None,
        }
    }

    /// Gives nothing until `gate` is set.
    pub(crate) fn behind(self, gate: &Arc<OnceLock<()>>) -> Self {
        let gate = Some(gate.clone());
        Self { gate, ..self }
    }

    /// Takes the source back after the run.
    pub fn take(&mut self) -> Option<S> {
        self.source.take()
    }
}

impl<S: Source<Out: CpuSample>, O: CpuBufferWriter<Item = S::Out>> Kernel for SourceBlock<S, O> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if let Some(gate) = self.gate.take() {
            gate.wait();
        }
        let Some(source) = self.source.as_mut().filter(|_| !self.control.is_stopped()) else {
            io.finished = true;
            return Ok(());
        };
        let room = self.output.slice();
        let length = room.len();
        if length > 0 {
            match source.fill(room) {
                Ok(Some(count)) => {
                    self.output.produce(count.min(length));
                    self.control.advance(count);
                }
                Ok(None) => io.finished = true,
                Err(error) => self.control.fail(error),
            }
            io.call_again = true;
        }
        Ok(())
    }
}
