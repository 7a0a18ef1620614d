//! All that is remembered of a tool table. It is stored, so that a change made while the twin was
//! down is found.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    address::ROWS_MAX,
    cell::{Cell, Change, Content, Dating, SETTLE_US},
    keys::{LifeUnit, Quantity},
};

pub(super) const VERSION: u32 = 1;
/// After a gap, a source has this long to state each value again.
const RESTATED_WITHIN_US: i64 = 30_000_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Memory {
    pub(super) version: u32,
    /// The latest moment that it has heard of.
    pub(super) time_us: i64,
    /// By the column's id.
    pub(super) columns: BTreeMap<String, Cells>,
    /// By their plain spelling.
    pub(super) tools: BTreeMap<String, SeenTool>,
    pub(super) is_inch: Option<bool>,
    #[serde(skip)]
    gap: Option<Gap>,
    /// When the first pending change will have settled.
    due_us: Option<i64>,
    #[serde(skip)]
    pub(super) has_changed: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cells {
    pub(super) quantity: Quantity,
    pub(super) rows: BTreeMap<Row, Cell>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Row {
    /// In its plain spelling.
    Tool(String),
    /// The number of an offset, which a program may call for any tool.
    Register(u32),
    Feature(String),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SeenTool {
    /// It has been in position.
    pub(super) is_used: bool,
    /// Those that its codes have named, as T0111 names 11.
    pub(super) registers: BTreeSet<u32>,
    /// The column that showed its last fresh edge, and when.
    pub(super) last_edge: Option<(String, i64)>,
    pub(super) cut_since_edge_s: f64,
    pub(super) told_limit: Option<(LifeUnit, f64)>,
}

#[derive(Clone, Copy, Debug)]
struct Gap {
    since_us: i64,
    ended_us: Option<i64>,
}

/// A change that has settled.
#[derive(Clone, Debug)]
pub(super) struct Finding {
    pub(super) column: String,
    pub(super) quantity: Quantity,
    pub(super) row: Row,
    pub(super) change: Change,
    pub(super) dating: Dating,
}

impl Memory {
    pub(super) fn lose_sight(&mut self) {
        match &mut self.gap {
            Some(Gap { ended_us: None, .. }) => {}
            gap => *gap = Some(Gap { since_us: self.time_us, ended_us: None }),
        }
    }

    pub(super) fn regain_sight(&mut self, time_us: i64) {
        self.gap.take_if(|gap| time_us - *gap.ended_us.get_or_insert(time_us) > RESTATED_WITHIN_US);
        self.time_us = self.time_us.max(time_us);
    }

    /// `dated_us` is when the value came about, which may be before `now_us`. False if there is no room for it.
    pub(super) fn set(
        &mut self,
        column: &str,
        quantity: Quantity,
        row: Row,
        content: Content,
        [now_us, dated_us]: [i64; 2],
    ) -> bool {
        self.regain_sight(now_us);
        if !self.columns.contains_key(column) {
            self.columns.insert(column.into(), Cells { quantity, rows: BTreeMap::new() });
        }
        let Some(cells) = self.columns.get_mut(column) else { return false };
        cells.quantity = quantity;
        let has_room = cells.rows.len() < ROWS_MAX as usize;
        let Some(cell) = cells.rows.get_mut(&row) else {
            if has_room {
                cells.rows.insert(row, Cell::new(content, now_us));
                self.has_changed = true;
            }
            return has_room;
        };
        let unseen_since_us =
            self.gap.map(|gap| gap.since_us).filter(|since_us| cell.heard_us <= *since_us);
        self.has_changed |=
            cell.hear(quantity, content, now_us, Dating { time_us: dated_us, unseen_since_us });
        let due_us = cell.pending.as_ref().map(|pending| pending.since_us + SETTLE_US);
        self.due_us = self.due_us.into_iter().chain(due_us).min();
        true
    }

    pub(super) fn cell(&self, column: &str, row: &Row) -> Option<&Cell> {
        self.columns.get(column)?.rows.get(row)
    }

    /// Each cell of a row, with what it holds.
    pub(super) fn cells_of<'a>(
        &'a self,
        row: &'a Row,
    ) -> impl Iterator<Item = (Quantity, &'a Cell)> {
        self.columns.values().filter_map(move |cells| Some((cells.quantity, cells.rows.get(row)?)))
    }

    pub(super) fn limit(&self, row: &Row, unit: LifeUnit) -> Option<f64> {
        let limits = self.cells_of(row).filter(|(quantity, _)| *quantity == Quantity::Limit(unit));
        limits.map(|(_, cell)| cell.content.number()).find(|limit| *limit > 0.0)
    }

    #[inline]
    pub(super) fn settle(&mut self, now_us: i64, out: &mut Vec<Finding>) {
        if self.due_us.take_if(|due_us| *due_us <= now_us).is_some() {
            self.settle_due(now_us, out);
        }
    }

    fn settle_due(&mut self, now_us: i64, out: &mut Vec<Finding>) {
        let mut pending = Vec::new();
        for (column, cells) in &self.columns {
            for (row, _) in cells.rows.iter().filter(|(_, cell)| cell.pending.is_some()) {
                let limit = match cells.quantity {
                    Quantity::Life { unit, .. } => self.limit(row, unit),
                    _ => None,
                };
                pending.push((column.clone(), cells.quantity, row.clone(), limit));
            }
        }
        for (column, quantity, row, limit) in pending {
            let Some(cell) =
                self.columns.get_mut(&column).and_then(|cells| cells.rows.get_mut(&row))
            else {
                continue;
            };
            let settled = cell.settle(quantity, limit, now_us);
            let due_us = cell.pending.as_ref().map(|pending| pending.since_us + SETTLE_US);
            self.due_us = self.due_us.into_iter().chain(due_us).min();
            self.has_changed = true;
            out.extend(settled.map(|(change, dating)| Finding {
                column,
                quantity,
                row,
                change,
                dating,
            }));
        }
    }
}
