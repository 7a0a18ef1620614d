//! Simulates a grid of speeds and feeds, and picks the most productive that is calm and smooth.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::{DynamicsError, Study, layout::Layout};
use crate::Regime;

const STEPS_MAX: f64 = 4e9;
/// With no limit given, a variation is low if it is within this factor of the least at its feed.
const NEAR_LEAST: f64 = 1.1;
const ALWAYS_LOW: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct Sweep {
    pub speeds_m_min: Vec<f64>,
    pub feeds_mm_rev: Vec<f64>,
    pub ra_max_um: Option<f64>,
    pub force_variation_max: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Swept {
    pub regime: Regime,
    pub force_n: f64,
    pub force_variation: f64,
    pub ra_um: f64,
    /// The first of `chatter`, `roughness` and `force_variation` that rules it out.
    pub barred_by: Option<&'static str>,
}

impl Sweep {
    /// Every speed of the first feed comes first. `progress` is told how many are done, from any
    /// thread. All share one seed, so that they differ by their regimes and not by luck.
    pub fn run(
        &self,
        study: &Study,
        progress: impl Fn(usize) + Sync,
    ) -> Result<Vec<Swept>, DynamicsError> {
        let regimes: Vec<Regime> = (self.feeds_mm_rev.iter())
            .flat_map(|feed| self.speeds_m_min.iter().map(move |speed| (*speed, *feed)))
            .map(|(speed_m_min, feed_mm_rev)| Regime { speed_m_min, feed_mm_rev, ..study.regime })
            .collect();
        let stability = study.stability();
        let at = |regime: &Regime| Study { regime: *regime, ..study.clone() };
        let layouts: Vec<Layout> = (regimes.par_iter())
            .map(|regime| Layout::new(&at(regime), &stability).checked())
            .collect::<Result<_, _>>()?;
        let steps: f64 = layouts.iter().map(Layout::steps).sum();
        if steps > STEPS_MAX {
            return Err(DynamicsError::LongSweep { steps, most: STEPS_MAX });
        }
        let done = AtomicUsize::new(0);
        let simulate = |(regime, layout): (&Regime, Layout)| {
            let outcome = at(regime).run_as(layout, false)?;
            progress(done.fetch_add(1, Ordering::Relaxed) + 1);
            Ok(Swept {
                regime: *regime,
                force_n: outcome.force_n,
                force_variation: outcome.force_variation,
                ra_um: outcome.texture.ra_um,
                barred_by: if !outcome.is_stable { Some("chatter") } else { None },
            })
        };
        let mut swept: Vec<Swept> =
            regimes.par_iter().zip(layouts).map(simulate).collect::<Result<_, DynamicsError>>()?;
        swept.chunks_mut(self.speeds_m_min.len().max(1)).for_each(|of_feed| self.judge(of_feed));
        Ok(swept)
    }

    fn judge(&self, of_feed: &mut [Swept]) {
        for one in of_feed.iter_mut() {
            let is_rough = self.ra_max_um.is_some_and(|most| one.ra_um > most);
            one.barred_by = one.barred_by.or(is_rough.then_some("roughness"));
        }
        let allowed = of_feed.iter().filter(|one| one.barred_by.is_none());
        let least = allowed.map(|one| one.force_variation).fold(f64::MAX, f64::min);
        let most = self.force_variation_max.unwrap_or((NEAR_LEAST * least).max(ALWAYS_LOW));
        for one in of_feed {
            one.barred_by =
                one.barred_by.or((one.force_variation > most).then_some("force_variation"));
        }
    }

    pub fn best(swept: &[Swept]) -> Option<&Swept> {
        let output = |one: &Swept| one.regime.speed_m_min * one.regime.feed_mm_rev;
        let allowed = swept.iter().filter(|one| one.barred_by.is_none());
        allowed.max_by(|a, b| output(a).total_cmp(&output(b)))
    }
}
