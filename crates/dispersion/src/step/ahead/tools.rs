//! One tool's next hours, with its present edge and with a fresh one.

use cutwin_api::{AlertKind, Condition, stream::Watch, time, v1::ToolWear};
use cutwin_cutting::wear::LifeLeft;
use cutwin_plant::Machine;

use super::{
    DUE_MAX, Findings,
    sizes::RegisterAhead,
    task,
    timeline::{Odds, Timeline},
};
use crate::{register::RegisterPlan, step::Work, tool::Tool};

/// A tool that has not cut for this many cycles is not in the part.
const IDLE_CYCLES: f64 = 3.0;
/// The bounds of a life over its best guess, where nothing else gives them.
const USUAL_SHARES: [f64; 2] = [0.7, 1.4];
/// An edge with life left is thrown away only for this much more [`Odds::worth`].
const WORTH_AN_EDGE: f64 = 0.05;
/// At these odds a tool is left as it is.
const GOOD_ENOUGH: f64 = 0.98;

pub(super) struct ToolAhead<'a> {
    pub(super) name: &'a str,
    pub(super) machine: &'a Machine,
    pub(super) work: &'a Work,
    pub(super) timeline: &'a Timeline,
    pub(super) tool: &'a Tool,
    pub(super) part_s: f64,
    wear: &'a ToolWear,
}

impl<'a> ToolAhead<'a> {
    pub(super) fn at_work(
        machine: &'a Machine,
        work: &'a Work,
        timeline: &'a Timeline,
    ) -> Vec<Self> {
        let since_us = work.rhythm.last_part_us - time::micros(IDLE_CYCLES * timeline.cycle_s);
        let mut tools = Vec::new();
        for (name, tool) in &work.tools {
            let is_at_work = tool.last_cut_us >= since_us || tool.worked_on_last_part;
            let is_in_use =
                is_at_work || !tool.has_ever_cut() && machine.passes_of(name).count() > 0;
            if let Some(wear) = tool.wear.as_ref().filter(|_| is_in_use) {
                let part_s = tool.cut_per_part_s.value().or(tool.mean_cut_per_part_s);
                let part_s = part_s.unwrap_or(0.0);
                tools.push(Self { name, machine, work, timeline, tool, part_s, wear });
            }
        }
        tools
    }

    pub(super) fn is_watched(&self) -> bool {
        Watch::named(&self.wear.watch) == Watch::Watched
    }

    pub(super) fn add_to(&self, found: &mut Findings) {
        let plans = RegisterPlan::of_tool(self.machine, self.name);
        let registers: Vec<RegisterAhead<'_>> =
            plans.iter().filter_map(|plan| RegisterAhead::new(self, plan, found)).collect();
        let lives = self.lives();
        if lives.is_none() {
            found.unknowns.push(match self.wear.basis_of_life().gives_life() {
                true => format!("{}'s cutting in a part has not been timed", self.name),
                false => format!("the life of {} is not known", self.name),
            });
        }
        found.has_odds |= lives.is_some() || !registers.is_empty();
        let [present, fresh] = match lives {
            Some(lives) => lives.map(|life| self.odds_of_lasting(life)),
            None => [Odds::certain(), Odds::certain()],
        };
        let as_is = registers.iter().fold(present.clone(), |odds, one| odds.and(&one.as_is));
        let kept = registers.iter().fold(present, |odds, one| odds.and(&one.corrected));
        found.as_is = as_is.and(&found.as_is);
        self.add_due(lives, &registers, found);

        // With no life known, a fresh edge cannot be said to be better.
        let is_worth_trying = lives.is_some() && kept.at_horizon() < GOOD_ENOUGH;
        let changed = is_worth_trying
            .then(|| registers.iter().fold(fresh, |odds, one| odds.and(&one.with_fresh_edge())))
            .filter(|changed| changed.gain_on(&kept) > WORTH_AN_EDGE);
        let prepared = match changed {
            Some(changed) => {
                let then = if registers.is_empty() {
                    ""
                } else {
                    ", gauge its first parts, and look here again"
                };
                let what = format!("put in a fresh edge{then}");
                found.before_leaving.push(task(AlertKind::ToolChange, self.name, &what, 0.0));
                changed
            }
            None => {
                found.before_leaving.extend(registers.into_iter().filter_map(|one| one.step));
                kept
            }
        };
        found.prepared = prepared.and(&found.prepared);
    }

    /// Of the present edge and of a fresh one. Its finish may end either before wear does.
    fn lives(&self) -> Option<[LifeLeft; 2]> {
        let ToolWear { cutting_s, life_left_s, life_left_low_s, life_left_high_s, .. } = *self.wear;
        if !self.wear.basis_of_life().gives_life() || self.part_s == 0.0 {
            return None;
        }
        let finish = &self.tool.finish;
        let present = match finish.due_in_s.filter(|due_s| *due_s < life_left_s) {
            Some(due_s) => LifeLeft::about(due_s, USUAL_SHARES),
            None => {
                LifeLeft { low_s: life_left_low_s, best_s: life_left_s, high_s: life_left_high_s }
            }
        };
        // This edge says something of the next, and so did the edges before it.
        let own_s = cutting_s + present.best_s;
        let fresh_s = match self.tool.fresh_life_s {
            Some(expected_s) if self.wear.edge_condition() != Condition::Sound => expected_s,
            Some(expected_s) => (expected_s * own_s).sqrt(),
            None => own_s,
        };
        let fresh_s = if finish.due_in_s.is_some() { fresh_s.min(own_s) } else { fresh_s };
        let shares = self.tool.fresh_life_shares.unwrap_or(USUAL_SHARES);
        Some([present, LifeLeft::about(fresh_s, shares)])
    }

    fn odds_of_lasting(&self, life: LifeLeft) -> Odds {
        let by_step =
            self.timeline.steps().map(|(_, parts)| life.odds_of_lasting(parts * self.part_s));
        Odds(by_step.collect())
    }

    fn add_due(
        &self,
        lives: Option<[LifeLeft; 2]>,
        registers: &[RegisterAhead<'_>],
        found: &mut Findings,
    ) {
        let on_the_clock_s = |life: LifeLeft| life.best_s / self.part_s * self.timeline.cycle_s;
        let [first_s, every_s] =
            lives.map_or([f64::INFINITY; 2], |lives| lives.map(on_the_clock_s));
        let mut due_s = first_s;
        for _ in 0..DUE_MAX {
            if due_s > self.timeline.horizon_s {
                break;
            }
            found.due.push(task(AlertKind::ToolChange, self.name, "change the tool", due_s));
            due_s += every_s.max(self.timeline.cycle_s);
        }
        let offsets = registers.iter().filter_map(|register| register.next_offset.clone());
        found.due.extend(offsets.filter(|offset| offset.due_in_s < first_s));
    }
}
