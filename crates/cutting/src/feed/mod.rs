//! The feed override that holds a load at its limit.
//!
//! A controller that acts on the error in load must be retuned for each depth and material, since
//! they are its gain. This one instead works out the *demand*, the load that the stock would give at
//! 100 %, from the load and the override that is really in force, and solves for the override.
//! Demand does not depend on the override, so there is almost no loop left to hunt.

mod demand;
mod drive;
mod governor;
mod memory;
#[cfg(test)]
mod tests;

pub use governor::{Bounds, Governor, Reason};

/// How much of a gap a first-order lag of `lag_s` closes in `dt_s`.
pub fn closing(dt_s: f64, lag_s: f64) -> f64 {
    -(-dt_s / lag_s).exp_m1()
}
