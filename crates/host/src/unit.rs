//! A diagnoser as a closed loop sees it, whether it runs inside an FMU or as a library.

use anyhow::Result;
use zonodiag::internal::fmi::Output;
use zonodiag::{Diagnoser, Sample};

/// Takes samples and shows outputs.
pub trait DiagnosisUnit {
    /// Takes the next sample. `applied` is the command over the interval that ends at it.
    fn sample(&mut self, y: &[f64], applied: &[f64]) -> Result<()>;

    /// The value of one of the FMU's outputs.
    fn read(&self, output: Output) -> f64;
}

impl DiagnosisUnit for Diagnoser {
    fn sample(&mut self, y: &[f64], applied: &[f64]) -> Result<()> {
        self.step(Sample::new(y).applied(applied))?;
        Ok(())
    }

    fn read(&self, output: Output) -> f64 {
        output.value(self.verdict(), self.samples())
    }
}
