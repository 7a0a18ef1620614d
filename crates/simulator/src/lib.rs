//! A simulated machine shop. Its physics is its own: it shares no model with the twin, and the
//! plant file that it writes is wrong in the ways that a real one is.

mod dice;
mod edge;
mod forging;
mod jobs;
mod logged;
mod machine;
mod operator;
mod rattle;
mod sensor;
mod shop;
mod station;
mod trial_job;

pub use dice::Dice;
pub use forging::{Forging, Roughing};
pub use logged::{Counter, Habits, LoggedLathe, LoggedTruth, ToolSpelling};
pub use rattle::{Bite, Hum, Rattle};
pub use shop::{Fact, Settings, Shop, Truth};
pub use trial_job::TrialJob;
