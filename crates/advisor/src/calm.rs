//! Holds a tool at the speed that calms its chatter.

use cutwin_api::{stream::Chatter, v1::ToolWear};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

const EDGES_MAX: u32 = 64;

/// A fresh edge may not chatter, so it gets the free choice of speed again. Each time that proves
/// wrong, the hold lasts for twice as many edges.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Hold {
    speed_m_min: f64,
    first_edge: u32,
    edges: u32,
    /// An edit of the program ends the hold.
    programmed_m_min: f64,
}

impl Hold {
    pub(crate) fn after(
        old: Option<Self>,
        operation: &Operation,
        chatter: &Chatter,
        (edge, speed_m_min): (u32, f64),
    ) -> Option<Self> {
        let Some(rpm) = chatter.calmer_rpm else { return old };
        let edges = match old.map(|old| (old.edges, edge.saturating_sub(old.first_edge))) {
            Some((edges, since)) if since < edges => edges,
            Some((edges, since)) if since == edges => (2 * edges).min(EDGES_MAX),
            _ => 1,
        };
        let speed_m_min = match operation.constant_surface_speed {
            true => speed_m_min * rpm / chatter.spindle_rpm,
            false => operation.setup.speed_m_min(rpm),
        };
        Some(Self {
            speed_m_min,
            first_edge: edge,
            edges,
            programmed_m_min: operation.programmed.speed_m_min,
        })
    }

    pub(crate) fn speed_m_min(&self, operation: &Operation, wear: &ToolWear) -> Option<f64> {
        let holds = wear.edge.saturating_sub(self.first_edge) < self.edges
            && self.programmed_m_min == operation.programmed.speed_m_min;
        if holds { Some(self.speed_m_min) } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chatter_that_returns_with_each_free_edge_is_held_off_for_longer() {
        let operation = Operation::assumed();
        let chatter =
            Chatter { spindle_rpm: 1000.0, calmer_rpm: Some(900.0), ..Chatter::default() };
        let mut hold: Option<Hold> = None;
        let mut free_edges = Vec::new();
        for edge in 1..20 {
            let wear = ToolWear { edge, ..ToolWear::default() };
            match hold.and_then(|hold| hold.speed_m_min(operation, &wear)) {
                Some(speed_m_min) => assert_eq!(speed_m_min, 135.0),
                None => {
                    free_edges.push(edge);
                    hold = Hold::after(hold, operation, &chatter, (edge, 150.0));
                }
            }
        }
        assert_eq!(free_edges, [1, 2, 4, 8, 16]);
    }
}
