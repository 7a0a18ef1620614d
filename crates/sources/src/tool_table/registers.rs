//! Which sizes a wear offset moves, and by how much.

use cutwin_cutting::Process;
use cutwin_plant::{Feature, Machine, Operation, tool_name};

use super::{
    keys::Axis,
    memory::{Memory, Row},
};

pub(super) fn axis_of(process: Process, is_diameter: bool) -> Axis {
    match (process, is_diameter) {
        (Process::Turning, true) => Axis::X,
        (Process::Turning, false) => Axis::Z,
        (_, true) => Axis::Cutter,
        (_, false) => Axis::Length,
    }
}

pub(super) fn tool_number(tool: &str) -> Option<u32> {
    tool_name(tool)?.strip_prefix('T')?.parse().ok()
}

/// From a feature's `register`, such as `11`, `D11` or `H11`.
pub(super) fn register_number(name: &str) -> Option<u32> {
    name.strip_prefix(['D', 'H', 'T', 'd', 'h', 't']).unwrap_or(name).parse().ok()
}

/// The one that its programs call, if that is always the same, or else the one with its own number.
pub(super) fn usual_register(tool: &str, memory: &Memory) -> Option<u32> {
    let seen = tool_name(tool).and_then(|plain| memory.tools.get(&plain));
    let only =
        seen.filter(|seen| seen.registers.len() == 1).and_then(|seen| seen.registers.first());
    only.copied().or(tool_number(tool))
}

/// One size for each of the twin's registers that the control's stands for. `machine` is on its present program.
pub(super) fn moved_by<'m>(
    machine: &'m Machine,
    row: &Row,
    axis: Axis,
    memory: &Memory,
) -> Vec<(&'m Operation, &'m Feature)> {
    let on_axis = || {
        let all = machine
            .operations
            .iter()
            .flat_map(|one| one.features.iter().map(move |size| (one.as_ref(), size)));
        all.filter(move |(operation, size)| {
            axis_of(operation.setup.process, size.physics.diameter) == axis
        })
    };
    let mut moved: Vec<(&Operation, &Feature)> = Vec::new();
    for (operation, size) in on_axis() {
        // Where a tool has several registers, a name says nothing of which this is.
        let is_only = !on_axis()
            .any(|(other, own)| other.tool == operation.tool && own.register != size.register);
        let is_usual = size.register_name().is_none() || is_only;
        let is_moved = match (row, size.register_name().and_then(register_number)) {
            (Row::Feature(id), _) => size.id == *id,
            (Row::Register(number), Some(named)) => *number == named,
            (Row::Register(number), None) => {
                is_usual && usual_register(&operation.tool, memory) == Some(*number)
            }
            (Row::Tool(tool), _) => is_usual && tool_name(&operation.tool).as_ref() == Some(tool),
        };
        if is_moved
            && !moved
                .iter()
                .any(|(other, own)| other.tool == operation.tool && own.register == size.register)
        {
            moved.push((operation, size));
        }
    }
    moved
}

pub(super) fn size_change_mm(size: &Feature, on_radius: Option<bool>, by_mm: f64) -> f64 {
    let factor = if on_radius.unwrap_or(size.radius_offsets) { 2.0 } else { 1.0 };
    (size.register_sign * factor * by_mm * 1e5).round() / 1e5
}
