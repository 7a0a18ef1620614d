//! The best turning regime under a job's limits.
//!
//! In the logarithms of speed and feed, each law is a plane over each of its pieces. The regimes
//! that a piece allows are then a convex polygon, and the best of them lies on its edge.

mod chart;
mod conflict;
mod curve;
mod job;
mod limit;
mod region;
mod solve;
#[cfg(test)]
mod tests;

pub use chart::{Chart, Corner};
pub use conflict::Conflict;
pub use curve::Curve;
pub use job::{Costs, Criterion, Holder, Job, Laws, Settings, Workpiece};
pub use limit::Limit;
pub use solve::{Plan, Reserve};
