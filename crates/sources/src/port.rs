//! A source's way into the gateway.

use std::{collections::BTreeMap, fmt::Display, sync::Arc, time::Duration};

use cutwin_api::{
    time,
    v1::{MachineEvent, MachineLink, SourceStatus, machine_event::Kind},
};
use cutwin_gateway::{Gateways, SourceBatch, json};
use cutwin_plant::{Machine, Source};
use serde::{Serialize, de::DeserializeOwned};
use tokio::{sync::watch, time::Instant};

use super::{
    one_line,
    parting::Parting,
    sampler::Input,
    tool_table::{ToolKeys, ToolTable},
    value::Value,
    watch::Watch,
};
use crate::SourceError;

/// A source has one batch on its way at a time, and no more often than this, so that a flood from
/// it waits at its own socket.
const SEND_EVERY: Duration = Duration::from_millis(5);
const NOTES_EVERY: Duration = Duration::from_secs(1);
/// A tool table is stored with any event that it gives, and otherwise no more often than this.
const STORE_TOOLS_EVERY: Duration = Duration::from_secs(2);
const SKEW_WORTH_TELLING_S: f64 = 5.0;

/// Ends the name under which the tool table is stored.
const TOOLS: &str = " tools";

pub(super) fn encode(cursor: &impl Serialize) -> Result<Vec<u8>, SourceError> {
    rmp_serde::to_vec_named(cursor).map_err(SourceError::UnwritableCursor)
}

pub(super) struct Port {
    gateways: Gateways,
    machine: String,
    /// Names the source in the log, and its cursor in the state file.
    key: String,
    /// The same under the id that the machine had before.
    former_key: Option<String>,
    pub(super) watch: Watch,
    pub(super) parting: Parting,
    /// For the next [`Self::send`].
    pub(super) events: Vec<MachineEvent>,
    status: watch::Sender<SourceStatus>,
    sent_at: Instant,
    noted_at: Option<Instant>,
    /// Those of its notes that have been logged.
    warnings: Vec<String>,
    /// What the source itself has to say, by subject.
    own_notes: BTreeMap<&'static str, String>,
    own_warnings: BTreeMap<&'static str, String>,
    tools_stored_at: Option<Instant>,
}

impl Port {
    pub(super) fn new(
        gateways: Gateways,
        machine: &Machine,
        source: &Source,
    ) -> (Self, watch::Receiver<SourceStatus>) {
        let address = source.settings.address();
        let key_under = |id: &String| format!("{id}, {} {address}", source.type_name);
        let (status, seen) = watch::channel(SourceStatus {
            r#type: source.type_name.into(),
            address: address.clone(),
            state: "connecting".into(),
            ..SourceStatus::default()
        });
        let port = Self {
            gateways,
            machine: machine.id.clone(),
            key: key_under(&machine.id),
            former_key: machine.formerly.as_ref().map(key_under),
            watch: Watch::new(source.trusts_clock),
            parting: Parting::default(),
            events: Vec::new(),
            status,
            sent_at: Instant::now(),
            noted_at: None,
            warnings: Vec::new(),
            own_notes: BTreeMap::new(),
            own_warnings: BTreeMap::new(),
            tools_stored_at: None,
        };
        (port, seen)
    }

    pub(super) fn label(&self) -> &str {
        &self.key
    }

    /// `None` for a value that is unavailable. `stamp_us` is by the source's clock.
    pub(super) fn observe(&mut self, stamp_us: Option<i64>, input: &Input, value: Option<Value>) {
        self.watch.advance(stamp_us, time::now_us(), &mut self.events);
        if let Err(why) = self.watch.sampler.set(input, value.as_ref()) {
            self.refuse(why);
        }
    }

    /// Takes up the tool table as it was last stored.
    pub(super) fn follow_tools(&mut self, keys: &ToolKeys, machine: &Machine) {
        self.watch.tools = ToolTable::new(keys, Arc::new(machine.clone()));
        let is_read = match self.stored(TOOLS) {
            Ok(memory) => memory.is_none_or(|memory| self.watch.tools.restore(memory)),
            Err(_) => false,
        };
        if !is_read {
            self.refuse("its stored tool table cannot be read, so a change made while the twin was down is missed");
        }
    }

    /// Takes a value of the tool table. Only JSON has a `topic`.
    pub(super) fn observe_tools(
        &mut self,
        stamp_us: Option<i64>,
        topic: &str,
        at: &str,
        value: &Value,
    ) {
        self.watch.advance(stamp_us, time::now_us(), &mut self.events);
        let time_us = self.watch.time_us();
        if let Err(why) = self.watch.tools.set(topic, at, value, time_us) {
            self.refuse(why);
        }
    }

    /// As the plant file has it now.
    pub(super) fn machine(&self) -> Option<Arc<Machine>> {
        self.gateways.machine(&self.machine)
    }

    /// It stands in `status` until the subject gets another, or none.
    pub(super) fn note(&mut self, subject: &'static str, text: Option<String>) {
        self.own_notes.remove(subject);
        self.own_notes.extend(text.map(|text| (subject, text)));
    }

    /// The same for what somebody should mend.
    pub(super) fn warn(&mut self, subject: &'static str, text: Option<String>) {
        self.own_warnings.remove(subject);
        self.own_warnings.extend(text.map(|text| (subject, text)));
    }

    /// The source is known to be alive, so its values still hold.
    pub(super) fn alive(&mut self) {
        self.watch.hold(time::now_us(), &mut self.events);
    }

    /// Every value is now unknown.
    pub(super) fn forget(&mut self) {
        self.watch.sampler.forget(|_| true, &mut self.events);
        self.watch.tools.lose_sight();
    }

    /// Counts something that could not be used.
    pub(super) fn refuse(&mut self, why: impl Display) {
        self.status.send_modify(|status| status.refused += 1);
        self.complain(why);
    }

    /// A flood of complaints is logged once a second, and the same one only once.
    pub(super) fn complain(&mut self, why: impl Display) {
        let why = one_line(&why.to_string());
        let now_us = time::now_us();
        self.status.send_modify(|status| {
            if status.last_error != why && now_us / 1_000_000 != status.error_time_us / 1_000_000 {
                tracing::warn!("{}: {why}", self.key);
            }
            status.last_error = why;
            status.error_time_us = now_us;
        });
    }

    /// The values are kept, for a source that can take up where it left off.
    pub(super) async fn fail(&mut self, why: SourceError) {
        self.watch.sampler.lose_sight(&mut self.events);
        self.watch.tools.lose_sight();
        // This fails only as the gateway stops.
        drop(self.deliver(None).await);
        self.complain(why);
        self.status.send_modify(|status| {
            (status.state, status.waiting_for) = ("down".into(), String::new())
        });
    }

    /// Returns once the events so far are on disk.
    pub(super) async fn send(&mut self) -> Result<(), SourceError> {
        self.watch.finish(&mut self.events);
        self.note_state();
        self.deliver(None).await
    }

    /// The same, with a cursor that is stored in the same transaction.
    pub(super) async fn send_with(&mut self, cursor: &impl Serialize) -> Result<(), SourceError> {
        self.send_encoded(encode(cursor)?).await
    }

    /// For a cursor that holds a part of the port itself.
    pub(super) async fn send_encoded(&mut self, cursor: Vec<u8>) -> Result<(), SourceError> {
        self.watch.finish(&mut self.events);
        self.note_state();
        self.deliver(Some(cursor)).await
    }

    /// The last that was stored, if any.
    pub(super) fn cursor<T: DeserializeOwned>(&self) -> Result<Option<T>, SourceError> {
        self.stored("")
    }

    fn stored<T: DeserializeOwned>(&self, ending: &str) -> Result<Option<T>, SourceError> {
        let mut keys = [&self.key].into_iter().chain(&self.former_key);
        let stored =
            keys.find_map(|key| self.gateways.cursor(&self.machine, &format!("{key}{ending}")));
        let read = stored.map(|bytes| rmp_serde::from_slice(&bytes));
        read.transpose().map_err(|why| SourceError::UnreadableCursor { why })
    }

    /// What the gateway makes of the machine now.
    pub(super) fn link(&self) -> Option<MachineLink> {
        self.gateways.link(&self.machine)
    }

    fn note_signals(&mut self) {
        if self.noted_at.is_some_and(|at| at.elapsed() < NOTES_EVERY) {
            return;
        }
        self.noted_at = Some(Instant::now());
        let notes = [self.watch.sampler.notes(), self.watch.tools.notes()].concat();
        let notes =
            notes.iter().chain(self.own_notes.values()).map(|note| one_line(note)).collect();
        self.status.send_modify(|status| status.notes = notes);
        if self.watch.sampler.lacks().is_some() {
            return;
        }
        let own = self.own_warnings.values().cloned().collect();
        let warnings = [self.watch.sampler.warnings(), self.watch.tools.warnings(), own].concat();
        for warning in warnings.iter().filter(|warning| !self.warnings.contains(warning)) {
            tracing::warn!("{}: {}", self.key, one_line(warning));
        }
        self.warnings = warnings;
        self.status.send_modify(|status| {
            status.warnings = self.warnings.iter().map(|one| one_line(one)).collect()
        });
    }

    fn note_state(&mut self) {
        self.note_signals();
        let waiting_for = self.watch.sampler.lacks().unwrap_or_default();
        let skew_s = self.watch.clock.skew_s().filter(|skew_s| skew_s.abs() > SKEW_WORTH_TELLING_S);
        self.status.send_modify(|status| {
            if let (None, Some(skew_s)) = (status.clock_skew_s, skew_s) {
                let side = if skew_s < 0.0 { "behind" } else { "ahead" };
                tracing::warn!("{}: its clock is {} {side}", self.key, time::spoken(skew_s.abs()));
            }
            status.state = if waiting_for.is_empty() { "live" } else { "waiting" }.into();
            status.waiting_for = waiting_for.into();
            status.clock_skew_s = skew_s;
        });
    }

    /// Adds the tool table's events. Gives its memory, when that is due to be stored.
    fn settle_tools(&mut self) -> Result<Option<Vec<u8>>, SourceError> {
        if !self.watch.tools.is_in_use() {
            return Ok(None);
        }
        let first_new = self.events.len();
        let now_us = self.watch.clock.date(None, time::now_us());
        let tools = &mut self.watch.tools;
        tools.settle(now_us);
        if tools.has_findings()
            && let Some((machine, program)) = self.gateways.completed_machine(&self.machine)
        {
            let mut found = Vec::new();
            tools.add_events(machine.running(&program), &mut found);
            // A source that is catching up has whole parts in one batch.
            for event in found {
                let later = self.events.iter().position(|one| one.time_us > event.time_us);
                self.events.insert(later.unwrap_or(self.events.len()), event);
            }
        }
        let is_due = self.tools_stored_at.is_none_or(|at| at.elapsed() >= STORE_TOOLS_EVERY);
        if !is_due && self.events.len() == first_new {
            return Ok(None);
        }
        self.tools_stored_at = Some(Instant::now());
        tools.machine = self.gateways.machine(&self.machine).or(tools.machine.take());
        tools.add_lives(&mut self.events);
        tools.changed_memory().map(encode).transpose()
    }

    async fn deliver(&mut self, cursor: Option<Vec<u8>>) -> Result<(), SourceError> {
        let tools = self.settle_tools()?.map(|memory| (format!("{}{TOOLS}", self.key), memory));
        let cursors: Vec<_> =
            cursor.map(|cursor| (self.key.clone(), cursor)).into_iter().chain(tools).collect();
        let events = std::mem::take(&mut self.events);
        if events.is_empty() && cursors.is_empty() {
            return Ok(());
        }
        let is_gap = |event: &&MachineEvent| matches!(event.kind, Some(Kind::SourceLost(_)));
        self.status.send_modify(|status| {
            status.gaps += events.iter().filter(is_gap).count() as u64;
            if let Some(last) = events.iter().rfind(|event| !is_gap(event)) {
                status.time_us = last.time_us;
                status.last_value = one_line(&json::brief(last));
            }
        });
        let batch = SourceBatch { machine: self.machine.clone(), events, cursors };
        tokio::time::sleep_until(self.sent_at + SEND_EVERY).await;
        self.sent_at = Instant::now();
        let outcome = self.gateways.deliver(batch).await.ok_or(SourceError::Stopping)?;
        if let Some(first) = outcome.refusals.first() {
            self.status.send_modify(|status| status.refused += u64::from(outcome.refused));
            self.complain(&first.reason);
        }
        Ok(())
    }
}
