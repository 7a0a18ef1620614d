//! The twin against the simulator's truth. The figures that these print are those of
//! docs/accuracy.md.

mod advice;
mod chatter;
mod feed;
mod lives;
mod logs;
mod troubles;
mod tune;
mod unattended;

const START_US: i64 = 1_772_438_400_000_000;
