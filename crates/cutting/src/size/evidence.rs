//! What is heard about one register: a wear offset in the control, and the sizes that it moves.
//!
//! A change of a register is counted by the sizes whose `sign` is positive. Parts are numbered from
//! 1, across edges.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Conditions, Side, Tolerance};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Evidence {
    Part,
    Reading(Reading),
    Offset(OffsetReport),
    /// Advice was taken back. It may have been followed meanwhile, with no report.
    Withdrawn {
        advised_mm: f64,
    },
    FreshEdge,
    /// The tool has come from other work, which has left this much in the register.
    OtherWork {
        offset_mm: f64,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub size: String,
    pub size_mm: f64,
    /// The gauge shows only multiples of this.
    pub step_mm: f64,
    pub part: u64,
    /// A serial number names the part. Otherwise it may be an earlier one, which queued for the gauge.
    pub is_part_known: bool,
    /// Nothing shows that the part is another than the last reading's.
    pub may_be_repeat: bool,
    /// An offset that was asked for before the part was cut, and has not been reported.
    pub advised_mm: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct OffsetReport {
    pub change_mm: f64,
    /// What was being asked for at the time.
    pub advised_mm: Option<f64>,
    /// The part in the machine was cut before the offset went in.
    pub is_next_part_cut: bool,
    /// It was read from the control, so it is neither mistyped nor told twice.
    #[serde(default)]
    pub is_from_control: bool,
}

/// One size on a register.
#[derive(Clone, Copy)]
pub struct Size<'a> {
    pub id: &'a str,
    pub tolerance: &'a Tolerance,
    pub side: Side,
    /// 1 if it grows with the register, and -1 if it shrinks, as a milled bore does.
    pub sign: f64,
    /// What physics expected of the latest parts. The last is that of `newest_part`.
    pub made: &'a VecDeque<Conditions>,
    pub newest_part: u64,
    /// The same for the next part.
    pub next: Conditions,
}

impl Size<'_> {
    /// A part that is no longer remembered is taken to be like the oldest that is.
    pub(super) fn conditions(&self, part: u64) -> Conditions {
        let Some(ago) = self.newest_part.checked_sub(part) else { return self.next };
        let index = self.made.len().saturating_sub(1 + ago as usize);
        self.made.get(index).copied().unwrap_or(self.next)
    }
}
