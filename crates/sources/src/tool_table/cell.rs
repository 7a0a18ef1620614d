//! One value of the tool table, and what a change in it means.

use serde::{Deserialize, Serialize};

use super::keys::Quantity;

/// A change counts once it has stood this long, since values blink and people mistype.
pub(super) const SETTLE_US: i64 = 1_500_000;
/// A counter that falls to this share of what it showed was reset. A smaller fall gives an edge more time.
const RESET_TO: f64 = 0.25;
/// Out of sight it may have counted on since its reset.
const RESET_UNSEEN_TO: f64 = 0.9;
/// An identity that is back so soon is of a tool that takes turns with another.
const RETURNS_AFTER_US: i64 = 30 * 60_000_000;
const NAMES_KEPT: usize = 8;
/// Less is the rounding of a float.
const LEAST_MM: f64 = 2e-5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Content {
    /// In seconds, parts or millimetres.
    Number(f64),
    Name(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cell {
    pub(super) content: Content,
    pub(super) heard_us: i64,
    pub(super) pending: Option<Pending>,
    /// For a counter that counts down with no known limit.
    highest: f64,
    /// What a counter showed before its reset, until it counts again.
    before_reset: Option<f64>,
    /// Earlier identities, each with when it went out.
    names: Vec<(String, i64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Pending {
    content: Content,
    pub(super) since_us: i64,
    pub(super) dating: Dating,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Dating {
    pub(super) time_us: i64,
    /// If it is the first value after a gap: when that began.
    pub(super) unseen_since_us: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    /// `is_unused` if the counter shows that it has cut nothing yet.
    FreshEdge {
        is_unused: bool,
    },
    /// The counter is back where it was before a reset, so that was the control's mistake.
    SameEdge,
    SetBack,
    Moved {
        by_mm: f64,
    },
}

impl Content {
    pub(super) fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Name(_) => 0.0,
        }
    }
}

impl Cell {
    /// The first value is no change.
    pub(super) fn new(content: Content, heard_us: i64) -> Self {
        let highest = content.number();
        Self { content, heard_us, pending: None, highest, before_reset: None, names: Vec::new() }
    }

    /// Gives whether anything is new.
    pub(super) fn hear(
        &mut self,
        quantity: Quantity,
        content: Content,
        now_us: i64,
        dating: Dating,
    ) -> bool {
        self.heard_us = now_us;
        let [old, new] = [self.content.number(), content.number()];
        let is_same = match quantity {
            Quantity::Wear { .. } => (new - old).abs() < LEAST_MM,
            _ => content == self.content,
        };
        if is_same {
            return self.pending.take().is_some();
        }
        let is_plain = match quantity {
            Quantity::Limit(_) => true,
            Quantity::Life { counts_down, .. } => {
                (new < old) == counts_down && self.before_reset != Some(new)
            }
            Quantity::Identity | Quantity::Wear { .. } => false,
        };
        match &mut self.pending {
            _ if is_plain => {
                self.content = content;
                self.pending = None;
                self.before_reset = None;
            }
            Some(pending) if pending.content == content => return false,
            // A counter that was reset counts on meanwhile.
            Some(pending) if matches!(quantity, Quantity::Life { .. }) => pending.content = content,
            _ => self.pending = Some(Pending { content, since_us: now_us, dating }),
        }
        true
    }

    /// How much of its life a counter shows to be gone.
    pub(super) fn used(&self, shown: f64, counts_down: bool, limit: Option<f64>) -> f64 {
        if counts_down { limit.unwrap_or(self.highest) - shown } else { shown }
    }

    /// Takes the pending value, if it has stood for long enough.
    pub(super) fn settle(
        &mut self,
        quantity: Quantity,
        limit: Option<f64>,
        now_us: i64,
    ) -> Option<(Change, Dating)> {
        let Pending { content, dating, .. } =
            self.pending.take_if(|one| now_us - one.since_us >= SETTLE_US)?;
        let before = std::mem::replace(&mut self.content, content);
        let [old, new] = [before.number(), self.content.number()];
        let change = match (quantity, before) {
            (Quantity::Life { .. }, _) if self.before_reset.take() == Some(new) => {
                Some(Change::SameEdge)
            }
            (Quantity::Life { counts_down, .. }, _) => {
                self.highest = self.highest.max(new);
                let [was_used, is_used] =
                    [old, new].map(|shown| self.used(shown, counts_down, limit));
                let share =
                    if dating.unseen_since_us.is_some() { RESET_UNSEEN_TO } else { RESET_TO };
                let is_reset = was_used > 0.0 && is_used <= share * was_used;
                self.before_reset = Some(old).filter(|_| is_reset && was_used > 1.0);
                match is_reset {
                    true => Some(Change::FreshEdge { is_unused: is_used <= 0.0 }),
                    false => Some(Change::SetBack).filter(|_| was_used > 0.0),
                }
            }
            (Quantity::Identity, Content::Name(old)) => self.replace_name(old, dating.time_us),
            _ => Some(Change::Moved { by_mm: new - old }),
        };
        Some((change?, dating))
    }

    fn replace_name(&mut self, old: String, time_us: i64) -> Option<Change> {
        let is_present = |name: &String| matches!(&self.content, Content::Name(own) if own == name);
        let is_back = self
            .names
            .iter()
            .any(|(name, out_us)| is_present(name) && time_us - out_us < RETURNS_AFTER_US);
        self.names.retain(|(name, _)| *name != old);
        self.names.insert(0, (old, time_us));
        self.names.truncate(NAMES_KEPT);
        Some(Change::FreshEdge { is_unused: false }).filter(|_| !is_back)
    }
}
