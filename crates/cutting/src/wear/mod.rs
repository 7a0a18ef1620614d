//! Flank wear: the stepped law, and the estimator that joins it to the evidence.

mod channel;
mod estimator;
mod law;
mod lessons;
mod pace;
mod record;
mod regression;
#[cfg(test)]
mod tests;
mod watch;

pub use estimator::{Interval, Signal, WearEstimate, WearEstimator};
pub use law::{ToolLife, WearLaw};
pub use watch::{Condition, Pause};
