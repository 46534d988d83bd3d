//! What every step of a transmitter or receiver has in common.

use std::marker::PhantomData;

/// One step of a pipeline, over slices. [`StageBlock`](crate::blocks::StageBlock) makes a FutureSDR
/// block of it.
///
/// The output depends on the input alone, never on how that is cut into calls.
///
/// ```
/// use groupwave::Stage;
/// use groupwave::dsp::{Complex32, Resampler};
///
/// let samples = Resampler::new(1e6, 2e6).unwrap().run(&[Complex32::ONE; 1000]);
/// assert_eq!(samples.len(), 2000);
/// ```
pub trait Stage: Send + 'static {
    /// What the stage takes.
    type In;
    /// What the stage gives.
    type Out;

    /// The stage's name in a flowgraph.
    const NAME: &'static str;

    /// Takes all of `input`, and appends what it yields to `output`.
    fn process(&mut self, input: &[Self::In], output: &mut Vec<Self::Out>);

    /// Appends what was held back, at the end of the stream.
    fn finish(&mut self, _output: &mut Vec<Self::Out>) {}

    /// The most items to pass in one call, for a stage that gives much more than it takes.
    /// It is at least 1.
    fn batch(&self) -> usize {
        usize::MAX
    }

    /// Passes a whole stream through the stage.
    fn run(mut self, input: &[Self::In]) -> Vec<Self::Out>
    where
        Self: Sized,
    {
        let mut output = Vec::new();
        self.process(input, &mut output);
        self.finish(&mut output);
        output
    }
}

/// A step with several inputs. `blocks::MergeBlock` makes a FutureSDR block of it.
///
/// The output depends on each input alone, never on the order in which they take turns.
pub(crate) trait Merger: Send + 'static {
    type In;
    type Out;

    const NAME: &'static str;

    /// Takes all of `items` from the input of this number.
    fn process(&mut self, input: usize, items: &[Self::In], output: &mut Vec<Self::Out>);
}

/// A stage that gives whatever a function picks from each item.
pub(crate) struct Select<F, T>(F, PhantomData<fn(&T)>);

impl<F: FnMut(&T) -> I, T, I> Select<F, T> {
    pub fn new(pick: F) -> Self {
        Self(pick, PhantomData)
    }
}

impl<F, T: 'static, I: IntoIterator> Stage for Select<F, T>
where
    F: FnMut(&T) -> I + Send + 'static,
{
    type In = T;
    type Out = I::Item;
    const NAME: &'static str = "select";

    fn process(&mut self, input: &[T], output: &mut Vec<I::Item>) {
        output.extend(input.iter().flat_map(&mut self.0));
    }
}
