//! The tags that say whose a point is.

use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

use crate::line::Line;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Place {
    site: String,
    cell: String,
    machine: String,
}

impl Place {
    /// Gives the place that was left, if the machine's points now go to other series.
    pub(crate) fn follow(&mut self, site: &str, machine: &Machine) -> Option<Self> {
        if self.site == site && self.cell == machine.cell && self.machine == machine.id {
            return None;
        }
        let new =
            Self { site: site.into(), cell: machine.cell.clone(), machine: machine.id.clone() };
        Some(std::mem::replace(self, new)).filter(|old| !old.machine.is_empty())
    }

    /// `tool` is empty for the machine as a whole.
    pub(crate) fn line(&self, measurement: &'static str, tool: &str) -> Line {
        Line::new(measurement)
            .tag("site", &self.site)
            .tag("cell", &self.cell)
            .tag("machine", &self.machine)
            .tag("tool", tool)
    }
}
