//! The two FutureSDR kernels that run every block of a [`Graph`](super::Graph).

use std::any::Any;
use std::task::Poll;

use futuresdr::runtime::dev::prelude::*;

use super::batch::{Batch, Pace, Pool, Reader, Writer};
use crate::stage::{Merger, Stage};

/// The work of a source, stage, merger or sink, whatever its items.
pub(super) trait Work: Any + Send {
    /// Takes the front of a batch from the input of this number, and gives what that yields.
    fn take(&mut self, input: usize, batch: &mut Batch) -> Option<Batch>;

    /// Called once no input is left, which for a source is at once, and until it is ready.
    fn drain(&mut self) -> (Option<Batch>, Poll<()>);
}

/// Works that follow each other in one FutureSDR block. A batch goes through all of them before
/// the next is taken, so it stays in the cache and nothing queues in between.
#[derive(Default)]
pub(super) struct Chain {
    pub works: Vec<Box<dyn Work>>,
    /// What is left of a batch for some works after the first, each with that one's place.
    waiting: Vec<(usize, Batch)>,
    /// How many works have ended.
    ended: usize,
}

impl Chain {
    fn step(&mut self, inputs: &[Reader], output: &Writer, io: &mut WorkIo) {
        if !output.has_room() {
            return;
        }
        if let Some((place, mut batch)) = self.waiting.pop() {
            let given = self.works[place].take(0, &mut batch);
            self.waiting
                .extend((!batch.is_empty()).then_some((place, batch)));
            io.call_again = true;
            return self.pass_on(place, given, output);
        }
        for (number, input) in inputs.iter().enumerate() {
            if let Some(given) = input.read(|batch| self.works[0].take(number, batch)) {
                io.call_again = true;
                self.pass_on(0, given, output);
            }
        }
        if !io.call_again && inputs.iter().all(Reader::finished) {
            let (given, end) = self.works[self.ended].drain();
            self.pass_on(self.ended, given, output);
            self.ended += usize::from(end.is_ready());
            (io.finished, io.call_again) = (self.ended == self.works.len(), true);
        }
    }

    fn pass_on(&mut self, place: usize, given: Option<Batch>, output: &Writer) {
        match given {
            Some(batch) if place + 1 < self.works.len() => self.waiting.push((place + 1, batch)),
            Some(batch) => output.send(batch),
            None => {}
        }
    }
}

macro_rules! kernel {
    ($(#[$attribute:meta])* $name:ident) => {
        #[derive(Block)]
        $(#[$attribute])*
        pub(super) struct $name {
            #[input]
            inputs: Vec<Reader>,
            #[output]
            output: Writer,
            pub chain: Chain,
        }

        impl $name {
            pub fn new(inputs: usize, chain: Chain, pace: Pace) -> Self {
                let inputs = (0..inputs).map(|_| Reader::new()).collect();
                let output = Writer::new(pace);
                Self { inputs, output, chain }
            }
        }

        impl Kernel for $name {
            async fn work(
                &mut self,
                io: &mut WorkIo,
                _: &mut MessageOutputs,
                _: &mut BlockMeta,
            ) -> Result<()> {
                self.chain.step(&self.inputs, &self.output, io);
                Ok(())
            }
        }
    };
}

kernel! {
    /// Works that only compute, on the scheduler's threads.
    Task
}

kernel! {
    /// A source or sink, on a thread of its own since it may wait.
    #[blocking]
    Thread
}

fn give<T: Send + Sync + 'static>(pool: &Pool<T>, fill: impl FnOnce(&mut Vec<T>)) -> Option<Batch> {
    let mut items = pool.take();
    items.clear();
    fill(&mut items);
    let all = 0..items.len();
    pool.batch(items, all)
}

pub(super) struct StageWork<S: Stage>(pub S, pub Pool<S::Out>);

impl<S: Stage<Out: Send + Sync>> Work for StageWork<S> {
    fn take(&mut self, _: usize, batch: &mut Batch) -> Option<Batch> {
        let input = batch.take(self.0.batch().max(1));
        give(&self.1, |items| self.0.process(input, items))
    }

    fn drain(&mut self) -> (Option<Batch>, Poll<()>) {
        let last = give(&self.1, |items| self.0.finish(items));
        (last, Poll::Ready(()))
    }
}

pub(super) struct MergeWork<M: Merger>(pub M, pub Pool<M::Out>);

impl<M: Merger<Out: Send + Sync>> Work for MergeWork<M> {
    fn take(&mut self, number: usize, batch: &mut Batch) -> Option<Batch> {
        let input = batch.take(usize::MAX);
        give(&self.1, |items| self.0.process(number, input, items))
    }

    fn drain(&mut self) -> (Option<Batch>, Poll<()>) {
        (None, Poll::Ready(()))
    }
}
