//! Turns whatever a machine says into one ordered stream of events.

mod allowance;
mod cadence;
mod coverage;
mod engagement;
mod events;
mod execution;
mod frames;
mod freshness;
mod grpc;
mod intake;
pub mod json;
mod numbering;
mod pace;
mod seen;
mod sight;
mod signals;
pub mod source;
mod step;
mod validate;
mod window;
mod work;

pub use events::Events;
pub use grpc::grpc;
pub use intake::Gateway;
pub use step::{Outcome, State};
