//! A finishing job whose true behaviour is known, for trying a search by trial cuts.

use std::fmt::Write;

use crate::dice::Dice;

/// Feed, speed and depth.
const FACTORS: [(&str, f64, f64); 3] =
    [("feed", 0.06, 0.4), ("speed", 90.0, 260.0), ("depth", 0.3, 1.2)];
const OUTPUTS: [&str; 3] = ["ra", "size", "power"];

/// Each output is a sum of parts, and so no power law.
#[derive(Debug)]
pub struct TrialJob {
    /// Depth and power count only where there are three.
    count: usize,
    shape: [f64; 4],
    start: [f64; 3],
    limits: [f64; 3],
    dice: Dice,
}

impl TrialJob {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed, 0);
        let shape = [
            dice.between(0.1, 0.5),
            dice.between(0.4, 1.6),
            dice.between(0.3, 0.9),
            dice.between(1.2, 2.2),
        ];
        let start = [dice.between(0.1, 0.18), dice.between(120.0, 170.0), dice.between(0.45, 0.7)];
        let mut job = Self {
            count: if dice.chance(0.3) { 3 } else { 2 },
            shape,
            start,
            limits: [0.0; 3],
            dice,
        };
        let at_start = job.truth(&start[..job.count]);
        // One job in five starts with an output over its limit.
        let over =
            if job.dice.chance(0.2) { Some(job.dice.between(0.0, 2.0) as usize) } else { None };
        for (index, value) in at_start.iter().enumerate() {
            let (low, high) = if over == Some(index) { (0.75, 0.95) } else { (1.1, 1.8) };
            job.limits[index] = value * job.dice.between(low, high);
        }
        job
    }

    fn truth(&self, regime: &[f64]) -> Vec<f64> {
        let feed = regime[0];
        let speed = regime[1];
        let depth = regime.get(2).copied().unwrap_or(self.start[2]);
        let [tearing, nose_mm, heat, heat_exponent] = self.shape;
        let force = depth * (0.04 + feed);
        let ra = 1000.0 * feed * feed / (31.2 * nose_mm)
            + tearing * (1.0 + 2.0 * (-speed / 90.0).exp())
            + 0.1 * depth;
        let size = 60.0 * force + 10.0 * heat * (speed / 150.0).powf(heat_exponent);
        [ra, size, 0.2 + force * speed / 18.0][..self.count].to_vec()
    }

    /// The most that any output is over its limit, as a ratio.
    pub fn worst(&self, regime: &[f64]) -> f64 {
        self.truth(regime)
            .iter()
            .zip(self.limits)
            .map(|(value, limit)| value / limit)
            .fold(0.0, f64::max)
    }

    /// Each output's readings, with one deviation of `noise` as a share.
    pub fn measure(&mut self, regime: &[f64], repeats: u32, noise: f64) -> Vec<Vec<f64>> {
        let truth = self.truth(regime);
        truth
            .iter()
            .map(|value| (0..repeats).map(|_| value * self.dice.factor(noise)).collect())
            .collect()
    }

    /// The largest product of the factors that the limits allow, by searching a fine grid.
    pub fn best_production(&self) -> f64 {
        let grid = |(_, low, high): (&str, f64, f64), count: u32| {
            (0..=count).map(move |step| low * (high / low).powf(f64::from(step) / f64::from(count)))
        };
        let feeds: Vec<f64> = grid(FACTORS[0], 2000).collect();
        let depths: Vec<f64> =
            if self.count == 3 { grid(FACTORS[2], 60).collect() } else { vec![1.0] };
        let best = |(speed, depth): (f64, f64)| {
            let allowed = feeds
                .partition_point(|feed| self.worst(&[*feed, speed, depth][..self.count]) <= 1.0);
            feeds[..allowed].last().map_or(0.0, |feed| feed * speed * depth)
        };
        grid(FACTORS[1], 200)
            .flat_map(|speed| depths.iter().map(move |depth| (speed, *depth)))
            .map(best)
            .fold(0.0, f64::max)
    }

    /// What an engineer would write, with each exponent 30 % too high or too low.
    pub fn setup_file(&mut self) -> String {
        let start = &self.start[..self.count];
        let mut text = String::new();
        for ((name, min, max), start) in FACTORS.iter().zip(start) {
            let _ = writeln!(
                text,
                "[[factor]]\nname = {name:?}\nstart = {start}\nmin = {min}\nmax = {max}"
            );
        }
        for (output, name) in OUTPUTS.iter().enumerate().take(self.count) {
            let _ = writeln!(text, "[[output]]\nname = {name:?}\nmax = {}", self.limits[output]);
            for (factor, (name, ..)) in FACTORS.iter().enumerate().take(self.count) {
                let mut near = start.to_vec();
                near[factor] *= 1.001;
                let exponent =
                    (self.truth(&near)[output] / self.truth(start)[output] - 1.0) * 1000.0;
                let _ = writeln!(
                    text,
                    "exponents.{name} = {}",
                    exponent * if self.dice.chance(0.5) { 1.3 } else { 0.7 }
                );
            }
        }
        text
    }
}
