//! Recordings of samples, as a source and as a sink.

use anyhow::Result;
use num_complex::Complex32;

use super::{Sink, Source};
use crate::io::recording::{Recording, RecordingWriter};

impl Source for Recording {
    type Out = Complex32;
    const NAME: &'static str = "read samples";

    fn fill(&mut self, output: &mut [Complex32]) -> Result<Option<usize>> {
        Ok(Some(self.read(output)?).filter(|&count| count > 0))
    }

    fn waits(&self) -> bool {
        self.is_stream()
    }
}

impl Sink for RecordingWriter {
    type In = Complex32;
    const NAME: &'static str = "write samples";

    fn write(&mut self, input: &[Complex32]) -> Result<()> {
        Ok(RecordingWriter::write(self, input)?)
    }
}
