//! A job's `[chatter]`: the depth must stay under the stability lobes.

use std::ops::RangeInclusive;

use cutwin_cutting::{
    dynamics::{Lathe, Stability},
    plan::{Curve, Limit},
};

use crate::{
    DynamicsFile, dynamics,
    file::{Fields, Files},
};

const SPEED_PIECES_MAX: f64 = 160.0;
const FEED_PIECES: usize = 3;
/// A lobe's place is not known more closely than this share of the speed.
const SPEED_DOUBT: f64 = 0.02;

pub(super) struct Chatter {
    lathe: Lathe,
    reserve: f64,
}

impl Chatter {
    pub(super) fn read(mut table: Fields<'_>, files: Files<'_>) -> Option<Self> {
        let reserve = table.number("reserve_pct", 0.0..=90.0).unwrap_or(20.0) / 100.0;
        let lathe = if table.has("structure") {
            table.forbid("dynamics", "repeats [chatter.structure]; keep one");
            dynamics::lathe(&mut table)
        } else {
            table.require_one(&["dynamics", "[chatter.structure]"]);
            let path = table.parsed("dynamics", |name| files.path(name))?;
            table.parsed("dynamics", |_| {
                let file = DynamicsFile::load(&path);
                file.map(|file| file.study.lathe).map_err(|why| format!("cannot be used: {why}"))
            })
        };
        Some(Self { lathe: lathe?, reserve })
    }

    pub(super) fn limit(
        &self,
        diameter_mm: f64,
        depth_mm: f64,
        speeds_m_min: &RangeInclusive<f64>,
        feeds_mm_rev: &RangeInclusive<f64>,
    ) -> Limit {
        let span = (speeds_m_min.end() / speeds_m_min.start()).ln();
        let pieces = (span / SPEED_DOUBT).ceil().clamp(1.0, SPEED_PIECES_MAX);
        // Each corner of a piece then answers for all of it, however many lobes it holds.
        let reach = (span / pieces).max(SPEED_DOUBT).exp();
        let stability = Stability::new(&self.lathe, diameter_mm);
        let inverse = |speed: f64, feed: f64| {
            1.0 / stability.lowest_limit_mm(speed / reach..=speed * reach, feed).max(1e-6)
        };
        let curve =
            Curve::following(inverse, speeds_m_min, feeds_mm_rev, [pieces as usize, FEED_PIECES]);
        Limit::at_least("chatter", "mm", curve.powf(-1.0), depth_mm / (1.0 - self.reserve))
    }
}
