#![allow(clippy::disallowed_methods, reason = "health is of the present")]

use std::{
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use cutwin_api::{Stage, v1::WorkerStatus};
use tokio::sync::watch;

use crate::lock;

const RECENT: Duration = Duration::from_secs(15 * 60);

/// One service's counts in one cell, since the process started. `WorkerStatus` says what each means.
#[derive(Debug)]
pub struct Health {
    pub stage: Stage,
    pub cell: String,
    connected: watch::Sender<bool>,
    pub(crate) received: AtomicU64,
    events: AtomicU64,
    repeated: AtomicU64,
    lost: AtomicU64,
    dropped: AtomicU64,
    last_drop: Mutex<Option<(Instant, String)>>,
    refused: AtomicU64,
    /// The longest lag since the last report, and the longest before it.
    lags_us: [AtomicU64; 2],
    pub(crate) backlog_bytes: AtomicU64,
    trouble: watch::Sender<String>,
}

impl Health {
    pub fn new(stage: Stage, cell: &str) -> Self {
        Self {
            stage,
            cell: cell.to_owned(),
            connected: watch::Sender::new(false),
            received: 0.into(),
            events: 0.into(),
            repeated: 0.into(),
            lost: 0.into(),
            dropped: 0.into(),
            last_drop: Mutex::default(),
            refused: 0.into(),
            lags_us: Default::default(),
            backlog_bytes: 0.into(),
            trouble: watch::Sender::default(),
        }
    }

    /// Counts a drop, and logs it ever more rarely so that a flood cannot fill the log.
    pub fn count_dropped(&self, count: u64, why: &str) {
        if count > 0 {
            *lock(&self.last_drop) = Some((Instant::now(), why.to_owned()));
        }
        let before = self.dropped.fetch_add(count, Relaxed);
        let total = before + count;
        if total.leading_zeros() < before.leading_zeros() {
            tracing::warn!(
                "{} of cell {} dropped {why} ({total} drops so far)",
                self.stage,
                self.cell
            );
        }
    }

    pub fn count_events(&self, new: u64, repeated: u64) {
        self.events.fetch_add(new, Relaxed);
        self.repeated.fetch_add(repeated, Relaxed);
    }

    pub fn count_lost(&self, count: u64) {
        self.lost.fetch_add(count, Relaxed);
    }

    pub fn count_refused(&self) {
        self.refused.fetch_add(1, Relaxed);
    }

    pub(crate) fn note_lag(&self, lag_us: i64) {
        self.lags_us[0].fetch_max(lag_us.max(0) as u64, Relaxed);
    }

    /// The status, with the lag of the time since the last report alone.
    pub(crate) fn report(&self) -> WorkerStatus {
        self.lags_us[1].store(self.lags_us[0].swap(0, Relaxed), Relaxed);
        self.status()
    }

    /// Says what the worker is waiting for, and logs it when it is news. Empty for nothing.
    pub fn set_trouble(&self, trouble: String) {
        if self.trouble.send_replace(trouble.clone()) != trouble && !trouble.is_empty() {
            tracing::warn!("{} of cell {}: {trouble}", self.stage, self.cell);
        }
    }

    pub(crate) fn set_connected(&self, is_connected: bool) {
        self.connected.send_if_modified(|was| std::mem::replace(was, is_connected) != is_connected);
    }

    /// True while the worker is connected and subscribed.
    pub fn connected(&self) -> watch::Receiver<bool> {
        self.connected.subscribe()
    }

    pub fn status(&self) -> WorkerStatus {
        let recent = lock(&self.last_drop).clone().filter(|(at, _)| at.elapsed() < RECENT);
        WorkerStatus {
            recent_drop: recent.map(|(_, what)| what).unwrap_or_default(),
            service: self.stage.name().into(),
            cell: self.cell.clone(),
            connected: *self.connected.borrow(),
            received: self.received.load(Relaxed),
            events: self.events.load(Relaxed),
            repeated: self.repeated.load(Relaxed),
            lost: self.lost.load(Relaxed),
            dropped: self.dropped.load(Relaxed),
            refused: self.refused.load(Relaxed),
            lag_s: self.lags_us.iter().map(|lag_us| lag_us.load(Relaxed)).max().unwrap_or(0) as f64
                / 1e6,
            backlog_bytes: self.backlog_bytes.load(Relaxed),
            trouble: self.trouble.borrow().clone(),
        }
    }
}
