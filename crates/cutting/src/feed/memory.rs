//! Where along its path the last part was heavy.

use serde::{Deserialize, Serialize};

/// A longer path is kept in wider bins.
const BINS_MAX: usize = 512;
const NARROWEST_BIN_S: f64 = 0.04;

/// The highest demand in each stretch of a path, in hundredths.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Profile {
    doublings: u8,
    bins: Vec<u16>,
}

impl Profile {
    fn bin(&self, place_s: f64) -> usize {
        (place_s / NARROWEST_BIN_S / 2f64.powi(self.doublings.into())) as usize
    }
}

/// A place is the time that the path so far takes at 100 %, which no override changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Memory {
    place_s: f64,
    last: Profile,
    present: Profile,
}

impl Memory {
    pub(super) fn advance(&mut self, by_s: f64, demand: f64) {
        self.place_s += by_s;
        let profile = &mut self.present;
        while profile.bin(self.place_s) >= BINS_MAX {
            profile.doublings += 1;
            profile.bins =
                profile.bins.chunks(2).map(|pair| pair[0].max(pair[pair.len() - 1])).collect();
        }
        let bin = profile.bin(self.place_s);
        let hundredths = (100.0 * demand).round() as u16;
        profile.bins.resize(profile.bins.len().max(bin + 1), hundredths);
        profile.bins[bin] = profile.bins[bin].max(hundredths);
    }

    /// The last part's demand here, and its highest in the stretch ahead.
    pub(super) fn recall(&self, ahead_s: f64) -> Option<(f64, f64)> {
        let from = self.last.bin(self.place_s);
        let to = self.last.bin(self.place_s + ahead_s);
        let stretch = self.last.bins.get(from..)?;
        let highest = stretch.iter().take(to - from + 1).max()?;
        Some((f64::from(stretch[0]) / 100.0, f64::from(*highest) / 100.0))
    }

    pub(super) fn finish_part(&mut self) {
        if self.place_s > 0.0 {
            *self = Self { last: std::mem::take(&mut self.present), ..Self::default() };
        }
    }
}
