//! The block around anything that starts a stream.

use std::sync::{Arc, OnceLock};

use futuresdr::runtime::dev::prelude::*;

use super::{Control, slab_writer};

/// The start of a stream: a file, a radio, a clock.
pub trait Source: Send + 'static {
    /// What it gives.
    type Out;

    /// The source's name in a flowgraph.
    const NAME: &'static str;

    /// Fills the start of `output` and says how far, or None at the end. It may wait, briefly.
    fn fill(&mut self, output: &mut [Self::Out]) -> anyhow::Result<Option<usize>>;
}

/// Runs a [`Source`] on a thread of its own, until it ends, fails or is stopped.
#[derive(Block)]
#[blocking]
pub struct SourceBlock<S: Source<Out: CpuSample>> {
    #[output]
    output: slab::Writer<S::Out>,
    source: Option<S>,
    control: Control,
    gate: Option<Arc<OnceLock<()>>>,
}

impl<S: Source<Out: CpuSample>> SourceBlock<S> {
    /// Wraps a source. A failure goes to `control`, and ends the stream as the end of input would.
    pub fn new(source: S, control: Control) -> Self {
        Self {
            output: slab_writer(),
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

impl<S: Source<Out: CpuSample>> Kernel for SourceBlock<S> {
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
