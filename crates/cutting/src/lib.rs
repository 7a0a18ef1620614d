//! The mathematics of metal cutting. No I/O, no clock and no async.

mod cut;
pub mod dynamics;
pub mod emf;
pub mod feed;
pub mod finish;
pub mod fit;
pub mod hardness;
mod median;
pub mod plan;
pub mod possible;
pub mod power_law;
mod range;
mod roughness;
mod setup;
pub mod size;
pub mod tune;
mod usual;
pub mod vibration;
pub mod wear;

pub use cut::{Cut, Forces};
pub use median::median;
pub use range::significant;
pub use roughness::Roughness;
pub use setup::{Material, Process, Regime, Setup};
pub use usual::Usual;

/// A normal variable lies within this many standard deviations nine times in ten.
pub const Z_90: f64 = 1.645;
