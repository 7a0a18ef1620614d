//! Turns alerts into messages for outsiders.

use cutwin_api::{AlertKind, CloudEvent, OpenAlerts, Publication, Stage, Topics};
use cutwin_plant::{Machine, Plant};
use cutwin_step::{Alert, Outputs};

use crate::Board;

pub struct Announcer {
    site: String,
    topics: Topics,
    /// The kinds of alert that go to the webhook, if there is one; with none, all.
    posted: Option<Vec<AlertKind>>,
}

impl Announcer {
    /// The service in whose spool alerts wait for the webhook.
    pub const STAGE: Stage = Stage::Dispersion;

    pub fn new(plant: &Plant) -> Self {
        Self {
            site: plant.site.clone(),
            topics: Topics::new(&plant.site),
            posted: plant.webhook.as_ref().map(|webhook| webhook.kinds.clone()),
        }
    }

    /// The retained list.
    pub fn open_alerts(&self, machine: &Machine, board: &Board) -> Publication {
        let topic = self.topics.open_alerts(&machine.cell, &machine.id);
        Publication::state(topic, &OpenAlerts { alerts: board.messages() })
    }

    /// To the broker, the webhook, and those who watch over gRPC.
    pub fn announce(&self, alert: &Alert, out: &mut Outputs) {
        let topic = self.topics.alert(&alert.cell, &alert.machine, alert.kind.name());
        let publication =
            Publication::event(topic, &CloudEvent::new(&self.site, alert.to_message()));
        if self.posted.as_ref().is_some_and(|kinds| kinds.is_empty() || kinds.contains(&alert.kind))
        {
            out.spool(Self::STAGE).extend([&publication.json, "\n"]);
        }
        out.publications.push(publication);
        out.alerts.push(alert.clone());
    }
}
