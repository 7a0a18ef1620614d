//! Follows one feature's centre, drift and scatter through its readings.
//!
//! Several filters run side by side, from a steady process to a restless one, and each is believed
//! as far as it has foretold the readings.

use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::{
    Tolerance,
    filter::{DRIFT, Filter, GAINS, Prior, ProcessNoise},
    offsets::Offsets,
};

const PROCESS_NOISES: [ProcessNoise; 5] = [
    ProcessNoise { level: 1e-4, drift: 1e-8 },
    ProcessNoise { level: 3e-3, drift: 1e-5 },
    ProcessNoise { level: 1e-2, drift: 3e-4 },
    ProcessNoise { level: 5e-2, drift: 1e-6 },
    ProcessNoise { level: 3e-1, drift: 1e-6 },
];
/// How much of a filter's record survives each reading.
const RECORD_KEPT: f64 = 0.985;
/// A reading this many deviations from the forecast is held until the next one explains it.
const WILD: f64 = 4.0;
/// While little is known, one that is out of tolerance is held much sooner.
const WILD_IF_OUT: f64 = 2.5;
/// An edge teaches the next once it has this many readings.
const READINGS_TO_TEACH: u32 = 5;
const EDGES_REMEMBERED: f64 = 8.0;
/// An offset is taken to be entered to within this share of itself.
const OFFSET_DOUBT: f64 = 0.1;
/// For this many readings, a step can still be undone, or be reported as an offset.
const STEP_REMEMBERED: u32 = 3;

/// What physics expects of a part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    /// How far wear and heat have moved the size from that of a fresh, cold edge.
    pub worn_mm: f64,
    pub heat_mm: f64,
    /// One deviation between parts.
    pub scatter_mm: f64,
}

/// How one part was made, or will be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    /// Counted on this edge, from 1.
    pub part: u64,
    pub conditions: Conditions,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub centre_mm: f64,
    /// One deviation of the centre itself.
    pub doubt_mm: f64,
    /// One deviation between parts.
    pub scatter_mm: f64,
}

impl Estimate {
    /// One deviation of a single part about `centre_mm`.
    pub(crate) fn spread_mm(&self) -> f64 {
        self.doubt_mm.hypot(self.scatter_mm)
    }
}

/// What a reading was taken to mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Used,
    /// Too far out to act on alone.
    Held,
    /// The size has really stepped.
    Step,
    /// The advised offset was entered, though nobody said so.
    OffsetSeen,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Held {
    mark: Mark,
    size_mm: f64,
    /// How many wild readings in a row have fallen on this side.
    run: u32,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Step {
    size_mm: f64,
    /// The first part that showed it, and the count of readings by then.
    part: u64,
    at_reading: u32,
    /// It matched the advice, and is already counted among the offsets.
    counted: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tracker {
    filters: Vec<Filter>,
    log_weights: Vec<f64>,
    part: u64,
    offsets: Offsets,
    readings: u32,
    last_read_part: u64,
    held: Option<Held>,
    step: Option<Step>,
    /// The drift beyond physics that earlier edges showed, and on how many it rests.
    usual_drift_mm: f64,
    edges: f64,
    /// The sum of this edge's drift over its parts.
    drifted_mm: f64,
}

impl Tracker {
    /// `drift_mm` is the drift a part to expect beyond what physics gives.
    pub fn new(tolerance: &Tolerance, drift_mm: f64) -> Self {
        let prior = first_prior(tolerance, drift_mm);
        Self {
            filters: PROCESS_NOISES.iter().map(|noise| Filter::new(*noise, &prior)).collect(),
            log_weights: vec![0.0; PROCESS_NOISES.len()],
            part: 0,
            offsets: Offsets::default(),
            readings: 0,
            last_read_part: 0,
            held: None,
            step: None,
            usual_drift_mm: drift_mm,
            edges: 0.0,
            drifted_mm: 0.0,
        }
    }

    /// Starts a fresh edge, with no offset. What earlier edges showed of drift and gains is kept.
    pub fn change_edge(&mut self, tolerance: &Tolerance) {
        if self.readings >= READINGS_TO_TEACH {
            self.edges = (self.edges + 1.0).min(EDGES_REMEMBERED);
            self.usual_drift_mm +=
                (self.drifted_mm / self.part.max(1) as f64 - self.usual_drift_mm) / self.edges;
        }
        self.drifted_mm = 0.0;
        let mut prior = first_prior(tolerance, self.usual_drift_mm);
        let once_known = (0.4 * self.usual_drift_mm).hypot(prior.deviation[DRIFT] / 4.0);
        prior.deviation[DRIFT] =
            once_known.hypot(prior.deviation[DRIFT] / (1.0 + self.edges).powi(2));
        let mean: Vector4<f64> =
            self.weighted().map(|(weight, filter)| weight * filter.state()).sum();
        let variance: Vector4<f64> =
            self.weighted().map(|(weight, filter)| weight * filter.variances()).sum();
        for gain in GAINS {
            prior.mean[gain] = mean[gain];
            prior.deviation[gain] = (variance[gain] + (0.25 * mean[gain]).powi(2) + 0.01)
                .sqrt()
                .min(prior.deviation[gain]);
        }
        self.filters.iter_mut().for_each(|filter| filter.restart(&prior));
        self.part = 0;
        self.readings = 0;
        self.last_read_part = 0;
        self.offsets = Offsets::default();
        self.held = None;
        self.step = None;
    }

    pub fn part(&self) -> u64 {
        self.part
    }

    /// The sum of the offsets entered on this edge.
    pub fn offset_mm(&self) -> f64 {
        self.offsets.at(u64::MAX)
    }

    /// Readings used on this edge.
    pub fn readings(&self) -> u32 {
        self.readings
    }

    /// The reading that waits for another to confirm it.
    pub fn held_mm(&self) -> Option<f64> {
        self.held.map(|held| held.size_mm)
    }

    /// The mark of the part `ahead` parts on.
    pub(super) fn mark(&self, ahead: u64, conditions: Conditions) -> Mark {
        Mark { part: self.part + ahead, conditions }
    }

    /// Counts a finished part.
    pub fn finish_part(&mut self, conditions: Conditions) -> Mark {
        let mark = self.mark(1, conditions);
        self.part = mark.part;
        self.filters.iter_mut().for_each(|filter| filter.advance(&mark));
        self.drifted_mm +=
            self.weighted().map(|(weight, filter)| weight * filter.state()[DRIFT]).sum::<f64>();
        mark
    }

    /// Takes a reported offset, which applies from `first_part` on. It may be reported after the
    /// readings have shown it, and still counts once.
    pub fn offset(&mut self, change_mm: f64, first_part: u64) {
        let shown = self
            .recent_step()
            .filter(|step| (step.size_mm - change_mm).abs() < 0.4 * change_mm.abs());
        match shown {
            Some(Step { counted: true, .. }) => {}
            Some(step) => self.count_as_offset(change_mm, step.part),
            None if first_part <= self.last_read_part => {
                self.count_as_offset(change_mm, first_part);
                self.shift(0.0, 0.5 * change_mm);
            }
            None => {
                self.offsets.add(change_mm, first_part);
                self.shift(0.0, OFFSET_DOUBT * change_mm);
            }
        }
        self.step = None;
        self.held = self.held.filter(|held| {
            self.surprise_of(held).abs() > WILD * self.estimate(&held.mark).spread_mm()
        });
    }

    /// Takes an offset that is known to be in force, exactly, from the next part on.
    pub fn exact_offset(&mut self, change_mm: f64) {
        self.offsets.add(change_mm, self.part + 1);
    }

    /// Takes the reading of the part at `mark`. `advised_mm` is an offset that was asked for before
    /// that part was made, and has not been reported.
    pub fn read(
        &mut self,
        mark: &Mark,
        size_mm: f64,
        advised_mm: Option<f64>,
        tolerance: &Tolerance,
    ) -> Verdict {
        let expected = self.estimate(mark);
        let surprise = size_mm - expected.centre_mm;
        let spread = expected.spread_mm();
        // A shift explains the reading if it is twenty times likelier with the shift than without.
        let explained_by = |shift_mm: f64| {
            let with = (surprise - shift_mm) / spread.hypot(0.2 * shift_mm);
            let without = surprise / spread;
            with.abs() < 2.5 && without.powi(2) - with.powi(2) > 6.0
        };
        let undone = self.recent_step().filter(|step| !step.counted && explained_by(-step.size_mm));
        let held = self.held.take();
        let is_unsure = expected.doubt_mm > expected.scatter_mm;
        let wild = if is_unsure && tolerance.room_mm(size_mm) < 0.0 { WILD_IF_OUT } else { WILD };

        let verdict = if let Some(advised_mm) =
            advised_mm.filter(|advised_mm| explained_by(*advised_mm))
        {
            self.offsets.add(advised_mm, mark.part);
            self.shift(0.0, 0.3 * advised_mm);
            self.step = Some(Step {
                size_mm: advised_mm,
                part: mark.part,
                at_reading: self.readings,
                counted: true,
            });
            Verdict::OffsetSeen
        } else if let Some(step) = undone {
            self.shift(-step.size_mm, 0.3 * step.size_mm);
            self.step = None;
            Verdict::Step
        } else if let Some(held) = held.filter(|held| self.confirms(held, surprise, spread)) {
            self.shift(surprise, 2.0 * surprise);
            self.update(&held.mark, held.size_mm);
            self.step = Some(Step {
                size_mm: surprise,
                part: held.mark.part,
                at_reading: self.readings,
                counted: false,
            });
            Verdict::Step
        } else if surprise.abs() > (wild * spread).max(tolerance.width_mm() / 8.0) {
            let same_side = held.filter(|held| self.surprise_of(held) * surprise > 0.0);
            self.held =
                Some(Held { mark: *mark, size_mm, run: same_side.map_or(1, |held| held.run + 1) });
            // Wild readings on both sides, or early ones, mean that the scatter was guessed too low.
            for filter in &mut self.filters {
                if filter.scatter_readings() < 10.0 || (held.is_some() && same_side.is_none()) {
                    filter.learn_scatter(9.0, 0.5);
                }
            }
            return Verdict::Held;
        } else {
            Verdict::Used
        };
        self.update(mark, size_mm);
        verdict
    }

    pub fn estimate(&self, mark: &Mark) -> Estimate {
        self.estimate_by(self.weighted(), mark)
    }

    fn estimate_by<'a>(
        &self,
        weighted: impl Iterator<Item = (f64, &'a Filter)> + Clone,
        mark: &Mark,
    ) -> Estimate {
        let (centre_mm, doubt_mm) = mix(weighted.clone(), |filter| filter.centre(self.part, mark));
        let scatter: f64 =
            weighted.map(|(weight, filter)| weight * filter.scatter_variance(mark)).sum();
        Estimate {
            centre_mm: centre_mm + self.offsets.at(mark.part),
            doubt_mm,
            scatter_mm: scatter.sqrt(),
        }
    }

    /// As [`Tracker::estimate`], but with every offset in force, even one that comes too late for
    /// that part: it is not to be asked for again.
    pub(super) fn forecast(&self, marks: &[Mark]) -> Vec<Estimate> {
        let weighted: Vec<_> = self.weighted().collect();
        let forecast = |mark: &Mark| {
            let estimate = self.estimate_by(weighted.iter().copied(), mark);
            Estimate {
                centre_mm: estimate.centre_mm + self.offset_mm() - self.offsets.at(mark.part),
                ..estimate
            }
        };
        marks.iter().map(forecast).collect()
    }

    /// How far the centre moves between two marks, and one deviation of that.
    pub(super) fn travel_mm(&self, from: &Mark, to: &Mark) -> (f64, f64) {
        mix(self.weighted(), |filter| filter.travel(from, to))
    }

    /// How many readings the scatter rests on.
    pub(super) fn scatter_readings(&self) -> f64 {
        self.weighted().map(|(weight, filter)| weight * filter.scatter_readings()).sum()
    }

    /// A second reading like the held one is a real step. So is a third on the same side, however
    /// unlike: the size is then running away.
    fn confirms(&self, held: &Held, surprise: f64, spread: f64) -> bool {
        let first = self.surprise_of(held);
        let alike = (first - surprise).abs() < 3.0 * spread + 0.1 * first.abs();
        first * surprise > 0.0 && surprise.abs() > 2.5 * spread && (alike || held.run >= 2)
    }

    fn surprise_of(&self, held: &Held) -> f64 {
        held.size_mm - self.estimate(&held.mark).centre_mm
    }

    fn recent_step(&self) -> Option<Step> {
        self.step.filter(|step| self.readings - step.at_reading <= STEP_REMEMBERED)
    }

    /// Books a shift that the level already holds as an offset instead.
    fn count_as_offset(&mut self, change_mm: f64, first_part: u64) {
        self.offsets.add(change_mm, first_part);
        self.shift(-change_mm, 0.0);
    }

    fn shift(&mut self, by_mm: f64, doubt_mm: f64) {
        self.filters.iter_mut().for_each(|filter| filter.shift(by_mm, doubt_mm));
    }

    fn update(&mut self, mark: &Mark, size_mm: f64) {
        let size_mm = size_mm - self.offsets.at(mark.part);
        for (filter, log_weight) in self.filters.iter_mut().zip(&mut self.log_weights) {
            *log_weight = RECORD_KEPT * *log_weight + filter.update(self.part, mark, size_mm);
        }
        let best = self.log_weights.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = self.log_weights.iter().map(|log_weight| (log_weight - best).exp()).sum();
        // The floor lets a filter that was long wrong take over quickly when the process changes.
        self.log_weights
            .iter_mut()
            .for_each(|log_weight| *log_weight = (*log_weight - best - total.ln()).max(-7.0));
        self.readings = self.readings.saturating_add(1);
        self.last_read_part = self.last_read_part.max(mark.part.min(self.part));
    }

    fn weighted(&self) -> impl Iterator<Item = (f64, &Filter)> + Clone {
        let total: f64 = self.log_weights.iter().map(|log_weight| log_weight.exp()).sum();
        self.log_weights.iter().map(move |log_weight| log_weight.exp() / total).zip(&self.filters)
    }
}

/// The mean and deviation of the filters' mixture, given each one's mean and variance.
fn mix<'a>(
    weighted: impl Iterator<Item = (f64, &'a Filter)>,
    moments: impl Fn(&Filter) -> (f64, f64),
) -> (f64, f64) {
    let mut total = 0.0;
    let mut mean = 0.0;
    let mut spread = 0.0;
    for (weight, filter) in weighted {
        let (value, variance) = moments(filter);
        total += weight;
        let deviation = value - mean;
        mean += weight / total * deviation;
        spread += weight * (variance + deviation * (value - mean));
    }
    (mean, spread.max(0.0).sqrt())
}

/// An edge is set to about the aim, and physics is right to within about its own size.
fn first_prior(tolerance: &Tolerance, drift_mm: f64) -> Prior {
    let width_mm = tolerance.width_mm();
    Prior {
        mean: Vector4::new(tolerance.aim_mm(), drift_mm, 1.0, 1.0),
        deviation: Vector4::new(width_mm / 6.0, width_mm / 100.0, 0.7, 1.5),
    }
}
