use std::{
    borrow::Cow,
    collections::BTreeMap,
    sync::{Arc, LazyLock},
};

use cutwin_cutting::Process;

use crate::{
    Feature, Operation, Source, excerpt,
    spelling::{ToolCode, same_tool},
    tool_name,
};

static ASSUMED: LazyLock<Operation> = LazyLock::new(Operation::assumed);

#[derive(Clone, Debug)]
pub struct Machine {
    pub id: String,
    pub cell: String,
    /// Those of the program that it runs: see [`Self::running`].
    pub operations: Vec<Arc<Operation>>,
    /// Those of every program.
    pub all_operations: Vec<Arc<Operation>>,
    /// The machine under each program that an operation names, and under `None` for any other.
    programs: BTreeMap<Option<String>, Machine>,
    pub sources: Vec<Source>,
    /// Δτ, the length of a cut window.
    pub window_s: f64,
    /// How long a sample holds when no other follows.
    pub sample_timeout_s: f64,
    /// How long a machine that was idle may stay out of sight before that is an alert.
    pub link_down_alert_s: f64,
    /// How far ahead of the gateway's clock an event may be dated.
    pub clock_ahead_max_s: f64,
    /// How long a numbered event waits for one with a lower number.
    pub reorder_wait_s: f64,
    /// An alert comes this long, or this many parts, before it is due: whichever is earlier.
    pub lead_time_s: f64,
    pub lead_parts: u32,
}

impl Machine {
    /// A machine with every default, and no operations.
    pub fn new(id: &str) -> Self {
        Self {
            id: id.to_owned(),
            cell: "main".into(),
            operations: Vec::new(),
            all_operations: Vec::new(),
            programs: BTreeMap::new(),
            sources: Vec::new(),
            window_s: 1.0,
            sample_timeout_s: 5.0,
            // A machine that is switched off for a long weekend is no alert.
            link_down_alert_s: 4.0 * 86_400.0,
            clock_ahead_max_s: 86_400.0,
            reorder_wait_s: 10.0,
            lead_time_s: 180.0,
            lead_parts: 2,
        }
    }

    /// Works out which of `all_operations` each program has. While no program is reported, a tool
    /// with only one operation is taken to be doing that.
    pub(crate) fn sort_by_program(&mut self) {
        let all = &self.all_operations;
        let rivals = |one: &Operation| {
            all.iter().filter(|other| same_tool(&other.tool, &one.tool)).collect::<Vec<_>>()
        };
        let under = |program: &Option<String>| {
            let applies = |one: &&Arc<Operation>| {
                one.program == *program
                    || (one.program.is_none()
                        && rivals(one).iter().all(|other| other.program != *program))
            };
            (
                program.clone(),
                Self { operations: all.iter().filter(applies).cloned().collect(), ..self.clone() },
            )
        };
        let named = all.iter().map(|one| &one.program).filter(|program| program.is_some());
        let mut programs: BTreeMap<Option<String>, Self> = named.map(under).collect();
        if !programs.is_empty() {
            programs.extend([under(&None)]);
        }
        self.operations = all
            .iter()
            .filter(|one| one.program.is_none() || rivals(one).len() == 1)
            .cloned()
            .collect();
        self.programs = programs;
    }

    pub fn has_programs(&self) -> bool {
        !self.programs.is_empty()
    }

    /// Whether an operation is for that program, as `program_name` spells it.
    pub fn names_program(&self, program: &str) -> bool {
        self.programs.contains_key(&Some(program.to_owned()))
    }

    /// The machine with the operations of a program, as `program_name` spells it. Empty is unknown.
    #[inline]
    pub fn running(&self, program: &str) -> &Self {
        if program.is_empty() || !self.has_programs() {
            return self;
        }
        self.programs.get(&Some(program.to_owned())).or(self.programs.get(&None)).unwrap_or(self)
    }

    /// The plant file's spelling of a reported tool, or `None` for no tool.
    #[inline]
    pub fn tool_name(&self, reported: &str) -> Option<Cow<'_, str>> {
        match self.all_operations.iter().find(|operation| is_equal(&operation.tool, reported)) {
            Some(operation) => Some(Cow::Borrowed(&operation.tool)),
            None => self.respelt_tool_name(reported),
        }
    }

    /// A code is taken apart only where no operation names it whole.
    fn respelt_tool_name(&self, reported: &str) -> Option<Cow<'_, str>> {
        let operation_of = |name: &str| {
            self.all_operations.iter().find(|operation| same_tool(&operation.tool, name))
        };
        if let Some(operation) = operation_of(reported.trim()) {
            return Some(Cow::Borrowed(&operation.tool));
        }
        if let Some(code) = ToolCode::parse(reported) {
            match operation_of(code.station) {
                Some(operation)
                    if code.is_certain || operation.setup.process == Process::Turning =>
                {
                    return Some(Cow::Borrowed(&operation.tool));
                }
                _ if code.is_certain => return tool_name(code.station).map(Cow::Owned),
                _ => {}
            }
        }
        tool_name(reported).map(Cow::Owned)
    }

    /// What a tool does: assumed, if the plant file does not say.
    #[inline]
    pub fn operation(&self, tool: &str) -> &Operation {
        self.operations
            .iter()
            .find(|operation| is_equal(&operation.tool, tool))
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

    /// Of every program, since a part may be gauged after the next has begun.
    pub fn features(&self) -> impl Iterator<Item = (&Operation, &Feature)> {
        self.all_operations.iter().flat_map(|operation| {
            operation.features.iter().map(|feature| (operation.as_ref(), feature))
        })
    }

    pub fn feature(&self, id: &str) -> Option<(&Operation, &Feature)> {
        self.features().find(|(_, feature)| feature.id == id)
    }
}

/// For names this short, a loop is quicker than the call that `==` makes.
#[inline]
fn is_equal(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b)
}
