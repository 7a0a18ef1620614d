//! How a turning tool vibrates, and the surface that it leaves. Gvindjiliya et al. 2024, DOI
//! 10.17212/1994-6309-2024-26.2-143-157.
//!
//! Inside this module lengths are in mm, forces in N and time in s. Three values in a row are
//! radial, axial and tangential.

mod disturbance;
mod error;
mod lathe;
mod layout;
mod motion;
mod profile;
mod stability;
mod study;
mod sweep;
#[cfg(test)]
mod tests;
mod topology;

pub use disturbance::{Disturbance, Harmonic};
pub use error::DynamicsError;
pub use lathe::{ForceLaw, Lathe, MatrixError, Structure};
pub use profile::{Profile, Texture};
pub use stability::Stability;
pub use study::{Converged, Outcome, Study};
pub use sweep::{Sweep, Swept};
pub use topology::HeightMap;

/// The model does not hold for an edge that is worn further.
pub const VB_MAX_MM: f64 = 0.1;
