//! How far one webhook has got in one cell. Without it, a restart would ring every phone again.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs, io,
    path::Path,
};

use cutwin_api::{time, v1::Alert};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    version: u32,
    /// The `id` of the last message in the spool that it is done with.
    pub(super) last: String,
    /// Since when each open alert has not been acknowledged, by the wall clock.
    unseen_since_us: BTreeMap<String, i64>,
    /// The alerts that have gone on to this webhook, and whose end it has not been told.
    pub(super) escalated: BTreeSet<String>,
}

impl Progress {
    /// One that is lost or cannot be read costs only messages that are sent twice.
    pub(super) fn load(path: &Path) -> Self {
        let stored = fs::read(path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        stored.filter(|stored: &Self| stored.version == VERSION).unwrap_or(Self {
            version: VERSION,
            last: String::new(),
            unseen_since_us: BTreeMap::new(),
            escalated: BTreeSet::new(),
        })
    }

    pub(super) fn save(&self, path: &Path) -> io::Result<()> {
        let draft = path.with_extension("draft");
        fs::write(&draft, serde_json::to_vec(self)?)?;
        fs::rename(draft, path)
    }

    /// The first of `open` that has gone unacknowledged for `after_s`, with how long it has.
    pub(super) fn overdue(
        &mut self,
        open: Vec<Alert>,
        after_s: f64,
        now_us: i64,
    ) -> Option<(Alert, f64)> {
        let before = std::mem::take(&mut self.unseen_since_us);
        let mut overdue = None;
        for alert in open.into_iter().filter(|alert| !alert.acknowledged) {
            let since_us = before.get(&alert.alert_id).copied().unwrap_or(now_us);
            self.unseen_since_us.insert(alert.alert_id.clone(), since_us);
            let unseen_s = time::seconds(now_us - since_us);
            if overdue.is_none() && unseen_s >= after_s && !self.escalated.contains(&alert.alert_id)
            {
                overdue = Some((alert, unseen_s));
            }
        }
        overdue
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_progress_opens_and_no_alert_waits_anew_or_goes_on_twice() {
        let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/stored/webhook-1.json");
        let mut progress = Progress::load(Path::new(stored));
        let open = ["a", "c"].map(|id| Alert { alert_id: id.into(), ..Alert::default() });
        let (alert, unseen_s) = progress.overdue(open.into(), 60.0, 1_798_144_827_000_000).unwrap();
        assert_eq!((progress.last.as_str(), alert.alert_id.as_str(), unseen_s), ("b", "c", 70.0));
    }
}
