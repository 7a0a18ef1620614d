use cutwin_api::LoadSignal;

/// What one sample shows of the tool that is at work.
#[derive(Clone, Copy, Debug)]
pub struct Moment<'a> {
    pub tool: &'a str,
    pub program: &'a str,
    /// Since the sample before it. `None` if the machine was out of sight.
    pub interval_s: Option<f64>,
    pub motion: Motion,
    pub spindle_rpm: Option<f64>,
    /// The actual feed, override included.
    pub feed_mm_rev: Option<f64>,
    pub override_pct: Option<f64>,
    pub load: Option<(LoadSignal, f64)>,
    pub position_mm: [Option<f64>; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    /// At a cutting feed, whether or not in the metal.
    Feeding,
    /// Only the load shows a cut, so one with no load cannot be told from a pause.
    Loaded,
    /// The spindle turns and nothing can be cut, so its load is the idle load.
    Idling,
    Stopped,
}

impl Moment<'_> {
    /// The override, as a share of the programmed feed.
    pub(crate) fn feed_share(&self) -> f64 {
        self.override_pct.filter(|pct| *pct >= 1.0).map_or(1.0, |pct| pct / 100.0)
    }
}
