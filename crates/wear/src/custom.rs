//! The age at which a shop changes a tool's edges. It stands for their life where nobody has typed
//! or measured one.

use cutwin_cutting::wear::Record;
use serde::{Deserialize, Serialize};

/// A custom rests on this many of the latest edges, at most and at least.
const EDGES_WEIGHED: usize = 12;
const EDGES_FOR_A_CUSTOM: usize = 3;
/// Fewer are enough where they were said to be worn out.
const WORN_EDGES_FOR_A_CUSTOM: usize = 2;
/// Unless most of the ages are within this ratio, edges are not changed by age.
const WIDEST_SPREAD: f64 = 2.0;

/// One edge that has come out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ending {
    /// What it cut: see [`job_name`](crate::life::job_name). `None` if it cut several jobs.
    pub(crate) job: Option<String>,
    pub(crate) time_us: i64,
    /// Its cutting, in seconds of the programmed regime.
    pub(crate) age_s: f64,
    pub(crate) end: End,
    /// The life that the drift of a size implied.
    pub(crate) life_by_drift_s: Option<f64>,
    pub(crate) was_measured: bool,
    /// For a measured one: its record, and whether the whole cut was described. Only the latest keep it.
    pub(crate) record: Option<(Record, bool)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum End {
    Worn,
    /// Nobody said why.
    Unexplained,
    /// It had life left, or had some cutting that is not known. So a life is at least its age.
    Early,
}

/// `endings` has the newest first.
pub(crate) fn customary_life_s(endings: &[&Ending]) -> Option<f64> {
    let latest = &endings[..endings.len().min(EDGES_WEIGHED)];
    let count = |end: End| latest.iter().filter(|one| one.end == end).count();
    // Where people say which edges were worn out, the others were not.
    let are_worn_told = count(End::Worn) >= WORN_EDGES_FOR_A_CUSTOM;
    let is_whole_life =
        |one: &Ending| one.end == End::Worn || (one.end == End::Unexplained && !are_worn_told);
    let mut ages: Vec<(f64, bool)> =
        latest.iter().map(|one| (one.age_s, is_whole_life(one))).collect();
    ages.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
    let lives_s: Vec<f64> =
        ages.iter().filter(|(_, is_whole)| *is_whole).map(|(age_s, _)| *age_s).collect();
    if !are_worn_told && !are_alike(&lives_s) {
        return None;
    }
    // The median by Kaplan and Meier: an early change counts only as lasting until then.
    let mut still_cutting = 1.0;
    for (index, (age_s, is_whole)) in ages.iter().enumerate() {
        still_cutting *= 1.0 - f64::from(*is_whole) / (ages.len() - index) as f64;
        if still_cutting <= 0.5 + 1e-9 {
            return Some(*age_s);
        }
    }
    ages.last().map(|(age_s, _)| *age_s)
}

/// Whether there are enough lives, and most of them agree. They are sorted.
fn are_alike(lives_s: &[f64]) -> bool {
    let kept = EDGES_FOR_A_CUSTOM.max(lives_s.len() / 2 + 1);
    lives_s.windows(kept).any(|run| run[kept - 1] <= WIDEST_SPREAD * run[0])
}

#[cfg(test)]
mod tests {
    use super::{End::*, *};

    fn custom(edges: &[(f64, End)]) -> Option<f64> {
        let ending = |(age_s, end): &(f64, End)| Ending {
            job: None,
            time_us: 0,
            age_s: *age_s,
            end: *end,
            life_by_drift_s: None,
            was_measured: false,
            record: None,
        };
        let endings: Vec<Ending> = edges.iter().map(ending).collect();
        customary_life_s(&endings.iter().collect::<Vec<_>>())
    }

    #[test]
    fn a_custom_needs_three_edges_that_agree_or_two_that_were_worn() {
        assert_eq!(custom(&[(60.0, Unexplained), (62.0, Unexplained)]), None);
        assert_eq!(custom(&[60.0, 64.0, 62.0].map(|age_s| (age_s, Unexplained))), Some(62.0));
        assert_eq!(custom(&[5.0, 20.0, 60.0, 200.0].map(|age_s| (age_s, Unexplained))), None);
        assert_eq!(custom(&[(60.0, Worn), (62.0, Worn)]), Some(60.0));
        assert_eq!(custom(&[(60.0, Early); 9]), None);
    }

    #[test]
    fn early_changes_and_unreported_ones_do_not_move_it() {
        let usual = [58.0, 60.0, 62.0].map(|age_s| (age_s, Unexplained));
        assert_eq!(custom(&[usual.as_slice(), &[(10.0, Early); 6]].concat()), Some(60.0));
        let odd = [(4.0, Unexplained), (121.0, Unexplained)];
        assert_eq!(custom(&[usual.as_slice(), &odd].concat()), Some(60.0));
        let told = [(60.0, Worn), (62.0, Worn), (64.0, Worn)];
        assert_eq!(custom(&[told.as_slice(), &[(20.0, Unexplained); 6]].concat()), Some(62.0));
    }
}
