//! Fits a model to measured cuts: several forms, compared on cuts that they did not see.

mod bend;
mod bound;
mod compare;
mod data;
mod design;
mod emf;
mod error;
mod model;
#[cfg(test)]
mod tests;
mod trend;

pub use bound::{BindError, Bound, Inputs};
pub use compare::{Comparison, Trial, compare};
pub use data::{Column, Data};
pub use design::full_factorial;
pub use emf::{EmfRefit, refit_emf};
pub use error::FitError;
pub use model::{Form, Model, Prediction};
pub use trend::{Significance, Term};

/// The most factors that a model may have.
pub const FACTORS_MAX: usize = 16;
