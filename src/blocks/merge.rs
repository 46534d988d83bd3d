//! The block around a step with several inputs.

use futuresdr::runtime::dev::prelude::*;

use super::stream::slab_writer;
use crate::stage::Merger;

/// Runs a [`Merger`] between `inputs[0]`, `inputs[1]` and so on, and `output`.
#[derive(Block)]
pub(crate) struct MergeBlock<M>
where
    M: Merger<In: CpuSample, Out: CpuSample>,
{
    #[input]
    inputs: Vec<slab::Reader<M::In>>,
    #[output]
    output: slab::Writer<M::Out>,
    merger: M,
    /// What the merger gave, and has not left.
    waiting: Vec<M::Out>,
}

impl<M: Merger<In: CpuSample, Out: CpuSample>> MergeBlock<M> {
    pub fn new(merger: M, inputs: usize) -> Self {
        Self {
            inputs: (0..inputs).map(|_| slab::Reader::default()).collect(),
            output: slab_writer(),
            merger,
            waiting: Vec::new(),
        }
    }
}

impl<M: Merger<In: CpuSample, Out: CpuSample>> Kernel for MergeBlock<M> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if self.waiting.is_empty() {
            io.finished = true;
            for (number, input) in self.inputs.iter_mut().enumerate() {
                let ended = input.finished();
                let items = input.slice();
                let count = items.len();
                self.merger.process(number, items, &mut self.waiting);
                input.consume(count);
                io.finished &= ended && count == 0;
                io.call_again |= count > 0;
            }
        }
        let room = self.output.slice();
        let count = room.len().min(self.waiting.len());
        for (slot, item) in room.iter_mut().zip(self.waiting.drain(..count)) {
            *slot = item;
        }
        self.output.produce(count);
        io.call_again |= count > 0;
        Ok(())
    }
}
