//! Flank wear: Usui's rate with running-in, stepped through time.

use crate::Cut;

const ZERO_C_IN_K: f64 = 273.15;
/// A fresh edge wears this many times faster again, until its asperities are gone.
const RUNNING_IN_GAIN: f64 = 8.0;
/// The share of the wear limit over which running-in dies away.
const RUNNING_IN_SHARE: f64 = 0.1;
/// Far past its limit the law is not known, so the rate is held and the wear is capped.
const RATE_HELD_FROM: f64 = 1.5;
const WEAR_CAPPED_AT: f64 = 6.0;
/// The most that one integration step may add, as a share of the wear limit.
const LARGEST_STEP: f64 = 0.01;

/// What is known of an operation's tool life before any metal is cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ToolLife {
    /// In the programmed regime.
    pub life_s: f64,
    pub vb_max_mm: f64,
    pub taylor_exponent: f64,
}

/// `U = A · σ · v · exp(−B/θ)`, times running-in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WearLaw {
    a: f64,
    b_kelvin: f64,
    /// The exponent is taken from here, which keeps `a` within range for any B.
    reference_kelvin: f64,
    vb_max_mm: f64,
}

impl WearLaw {
    /// Sets B so that life follows Taylor's law near `programmed`, and A so that it is `life_s` there.
    pub fn calibrate(programmed: &Cut, life: ToolLife) -> Self {
        let half_worn = life.vb_max_mm / 2.0;
        let kelvin = programmed.temperature_c(half_worn) + ZERO_C_IN_K;
        let exponent_from_heat = 1.0 / life.taylor_exponent - 1.0;
        let b_kelvin =
            exponent_from_heat * kelvin.powi(2) / programmed.kelvin_per_log_speed(half_worn);
        let unit = Self { a: 1.0, b_kelvin, reference_kelvin: kelvin, vb_max_mm: life.vb_max_mm };
        Self { a: unit.life_left_s(programmed, 0.0) / life.life_s, ..unit }
    }

    pub fn vb_max_mm(&self) -> f64 {
        self.vb_max_mm
    }

    /// Millimetres of wear for each second of cutting; stress and heat come from the wear so far.
    pub fn rate(&self, cut: &Cut, vb_mm: f64) -> f64 {
        let vb_mm = vb_mm.min(RATE_HELD_FROM * self.vb_max_mm);
        let kelvin = cut.temperature_c(vb_mm) + ZERO_C_IN_K;
        let activation = (self.b_kelvin * (1.0 / self.reference_kelvin - 1.0 / kelvin)).exp();
        let running_in =
            1.0 + RUNNING_IN_GAIN * (-vb_mm / (RUNNING_IN_SHARE * self.vb_max_mm)).exp();
        self.a * cut.stress_mpa(vb_mm) * cut.speed_m_min * cut.duty * activation * running_in
    }

    /// The wear after `dt_s` more seconds of cutting, by the midpoint rule in short steps.
    pub fn step(&self, cut: &Cut, mut vb_mm: f64, mut dt_s: f64) -> f64 {
        let cap_mm = (WEAR_CAPPED_AT * self.vb_max_mm).max(vb_mm);
        while dt_s > 0.0 && vb_mm < cap_mm {
            let rate = self.rate(cut, vb_mm);
            let step_s = dt_s.min(LARGEST_STEP * self.vb_max_mm / rate);
            vb_mm += step_s * self.rate(cut, vb_mm + rate * step_s / 2.0);
            dt_s -= step_s;
        }
        vb_mm.min(cap_mm)
    }

    /// The cutting time from one wear to another, by Simpson's rule; 0 if the second is no greater.
    pub fn time_between_s(&self, cut: &Cut, from_mm: f64, to_mm: f64) -> f64 {
        const PANELS: u32 = 8;
        if to_mm <= from_mm {
            return 0.0;
        }
        let width = (to_mm - from_mm) / f64::from(2 * PANELS);
        let weight = |i: u32| match i {
            _ if i == 0 || i == 2 * PANELS => 1.0,
            _ if i % 2 == 1 => 4.0,
            _ => 2.0,
        };
        let slowness = |i: u32| weight(i) / self.rate(cut, from_mm + width * f64::from(i));
        (0..=2 * PANELS).map(slowness).sum::<f64>() * width / 3.0
    }

    pub fn life_left_s(&self, cut: &Cut, vb_mm: f64) -> f64 {
        self.time_between_s(cut, vb_mm, self.vb_max_mm)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Regime, setup::examples::*};

    const LIFE: ToolLife = ToolLife { life_s: 1800.0, vb_max_mm: 0.3, taylor_exponent: 0.25 };

    fn stepped_life_s(law: &WearLaw, cut: &Cut, dt_s: f64) -> f64 {
        let (mut vb_mm, mut time_s) = (0.0, 0.0);
        while vb_mm < 0.3 {
            vb_mm = law.step(cut, vb_mm, dt_s);
            time_s += dt_s;
        }
        time_s
    }

    #[test]
    fn wear_runs_in_then_steadies_then_speeds_up() {
        let cut = Cut::new(&LATHE, FINISH);
        let law = WearLaw::calibrate(&cut, LIFE);
        let [fresh, steady, worn] = [0.0, 0.11, 0.3].map(|vb_mm| law.rate(&cut, vb_mm));
        assert!(fresh > 3.0 * steady && worn > 1.3 * steady);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn life_is_the_planned_life_whatever_the_step(
            milling: bool, speed_m_min in 60.0..250.0, feed_mm_rev in 0.08..0.5, life_s in 600.0..6000.0,
        ) {
            let cut = Cut::new(if milling { &MILL } else { &LATHE }, Regime { speed_m_min, feed_mm_rev, depth_mm: 1.0 });
            let law = WearLaw::calibrate(&cut, ToolLife { life_s, ..LIFE });
            let (coarse, fine) = (stepped_life_s(&law, &cut, 1.0), stepped_life_s(&law, &cut, 0.5));
            prop_assert!((coarse / life_s - 1.0).abs() < 0.005);
            prop_assert!((coarse / fine - 1.0).abs() < 0.01);
        }

        #[test]
        fn life_follows_taylors_law(milling: bool, taylor_exponent in 0.2..0.3, faster in 0.75..1.3f64) {
            prop_assume!((faster - 1.0).abs() > 0.02);
            let setup = if milling { &MILL } else { &LATHE };
            let law = WearLaw::calibrate(&Cut::new(setup, FINISH), ToolLife { taylor_exponent, ..LIFE });
            let other = Cut::new(setup, Regime { speed_m_min: 150.0 * faster, ..FINISH });
            let found = -faster.ln() / (law.life_left_s(&other, 0.0) / LIFE.life_s).ln();
            prop_assert!((found / taylor_exponent - 1.0).abs() < 0.06, "{found}");
        }

        #[test]
        fn wear_stays_finite_and_never_falls(
            speed in -3.0..9.0f64, feed in -9.0..4.0f64, vb_mm in 0.0..5.0, dt_s in 0.0..1e7,
        ) {
            let law = WearLaw::calibrate(&Cut::new(&LATHE, FINISH), LIFE);
            let cut = Cut::new(&LATHE, Regime { speed_m_min: speed.exp(), feed_mm_rev: feed.exp(), depth_mm: 1.0 });
            let after = law.step(&cut, vb_mm, dt_s);
            prop_assert!(after.is_finite() && after >= vb_mm);
        }
    }
}
