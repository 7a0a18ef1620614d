//! Keeps the patterns of the programs that are not running, apart from the state that each commit
//! writes.

use cutwin_step::SideState;

use super::pattern::Pattern;

const PART: &str = "cycle patterns";
/// The one that was used longest ago is forgotten first. It is learnt again in two cycles.
const PROGRAMS_MAX: usize = 64;

/// Stores the pattern of the program that is left, and takes out that of the next.
pub(super) fn exchange(
    side_state: &mut SideState,
    left: Option<(&str, Pattern)>,
    next: &str,
) -> Option<Pattern> {
    let stored = side_state.get(PART).and_then(|bytes| rmp_serde::from_slice(bytes).ok());
    let mut patterns: Vec<(String, Pattern)> = stored.unwrap_or_default();
    let found = patterns.iter().position(|(program, _)| program == next);
    if found.is_none() && left.is_none() {
        return None;
    }
    let found = found.map(|index| patterns.remove(index).1);
    if let Some((program, pattern)) = left {
        patterns.truncate(PROGRAMS_MAX - 1);
        patterns.insert(0, (program.to_owned(), pattern));
    }
    side_state.set(PART.into(), rmp_serde::to_vec_named(&patterns).unwrap_or_default());
    found
}
