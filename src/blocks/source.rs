//! What starts a stream.

use std::task::Poll;

use super::batch::{Batch, Pool, portion};
use super::control::Control;
use super::kernel::Work;
use crate::io::input::page_aligned;

/// The start of a stream in a [`Graph`](super::Graph): a file, a radio, a clock.
///
/// [`Recording`](crate::io::recording::Recording) and [`IterSource`] are sources.
///
/// ```
/// use groupwave::blocks::{Control, Graph, Source};
///
/// struct Countdown(u8);
///
/// impl Source for Countdown {
///     type Out = u8;
///     const NAME: &'static str = "countdown";
///
///     fn fill(&mut self, output: &mut [u8]) -> anyhow::Result<Option<usize>> {
///         let Some(next) = self.0.checked_sub(1) else { return Ok(None) };
///         (self.0, output[0]) = (next, next);
///         Ok(Some(1))
///     }
/// }
///
/// let mut graph = Graph::new(&Control::default());
/// let (numbers, _) = graph.source(Countdown(3));
/// let sink = graph.sink(&numbers, Vec::new())?;
/// assert_eq!(graph.run()?.take(sink)?, [2, 1, 0]);
/// # anyhow::Ok(())
/// ```
pub trait Source: Send + 'static {
    /// What it gives.
    type Out;

    /// The source's name in a flowgraph.
    const NAME: &'static str;

    /// Fills the start of `output`, which is never empty, and says how far, or None at the end.
    /// It may wait, but briefly, since a stop is seen only between calls. An error ends the stream
    /// and stops the flowgraph.
    fn fill(&mut self, output: &mut [Self::Out]) -> anyhow::Result<Option<usize>>;

    /// Whether [`fill`](Self::fill) may wait, as for a radio or a pipe. See [`Graph`](super::Graph).
    fn waits(&self) -> bool {
        true
    }
}

/// The items of an iterator or a collection, as a source. [`Graph`](super::Graph) has an example.
///
/// Items leave in batches, so an iterator that waits should be a [`Source`] of its own.
#[derive(Clone, Debug)]
pub struct IterSource<I>(std::iter::Fuse<I>);

impl<I: Iterator> IterSource<I> {
    /// A source that ends when `items` do.
    pub fn new(items: impl IntoIterator<IntoIter = I>) -> Self {
        Self(items.into_iter().fuse())
    }
}

impl<I: Iterator + Send + 'static> Source for IterSource<I> {
    type Out = I::Item;
    const NAME: &'static str = "items";

    fn fill(&mut self, output: &mut [I::Item]) -> anyhow::Result<Option<usize>> {
        let filled = output.iter_mut().zip(&mut self.0);
        let count = filled.map(|(slot, item)| *slot = item).count();
        Ok((count > 0).then_some(count))
    }
}

/// Runs a source until it ends, fails or is stopped.
pub(super) struct SourceWork<S: Source> {
    pub source: Option<S>,
    pub pool: Pool<S::Out>,
    pub control: Control,
}

impl<S: Source<Out: Default + Send + Sync>> Work for SourceWork<S> {
    fn take(&mut self, _: usize, _: &mut Batch) -> Option<Batch> {
        unreachable!("a source has no input")
    }

    fn drain(&mut self) -> (Option<Batch>, Poll<()>) {
        let Some(source) = self.source.as_mut().filter(|_| !self.control.is_stopped()) else {
            return (None, Poll::Ready(()));
        };
        let mut items = self.pool.take();
        let room = page_aligned(&mut items, portion::<S::Out>());
        let filled = source.fill(&mut items[room.clone()]);
        let Ok(Some(count)) = filled.map_err(|error| self.control.fail(error)) else {
            return (None, Poll::Ready(()));
        };
        let filled = room.start..room.start + count.min(room.len());
        self.control.advance(filled.len());
        (self.pool.batch(items, filled), Poll::Pending)
    }
}
