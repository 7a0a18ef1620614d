//! The feed loop: from each sample of load to an override, with no clock and no I/O.
//!
//! It runs in the gateway's worker, where the samples are, since every hop would be delay in a
//! control loop. The advisor gives it the highest feed that the finish allows.

mod overload;
mod savings;
mod sensor;
mod step;
mod teacher;
#[cfg(test)]
mod tests;
mod tool;

pub use savings::Savings;
pub use step::{Answer, FeedLoop};
