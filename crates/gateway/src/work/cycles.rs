//! Finds the cycles of one program, from its stops and its order of tools.
//!
//! Work adds up over stops until it amounts to the program's usual cycle. So a cycle that is reset
//! and resumed is one, and running one tool again is none.

use serde::{Deserialize, Serialize};

use super::{
    pattern::Pattern,
    run::{Run, Visit},
};

/// A run with less cutting is a positioning move, or a slip of the hand.
const LEAST_CUTTING_S: f64 = 2.0;
const UNFINISHED_MAX: usize = 8;
/// A program that ends after no more rounds than this, with other tools, only repeats some work.
const ROUNDS_IN_ONE_PART_MAX: u32 = 3;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct CycleFinder {
    pub(super) pattern: Option<Pattern>,
    /// The runs that have stopped since the last cycle, without making one.
    unfinished: Vec<Run>,
    run: Run,
    /// The cycles since the program last stopped.
    rounds: u32,
}

impl CycleFinder {
    /// Leaves the work of the program before. A run that has not cut yet is the new program's.
    pub(super) fn change_program(&mut self, pattern: Option<Pattern>) {
        let run = std::mem::take(&mut self.run);
        let run = if run.cutting_s() > 0.0 { Run::default() } else { run };
        *self = Self { pattern, run, ..Self::default() };
    }

    pub(super) fn cutting_s(&self) -> f64 {
        self.run.cutting_s()
    }

    /// The machine was out of sight for `unseen_s`, while it may have run.
    pub(super) fn miss(&mut self, unseen_s: f64) {
        self.run.is_start_unseen |= self.run.cutting_s() == 0.0;
        self.run.is_end_unseen = true;
        self.run.unseen_s += unseen_s;
    }

    /// Takes a visit that is over, and gives the cycles that it shows in a program that loops.
    pub(super) fn add_visit(&mut self, visit: Visit) -> Vec<Run> {
        self.run.is_end_unseen &= visit.cutting_s == 0.0;
        self.run.add(visit);
        if self.pattern.as_ref().is_some_and(|pattern| pattern.loops) && self.is_round_done() {
            return vec![self.take_round()];
        }
        self.find_loop()
    }

    /// A tool begins to cut. If the order has started over, the cycle before ended with no stop, or
    /// out of sight.
    pub(super) fn begin_cut(&mut self, tool: &str) -> Option<Run> {
        let usual = &self.pattern.as_ref()?.cycle;
        let place = usual.place_of(tool)?;
        let was_end_seen = !self.run.is_end_unseen;
        let is_earlier = usual.place_of(self.run.last_tool()).is_none_or(|last| place < last);
        let starts_over = usual.has_several_tools() && is_earlier && (place == 0 || !was_end_seen);
        if !starts_over || !self.is_round_done() {
            return None;
        }
        let unseen_s = self.run.unseen_s;
        let round = self.take_round();
        if !was_end_seen {
            self.miss(unseen_s);
        }
        if let Some(pattern) = &mut self.pattern {
            pattern.loops |= was_end_seen;
        }
        Some(round)
    }

    /// The program has stopped. `is_clean` if it did so by itself, and was not held first.
    pub(super) fn stop(&mut self, is_clean: bool) -> Vec<Run> {
        let run = Run { was_held: !is_clean, ..std::mem::take(&mut self.run) };
        let rounds = std::mem::take(&mut self.rounds);
        if run.cutting_s() < LEAST_CUTTING_S {
            return Vec::new();
        }
        let work = self.work_up_to(&run);
        let Some(pattern) = &mut self.pattern else {
            if !is_clean {
                return self.keep_unfinished(run);
            }
            self.learn(&work);
            return vec![work];
        };

        let has_new_tool = pattern.has_new_tool_in(&run);
        let usual = &pattern.cycle;
        if is_clean && has_new_tool && (1..=ROUNDS_IN_ONE_PART_MAX).contains(&rounds) {
            let earlier = std::iter::repeat_n(usual, rounds as usize);
            *pattern = Pattern { cycle: Run::joined(earlier.chain([&run])), ..Pattern::default() };
            return Vec::new();
        }
        // The first stop of a new program was taken for its end. More tools show that it was not.
        if !pattern.is_confirmed && !usual.is_start_unseen && is_clean && has_new_tool {
            let starts_over = work.first_tool() == usual.first_tool();
            pattern.cycle = if starts_over { work } else { Run::joined([usual, &work]) };
            self.unfinished.clear();
            return Vec::new();
        }
        let done = [run.clone(), work].into_iter().find(|work| pattern.is_done_by(work, &run));
        match done {
            Some(cycle) => {
                self.learn(&cycle);
                vec![cycle]
            }
            None => self.keep_unfinished(run),
        }
    }

    /// The machine's counter says that the work so far made a part.
    pub(super) fn take_counted(&mut self) -> Run {
        let run = std::mem::take(&mut self.run);
        let is_done_alone = self.pattern.as_ref().is_some_and(|usual| usual.is_done_by(&run, &run));
        let cycle = if is_done_alone { run } else { self.work_up_to(&run) };
        if cycle.cutting_s() >= LEAST_CUTTING_S {
            self.learn(&cycle);
        }
        self.unfinished.clear();
        cycle
    }

    /// Gives the rounds so far, once the visits have begun to repeat with no stop between them.
    fn find_loop(&mut self) -> Vec<Run> {
        let usual_visits = self.pattern.as_ref().map_or(0, |pattern| pattern.cycle.visits.len());
        let starts_over = |first: &Run| first.first_tool() == self.run.first_tool();
        let is_resumed = self.pattern.is_none()
            && self.unfinished.first().is_some_and(|first| !starts_over(first));
        let work = if is_resumed { self.work_up_to(&self.run) } else { self.run.clone() };
        if work.visits.len() <= usual_visits + 1 {
            return Vec::new();
        }
        let Some((length, count)) = work.repeating_round() else { return Vec::new() };
        let repeated = &work.visits[work.visits.len() - length * count..];
        let round =
            |visits| Run { unseen_s: work.unseen_s, was_resumed: is_resumed, ..Run::of(visits) };
        self.rounds += count as u32;
        self.adopt(Run::of(&repeated[repeated.len() - length..]), true);
        repeated.chunks(length).map(round).collect()
    }

    fn is_round_done(&self) -> bool {
        let is_done =
            |usual: &Pattern| usual.is_round_done_by(&self.work_up_to(&self.run), &self.run);
        self.run.cutting_s() > 0.0 && self.pattern.as_ref().is_some_and(is_done)
    }

    fn take_round(&mut self) -> Run {
        self.rounds += 1;
        self.take_counted()
    }

    /// A run that repeats an earlier one does not resume it.
    fn work_up_to(&self, run: &Run) -> Run {
        let is_repeated = |earlier: &Run| earlier.is_like(run) && earlier.was_held == run.was_held;
        let earlier = self.unfinished.iter().filter(|earlier| !is_repeated(earlier));
        Run::joined(earlier.chain([run]))
    }

    fn learn(&mut self, cycle: &Run) {
        self.unfinished.clear();
        match &mut self.pattern {
            None => self.pattern = Some(Pattern { cycle: cycle.clone(), ..Pattern::default() }),
            Some(pattern) => {
                pattern.is_confirmed = true;
                // Two rounds that were taken for one must not become the usual round.
                let is_one_round = !pattern.loops || cycle.has_same_order_as(&pattern.cycle);
                if cycle.is_whole() && is_one_round {
                    pattern.cycle = cycle.clone();
                }
            }
        }
    }

    fn adopt(&mut self, cycle: Run, loops: bool) {
        self.pattern = Some(Pattern { cycle, is_confirmed: true, loops });
        self.unfinished.clear();
        self.run = Run::default();
    }

    /// Several runs in a row that are alike are whole cycles of a program that was edited.
    fn keep_unfinished(&mut self, run: Run) -> Vec<Run> {
        let needed = match &self.pattern {
            // An operator may well run one tool a few times, to creep up on a size.
            Some(usual) if usual.cycle.has_several_tools() && !run.has_several_tools() => 5,
            Some(usual) if usual.is_confirmed => 3,
            _ => 2,
        };
        let alike = self.unfinished.iter().rev().take_while(|other| other.is_like(&run)).count();
        if alike + 1 >= needed {
            let mut cycles = self.unfinished.split_off(self.unfinished.len() - alike);
            cycles.push(run.clone());
            self.adopt(run, false);
            return cycles;
        }
        if self.unfinished.len() == UNFINISHED_MAX {
            let oldest: Vec<Run> = self.unfinished.drain(..2).collect();
            self.unfinished.insert(0, Run::joined(&oldest));
        }
        self.unfinished.push(run);
        Vec::new()
    }
}
