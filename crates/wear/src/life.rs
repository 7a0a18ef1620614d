//! What is known of a tool's life with no microscope: from its past edges, and from the drift of a size.

use std::collections::BTreeMap;

use cutwin_api::LifeBasis;
use cutwin_cutting::{median, wear::Record};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

use crate::custom::{End, Ending, customary_life_s};

const ENDINGS_MAX: usize = 64;
const BORROWED_MAX: usize = 96;
/// Of one job, so that a busy one does not crowd out the rest.
const OF_ONE_JOB_MAX: usize = 12;
const RECORDS_MAX: usize = 8;
const JOBS_ON_AN_EDGE_MAX: usize = 32;
/// An edge that did this share of its cutting in one job is that job's.
const ONE_JOB_FROM: f64 = 0.8;
/// An edge that has cut for less was put in and taken out again.
const SHORTEST_LIFE_S: f64 = 1.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Life {
    /// The oldest first.
    endings: Vec<Ending>,
    /// Those of other machines of the family, each with its machine. The oldest first.
    borrowed: Vec<(String, Ending)>,
    pub(crate) edge: EdgeSoFar,
}

/// The edge that is in the holder, since it came to its operation.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EdgeSoFar {
    /// Its cutting in each job, in seconds of the programmed regime.
    ages_s: BTreeMap<String, f64>,
    /// The job that it cut last.
    job: String,
    pub(crate) life_by_drift_s: Option<f64>,
    /// It had cut already when this began, as in a state that an earlier release stored.
    pub(crate) lacks_start: bool,
}

/// The same work has the same name on every machine: that of its program, or failing that of its operation.
pub(crate) fn job_name(program: &str, operation: &Operation) -> String {
    match operation.program.as_deref().unwrap_or(program) {
        "" => format!("operation {}", operation.id),
        program => format!("program {program}"),
    }
}

impl EdgeSoFar {
    /// Gives whether that is another job than before.
    pub(crate) fn take_up(&mut self, job: String) -> bool {
        std::mem::replace(&mut self.job, job) != self.job
    }

    pub(crate) fn job(&self) -> &str {
        &self.job
    }

    pub(crate) fn cut(&mut self, age_s: f64) {
        if let Some(own_s) = self.ages_s.get_mut(&self.job) {
            *own_s += age_s;
            return;
        }
        let has_room = self.ages_s.len() < JOBS_ON_AN_EDGE_MAX;
        *self.ages_s.entry(if has_room { self.job.clone() } else { String::new() }).or_default() +=
            age_s;
    }

    pub(crate) fn age_s(&self) -> f64 {
        self.ages_s.values().sum()
    }

    /// The next edge, in the same job.
    pub(crate) fn next(&self) -> Self {
        Self { job: self.job.clone(), ..Self::default() }
    }

    fn main_job(&self) -> Option<&str> {
        let least_s = ONE_JOB_FROM * self.age_s();
        self.ages_s.iter().find(|(_, age_s)| **age_s >= least_s).map(|(job, _)| job.as_str())
    }
}

impl Life {
    pub(crate) fn endings(&self) -> &[Ending] {
        &self.endings
    }

    /// `age_s` is that of the edge as it came out.
    pub(crate) fn end_edge(
        &mut self,
        time_us: i64,
        age_s: f64,
        end: End,
        record: Option<(Record, bool)>,
    ) {
        if age_s < SHORTEST_LIFE_S {
            return;
        }
        self.endings.push(Ending {
            job: self.edge.main_job().map(str::to_owned),
            time_us,
            age_s,
            end,
            life_by_drift_s: self.edge.life_by_drift_s,
            was_measured: record.is_some(),
            record,
        });
        keep_latest(&mut self.endings, ENDINGS_MAX, |ending| ending);
    }

    /// For a change that was a mistake.
    pub(crate) fn take_back(&mut self, time_us: i64) {
        self.endings.pop_if(|last| last.time_us == time_us);
    }

    /// Replaces all that another machine has told.
    pub(crate) fn borrow(&mut self, from: &str, endings: Vec<Ending>) {
        self.borrowed.retain(|(machine, _)| machine != from);
        for ending in endings {
            // A machine that has been renamed tells the same under both names.
            let is_it =
                |known: &Ending| (known.time_us, known.age_s) == (ending.time_us, ending.age_s);
            if !self.borrowed.iter().map(|(_, known)| known).chain(&self.endings).any(is_it) {
                self.borrowed.push((from.to_owned(), ending));
            }
        }
        self.borrowed.sort_by_key(|(_, ending)| ending.time_us);
        keep_latest(&mut self.borrowed, BORROWED_MAX, |(_, ending)| ending);
    }

    /// Other machines' measured edges in the present job, the newest first.
    pub(crate) fn borrowed_records(&self, is_described: bool) -> Vec<&Record> {
        let endings = self.borrowed.iter().rev().map(|(_, ending)| ending);
        let of_job = endings.filter(|ending| ending.job.as_deref() == Some(self.edge.job()));
        let records = of_job.filter_map(|ending| ending.record.as_ref());
        records
            .filter(|(_, was_described)| *was_described == is_described)
            .map(|(record, _)| record)
            .collect()
    }

    pub(crate) fn has_measured_edge(&self) -> bool {
        self.of_job(Some(self.edge.job())).iter().any(|ending| ending.was_measured)
    }

    /// The age at which the present edge would come out by custom, if it went on in its job.
    pub(crate) fn customary_s(&self) -> Option<f64> {
        let edge = &self.edge;
        let own_s = self.custom_of(Some(&edge.job));
        if edge.ages_s.is_empty() || edge.main_job() == Some(&edge.job) {
            return own_s.or_else(|| self.custom_of(None));
        }
        let share_used = |(job, age_s): (&String, &f64)| Some(age_s / self.custom_of(Some(job))?);
        match edge.ages_s.iter().map(share_used).sum::<Option<f64>>().zip(own_s) {
            Some((used, own_s)) if used < 1.0 => Some(edge.age_s() + (1.0 - used) * own_s),
            Some((used, _)) => Some(edge.age_s() / used),
            None => self.custom_of(None),
        }
    }

    /// The life to expect where none is typed, and what that rests on.
    pub(crate) fn guess(&self) -> Option<(f64, LifeBasis)> {
        let customary = self.customary_s().map(|life_s| (life_s, LifeBasis::Customary));
        customary.or_else(|| Some((self.by_drift_s()?, LifeBasis::Measured)))
    }

    /// The median over this edge and the latest before it.
    fn by_drift_s(&self) -> Option<f64> {
        let earlier =
            self.of_job(Some(self.edge.job())).into_iter().filter_map(|one| one.life_by_drift_s);
        median(earlier.take(OF_ONE_JOB_MAX).chain(self.edge.life_by_drift_s))
    }

    /// The machine's own custom wins over its family's.
    fn custom_of(&self, job: Option<&str>) -> Option<f64> {
        let own: Vec<&Ending> =
            self.endings.iter().rev().filter(|one| one.job.as_deref() == job).collect();
        customary_life_s(&own).or_else(|| customary_life_s(&self.of_job(job)))
    }

    /// Its own, then the borrowed ones; of each, the newest first.
    fn of_job(&self, job: Option<&str>) -> Vec<&Ending> {
        let borrowed = self.borrowed.iter().rev().map(|(_, ending)| ending);
        self.endings.iter().rev().chain(borrowed).filter(|one| one.job.as_deref() == job).collect()
    }
}

/// `all` has the oldest first. Past `most`, a job with the fewest edges loses its oldest.
fn keep_latest<T>(all: &mut Vec<T>, most: usize, ending: fn(&mut T) -> &mut Ending) {
    let mut counts: BTreeMap<Option<String>, usize> = BTreeMap::new();
    let mut records = 0;
    all.reverse();
    all.retain_mut(|one| {
        let one = ending(one);
        records += usize::from(one.record.is_some());
        one.record.take_if(|_| records > RECORDS_MAX);
        let count = counts.entry(one.job.clone()).or_default();
        *count += 1;
        *count <= OF_ONE_JOB_MAX
    });
    all.reverse();
    while all.len() > most {
        // The newest few are spared, so that a new job can begin to be learnt.
        let older = all.len() - OF_ONE_JOB_MAX;
        let count_of = |one: &mut T| counts.get(&ending(one).job).copied();
        let rarest =
            all[..older].iter_mut().map(count_of).enumerate().min_by_key(|(_, count)| *count);
        all.remove(rarest.map_or(0, |(index, _)| index));
    }
}
