//! What a replay prints: each message as JSON, or the alerts and then a table of tools.

use std::collections::BTreeMap;

use cutwin_api::{Topics, time, v1::ToolWear};
use cutwin_plant::Units;
use cutwin_step::Outputs;

use crate::{
    logs::Logs,
    output::Output,
    status::{NOT_DESCRIBED, learnt_operations_table, life_text, observed_tools_table, wear_text},
};

const NO_FRESH_EDGES: &str =
    "the log cannot show a fresh edge, so each tool is taken to start new and to stay in";

pub(super) struct Printer {
    /// Of the topics that are printed.
    prefixes: [String; 2],
    /// By machine, then in the natural order of tools: T9 before T10.
    tools: BTreeMap<(String, usize, String), ToolWear>,
    has_alerts: bool,
    /// For each machine: seconds saved, and those that shadow mode would have saved.
    saved_s: BTreeMap<String, [f64; 2]>,
}

impl Printer {
    pub(super) fn new(site: &str) -> Self {
        let prefix = |name| Topics::new(site).all(&[name]).replace('#', "");
        Self {
            prefixes: ["alerts", "tools"].map(prefix),
            tools: BTreeMap::new(),
            has_alerts: false,
            saved_s: BTreeMap::new(),
        }
    }

    /// Prints what the steps gave, and empties `out`.
    pub(super) fn take(&mut self, out: &mut Outputs, output: &mut Output) -> anyhow::Result<()> {
        for message in out.publications.drain(..) {
            let is_wanted = self.prefixes.iter().any(|prefix| message.topic.starts_with(prefix));
            if output.is_json && is_wanted && !message.json.is_empty() {
                let topic = serde_json::to_string(&message.topic)?;
                output.line(format_args!(r#"{{"topic":{topic},"payload":{}}}"#, message.json))?;
            }
        }
        for event in out.events.drain(..) {
            if event.saved_s != 0.0 || event.shadow_saved_s != 0.0 {
                let [saved_s, shadow_s] = self.saved_s.entry(event.machine.clone()).or_default();
                *saved_s += event.saved_s;
                *shadow_s += event.shadow_saved_s;
            }
            for alert in &event.alerts {
                if !output.is_json {
                    self.has_alerts = true;
                    let time = &time::format(alert.time_us)[..19];
                    output.line(format_args!("{time}  {:7}  {}", alert.state, alert.message))?;
                }
            }
            for wear in event.tools {
                let key = (event.machine.clone(), wear.tool.len(), wear.tool.clone());
                self.tools.insert(key, wear);
            }
        }
        Ok(())
    }

    pub(super) fn finish(self, logs: &Logs, output: &mut Output) -> anyhow::Result<()> {
        let described = || self.tools.values().filter(|wear| wear.basis_of_life().gives_life());
        if !output.is_json {
            if self.has_alerts {
                output.line("")?;
            }
            observed_tools_table(self.tools.values(), output)?;
            learnt_operations_table(&logs.learnt_operations(), output)?;
            let headings =
                ["Machine", "Tool", ">Edge", "Wear, {mm} (90 %)", ">Life left", "Life is"];
            let units = output.units;
            output.table(headings, described().map(|wear| wear_row(wear, units)))?;
        }
        output.each("warning", &logs.warnings())?;
        let mut notes = logs.notes();
        if logs.is_of_adapter() && described().next().is_some() {
            notes.push(NO_FRESH_EDGES.into());
        }
        if self.tools.values().any(|wear| wear.assumed) {
            notes.push(NOT_DESCRIBED.into());
        }
        output.each("note", &notes)?;
        for (machine, seconds) in &self.saved_s {
            for (seconds, how) in
                seconds.iter().zip(["advice saved", "shadow mode would have saved"])
            {
                if *seconds != 0.0 {
                    output.summary(format_args!("{machine}: {how} {seconds:.1} s"))?;
                }
            }
        }
        output.summary(logs.counts)
    }
}

fn wear_row(wear: &ToolWear, units: Units) -> [String; 6] {
    [
        wear.machine.clone(),
        wear.tool.clone(),
        wear.edge.to_string(),
        wear_text(wear, units),
        life_text(wear),
        wear.basis_of_life().name().into(),
    ]
}
