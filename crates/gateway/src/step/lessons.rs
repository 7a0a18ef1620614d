//! Writes what another machine has learnt into this machine's log, once.

use std::hash::Hasher;

use cutwin_api::v1::Lessons;
use cutwin_plant::Machine;
use cutwin_step::{Body, Event};

use super::{Outcome, State};

/// A hash of whose lessons they were, then one of their text, for each that has been written.
const PART: &str = "seen lessons";
const HASH_BYTES: usize = 8;
/// No UTF-8 has this byte.
const END_OF_TEXT: u8 = 0xff;
/// Past this the oldest is forgotten. To write its lessons again does no harm.
const SEEN_MAX: usize = 4096;

impl State {
    /// They are stated anew each time that a twin connects, so most are repeats.
    pub(super) fn take_lessons(
        &mut self,
        machine: &Machine,
        lessons: &Lessons,
        out: &mut Vec<Event>,
    ) -> Outcome {
        let own = [hash(&[&lessons.from, &lessons.tool]), hash(&[&lessons.text])];
        let stored = self.side_state.get(PART).unwrap_or_default();
        let seen = stored.as_chunks::<HASH_BYTES>().0.as_chunks::<2>().0;
        if lessons.from.is_empty() || seen.contains(&own) {
            return Outcome::Repeated;
        }
        let others = seen.iter().filter(|[whose, _]| *whose != own[0]).take(SEEN_MAX - 1);
        let kept: Vec<u8> = [&own].into_iter().chain(others).flatten().flatten().copied().collect();
        self.side_state.set(PART.into(), kept);
        out.push(self.own_event(&machine.id, Body::Lessons(lessons.clone())));
        Outcome::Accepted
    }
}

fn hash(texts: &[&str]) -> [u8; HASH_BYTES] {
    // The hashes are stored, so it is FNV over plain bytes: how `str` hashes itself may change.
    let mut hasher = fnv::FnvHasher::default();
    for text in texts {
        hasher.write(text.as_bytes());
        hasher.write(&[END_OF_TEXT]);
    }
    hasher.finish().to_be_bytes()
}
