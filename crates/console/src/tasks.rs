//! A machine's alerts as things to do, the most urgent first, with the time that is left now.

use cutwin_api::{
    AlertKind, time,
    v1::{Alert, MachineLink, SizeForecast},
};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Urgency {
    Stop,
    Now,
    Soon,
    Note,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Task {
    pub(crate) urgency: Urgency,
    /// Its times are counted from the present.
    #[serde(flatten)]
    pub(crate) alert: Alert,
}

impl Task {
    /// An alert is sent again only when its instruction changes, so its own count runs out of date.
    fn new(mut alert: Alert, link: &MachineLink, features: &[SizeForecast]) -> Self {
        let is_own = |feature: &&SizeForecast| {
            Some(&feature.feature) == alert.feature.as_ref() && feature.due_in_parts.is_some()
        };
        if let Some(feature) = features
            .iter()
            .find(is_own)
            .filter(|_| alert.known_kind() == Some(AlertKind::OffsetCorrection))
        {
            alert.due_in_parts = feature.due_in_parts;
            alert.due_in_s = feature.due_in_s;
        } else if let Some(due_in_s) = alert.due_in_s.filter(|due_in_s| *due_in_s > 0.0) {
            let left_s =
                (due_in_s - time::seconds(link.time_us - alert.time_us)).clamp(0.0, due_in_s);
            alert.due_in_s = Some(left_s);
            alert.due_in_parts = alert
                .due_in_parts
                .map(|parts| (f64::from(parts) * left_s / due_in_s).ceil() as u32);
        }
        let is_due = alert.due_in_parts == Some(0) || alert.due_in_s == Some(0.0);
        let by_time = if is_due { Urgency::Now } else { Urgency::Soon };
        let urgency = alert.known_kind().map_or(by_time, |kind| match kind {
            AlertKind::ToolBroken | AlertKind::ToolMissing | AlertKind::Overload => Urgency::Stop,
            AlertKind::SizeJump | AlertKind::ReadingsUnused | AlertKind::ProgramChange => {
                Urgency::Now
            }
            AlertKind::DataGap | AlertKind::EdgeUnconfirmed => Urgency::Note,
            AlertKind::OffsetCorrection
            | AlertKind::GaugeRequest
            | AlertKind::ToolChange
            | AlertKind::Roughness
            | AlertKind::Chatter => by_time,
        });
        Self { urgency, alert }
    }

    pub(crate) fn rank(&self) -> (Urgency, u64) {
        // A jump is to be looked into before its offset is entered.
        if self.alert.known_kind() == Some(AlertKind::SizeJump) {
            return (self.urgency, 0);
        }
        (self.urgency, self.alert.due_in_s.map_or(u64::MAX, |seconds| (seconds + 1.0) as u64))
    }
}

pub(crate) fn tasks(
    alerts: Vec<Alert>,
    link: &MachineLink,
    features: &[SizeForecast],
) -> Vec<Task> {
    let mut tasks: Vec<Task> =
        alerts.into_iter().map(|alert| Task::new(alert, link, features)).collect();
    tasks.sort_by_key(Task::rank);
    tasks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_stops_the_machine_comes_first_and_time_left_counts_down() {
        let alert = |kind: &str, due_in_s: Option<f64>| Alert {
            kind: kind.into(),
            due_in_s,
            due_in_parts: due_in_s.map(|seconds| (seconds / 30.0) as u32),
            ..Alert::default()
        };
        let alerts = vec![
            alert("data_gap", None),
            alert("tool_change", Some(300.0)),
            alert("roughness", Some(60.0)),
            alert("overload", Some(0.0)),
        ];
        let found =
            tasks(alerts, &MachineLink { time_us: 120_000_000, ..MachineLink::default() }, &[]);
        let brief: Vec<_> =
            found.iter().map(|task| (task.urgency, task.alert.due_in_parts)).collect();
        assert_eq!(
            brief,
            [
                (Urgency::Stop, Some(0)),
                (Urgency::Now, Some(0)),
                (Urgency::Soon, Some(6)),
                (Urgency::Note, None)
            ]
        );
    }
}
