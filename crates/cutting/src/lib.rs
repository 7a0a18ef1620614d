//! The mathematics of metal cutting. No I/O, no clock and no async.

mod cut;
pub mod finish;
pub mod power_law;
mod setup;
pub mod size;
mod usual;
pub mod wear;

pub use cut::{Cut, Forces};
pub use setup::{Material, Process, Regime, Setup};
pub use usual::Usual;

/// A normal variable lies within this many standard deviations nine times in ten.
pub const Z_90: f64 = 1.645;
