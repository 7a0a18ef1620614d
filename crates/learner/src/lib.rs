//! Learns each tool's work in each program from its visits, and watches the load along each visit.
//!
//! It runs in the gateway's step, since only the gateway sees samples.
//!
//! - A *trace* is one visit: the load along the way, by place and by time at feed.
//! - A *route* is the latest traces that went the same way. A tool may have several in a program,
//!   and an edit of the program makes a new one.
//! - A *signature* is all the routes of one tool in one program.

mod gain;
mod learner;
mod limits;
mod memory;
mod moment;
mod operations;
mod point;
mod recorder;
mod route;
mod signature;
#[cfg(test)]
mod tests;
mod trace;
mod watcher;

pub use learner::{Learner, Outcome};
pub use memory::learnt_operations;
pub use moment::{Moment, Motion};
