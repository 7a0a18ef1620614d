//! What an insert's nose allows, whatever the laws say.

use cutwin_cutting::plan::{Curve, Limit};

use crate::file::Fields;

/// Makers advise a feed of at most the nose radius over this.
const NOSE_PER_FEED: f64 = 1.6;

pub(super) struct Insert {
    feed_max_mm_rev: Option<f64>,
    is_wiper: bool,
}

/// The Ra that a round nose leaves by geometry alone, over the square of the feed.
pub(super) fn marks_um_per_mm2(nose_radius_mm: f64) -> f64 {
    1000.0 / (31.2 * nose_radius_mm)
}

impl Insert {
    pub(super) fn read(tool: &mut Fields<'_>) -> Self {
        Self {
            feed_max_mm_rev: tool.number("feed_max_mm_rev", cutwin_cutting::possible::FEED_MM_REV),
            is_wiper: tool.flag("wiper").unwrap_or(false),
        }
    }

    pub(super) fn is_wiper(&self) -> bool {
        self.is_wiper
    }

    /// `unproven_ra_max_um` is a limit of Ra that no measurement has shown how to hold.
    pub(super) fn limits(
        &self,
        nose_radius_mm: Option<f64>,
        unproven_ra_max_um: Option<f64>,
    ) -> Vec<Limit> {
        let mut limits = Vec::new();
        let by_nose = nose_radius_mm.map(|radius_mm| radius_mm / NOSE_PER_FEED);
        if let Some(most) = self.feed_max_mm_rev.or(by_nose) {
            limits.push(Limit::at_most("insert_feed", "mm/rev", Curve::power(1.0, 0.0, 1.0), most));
        }
        if let Some((radius_mm, ra_max_um)) = nose_radius_mm.zip(unproven_ra_max_um)
            && !self.is_wiper
        {
            let marks_um = Curve::power(marks_um_per_mm2(radius_mm), 0.0, 2.0);
            limits.push(Limit::at_most("feed_marks", "µm", marks_um, ra_max_um));
        }
        limits
    }
}
