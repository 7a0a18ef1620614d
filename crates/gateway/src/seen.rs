//! Tells a repeated event from a new one.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::Hasher,
};

use cutwin_api::{
    time,
    v1::{MachineEvent, machine_event::Kind},
};
use serde::{Deserialize, Serialize};

/// How many events of one type, and of one feature, are remembered.
const KEPT: usize = 512;

/// Fingerprints of the events other than samples.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Seen(BTreeMap<String, Recent>);

#[derive(Debug, Default, Serialize, Deserialize)]
struct Recent {
    prints: BTreeSet<(i64, u32)>,
    /// The time of the newest event that has been forgotten.
    horizon_us: i64,
}

impl Seen {
    /// True for a new event. One older than all that is remembered might be either, and is refused.
    pub(crate) fn is_new(&mut self, time_us: i64, kind: &Kind) -> Result<bool, String> {
        let group = match kind {
            Kind::Gauge(gauge) => format!("gauge {}", gauge.feature),
            Kind::Part(_) => "part".into(),
            Kind::Roughness(_) | Kind::Wear(_) | Kind::TrialPass(_) => "reading".into(),
            _ => "action".into(),
        };
        let recent = self.0.entry(group).or_default();
        if time_us <= recent.horizon_us {
            let horizon = time::format(recent.horizon_us);
            return Err(format!(
                "the event is too old to tell from a repeat: those up to {horizon} are forgotten"
            ));
        }
        // FNV, because the prints are stored and so must not change between builds.
        let mut hasher = fnv::FnvHasher::default();
        hasher.write(&prost::Message::encode_to_vec(&MachineEvent {
            time_us,
            kind: Some(kind.clone()),
        }));
        let is_new = recent.prints.insert((time_us, hasher.finish() as u32));
        if recent.prints.len() > KEPT {
            recent.horizon_us = recent.prints.pop_first().map_or(0, |(time_us, _)| time_us);
        }
        Ok(is_new)
    }
}
