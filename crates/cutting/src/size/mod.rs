//! A feature's size: where physics says it goes, what the readings say, and what to do about it.

mod capability;
mod course;
mod filter;
mod offsets;
mod physics;
mod policy;
mod tolerance;
mod tracker;

pub use capability::Capability;
pub use course::{Course, End};
pub use physics::{Side, SizePhysics, warmth_after};
pub use policy::{Action, Control, Outlook, Policy, Situation};
pub use tolerance::{AbsurdReading, LimitError, Tolerance};
pub use tracker::{Conditions, Estimate, Mark, Tracker, Verdict};
