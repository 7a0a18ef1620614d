//! Every story that still fits what has been heard of a register, each with its chance.
//!
//! A report or a surprising reading splits a story into the things that it may mean. Later readings
//! weigh them, and stories that have come to agree are merged. Mostly only one is left.

use serde::{Deserialize, Serialize};

use super::{Evidence, Reading, Size, Story};

const STORIES_MAX: usize = 12;
/// A story with less than this share of the likeliest one's weight is dropped.
const NEGLIGIBLE: f64 = 3e-4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Belief {
    likeliest: Story,
    /// The likelier first.
    rivals: Vec<Story>,
}

impl Belief {
    pub(super) fn new(story: Story) -> Self {
        Self { likeliest: story, rivals: Vec::new() }
    }

    pub fn likeliest(&self) -> &Story {
        &self.likeliest
    }

    /// The other stories, each with its chance.
    pub fn rivals(&self) -> impl Iterator<Item = (f64, &Story)> {
        self.rivals.iter().map(|story| (story.weight, story))
    }

    pub(super) fn for_each_story(&mut self, change: impl Fn(&mut Story)) {
        change(&mut self.likeliest);
        self.rivals.iter_mut().for_each(change);
    }

    fn stories(&self) -> impl Iterator<Item = &Story> {
        std::iter::once(&self.likeliest).chain(&self.rivals)
    }

    pub(super) fn take(&mut self, evidence: &Evidence, sizes: &[Size<'_>]) {
        self.for_each_story(|story| story.add_sizes(sizes));
        let next = match evidence {
            Evidence::Part => return self.for_each_story(|story| story.finish_part(sizes)),
            Evidence::Reading(reading) => self.after_reading(reading, sizes),
            Evidence::Offset(report) => {
                self.stories().flat_map(|story| story.after_offset(report, sizes)).collect()
            }
            Evidence::Withdrawn { advised_mm } => self
                .stories()
                .flat_map(|story| story.after_withdrawal(*advised_mm, sizes))
                .collect(),
            Evidence::FreshEdge => {
                self.stories().flat_map(|story| story.after_fresh_edge(sizes)).collect()
            }
            Evidence::OtherWork { offset_mm } => {
                self.stories().map(|story| story.after_other_work(*offset_mm, sizes)).collect()
            }
        };
        self.keep_likely(next, sizes);
    }

    fn after_reading(&self, reading: &Reading, sizes: &[Size<'_>]) -> Vec<Story> {
        let Some(size) = sizes.iter().find(|size| size.id == reading.size) else {
            return Vec::new();
        };
        let mut explanations = Vec::new();
        for story in self.stories() {
            explanations.extend(story.explain(reading, size).into_iter().map(|one| (story, one)));
        }
        let most = explanations.iter().map(|(_, one)| one.weight).fold(0.0, f64::max);
        explanations
            .iter()
            .filter(|(_, one)| one.weight > NEGLIGIBLE * most)
            .map(|(story, one)| story.after_reading(one, reading, size, sizes))
            .collect()
    }

    /// With no stories, the present ones stay.
    fn keep_likely(&mut self, mut stories: Vec<Story>, sizes: &[Size<'_>]) {
        let by_weight = |a: &Story, b: &Story| b.weight.total_cmp(&a.weight);
        stories.sort_by(by_weight);
        let mut kept: Vec<Story> = Vec::new();
        for story in stories {
            let least = kept.first().map_or(0.0, |first| NEGLIGIBLE * first.weight);
            if let Some(like) = kept.iter_mut().find(|like| like.is_like(&story, sizes)) {
                like.absorb(&story);
            } else if story.weight > least && kept.len() < STORIES_MAX {
                kept.push(story);
            }
        }
        kept.sort_by(by_weight);
        let total: f64 = kept.iter().map(|story| story.weight).sum();
        kept.iter_mut().for_each(|story| story.weight /= total);
        if !kept.is_empty() {
            self.likeliest = kept.remove(0);
            self.rivals = kept;
        }
    }
}
