//! Tells a repeated event from a new one, for events other than samples.

use std::hash::Hasher;

use cutwin_api::v1::{MachineEvent, machine_event::Kind};
use cutwin_step::SideState;
use prost::Message;

use crate::Refusal;

/// How many events of one type, and of one feature, are remembered.
const KEPT: usize = 512;
/// An event's time and a hash of it, big-endian so that bytes sort by time.
const PRINT: usize = 12;

/// True for a new event. One older than all that is remembered might be either, and is refused.
///
/// Each group's hashes are a part of `side_state`, in order, after one whose time is that of the newest
/// event that has been forgotten. That never passes `present_us`, so that a run of wrong dates
/// cannot bar the events that follow.
pub(crate) fn is_new(
    side_state: &mut SideState,
    time_us: i64,
    kind: &Kind,
    present_us: i64,
) -> Result<bool, Refusal> {
    let group = match kind {
        Kind::Gauge(gauge) => format!("seen gauge {}", gauge.feature),
        Kind::Part(_) => "seen part".into(),
        Kind::Roughness(_) | Kind::Wear(_) | Kind::TrialPass(_) => "seen reading".into(),
        _ => "seen action".into(),
    };
    let stored = side_state.get(&group).unwrap_or_default().as_chunks::<PRINT>().0;
    let (horizon_us, hashes) =
        stored.split_first().map_or((0, stored), |(first, rest)| (time_of(first), rest));
    let own = print(time_us, kind);
    let Err(place) = hashes.binary_search(&own) else { return Ok(false) };
    if time_us <= horizon_us {
        return Err(Refusal::TooOld { horizon_us });
    }

    let mut hashes = hashes.to_vec();
    hashes.insert(place, own);
    let forgotten_us = if hashes.len() > KEPT { time_of(&hashes.remove(0)) } else { 0 };
    let mut first = [0; PRINT];
    first[..8].copy_from_slice(&horizon_us.max(forgotten_us.min(present_us)).to_be_bytes());
    side_state.set(group, [&first, hashes.as_flattened()].concat());
    Ok(true)
}

fn time_of(print: &[u8; PRINT]) -> i64 {
    print.first_chunk().map_or(0, |bytes| i64::from_be_bytes(*bytes))
}

fn print(time_us: i64, kind: &Kind) -> [u8; PRINT] {
    // FNV, because the hashes are stored and so must not change between builds.
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(&MachineEvent::new(time_us, kind.clone()).encode_to_vec());
    let mut print = [0; PRINT];
    print[..8].copy_from_slice(&time_us.to_be_bytes());
    print[8..].copy_from_slice(&(hasher.finish() as u32).to_be_bytes());
    print
}
