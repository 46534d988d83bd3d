//! Builds and runs a FutureSDR flowgraph, one typed stream at a time.

use std::any::Any;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, anyhow, ensure};
use futuresdr::runtime::config;

use super::batch::Pool;
use super::control::Control;
use super::kernel::{MergeWork, StageWork, Work};
use super::schedule::{self, Block, Load};
use super::sink::{Sink, SinkWork};
use super::source::{Source, SourceWork};
use crate::stage::{Merger, Stage};

/// A block's output in a [`Graph`], which carries items of type `T`. It may feed any number of
/// blocks, which share the items, at the pace of the slowest.
pub struct Port<T>(Place, PhantomData<fn() -> T>);

/// Which block of which graph.
#[derive(Clone, Copy, Debug)]
struct Place {
    graph: u64,
    block: usize,
}

impl<T> Clone for Port<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Port<T> {}

/// Gets a source or sink back from a [`Finished`] flowgraph.
pub struct Handle<S> {
    place: Place,
    take: fn(&mut dyn Any) -> Option<S>,
}

/// A FutureSDR flowgraph under construction, whose streams the compiler checks.
///
/// Any [`Stage`] fits, ours or yours. The blocks are the graph's own: to mix our stages with
/// FutureSDR's blocks, use [`StageBlock`](super::StageBlock).
///
/// If any source or sink says that it [`waits`](Source::waits), each has a thread of its own, and
/// nothing waits for a buffer to fill. If none does, they run with their stages, which is faster.
///
/// ```
/// use groupwave::blocks::{Control, Graph, IterSource};
/// use groupwave::dsp::{Complex32, Resampler};
///
/// let mut graph = Graph::new(&Control::default());
/// let (slow, _) = graph.source(IterSource::new(vec![Complex32::ONE; 1000]));
/// let fast = graph.stage(&slow, Resampler::new(1e6, 2e6).unwrap())?;
/// let (slow, fast) = (graph.sink(&slow, Vec::new())?, graph.sink(&fast, Vec::new())?);
///
/// let mut finished = graph.run()?;
/// finished.check()?;
/// assert_eq!(finished.take(slow)?.len(), 1000);
/// assert_eq!(finished.take(fast)?.len(), 2000);
/// # anyhow::Ok(())
/// ```
pub struct Graph {
    id: u64,
    blocks: Vec<Block>,
    /// The work of each block, unless it is running.
    works: Vec<Option<Box<dyn Work>>>,
    control: Control,
}

/// A [`Graph`] that has run, with its sources and sinks.
#[derive(Debug)]
pub struct Finished(Graph);

impl Graph {
    /// An empty flowgraph, which `control` can stop.
    ///
    /// It turns FutureSDR's control port and log off, for the whole process.
    pub fn new(control: &Control) -> Self {
        static GRAPHS: AtomicU64 = AtomicU64::new(0);
        config::set("ctrlport_enable", false);
        config::set("log_level", "off");
        config::set("queue_size", 8192);
        config::set("stack_size", 16 << 20);
        Self {
            id: GRAPHS.fetch_add(1, Ordering::Relaxed),
            blocks: Vec::new(),
            works: Vec::new(),
            control: control.clone(),
        }
    }

    /// Starts a stream.
    pub fn source<S>(&mut self, source: S) -> (Port<S::Out>, Handle<S>)
    where
        S: Source<Out: Default + Send + Sync>,
    {
        let load = match source.waits() {
            true => Load::Waiting,
            false => Load::Reading,
        };
        let work = SourceWork {
            source: Some(source),
            pool: Pool::new(),
            control: self.control.clone(),
        };
        let place = self.add(S::NAME, load, Vec::new(), Box::new(work));
        let take = |work: &mut dyn Any| work.downcast_mut::<SourceWork<S>>()?.source.take();
        (Port(place, PhantomData), Handle { place, take })
    }

    /// Passes a stream through a stage. It fails if `input` is another graph's.
    pub fn stage<S>(&mut self, input: &Port<S::In>, stage: S) -> Result<Port<S::Out>>
    where
        S: Stage<Out: Send + Sync>,
    {
        let work = Box::new(StageWork(stage, Pool::new()));
        let place = self.add(S::NAME, Load::Heavy, self.own(&[*input])?, work);
        Ok(Port(place, PhantomData))
    }

    /// Passes a stream through a stage that gains less from a core of its own than it costs to move
    /// its input there.
    pub(crate) fn light_stage<S>(&mut self, input: &Port<S::In>, stage: S) -> Result<Port<S::Out>>
    where
        S: Stage<Out: Send + Sync>,
    {
        let port = self.stage(input, stage)?;
        self.blocks[port.0.block].load = Load::Light;
        Ok(port)
    }

    /// Passes several streams through one step.
    pub(crate) fn merge<M>(&mut self, inputs: &[Port<M::In>], merger: M) -> Result<Port<M::Out>>
    where
        M: Merger<Out: Send + Sync>,
    {
        let work = Box::new(MergeWork(merger, Pool::new()));
        let place = self.add(M::NAME, Load::Heavy, self.own(inputs)?, work);
        Ok(Port(place, PhantomData))
    }

    /// Ends a stream. It fails if `input` is another graph's.
    pub fn sink<S: Sink>(&mut self, input: &Port<S::In>, sink: S) -> Result<Handle<S>> {
        let load = match sink.waits() {
            true => Load::Waiting,
            false => Load::Writing,
        };
        let work = SinkWork {
            sink: Some(sink),
            control: self.control.clone(),
        };
        let place = self.add(S::NAME, load, self.own(&[*input])?, Box::new(work));
        let take = |work: &mut dyn Any| work.downcast_mut::<SinkWork<S>>()?.sink.take();
        Ok(Handle { place, take })
    }

    /// Runs until every source has ended and all that it gave has reached the sinks.
    ///
    /// A source or sink that fails stops the run and leaves the others to be taken, so ask
    /// [`Finished::check`] too.
    pub fn run(mut self) -> Result<Finished> {
        schedule::run(&self.blocks, &mut self.works)?;
        Ok(Finished(self))
    }

    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

    /// The blocks of ports, which must be this graph's.
    fn own<T>(&self, ports: &[Port<T>]) -> Result<Vec<usize>> {
        let is_own = ports.iter().all(|port| port.0.graph == self.id);
        ensure!(is_own, "the port belongs to another graph");
        Ok(ports.iter().map(|port| port.0.block).collect())
    }

    fn add(
        &mut self,
        name: &'static str,
        load: Load,
        inputs: Vec<usize>,
        work: Box<dyn Work>,
    ) -> Place {
        let (graph, block) = (self.id, self.blocks.len());
        self.blocks.push(Block { name, inputs, load });
        self.works.push(Some(work));
        Place { graph, block }
    }
}

impl Finished {
    /// Takes a source or sink back. For a sink that failed, this is the run's first error.
    pub fn take<S>(&mut self, handle: Handle<S>) -> Result<S> {
        let Place { graph, block } = handle.place;
        ensure!(graph == self.0.id, "the handle belongs to another graph");
        let work = self.0.works[block].as_mut();
        let taken = work.and_then(|work| (handle.take)(&mut **work));
        taken.map_or_else(|| self.check().and(Err(anyhow!("an output failed"))), Ok)
    }

    pub(crate) fn blocks(&self) -> &[Block] {
        &self.0.blocks
    }

    /// The first error of a source or sink, once. Ask after saving what the others gathered.
    pub fn check(&self) -> Result<()> {
        self.0.control.take_failure()
    }
}

impl Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Graph").field(&self.blocks).finish()
    }
}

impl<T> Debug for Port<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Port").field(&self.0).finish()
    }
}

impl<S> Debug for Handle<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::blocks::source::IterSource;
    use crate::dsp::{Complex32, Resampler};
    use crate::stage::Select;

    fn ramp() -> impl Iterator<Item = Complex32> {
        (0..).map(|n| Complex32::new((n % 1000) as f32, 0.0))
    }

    #[test]
    fn every_reader_gets_the_whole_stream_as_the_bare_stage_gives_it() {
        let input: Vec<_> = ramp().take(150_000).collect();
        let stage = Resampler::new(2.0, 3.0).unwrap();
        let mut graph = Graph::new(&Control::default());
        let (source, _) = graph.source(IterSource::new(input.clone()));
        let resampled = graph.stage(&source, stage.clone()).unwrap();
        let sinks = [&source, &resampled].map(|port| graph.sink(port, Vec::new()).unwrap());
        let mut finished = graph.run().unwrap();
        let [plain, resampled] = sinks.map(|sink| finished.take(sink).unwrap());
        assert!(plain == input && resampled == stage.run(&input));
    }

    #[test]
    fn stages_that_share_a_block_give_what_each_gives_alone() {
        let input: Vec<_> = ramp().take(150_000).collect();
        let stages =
            [(2.0, 7.0), (5.0, 3.0), (3.0, 4.0)].map(|(a, b)| Resampler::new(a, b).unwrap());
        let mut graph = Graph::new(&Control::default());
        let (mut port, _) = graph.source(IterSource::new(input.clone()));
        for stage in stages.clone() {
            port = graph.light_stage(&port, stage).unwrap();
        }
        let sink = graph.sink(&port, Vec::new()).unwrap();
        let wanted = stages
            .into_iter()
            .fold(input, |samples, stage| stage.run(&samples));
        assert!(graph.run().unwrap().take(sink).unwrap() == wanted);
    }

    #[test]
    fn an_empty_stream_ends_every_reader_however_many_are_still_starting() {
        let (done, wait) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            for _ in 0..200 {
                let mut graph = Graph::new(&Control::default());
                let (mut port, _) = graph.source(IterSource::new(ramp().take(0)));
                let first = port;
                for _ in 0..50 {
                    port = graph
                        .stage(&port, Resampler::new(1.0, 1.0).unwrap())
                        .unwrap();
                }
                for port in [first, port] {
                    graph.sink(&port, Vec::new()).unwrap();
                }
                graph.run().unwrap();
            }
            done.send(()).unwrap();
        });
        wait.recv_timeout(std::time::Duration::from_secs(120))
            .unwrap();
    }

    #[test]
    fn an_item_goes_with_its_last_reader_and_a_port_stays_in_its_graph() {
        let key = std::sync::Arc::new(0);
        let mut graph = Graph::new(&Control::default());
        let (port, _) = graph.source(IterSource::new(vec![key.clone(); 10]));
        let port = graph
            .stage(&port, Select::new(|key| [Clone::clone(key)]))
            .unwrap();
        let error = Graph::new(&Control::default()).sink(&port, Vec::new());
        assert!(error.unwrap_err().to_string().contains("another graph"));
        let _finished = graph.run().unwrap();
        assert_eq!(std::sync::Arc::strong_count(&key), 1);
    }

    #[test]
    fn a_failing_sink_ends_an_endless_source_and_spares_the_others() {
        struct Full;
        impl Sink for Full {
            type In = Complex32;
            const NAME: &'static str = "full";
            fn write(&mut self, _: &[Complex32]) -> Result<()> {
                Err(anyhow!("disk full"))
            }
        }
        let mut graph = Graph::new(&Control::default());
        let (source, _) = graph.source(IterSource::new(ramp()));
        let full = graph.sink(&source, Full).unwrap();
        let other = graph.sink(&source, Vec::new()).unwrap();
        let mut finished = graph.run().unwrap();
        assert!(!finished.take(other).unwrap().is_empty());
        assert_eq!(finished.take(full).err().unwrap().to_string(), "disk full");
    }
}
