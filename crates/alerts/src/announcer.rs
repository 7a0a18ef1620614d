//! Turns alerts into messages for outsiders.

use cutwin_api::{CloudEvent, OpenAlerts, Publication, Stage, Topics};
use cutwin_plant::{Machine, Plant, Webhook};
use cutwin_step::{Alert, Outputs};

use crate::Board;

pub struct Announcer {
    site: String,
    topics: Topics,
    webhooks: Vec<Webhook>,
}

impl Announcer {
    /// The service in whose spool alerts wait for the webhooks.
    pub const STAGE: Stage = Stage::Dispersion;

    pub fn new(plant: &Plant) -> Self {
        Self {
            site: plant.site.clone(),
            topics: Topics::new(&plant.site),
            webhooks: plant.webhooks.clone(),
        }
    }

    /// The retained list.
    pub fn open_alerts(&self, machine: &Machine, board: &Board) -> Publication {
        let topic = self.topics.open_alerts(&machine.cell, &machine.id);
        Publication::state(topic, &OpenAlerts { alerts: board.messages() })
    }

    /// To the broker, the webhooks, and those who watch over gRPC.
    pub fn announce(&self, alert: &Alert, out: &mut Outputs) {
        let topic = self.topics.alert(&alert.cell, &alert.machine, alert.kind.name());
        let publication =
            Publication::event(topic, &CloudEvent::new(&self.site, alert.to_message()));
        if self.webhooks.iter().any(|one| one.serves(&alert.cell) && one.takes(alert.kind)) {
            out.spool(Self::STAGE).extend([&publication.json, "\n"]);
        }
        out.publications.push(publication);
        out.alerts.push(alert.clone());
    }
}
