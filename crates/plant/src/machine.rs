use std::sync::{Arc, LazyLock};

use crate::{Feature, Operation, excerpt, names::same_tool, tool_name};

static ASSUMED: LazyLock<Operation> = LazyLock::new(Operation::assumed);

#[derive(Clone, Debug)]
pub struct Machine {
    pub id: String,
    pub cell: String,
    pub operations: Vec<Arc<Operation>>,
    /// Δτ, the length of a cut window.
    pub window_s: f64,
    /// How long a sample holds when no other follows.
    pub sample_timeout_s: f64,
    /// How far ahead of the gateway's clock an event may be dated.
    pub clock_ahead_max_s: f64,
    /// An alert comes this long, or this many parts, before it is due: whichever is earlier.
    pub lead_time_s: f64,
    pub lead_parts: u32,
}

impl Machine {
    /// A machine with every default, and no operations.
    pub(crate) fn new(id: &str) -> Self {
        Self {
            id: id.to_owned(),
            cell: "main".into(),
            operations: Vec::new(),
            window_s: 1.0,
            sample_timeout_s: 5.0,
            clock_ahead_max_s: 86_400.0,
            lead_time_s: 180.0,
            lead_parts: 2,
        }
    }

    /// The plant file's spelling of a reported tool, or `None` for no tool.
    pub fn tool_name(&self, reported: &str) -> Option<String> {
        match self.operations.iter().find(|operation| same_tool(&operation.tool, reported.trim())) {
            Some(operation) => Some(operation.tool.clone()),
            None => tool_name(reported),
        }
    }

    /// What a tool does: assumed, if the plant file does not say.
    pub fn operation(&self, tool: &str) -> &Operation {
        self.operations
            .iter()
            .find(|operation| operation.tool == tool)
            .map_or(&ASSUMED, Arc::as_ref)
    }

    /// The operation of a tool as a person spells it. The error lists the tools that have one.
    pub fn named_operation(&self, tool: &str) -> Result<&Operation, String> {
        let mut operations = self.operations.iter().map(Arc::as_ref);
        operations.find(|operation| same_tool(&operation.tool, tool.trim())).ok_or_else(|| {
            let tools: Vec<&str> = self.operations.iter().map(|o| o.tool.as_str()).collect();
            let (id, tool) = (&self.id, excerpt(tool));
            format!(
                "{id} has no operation for a tool {tool:?}; it has them for [{}]",
                tools.join(", ")
            )
        })
    }

    pub fn features(&self) -> impl Iterator<Item = (&Operation, &Feature)> {
        self.operations.iter().flat_map(|operation| {
            operation.features.iter().map(|feature| (operation.as_ref(), feature))
        })
    }

    pub fn feature(&self, id: &str) -> Option<(&Operation, &Feature)> {
        self.features().find(|(_, feature)| feature.id == id)
    }
}
