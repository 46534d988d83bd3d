//! Decides which works of a [`Graph`](super::Graph) share a FutureSDR block, and runs them.

use anyhow::{Context, Result};
use futuresdr::prelude::{BlockId, Flowgraph, Runtime};
use futuresdr::runtime::BlockRef;

use super::batch::Pace;
use super::kernel::{Chain, Task, Thread, Work};

/// What a work does with its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Load {
    /// It may wait, so it needs a thread of its own.
    Waiting,
    /// It reads a file, which is best done by the core that then works on it.
    Reading,
    /// It writes files, which is light work unless a radio or a pipe cannot wait for the disk.
    Writing,
    /// It computes enough to be worth a core.
    Heavy,
    /// It gains less from a core of its own than it costs to move its input there.
    Light,
}

/// A source, stage, merger or sink.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub name: &'static str,
    /// The places of its inputs in the list of all blocks. Those come before it.
    pub inputs: Vec<usize>,
    pub load: Load,
}

/// Whether anything in the flowgraph keeps time with the world.
fn is_live(blocks: &[Block]) -> bool {
    blocks.iter().any(|block| block.load == Load::Waiting)
}

fn needs_thread(load: Load, is_live: bool) -> bool {
    load == Load::Waiting || (is_live && matches!(load, Load::Reading | Load::Writing))
}

/// The places of the blocks that run together, in the order of the stream.
///
/// A flowgraph with several ends for each of the `cores` keeps them busy without splitting a receiver.
fn chains(blocks: &[Block], cores: usize) -> Vec<Vec<usize>> {
    let mut readers = vec![0; blocks.len()];
    (blocks.iter().flat_map(|block| &block.inputs)).for_each(|&input| readers[input] += 1);
    let is_crowded = readers.iter().filter(|&&count| count == 0).count() > 2 * cores;
    let is_live = is_live(blocks);
    let joins = |before: Load, load: Load| {
        let is_cheap = before == Load::Reading || matches!(load, Load::Light | Load::Writing);
        (is_cheap || is_crowded) && !needs_thread(before, is_live) && !needs_thread(load, is_live)
    };
    let (mut chains, mut chain_of) = (Vec::<Vec<usize>>::new(), Vec::new());
    for (place, block) in blocks.iter().enumerate() {
        let chain = match block.inputs[..] {
            [input] if readers[input] == 1 && joins(blocks[input].load, block.load) => {
                chain_of[input]
            }
            _ => {
                chains.push(Vec::new());
                chains.len() - 1
            }
        };
        chains[chain].push(place);
        chain_of.push(chain);
    }
    chains
}

enum Added {
    Task(BlockRef<Task>),
    Thread(BlockRef<Thread>),
}

/// Runs the work of each block to its end, and puts it back in its place.
pub(super) fn run(blocks: &[Block], works: &mut [Option<Box<dyn Work>>]) -> Result<()> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (chains, is_live) = (chains(blocks, cores), is_live(blocks));
    let pace = if is_live { Pace::PROMPT } else { Pace::STEADY };
    let (mut flowgraph, mut added) = (Flowgraph::new(), Vec::new());
    let mut ids = vec![BlockId(0); blocks.len()];
    for places in &chains {
        let (first, mut chain) = (&blocks[places[0]], Chain::default());
        (chain.works).extend(places.iter().filter_map(|&place| works[place].take()));
        let (id, block) = if needs_thread(first.load, is_live) {
            let block = flowgraph.add(Thread::new(first.inputs.len(), chain, pace));
            (block.into(), Added::Thread(block))
        } else {
            let block = flowgraph.add(Task::new(first.inputs.len(), chain, pace));
            (block.into(), Added::Task(block))
        };
        places.iter().for_each(|&place| ids[place] = id);
        added.push(block);
        for (number, &input) in first.inputs.iter().enumerate() {
            flowgraph.stream_dyn(ids[input], "output", id, format!("inputs[{number}]"))?;
        }
    }
    let mut flowgraph = (Runtime::new().run(flowgraph)).context("the flowgraph failed")?;
    for (places, block) in chains.iter().zip(added) {
        let chain = match block {
            Added::Task(block) => std::mem::take(&mut flowgraph.block_mut(&block)?.chain),
            Added::Thread(block) => std::mem::take(&mut flowgraph.block_mut(&block)?.chain),
        };
        for (&place, work) in places.iter().zip(chain.works) {
            works[place] = Some(work);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::Load::*;
    use super::*;

    /// A source, and so many receivers of three stages and a sink.
    fn blocks(source: Load, receivers: usize) -> Vec<Block> {
        let block = |load, inputs| Block {
            name: "",
            inputs,
            load,
        };
        let mut blocks = vec![block(source, vec![])];
        for _ in 0..receivers {
            blocks.push(block(Heavy, vec![0]));
            for load in [Heavy, Light, Writing] {
                blocks.push(block(load, vec![blocks.len() - 1]));
            }
        }
        blocks
    }

    #[test]
    fn files_join_their_neighbours_unless_there_is_a_radio() {
        let [file, radio] = [Reading, Waiting].map(|source| chains(&blocks(source, 1), 2));
        assert_eq!(file, [&[0, 1][..], &[2, 3, 4]]);
        assert_eq!(radio, [&[0][..], &[1], &[2, 3], &[4]]);
    }

    #[test]
    fn receivers_run_whole_only_where_they_far_outnumber_the_cores() {
        let blocks = blocks(Reading, 5);
        assert_eq!(chains(&blocks, 2)[..2], [&[0][..], &[1, 2, 3, 4]]);
        assert_eq!(chains(&blocks, 4)[..3], [&[0][..], &[1], &[2, 3, 4]]);
    }
}
