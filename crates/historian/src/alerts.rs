//! The points of alerts. A dashboard takes the last point of each series for how it stands, so that
//! point must tell the truth: whatever the times of the messages, and when an alert's tags change.

use std::collections::BTreeMap;

use cutwin_api::AlertState;
use cutwin_step::Alert;
use serde::{Deserialize, Serialize};

use crate::{line::Line, place::Place};

/// Past this, the series whose last points are the oldest are forgotten.
const SERIES_MAX: usize = 128;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Alerts {
    /// By the alert's id.
    open: BTreeMap<String, Open>,
    /// The time of the last point of each series.
    last_ns: Vec<(Series, i64)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Series {
    tool: String,
    kind: String,
    feature: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Open {
    series: Series,
    message: String,
}

impl Alerts {
    pub(crate) fn take(&mut self, alert: &Alert, time_ns: i64, place: &Place, out: &mut String) {
        let series = Series {
            tool: alert.tool.clone(),
            kind: alert.kind.name().into(),
            feature: alert.feature.clone().unwrap_or_default(),
        };
        let is_open = alert.state != AlertState::Cleared;
        if let Some(before) = self.open.remove(&alert.alert_id).filter(|old| old.series != series) {
            self.restate(&alert.alert_id, &before, false, time_ns, place, out);
        }
        series
            .line(place, is_open)
            .number("change_mm", alert.change_mm)
            .number("due_in_s", alert.due_in_s)
            .number("frequency_hz", alert.frequency_hz)
            .text("id", &alert.id)
            .text("alert_id", &alert.alert_id)
            .text("state", alert.state.name())
            .text("message", &alert.message)
            .write(self.after_last(&series, time_ns), out);
        if is_open {
            self.open
                .insert(alert.alert_id.clone(), Open { series, message: alert.message.clone() });
        } else if let Some((id, other)) = self.open.iter().find(|(_, other)| other.series == series)
        {
            self.restate(&id.clone(), &other.clone(), true, time_ns, place, out);
        }
    }

    /// Closes each open alert in the series that it leaves, and opens it in the new one.
    pub(crate) fn move_all(&mut self, from: &Place, to: &Place, time_ns: i64, out: &mut String) {
        for (id, open) in self.open.clone() {
            self.restate(&id, &open, false, time_ns, from, out);
            self.restate(&id, &open, true, time_ns, to, out);
        }
    }

    /// A point that stands for no message, and so has no `id`.
    fn restate(
        &mut self,
        alert_id: &str,
        alert: &Open,
        is_open: bool,
        time_ns: i64,
        place: &Place,
        out: &mut String,
    ) {
        let state = if is_open { AlertState::Updated } else { AlertState::Cleared };
        alert
            .series
            .line(place, is_open)
            .text("alert_id", alert_id)
            .text("state", state.name())
            .text("message", &alert.message)
            .write(self.after_last(&alert.series, time_ns), out);
    }

    fn after_last(&mut self, series: &Series, mut time_ns: i64) -> i64 {
        if let Some(at) = self.last_ns.iter().position(|(known, _)| known == series) {
            time_ns = time_ns.max(self.last_ns.remove(at).1.saturating_add(1));
        }
        self.last_ns.push((series.clone(), time_ns));
        let is_over = |series: &Series| self.open.values().all(|open| open.series != *series);
        if self.last_ns.len() > SERIES_MAX
            && let Some(oldest) = self.last_ns.iter().position(|(series, _)| is_over(series))
        {
            self.last_ns.remove(oldest);
        }
        time_ns
    }
}

impl Series {
    fn line(&self, place: &Place, is_open: bool) -> Line {
        let line = place.line("alert", &self.tool).tag("kind", &self.kind);
        line.tag("feature", &self.feature).number("open", f64::from(is_open))
    }
}
