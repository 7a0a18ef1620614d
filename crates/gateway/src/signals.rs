use cutwin_api::{
    LoadSignal,
    v1::{Load, Sample},
};
use serde::{Deserialize, Serialize};

/// In the order of [`Load::SIGNALS`].
pub(crate) type Loads<T> = [T; Load::SIGNALS.len()];

/// A sample's numbers. Speeds, feeds and loads are without their direction.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Signals {
    pub(crate) spindle_rpm: Option<f64>,
    pub(crate) feed_mm_rev: Option<f64>,
    pub(crate) override_pct: Option<f64>,
    pub(crate) loads: Loads<Option<f64>>,
    #[serde(default)]
    pub(crate) place: Place,
}

/// Where in the cut the tool is.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Place {
    pub(crate) position_mm: [Option<f64>; 3],
    pub(crate) block: Option<u32>,
}

impl Signals {
    /// The most telling load. Whatever a standing spindle holds is part of the cut too.
    pub(crate) fn watched_load(&self, holding_load_pct: Option<f64>) -> Option<(LoadSignal, f64)> {
        let mut loads = LoadSignal::ALL.into_iter().zip(self.loads);
        match loads.find_map(|(signal, load)| Some((signal, load?)))? {
            (LoadSignal::LoadPct, load) => {
                Some((LoadSignal::LoadPct, load + holding_load_pct.unwrap_or(0.0).abs()))
            }
            other => Some(other),
        }
    }
}

impl From<&Sample> for Signals {
    fn from(sample: &Sample) -> Self {
        let size = |value: Option<f64>| value.map(f64::abs);
        Self {
            spindle_rpm: size(sample.spindle_rpm),
            feed_mm_rev: size(sample.feed_mm_rev),
            override_pct: size(sample.override_pct),
            loads: [sample.force_n, sample.torque_nm, sample.power_kw, sample.load_pct].map(size),
            place: Place {
                position_mm: [sample.x_mm, sample.y_mm, sample.z_mm],
                block: sample.block,
            },
        }
    }
}
