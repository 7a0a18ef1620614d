//! Takes back a report of the log, and says whether that worked.

use std::time::Duration;

use cutwin_api::{
    Undone,
    stream::Section,
    v1::{MachineLink, Undo},
};

use super::{ALL_TIME, Line, lines_of};
use crate::{Console, answer::Failure};

/// The services remember far fewer.
const REPORTS_READ: u32 = 2000;
const LOOKS: u32 = 20;
const LOOK_EVERY: Duration = Duration::from_millis(200);

impl Console {
    /// The standing reports of its kind and tool, the newest first.
    async fn like(&self, link: &MachineLink, undo: &Undo) -> Result<Vec<Line>, Failure> {
        let is_edge = undo.undone() == Some(Undone::ToolChange);
        let section = if is_edge { Section::Edges } else { Section::Reports };
        let mut lines =
            lines_of(self.records(&link.machine, section, ALL_TIME, REPORTS_READ).await?);
        lines.retain(|Line { report, stands, .. }| {
            *stands && report.deed.kind() == undo.report && report.tool == undo.tool
        });
        Ok(lines)
    }

    /// But for a reading or an offset, the twin would take back the latest report whichever was meant.
    pub(crate) async fn check_undoable(
        &self,
        link: &MachineLink,
        undo: &Undo,
    ) -> Result<(), Failure> {
        let lines = self.like(link, undo).await?;
        match lines.iter().position(|line| line.report.given_us == undo.report_time_us) {
            None => Err(Failure::Refused("that report no longer stands".into())),
            Some(1..) if !matches!(undo.undone(), Some(Undone::Gauge | Undone::Offset)) => {
                Err(Failure::Refused("only a tool's latest such report can be taken back".into()))
            }
            Some(_) => Ok(()),
        }
    }

    /// The gateway takes any undo. Only the logbook shows whether a later service could follow it.
    pub(crate) async fn await_undo(&self, link: &MachineLink, undo: &Undo) -> Result<(), Failure> {
        let is_it = |line: &Line| {
            line.report.given_us == undo.report_time_us && line.report.feature == undo.feature
        };
        for _ in 0..LOOKS {
            tokio::time::sleep(LOOK_EVERY).await;
            if !self.like(link, undo).await?.iter().any(is_it) {
                return Ok(());
            }
        }
        Err(Failure::Refused("it still stands; it may be too old to take back".into()))
    }
}
