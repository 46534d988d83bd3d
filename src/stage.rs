//! What every step of a transmitter or receiver has in common.

/// One step of a pipeline, over slices. `blocks::StageBlock` makes a FutureSDR block of it.
///
/// The output depends on the input alone, never on how that is cut into calls.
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
