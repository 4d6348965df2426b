//! The `[evidence]` table.

use zonodiag::internal::plant::Calibration;
use zonodiag_support::text::rounded;

use super::toml::{comment, matrix, numbers, remarked};

/// Significant digits of the error model.
const FINE: usize = 8;

pub fn evidence_table(
    Calibration { threshold, scatter_threshold, temperature, measured_parts, errors }: &Calibration,
) -> String {
    let mut text = comment(
        "What the evidence has learnt of the healthy plant's errors. It raises the warning and ranks the parts, and never \
         excludes one. After a change to [model] or [bounds], fit again or delete this table.",
    );
    text += "[evidence]\n";
    text += &remarked(&format!("threshold = {threshold}"), "the evidence that raises a warning; more gives fewer");
    text += &remarked(&format!("scatter_threshold = {scatter_threshold}"), "the same for errors that are merely large");
    text += &remarked(&format!("temperature = {}", rounded(*temperature, 3)), "more makes the weights less sure");
    if *measured_parts {
        text += &remarked("measured_parts = true", "the sensor of each measured input may be suspected too");
    }
    if let Some(errors) = errors {
        text += &format!("bias = {}\nbias_samples = {}\n", errors.bias, errors.bias_samples);
        let lists = [
            ("resolution", &errors.resolution),
            ("longest_rest", &errors.longest_rest),
            ("jitter", &errors.jitter),
            ("constant", &errors.constant),
        ];
        text += &lists.map(|(key, values)| format!("{key} = {}\n", numbers(values, FINE))).concat();
        let matrices =
            [("covariance", &errors.covariance), ("on_inputs", &errors.on_inputs), ("on_errors", &errors.on_errors)];
        text += &matrices.map(|(key, entries)| matrix(key, entries, FINE)).concat();
    }
    text + "\n"
}
