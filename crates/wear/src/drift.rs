//! Follows how far a feature's size has drifted on one edge, as a sign of its wear.

use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Drift {
    /// The last reading, moved by the offsets since.
    expected_mm: Option<f64>,
    drift_mm: f64,
    /// The last offset since that reading.
    #[serde(default)]
    last_offset_mm: f64,
}

impl Drift {
    /// The same change again, with no reading between, is the same offset.
    pub(crate) fn offset(&mut self, change_mm: f64) {
        if std::mem::replace(&mut self.last_offset_mm, change_mm) == change_mm {
            return;
        }
        self.expected_mm.iter_mut().for_each(|expected_mm| *expected_mm += change_mm);
    }

    /// Returns the drift so far. A jump of over `jump_mm` is a chip or an offset, and not wear.
    pub(crate) fn read(&mut self, size_mm: f64, jump_mm: f64) -> Option<f64> {
        self.last_offset_mm = 0.0;
        let step_mm = size_mm - self.expected_mm.replace(size_mm).unwrap_or(size_mm);
        if step_mm.abs() > jump_mm {
            return None;
        }
        self.drift_mm += step_mm;
        Some(self.drift_mm)
    }
}
