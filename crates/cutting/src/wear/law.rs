//! Flank wear: Usui's rate with running-in, stepped through time.

use serde::{Deserialize, Serialize};

use crate::Cut;

const ZERO_C_IN_K: f64 = 273.15;
/// A fresh edge wears this many times faster again, until its asperities are gone.
const RUNNING_IN_GAIN: f64 = 8.0;
/// The share of the wear limit over which running-in dies away.
const RUNNING_IN_SHARE: f64 = 0.1;
/// Wear is never put above this many times its limit.
const WEAR_CAPPED_AT: f64 = 7.0;
const STEPS: usize = 64;

/// What is known of an operation's tool life before any metal is cut.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ToolLife {
    /// In the programmed regime.
    pub life_s: f64,
    pub vb_max_mm: f64,
    pub taylor_exponent: f64,
}

/// `U = A · σ · v · exp(−B/θ)`, times running-in.
///
/// The law is integrated once, in the programmed regime, which gives wear against *usage*: the
/// share of a planned life that is spent. Any other regime spends it faster by the ratio of the rates.
#[derive(Clone, Debug)]
pub struct WearLaw {
    life: ToolLife,
    programmed: Cut,
    b_kelvin: f64,
    /// The usage at which wear reaches each step of the way to its limit.
    usages: [f64; STEPS + 1],
}

impl WearLaw {
    /// Sets B so that life follows Taylor's law near `programmed`, and A so that it is `life_s` there.
    pub fn calibrate(programmed: &Cut, life: ToolLife) -> Self {
        let half_worn = life.vb_max_mm / 2.0;
        let exponent_from_heat = 1.0 / life.taylor_exponent - 1.0;
        let b_kelvin = exponent_from_heat * kelvin(programmed, half_worn).powi(2)
            / programmed.kelvin_per_log_speed(half_worn);
        let mut usages = [0.0; STEPS + 1];
        for step in 0..STEPS {
            let share = (step as f64 + 0.5) / STEPS as f64;
            let running_in = 1.0 + RUNNING_IN_GAIN * (-share / RUNNING_IN_SHARE).exp();
            let rate =
                usui_ratio(b_kelvin, (programmed, share * life.vb_max_mm), (programmed, half_worn));
            usages[step + 1] = usages[step] + 1.0 / (rate * running_in);
        }
        Self {
            life,
            programmed: *programmed,
            b_kelvin,
            usages: usages.map(|usage| usage / usages[STEPS]),
        }
    }

    pub fn vb_max_mm(&self) -> f64 {
        self.life.vb_max_mm
    }

    /// The usage that one second of `cut` spends; stress and heat come from the wear so far.
    pub fn usage_per_s(&self, cut: &Cut, vb_mm: f64) -> f64 {
        let vb_mm = vb_mm.min(self.life.vb_max_mm);
        usui_ratio(self.b_kelvin, (cut, vb_mm), (&self.programmed, vb_mm)) / self.life.life_s
    }

    /// Past its limit the law is not known, and wear goes on at its mean rate.
    pub fn vb_mm(&self, usage: f64) -> f64 {
        let after = self.usages.partition_point(|reached| *reached <= usage).max(1);
        let share = match self.usages.get(after) {
            Some(to) => {
                (after as f64 - (to - usage) / (to - self.usages[after - 1])) / STEPS as f64
            }
            None => usage.min(WEAR_CAPPED_AT),
        };
        share.max(0.0) * self.life.vb_max_mm
    }

    pub fn usage(&self, vb_mm: f64) -> f64 {
        let share = (vb_mm / self.life.vb_max_mm).max(0.0);
        let step = (share * STEPS as f64) as usize;
        let within = (share * STEPS as f64).fract();
        if step >= STEPS {
            share
        } else {
            self.usages[step] + within * (self.usages[step + 1] - self.usages[step])
        }
    }

    /// The wear after `dt_s` more seconds of cutting.
    pub fn step(&self, cut: &Cut, vb_mm: f64, dt_s: f64) -> f64 {
        self.vb_mm(self.usage(vb_mm) + dt_s * self.usage_per_s(cut, vb_mm)).max(vb_mm)
    }

    /// The cutting time from one wear to another; 0 if the second is no greater.
    pub fn time_between_s(&self, cut: &Cut, from_mm: f64, to_mm: f64) -> f64 {
        (self.usage(to_mm) - self.usage(from_mm)).max(0.0)
            / self.usage_per_s(cut, (from_mm + to_mm) / 2.0)
    }

    pub fn life_left_s(&self, cut: &Cut, vb_mm: f64) -> f64 {
        self.time_between_s(cut, vb_mm, self.life.vb_max_mm)
    }
}

fn kelvin(cut: &Cut, vb_mm: f64) -> f64 {
    cut.temperature_c(vb_mm) + ZERO_C_IN_K
}

/// Usui's rate in one cut at one wear, over that in another. A cancels.
fn usui_ratio(b_kelvin: f64, this: (&Cut, f64), that: (&Cut, f64)) -> f64 {
    let sliding = |(cut, vb_mm): (&Cut, f64)| cut.stress_mpa(vb_mm) * cut.speed_m_min * cut.duty;
    let activation = b_kelvin * (1.0 / kelvin(that.0, that.1) - 1.0 / kelvin(this.0, this.1));
    sliding(this) / sliding(that) * activation.clamp(-30.0, 30.0).exp()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Regime, setup::examples::*};

    const LIFE: ToolLife = ToolLife { life_s: 1800.0, vb_max_mm: 0.3, taylor_exponent: 0.25 };

    fn stepped_life_s(law: &WearLaw, cut: &Cut, dt_s: f64) -> f64 {
        let mut vb_mm = 0.0;
        let mut time_s = 0.0;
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
        let [fresh, steady, worn] =
            [0.0, 0.11, 0.29].map(|vb_mm| law.step(&cut, vb_mm, 1.0) - vb_mm);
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
            let coarse = stepped_life_s(&law, &cut, 1.0);
            let fine = stepped_life_s(&law, &cut, 0.5);
            prop_assert!((coarse / life_s - 1.0).abs() < 0.005);
            prop_assert!((coarse / fine - 1.0).abs() < 0.01);
            let faster = Cut::new(if milling { &MILL } else { &LATHE }, Regime { speed_m_min: 1.15 * speed_m_min, feed_mm_rev, depth_mm: 1.0 });
            prop_assert!((stepped_life_s(&law, &faster, 1.0) / stepped_life_s(&law, &faster, 0.5) - 1.0).abs() < 0.01);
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
