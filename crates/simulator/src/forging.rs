//! A lathe that roughs an uneven forging, followed by the millisecond, for trying a feed loop.

use std::collections::VecDeque;

use cutwin_api::v1::Sample;

use crate::dice::Dice;

const STEP_S: f64 = 0.001;
const RPM: f64 = 800.0;
const FEED_MM_REV: f64 = 0.35;
const TRAVEL_MM_S: f64 = RPM * FEED_MM_REV / 60.0;
const LENGTH_MM: f64 = 110.0;
/// A load counts as an overload above this many times its limit.
const OVERLOAD: f64 = 1.1;

/// One job: its stock, its material, and its machine's drive and meter.
#[derive(Debug)]
pub struct Forging {
    /// Positions and depths, joined by straight lines.
    stock_mm: Vec<(f64, f64)>,
    kw_per_mm: f64,
    feed_exponent: f64,
    idle_kw: f64,
    drive_lag_s: f64,
    meter_lag_s: f64,
    link_delay_ms: u64,
    noise: f64,
    pub sample_ms: u64,
    dice: Dice,
    clock_ms: u64,
}

/// How one part went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Roughing {
    pub time_s: f64,
    pub overloaded_s: f64,
    /// All that the override has moved, up and down.
    pub travel: f64,
    /// With the load always just at its limit, and at the one feed that is safe everywhere.
    pub ideal_s: f64,
    pub safe_fixed_s: f64,
    pub programmed_s: f64,
    pub programmed_overloaded_s: f64,
}

impl Forging {
    pub const LIMIT_KW: f64 = 5.0;
    pub const OVERRIDES: [f64; 2] = [0.4, 1.4];
    /// It says nothing true of the stock or of its hardness.
    pub const PLANT_FILE: &str = "[[machine]]\nid = \"lathe\"\noperations = [\"rough\"]\n\
        [[operation]]\nid = \"rough\"\ntool = \"T1\"\nmaterial = \"41Cr4\"\ndiameter_mm = 44\n\
        depth_mm = 2\nspeed_m_min = 110\nfeed_mm_rev = 0.35\n\
        adaptive_feed = { power_limit_kw = 5, min_pct = 40, max_pct = 140 }\n";

    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed, 0);
        let mut stock_mm = vec![(0.0, 0.0), (5.0, 0.0)];
        let mut at_mm = 5.0;
        while at_mm < LENGTH_MM {
            let depth_mm = if dice.chance(0.2) { 0.0 } else { dice.between(0.8, 3.6) };
            at_mm += dice.between(0.5, 7.0);
            stock_mm.push((at_mm, depth_mm));
            at_mm += dice.between(5.0, 16.0);
            stock_mm.push((at_mm, depth_mm));
        }
        Self {
            stock_mm,
            kw_per_mm: 1.45 * dice.between(0.8, 1.35),
            feed_exponent: dice.between(0.68, 0.9),
            idle_kw: dice.between(0.3, 0.9),
            drive_lag_s: dice.between(0.02, 0.2),
            meter_lag_s: dice.between(0.01, 0.08),
            link_delay_ms: dice.between(2.0, 25.0) as u64,
            noise: dice.between(0.005, 0.03),
            sample_ms: [100, 50, 20, 10, 4, 1][dice.between(0.0, 6.0) as usize],
            dice,
            clock_ms: 0,
        }
    }

    fn depth_mm(&self, at_mm: f64) -> f64 {
        let next = self.stock_mm.partition_point(|(known_mm, _)| *known_mm <= at_mm);
        let (from_mm, from) = self.stock_mm[next - 1];
        let (to_mm, to) = self.stock_mm[next];
        from + (to - from) * (at_mm - from_mm) / (to_mm - from_mm)
    }

    /// Cuts the next part, which is a little heavier or lighter than the last and not quite in the
    /// same place. `advise` gets each sample with its time in milliseconds, and may return an override.
    pub fn cut(&mut self, mut advise: impl FnMut(u64, &Sample) -> Option<f64>) -> Roughing {
        let kw_per_mm = self.kw_per_mm * self.dice.factor(0.04);
        let shift_mm = self.dice.between(0.0, 0.8);
        let mut part = self.baselines(kw_per_mm, shift_mm);
        let mut at_mm = shift_mm;
        let mut actual = 1.0f64;
        let mut advised = 1.0;
        let mut metered_kw = self.idle_kw;
        let mut on_the_way = VecDeque::new();
        while at_mm < LENGTH_MM {
            while let Some((_, share)) =
                on_the_way.pop_front_if(|(due_ms, _)| *due_ms <= self.clock_ms)
            {
                advised = share;
            }
            let moved = (advised - actual) * STEP_S / self.drive_lag_s;
            actual += moved;
            part.travel += moved.abs();
            let load_kw =
                self.idle_kw + kw_per_mm * self.depth_mm(at_mm) * actual.powf(self.feed_exponent);
            metered_kw += (load_kw - metered_kw) * STEP_S / self.meter_lag_s;
            if self.clock_ms.is_multiple_of(self.sample_ms) {
                let sample = Sample {
                    tool: "T1".into(),
                    spindle_rpm: Some(RPM),
                    feed_mm_rev: Some(FEED_MM_REV * actual),
                    override_pct: Some(100.0 * actual),
                    power_kw: Some(metered_kw * self.dice.factor(self.noise)),
                    ..Sample::default()
                };
                let due_ms = self.clock_ms + self.link_delay_ms;
                on_the_way.extend(advise(self.clock_ms, &sample).map(|share| (due_ms, share)));
            }
            part.time_s += STEP_S;
            part.overloaded_s += if load_kw > OVERLOAD * Self::LIMIT_KW { STEP_S } else { 0.0 };
            at_mm += TRAVEL_MM_S * actual * STEP_S;
            self.clock_ms += 1;
        }
        self.clock_ms += 10_000;
        part
    }

    fn baselines(&self, kw_per_mm: f64, shift_mm: f64) -> Roughing {
        let mut part = Roughing::default();
        let mut slowest = f64::MAX;
        let slice_s = 0.02 / TRAVEL_MM_S;
        for slice in 0..((LENGTH_MM - shift_mm) / 0.02) as u32 {
            let cutting_kw = kw_per_mm * self.depth_mm(shift_mm + 0.02 * f64::from(slice));
            let allowed =
                ((Self::LIMIT_KW - self.idle_kw) / cutting_kw).powf(1.0 / self.feed_exponent);
            let best = allowed.clamp(Self::OVERRIDES[0], Self::OVERRIDES[1]);
            slowest = slowest.min(best);
            part.ideal_s += slice_s / best;
            part.programmed_s += slice_s;
            let is_over = self.idle_kw + cutting_kw > OVERLOAD * Self::LIMIT_KW;
            part.programmed_overloaded_s += if is_over { slice_s } else { 0.0 };
        }
        Roughing { safe_fixed_s: part.programmed_s / slowest, ..part }
    }
}
