//! Takes readings, offsets and their undoing, and tells of readings that cannot be used.

use cutwin_alerts::{
    Cause,
    sizes::{self, Unused},
};
use cutwin_api::{
    AlertKind, Undone,
    stream::RefusedReading,
    v1::{Gauge, Offset, Undo},
};
use cutwin_cutting::size::{Evidence, OffsetReport};
use cutwin_plant::Feature;

use super::{Turn, review_sizes::about};
use crate::register::{Advised, Arrival, Placing, RegisterPlan};

/// One reading that cannot be used is a slip. This many running are a fault.
const UNUSED_TO_ALERT: u32 = 3;
/// After this many parts that its tool did not cut, a reading is no longer taken for a second one.
const MOVED_ON_BY_PARTS: u64 = 2;
const UNKNOWN_NAMES: Cause<'static> =
    Cause { kind: AlertKind::ReadingsUnused, tool: "", feature: None };

impl<'a> Turn<'a> {
    fn plan_of(&self, operation: &str, feature: &str) -> Option<(RegisterPlan<'a>, &'a Feature)> {
        let (operation, feature) = self.machine.feature(operation, feature)?;
        Some((RegisterPlan::of(self.machine, operation, feature), feature))
    }

    pub(super) fn advised(&self, plan: &RegisterPlan<'_>) -> Option<Advised> {
        let open =
            self.posting.board.find(about(AlertKind::OffsetCorrection, plan, plan.lead()))?;
        Some(Advised {
            change_mm: plan.lead().register_sign * open.alert.change_mm?,
            since_us: open.raised_us,
        })
    }

    pub(super) fn gauge(&mut self, operation: &str, gauge: &Gauge) {
        let Some((plan, feature)) = self.plan_of(operation, &gauge.feature) else { return };
        let is_asked_for = |kind: AlertKind| {
            plan.features()
                .iter()
                .any(|one| self.posting.board.find(about(kind, &plan, one)).is_some())
        };
        let was_asked_for =
            is_asked_for(AlertKind::GaugeRequest) || is_asked_for(AlertKind::SizeJump);
        let (register, _, rhythm) = self.work.register(self.machine, &plan);
        let arrival = Arrival {
            feature: feature.id.clone(),
            size_mm: gauge.value_mm,
            serial: gauge.part.clone(),
            time_us: self.given_us,
            machine_us: self.time_us,
            has_machine_moved_on: rhythm.parts >= register.machine_parts + MOVED_ON_BY_PARTS,
        };
        if let Some(size) = register.sizes.get_mut(&feature.id) {
            // A request that stays open hides the routine, unless every part is read.
            size.note_arrival(
                size.forecast.readings > 0 && (!was_asked_for || size.is_read_on_every_part()),
            );
        }
        self.read(&plan, feature, &arrival, true);
        self.review_register(&plan);
        self.review_tool(plan.tool());
        if self.work.unknown_names > 0 && !self.is_a_size_unread() {
            self.work.unknown_names = 0;
            self.posting.clear(UNKNOWN_NAMES, "the readings are used again");
        }
    }

    /// For after a part has been counted.
    pub(super) fn read_waiting(&mut self, plan: &RegisterPlan<'_>) {
        for arrival in self.work.register(self.machine, plan).0.take_waiting() {
            let Some(feature) = plan.features().into_iter().find(|one| one.id == arrival.feature)
            else {
                continue;
            };
            self.read(plan, feature, &arrival, false);
        }
    }

    fn read(
        &mut self,
        plan: &RegisterPlan<'_>,
        feature: &Feature,
        arrival: &Arrival,
        may_wait: bool,
    ) {
        let advised = self.advised(plan);
        let (register, ..) = self.work.register(self.machine, plan);
        let placing = register.read(plan, feature, arrival, advised, may_wait);
        if advised.is_some_and(|advised| register.story().has_seen_entered(advised.change_mm)) {
            let why = format!("the readings show that {} was moved", feature.id);
            self.posting.clear(about(AlertKind::OffsetCorrection, plan, plan.lead()), &why);
        }
        let Some(size) = register.sizes.get_mut(&feature.id) else { return };
        size.forecast.passed_over +=
            u64::from(matches!(placing, Placing::PassedOver | Placing::Unused(_)));
        match placing {
            Placing::Used => {
                size.unused_run = 0;
                self.posting.clear(
                    about(AlertKind::ReadingsUnused, plan, feature),
                    "the readings are used again",
                );
            }
            Placing::Waiting | Placing::PassedOver => {}
            // The last job's parts may still be coming to the gauge.
            Placing::Unused(Unused::NoParts)
                if self.machine.names_program(self.program)
                    && !self.machine.runs(plan.operation()) => {}
            Placing::Unused(Unused::NoParts) if !self.machine.runs(plan.operation()) => {
                self.count_unused(plan, feature, &Unused::UnknownProgram(self.program.to_owned()));
            }
            Placing::Unused(why) | Placing::Doubtful(why) => self.count_unused(plan, feature, &why),
        }
    }

    fn count_unused(&mut self, plan: &RegisterPlan<'_>, feature: &Feature, why: &Unused) {
        let (register, ..) = self.work.register(self.machine, plan);
        let Some(size) = register.sizes.get_mut(&feature.id) else { return };
        size.unused_run = size.unused_run.saturating_add(1);
        // A gauge is found stuck only after several readings.
        if size.unused_run >= UNUSED_TO_ALERT || matches!(why, Unused::Stuck { .. }) {
            let cause = about(AlertKind::ReadingsUnused, plan, feature);
            self.posting.post(cause, sizes::unused(Some(&feature.id), why, self.machine.units));
        }
    }

    pub(super) fn refused_reading(&mut self, refused: &RefusedReading) {
        let why = Unused::Refused(refused.reason.clone());
        if let Some((plan, feature)) = self.plan_of("", &refused.feature) {
            return self.count_unused(&plan, feature, &why);
        }
        // A gauge may well measure more than the twin watches.
        if self.is_a_size_unread() || self.machine.features().next().is_none() {
            self.work.unknown_names = self.work.unknown_names.saturating_add(1);
            if self.work.unknown_names >= UNUSED_TO_ALERT {
                self.posting.post(UNKNOWN_NAMES, sizes::unused(None, &why, self.machine.units));
            }
        }
    }

    fn is_a_size_unread(&self) -> bool {
        let is_unread = |plan: &RegisterPlan<'_>| {
            plan.features().iter().any(|feature| {
                let size = self.work.known_size(plan, feature);
                size.is_none_or(|size| {
                    size.read_parts.is_empty() || size.is_reading_overdue(feature)
                })
            })
        };
        RegisterPlan::running(self.machine).iter().any(is_unread)
    }

    pub(super) fn offset(&mut self, operation: &str, offset: &Offset) {
        let Some((plan, feature)) = self.plan_of(operation, &offset.feature) else { return };
        let advised = self.advised(&plan);
        let change_mm = feature.register_sign * offset.change_mm;
        // Nobody enters an offset before it is asked for: such a date comes from a slow clock.
        let is_answer = |advised: &Advised| (advised.change_mm - change_mm).abs() < 1e-9;
        let is_misdated = advised.filter(is_answer).is_some_and(|one| self.time_us < one.since_us);
        let entered_us = if is_misdated { self.posting.time_us } else { self.time_us };
        let (register, tool, _) = self.work.register(self.machine, &plan);
        let report = OffsetReport {
            change_mm,
            advised_mm: advised.filter(|one| one.since_us <= entered_us).map(|one| one.change_mm),
            is_next_part_cut: tool.had_cut_this_part(entered_us),
            is_from_control: offset.from_control,
        };
        if !register.offset(&plan, report, self.given_us, entered_us, tool.edge_started_us()) {
            if let Some(size) = register.sizes.get_mut(&feature.id) {
                size.forecast.passed_over += 1;
            }
            return;
        }
        let done =
            format!("{} was moved by {}", feature.id, self.machine.units.signed(offset.change_mm));
        self.posting.clear(about(AlertKind::OffsetCorrection, &plan, plan.lead()), &done);
        self.review_register(&plan);
        self.review_tool(plan.tool());
    }

    /// False if it is of a reading or an offset that is not among those kept.
    pub(super) fn undo(&mut self, operation: &str, undo: &Undo) -> bool {
        let Some((plan, feature)) = self.plan_of(operation, &undo.feature) else { return true };
        let is_it = |time_us: i64, evidence: &Evidence| {
            let is_of_kind = match (undo.undone(), evidence) {
                (Some(Undone::Gauge), Evidence::Reading(reading)) => reading.size == feature.id,
                (Some(Undone::Offset), Evidence::Offset(_)) => true,
                _ => false,
            };
            is_of_kind && undo.is_for(time_us)
        };
        let (register, ..) = self.work.register(self.machine, &plan);
        if !register.undo(&plan, is_it) {
            return false;
        }
        register.awaits_reading = false;
        self.review_register(&plan);
        self.review_tool(plan.tool());
        true
    }
}
