//! Which sizes of the set-up share a register.

use std::sync::Arc;

use cutwin_plant::{Feature, Machine, Operation};

/// One tool's sizes in one program that one wear offset moves.
pub(crate) struct RegisterPlan<'a> {
    /// The first names the register in alerts and in the state.
    first: (&'a Operation, &'a Feature),
    pub(crate) members: Vec<(&'a Operation, &'a Feature)>,
}

impl<'a> RegisterPlan<'a> {
    pub(crate) fn of(machine: &'a Machine, operation: &'a Operation, feature: &'a Feature) -> Self {
        let among: &[Arc<Operation>] =
            if machine.runs(operation) { &machine.operations } else { &machine.all_operations };
        let mut members = Vec::new();
        for pass in among
            .iter()
            .filter(|pass| pass.tool == operation.tool && pass.program == operation.program)
        {
            let sharing = pass.features.iter().filter(|other| other.register == feature.register);
            members.extend(sharing.map(|other| (pass.as_ref(), other)));
        }
        Self { first: members.first().copied().unwrap_or((operation, feature)), members }
    }

    /// Each register of these operations, once.
    pub(crate) fn all_of(
        machine: &'a Machine,
        operations: impl Iterator<Item = &'a Operation>,
    ) -> Vec<Self> {
        let mut plans: Vec<Self> = Vec::new();
        for operation in operations {
            for feature in &operation.features {
                let plan = Self::of(machine, operation, feature);
                if plan.operation().id == operation.id && plan.lead().id == feature.id {
                    plans.push(plan);
                }
            }
        }
        plans
    }

    pub(crate) fn of_tool(machine: &'a Machine, tool: &'a str) -> Vec<Self> {
        Self::all_of(machine, machine.passes_of(tool))
    }

    pub(crate) fn running(machine: &'a Machine) -> Vec<Self> {
        Self::all_of(machine, machine.operations.iter().map(Arc::as_ref))
    }

    pub(crate) fn operation(&self) -> &'a Operation {
        self.first.0
    }

    pub(crate) fn lead(&self) -> &'a Feature {
        self.first.1
    }

    pub(crate) fn tool(&self) -> &'a str {
        &self.first.0.tool
    }

    pub(crate) fn features(&self) -> Vec<&'a Feature> {
        self.members.iter().map(|(_, feature)| *feature).collect()
    }
}
