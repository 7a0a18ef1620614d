//! A feature's size: where physics says it goes, what the readings say, and what to do about it.

mod belief;
mod capability;
mod choice;
mod course;
mod evidence;
mod filter;
mod lags;
mod ledger;
mod offsets;
mod physics;
mod policy;
mod story;
mod tolerance;
mod tracker;
mod unattended;

pub use belief::Belief;
pub use capability::Capability;
pub use choice::{Action, Conflict, Demand, Situation, choose, find_conflict};
pub use course::{Course, End};
pub use evidence::{Evidence, OffsetReport, Reading, Size};
pub use ledger::Ledger;
pub use physics::{Side, SizePhysics, warmth_after};
pub use policy::{Control, Outlook, Policy};
pub use story::{Jump, Story};
pub use tolerance::{AbsurdReading, LimitError, Tolerance};
pub use tracker::{Conditions, Estimate, Mark, Tracker};
pub use unattended::Stretch;
