use serde::{Deserialize, Serialize};

/// Seconds against the programmed regime. Either is negative where the feed was mostly lower.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Savings {
    /// By the feed that the machine reported.
    pub saved_s: f64,
    /// By the advice that shadow mode withheld.
    pub shadow_s: f64,
}

impl std::ops::AddAssign for Savings {
    fn add_assign(&mut self, more: Self) {
        self.saved_s += more.saved_s;
        self.shadow_s += more.shadow_s;
    }
}
