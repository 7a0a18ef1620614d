//! Flank wear: the stepped law, and the estimator that joins it to the evidence.
//!
//! An [`Edge`] is one cutting edge, and [`Lessons`] are what one operation's edges have taught.
//! Both hold only what was seen: seconds, millimetres, speeds and loads. The typed tool life comes
//! in through a [`WearPlan`] each time that they are used, so correcting it falsifies neither.

mod blend;
mod channel;
mod edge;
mod estimator;
mod fit;
pub mod format_1;
mod law;
mod lessons;
mod pace;
mod plan;
mod record;
mod regression;
mod survival;
#[cfg(test)]
mod tests;
mod watch;

pub use edge::Edge;
pub use estimator::{Interval, Signal, WearEstimate, WearEstimator};
pub use law::{ToolLife, WearLaw};
pub use lessons::{Lessons, Teachers};
pub use plan::{Factors, WearPlan};
pub use record::Record;
pub use survival::LifeLeft;
pub use watch::{Condition, Pause};
