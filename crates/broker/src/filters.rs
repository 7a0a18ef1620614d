//! Who has subscribed to what, as a tree of the filters' levels.

use std::{collections::HashMap, str::Split};

const LEVELS_MAX: usize = 32;
const BYTES_MAX: usize = 1024;

/// A session's number, and whether it has asked for QoS 1.
pub(crate) type Subscriber = (u64, bool);

#[derive(Default)]
pub(crate) struct Filters {
    subscribers: Vec<Subscriber>,
    below: HashMap<String, Filters>,
}

pub(crate) fn is_filter(filter: &str) -> bool {
    filter.len() <= BYTES_MAX
        && filter.split('/').count() <= LEVELS_MAX
        && rumqttc::valid_filter(filter)
}

pub(crate) fn matches(topic: &str, filter: &str) -> bool {
    if topic.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        match (wanted, levels.next()) {
            ("#", _) => return true,
            (_, Some(level)) if wanted == "+" || wanted == level => {}
            _ => return false,
        }
    }
    levels.next().is_none()
}

impl Filters {
    pub(crate) fn add(&mut self, filter: &str, subscriber: Subscriber) {
        let node = filter
            .split('/')
            .fold(self, |node, level| node.below.entry(level.to_owned()).or_default());
        node.subscribers.retain(|(session, _)| *session != subscriber.0);
        node.subscribers.push(subscriber);
    }

    pub(crate) fn remove(&mut self, mut levels: Split<'_, char>, session: u64) {
        let Some(level) = levels.next() else {
            return self.subscribers.retain(|(other, _)| *other != session);
        };
        let Some(next) = self.below.get_mut(level) else { return };
        next.remove(levels, session);
        if next.subscribers.is_empty() && next.below.is_empty() {
            self.below.remove(level);
        }
    }

    /// Each session once, with the highest QoS of its filters that match.
    pub(crate) fn subscribers_of(&self, topic: &str) -> Vec<Subscriber> {
        let mut found = Vec::new();
        self.gather(topic.split('/'), !topic.starts_with('$'), &mut found);
        found.sort_unstable_by(|a, b| b.cmp(a));
        found.dedup_by_key(|(session, _)| *session);
        found
    }

    fn gather(&self, mut levels: Split<'_, char>, by_wildcard: bool, found: &mut Vec<Subscriber>) {
        let wild = |card: &str| self.below.get(card).filter(|_| by_wildcard);
        found.extend(wild("#").iter().flat_map(|all| &all.subscribers));
        let Some(level) = levels.next() else { return found.extend(&self.subscribers) };
        for next in self.below.get(level).into_iter().chain(wild("+")) {
            next.gather(levels.clone(), true, found);
        }
    }
}
