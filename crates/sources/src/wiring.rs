//! Where a source finds its machine's signals and tool table: by the control's name, then by its own keys.

use cutwin_plant::{Fields, Files, nearest};

use crate::{
    Mapping,
    control::Control,
    signal_keys::{self, Naming},
    tool_table::ToolKeys,
};

const TOOLS: &str = "tools";

#[derive(Clone, Debug, Default)]
pub struct Wiring {
    pub(crate) signals: Vec<Mapping>,
    pub(crate) tools: ToolKeys,
    /// Keys of signals that are not to be used, even where the source finds them itself.
    pub(crate) ignored: Vec<String>,
    pub(crate) has_control: bool,
    pub(crate) takes_diameter_offsets: bool,
}

impl Wiring {
    /// `section` is the type of source whose part of a control's file applies.
    pub(crate) fn read(
        table: &mut Fields<'_>,
        section: &'static str,
        naming: Naming<'_>,
        files: Files<'_>,
    ) -> Self {
        let control = table.parsed("control", |name| Control::named(name, section, naming, files));
        let mut wiring = control.map(|control| control.wiring).unwrap_or_default();
        let own = Self::stated(table, naming);
        wiring.ignored.retain(|key| own.signals.iter().all(|one| one.signal.key() != key));
        wiring.ignored.extend(own.ignored);
        wiring.signals.retain(|usual| {
            let key = usual.signal.key();
            own.signals.iter().all(|one| one.signal.key() != key)
                && !wiring.ignored.iter().any(|one| one == key)
        });
        wiring.signals.extend(own.signals);
        wiring.tools.replace_with(own.tools);
        if !wiring.reads_tools() {
            wiring.tools = ToolKeys::default();
        }
        let may_show_work =
            matches!(naming, Naming::Described) || (table.has("control") && !wiring.has_control);
        if !may_show_work && !wiring.signals.iter().any(|mapping| mapping.signal.shows_work()) {
            let needed = "feed, cutting, a load, spindle_speed or running";
            table.problem(
                "signals",
                format!("signals: {needed} is missing; one must show whether the machine works"),
            );
        }
        wiring
    }

    /// One make of control may lack any of what its file lists.
    pub(crate) fn of_control(
        table: &mut Fields<'_>,
        naming: Naming<'_>,
        on_diameter: bool,
    ) -> Self {
        let mut wiring = Self::stated(table, naming);
        wiring.signals.iter_mut().for_each(|mapping| mapping.is_optional = true);
        wiring.tools.columns.iter_mut().for_each(|column| column.is_optional = true);
        Self { has_control: true, takes_diameter_offsets: on_diameter, ..wiring }
    }

    fn stated(table: &mut Fields<'_>, naming: Naming<'_>) -> Self {
        let ignored: Vec<String> = table.names("ignore").into_iter().map(str::to_owned).collect();
        let keys = || signal_keys::keys().chain([TOOLS]);
        for name in ignored.iter().filter(|name| !keys().any(|key| key == *name)) {
            table
                .problem("ignore", format!("there is no signal {name:?}{}", nearest(name, keys())));
        }
        Self {
            signals: signal_keys::read(table, naming),
            tools: ToolKeys::read(table.table_or_empty(TOOLS), naming),
            ignored,
            ..Self::default()
        }
    }

    pub(crate) fn reads_tools(&self) -> bool {
        !self.ignored.iter().any(|key| key == TOOLS)
    }
}
