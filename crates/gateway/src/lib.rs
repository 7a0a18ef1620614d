//! Turns whatever a machine says into one ordered stream of events.

mod allowance;
mod cadence;
mod clocks;
mod coverage;
mod engagement;
mod events;
mod execution;
mod frames;
mod freshness;
mod gateways;
mod grpc;
mod intake;
pub mod json;
mod numbering;
mod pace;
mod refusal;
mod seen;
mod sight;
mod signals;
mod spikes;
mod step;
mod uncounted;
mod validate;
mod window;
mod work;

pub use cadence::Cadence;
pub use engagement::{RAPID_MM_REV, may_be_cutting};
pub use events::Events;
pub use execution::Execution;
pub use gateways::{Gateways, SourceBatch, SourceWatch};
pub use grpc::grpc;
pub use intake::Gateway;
pub use refusal::Refusal;
pub use step::{Outcome, State, put_in_force};
