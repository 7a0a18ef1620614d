//! One register's sizes in the next hours, and the offset that gives them the best odds.

use cutwin_alerts::sizes::{size_change, to_key_in};
use cutwin_api::{AlertKind, v1::ShiftTask};
use cutwin_cutting::size::{Estimate, Mark, Stretch, Tracker, warmth_after};
use cutwin_plant::{Feature, Operation};

use super::{Findings, task, timeline::Odds, tools::ToolAhead};
use crate::register::{Register, RegisterPlan};

/// An offset is asked for only for this much more [`Odds::worth`].
const WORTH_AN_OFFSET: f64 = 0.02;
const OFFSETS_TRIED: i32 = 8;
/// No offset is advised while other stories of the register have this much weight.
const DOUBT_MAX: f64 = 0.05;
/// The readings that a fresh edge is taken to get before the machine is left.
const FIRST_READINGS: f64 = 2.0;

pub(super) struct RegisterAhead<'a> {
    ahead: &'a ToolAhead<'a>,
    sizes: Vec<SizeAhead<'a>>,
    pub(super) as_is: Odds,
    /// After `step`.
    pub(super) corrected: Odds,
    pub(super) step: Option<ShiftTask>,
    pub(super) next_offset: Option<ShiftTask>,
}

struct SizeAhead<'a> {
    operation: &'a Operation,
    feature: &'a Feature,
    tracker: &'a Tracker,
    path: Vec<Stretch>,
}

impl<'a> RegisterAhead<'a> {
    /// `None` if none of its sizes has been read on this edge. Each such size is noted.
    pub(super) fn new(
        ahead: &'a ToolAhead<'a>,
        plan: &RegisterPlan<'a>,
        found: &mut Findings,
    ) -> Option<Self> {
        let mut sizes = Vec::new();
        for &(operation, feature) in &plan.members {
            match ahead.work.tracker(plan, feature).filter(|tracker| tracker.readings() > 0) {
                Some(tracker) => {
                    let vb_mm = ahead.tool.course(operation).1;
                    let path = path(ahead, operation, feature, tracker, vb_mm);
                    sizes.push(SizeAhead { operation, feature, tracker, path });
                }
                None => {
                    found.unknowns.push(format!("{} has not been gauged on this edge", feature.id));
                    found.before_leaving.push(gauge(ahead.name, feature));
                }
            }
        }
        let register = ahead.work.known_register(plan)?;
        let lead = sizes.first()?.feature;
        let as_is = odds(&sizes, 0.0);
        let mut corrected = as_is.clone();
        let mut step = None;
        if is_in_doubt(register, &sizes) {
            step = Some(gauge(ahead.name, lead));
        } else if let Some((change_mm, odds)) = best_offset(&sizes, register.story().offset_mm())
            && odds.gain_on(&as_is) > WORTH_AN_OFFSET
        {
            let change = size_change(lead, change_mm);
            let what = format!("add {} for {}", to_key_in(&change, ahead.machine.units), lead.id);
            step = Some(ShiftTask {
                feature: Some(lead.id.clone()),
                change: Some(change),
                ..task(AlertKind::OffsetCorrection, ahead.name, &what, 0.0)
            });
            corrected = odds;
        }
        let next_offset = sizes.iter().filter_map(|size| size.next_offset(ahead, plan));
        let next_offset = next_offset.min_by(|a, b| a.due_in_s.total_cmp(&b.due_in_s));
        Some(Self { ahead, sizes, as_is, corrected, step, next_offset })
    }

    /// With the edge set to its aim, read a few times, and given its best offset.
    pub(super) fn with_fresh_edge(&self) -> Odds {
        let mut sizes = Vec::new();
        for size in &self.sizes {
            let tolerance = &size.feature.control.tolerance;
            let mut tracker = size.tracker.clone();
            tracker.change_edge(tolerance);
            let mut path = path(self.ahead, size.operation, size.feature, &tracker, 0.0);
            let Some(first) = path.first().map(|first| first.estimate) else { continue };
            for Stretch { estimate, .. } in &mut path {
                let of_drift = (estimate.doubt_mm.powi(2) - first.doubt_mm.powi(2)).max(0.0);
                estimate.doubt_mm = (of_drift + first.scatter_mm.powi(2) / FIRST_READINGS).sqrt();
                estimate.centre_mm += tolerance.aim_mm() - first.centre_mm;
            }
            sizes.push(SizeAhead { path, ..*size });
        }
        best_offset(&sizes, 0.0).map_or_else(|| odds(&sizes, 0.0), |(_, odds)| odds)
    }
}

impl SizeAhead<'_> {
    fn next(&self) -> Option<&Estimate> {
        self.path.first().map(|first| &first.estimate)
    }

    /// As the alerts have it, where they look that far.
    fn next_offset(&self, ahead: &ToolAhead<'_>, plan: &RegisterPlan<'_>) -> Option<ShiftTask> {
        let doubt_mm = self.next()?.doubt_mm;
        let is_due =
            |one: &Stretch| self.feature.control.is_due(&Estimate { doubt_mm, ..one.estimate });
        let far_parts = || {
            let mut steps = ahead.timeline.steps().zip(&self.path);
            steps.find(|(_, stretch)| is_due(stretch)).map(|((before, _), _)| before)
        };
        let near_parts = ahead.work.known_size(plan, self.feature)?.forecast.due_in_parts;
        let due_s = near_parts.map(f64::from).or_else(far_parts)? * ahead.timeline.cycle_s;
        let what = match self.feature.control.max_total_mm {
            0.0 => format!("{} nears its limit", self.feature.id),
            _ => format!("correct {}", self.feature.id),
        };
        let due = task(AlertKind::OffsetCorrection, ahead.name, &what, due_s);
        Some(ShiftTask { feature: Some(self.feature.id.clone()), ..due })
            .filter(|_| due_s <= ahead.timeline.horizon_s)
    }
}

fn gauge(tool: &str, feature: &Feature) -> ShiftTask {
    let what = format!("gauge {} on the next part, and look here again", feature.id);
    ShiftTask {
        feature: Some(feature.id.clone()),
        ..task(AlertKind::GaugeRequest, tool, &what, 0.0)
    }
}

/// Whether one mistake could explain where the sizes seem to stand.
fn is_in_doubt(register: &Register, sizes: &[SizeAhead<'_>]) -> bool {
    let story = register.story();
    let rivals: f64 = register.ledger.belief().rivals().map(|(chance, _)| chance).sum();
    register.awaits_reading
        || rivals > DOUBT_MAX
        || story.odd_reading().is_some()
        || sizes.iter().any(|size| story.support(&size.feature.id) < 2)
}

/// From an edge that is worn to `vb_mm`.
fn path(
    ahead: &ToolAhead<'_>,
    operation: &Operation,
    feature: &Feature,
    tracker: &Tracker,
    mut vb_mm: f64,
) -> Vec<Stretch> {
    let (cut, _, pace) = ahead.tool.course(operation);
    let mut worn_for_parts = 0.0;
    let mut path = Vec::new();
    for (before, by_end) in ahead.timeline.steps() {
        let middle = f64::midpoint(before, by_end);
        let cut_s = (middle - std::mem::replace(&mut worn_for_parts, middle)) * ahead.part_s;
        vb_mm = operation.wear_law.step(&cut, vb_mm, pace * cut_s);
        let warmth = warmth_after(ahead.work.rhythm.warmth, 0.0, middle * ahead.timeline.cycle_s);
        let conditions = feature.physics.conditions(&operation.setup, &cut, vb_mm, warmth);
        let mark = Mark { part: tracker.part() + 1 + middle as u64, conditions };
        path.push(Stretch { parts: by_end - before, estimate: tracker.with_every_offset(&mark) });
    }
    path
}

/// With the register changed by `change_mm`.
fn odds(sizes: &[SizeAhead<'_>], change_mm: f64) -> Odds {
    sizes.iter().fold(Odds::certain(), |odds, SizeAhead { feature, path, .. }| {
        odds.and(&Odds(feature.control.odds_of_holding(path, feature.register_sign * change_mm)))
    })
}

/// Of the changes of the register that no alert would ask to take back.
fn best_offset(sizes: &[SizeAhead<'_>], entered_mm: f64) -> Option<(f64, Odds)> {
    let lead = &sizes.first()?.feature.control;
    let is_allowed = |change_mm: &f64| {
        sizes.iter().all(|size| {
            let control = &size.feature.control;
            let own_mm = size.feature.register_sign * change_mm;
            (entered_mm + change_mm).abs() <= control.max_total_mm
                && size.next().is_some_and(|next| control.allows_change(next, own_mm))
        })
    };
    let most_steps = (lead.tolerance.width_mm() / lead.resolution_mm).ceil().min(1e4) as i32;
    let changes = (-most_steps..=most_steps).map(|steps| f64::from(steps) * lead.resolution_mm);
    let allowed: Vec<f64> = changes.filter(is_allowed).collect();
    let last = allowed.len().checked_sub(1)? as i32;
    let tried = (0..=OFFSETS_TRIED).map(|nth| allowed[(nth * last / OFFSETS_TRIED) as usize]);
    let scored = tried.map(|change_mm| (change_mm, odds(sizes, change_mm)));
    scored.max_by(|a, b| a.1.worth().total_cmp(&b.1.worth()))
}
