//! The block that gives one stream to several readers.

use futuresdr::runtime::dev::prelude::*;

use super::stream::slab_writer;

/// Copies `input` to `outputs[0]`, `outputs[1]` and so on, at the pace of the slowest.
#[derive(Block)]
pub(crate) struct Tee<T: CpuSample> {
    #[input]
    input: slab::Reader<T>,
    #[output]
    outputs: Vec<slab::Writer<T>>,
}

impl<T: CpuSample> Tee<T> {
    pub fn new(readers: usize) -> Self {
        Self {
            input: slab::Reader::default(),
            outputs: (0..readers).map(|_| slab_writer()).collect(),
        }
    }
}

impl<T: CpuSample> Kernel for Tee<T> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let ended = self.input.finished();
        let input = self.input.slice();
        io.finished = ended && input.is_empty();
        let rooms = self.outputs.iter_mut().map(|output| output.slice().len());
        let count = rooms.fold(input.len(), usize::min);
        if count > 0 {
            for output in &mut self.outputs {
                output.slice()[..count].clone_from_slice(&input[..count]);
                output.produce(count);
            }
            self.input.consume(count);
            io.call_again = true;
        }
        Ok(())
    }
}
