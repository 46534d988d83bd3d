//! What ends a stream.

use std::task::Poll;

use super::batch::Batch;
use super::control::Control;
use super::kernel::Work;

/// The end of a stream in a [`Graph`](super::Graph): a file, a radio, a tally.
///
/// A `Vec` is a sink that collects, and a
/// [`RecordingWriter`](crate::io::recording::RecordingWriter) one that records.
///
/// ```
/// use groupwave::blocks::{Control, Graph, IterSource, Sink};
///
/// struct Sum(u32);
///
/// impl Sink for Sum {
///     type In = u32;
///     const NAME: &'static str = "sum";
///
///     fn write(&mut self, input: &[u32]) -> anyhow::Result<()> {
///         self.0 += input.iter().sum::<u32>();
///         Ok(())
///     }
/// }
///
/// let mut graph = Graph::new(&Control::default());
/// let (numbers, _) = graph.source(IterSource::new(1..=100));
/// let sum = graph.sink(&numbers, Sum(0))?;
/// assert_eq!(graph.run()?.take(sum)?.0, 5050);
/// # anyhow::Ok(())
/// ```
pub trait Sink: Send + 'static {
    /// What it takes.
    type In;

    /// The sink's name in a flowgraph.
    const NAME: &'static str;

    /// Takes all of `input`. An error stops the flowgraph, and the sink is dropped.
    fn write(&mut self, input: &[Self::In]) -> anyhow::Result<()>;

    /// Called when the stream has ended, while other blocks may still be at work.
    fn end(&mut self) {}

    /// Whether [`write`](Self::write) may wait, or someone waits for it, as with a radio or a pipe.
    /// See [`Graph`](super::Graph).
    fn waits(&self) -> bool {
        true
    }
}

impl<T: Clone + Send + 'static> Sink for Vec<T> {
    type In = T;
    const NAME: &'static str = "collect";

    fn write(&mut self, input: &[T]) -> anyhow::Result<()> {
        self.extend_from_slice(input);
        Ok(())
    }
}

/// Runs a sink. One that has failed is gone.
pub(super) struct SinkWork<S> {
    pub sink: Option<S>,
    pub control: Control,
}

impl<S: Sink> Work for SinkWork<S> {
    fn take(&mut self, _: usize, batch: &mut Batch) -> Option<Batch> {
        let input = batch.take(usize::MAX);
        // After a failure the stream is still drained: leaving would hold up its other readers.
        if let Some(Err(error)) = self.sink.as_mut().map(|sink| sink.write(input)) {
            self.control.fail(error);
            self.sink = None;
        }
        None
    }

    fn drain(&mut self) -> (Option<Batch>, Poll<()>) {
        self.sink.iter_mut().for_each(S::end);
        (None, Poll::Ready(()))
    }
}
