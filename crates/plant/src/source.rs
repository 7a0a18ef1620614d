//! Where a machine's signals and readings come from, other than the twin's own topics.
//!
//! This crate knows no type of source. Whoever reads a plant file lists those that there are.

use std::{any::Any, fmt::Debug, sync::Arc};

use crate::{Fields, Files, Machine};

/// What one type of source makes of its table in the plant file.
pub trait SourceSettings: Any + Debug + Send + Sync {
    /// Where it reads from. It holds no secret.
    fn address(&self) -> String;

    /// False for one that gives only readings.
    fn gives_signals(&self) -> bool {
        true
    }

    /// Its control takes a milling cutter's wear on the diameter, where most take the radius.
    fn takes_diameter_offsets(&self) -> bool {
        false
    }

    /// What `cutwin check` should point out.
    fn notes(&self) -> Vec<&'static str> {
        Vec::new()
    }
}

type Reader = fn(&mut Fields<'_>, &Machine, Files<'_>) -> Option<Arc<dyn SourceSettings>>;

#[derive(Clone, Copy)]
pub struct SourceType {
    /// The value of `type` that selects it.
    pub name: &'static str,
    /// With no `type`, a `url` that has one of these selects it.
    pub schemes: &'static [&'static str],
    /// Gives `None` once it has noted a problem.
    pub read: Reader,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub type_name: &'static str,
    pub settings: Arc<dyn SourceSettings>,
    /// Date events by the source's clock, however far off it is.
    pub trusts_clock: bool,
    /// Its table, in a form that ignores layout, to tell whether an edit has changed it.
    pub as_written: String,
}

impl Source {
    /// The settings, if they are of that type.
    pub fn settings_as<T: SourceSettings>(&self) -> Option<&T> {
        let settings: &dyn Any = self.settings.as_ref();
        settings.downcast_ref()
    }
}
