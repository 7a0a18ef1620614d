//! Lets a source that writes to a control leave it in order, before its task is ended.

use std::{sync::Arc, time::Duration};

use tokio::sync::{Mutex, MutexGuard, watch};

/// A control that does not answer must not hold up a stop. Its heartbeat tells it.
const LONGEST_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone, Default)]
pub(crate) struct Parting {
    is_asked: watch::Sender<bool>,
    unfinished: Arc<Mutex<()>>,
}

impl Parting {
    pub(crate) fn ask_to_stop(&self) {
        self.is_asked.send_replace(true);
    }

    pub(crate) async fn asked_to_stop(&self) {
        // This holds a sender, so the channel cannot close.
        drop(self.is_asked.subscribe().wait_for(|is_asked| *is_asked).await);
    }

    /// While the result is kept, a stop waits.
    pub(crate) async fn hold_up(&self) -> MutexGuard<'_, ()> {
        self.unfinished.lock().await
    }

    /// Ends once the task may be dropped.
    pub(crate) async fn over(&self) {
        self.asked_to_stop().await;
        drop(tokio::time::timeout(LONGEST_WAIT, self.hold_up()).await);
    }
}
