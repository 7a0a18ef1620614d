//! Controls by their names. Each is a TOML file with a section for each type of source that reaches it.

use cutwin_plant::{Document, Fields, FileError, Files, Problem, nearest, read_text};

use crate::{KINDS, signal_keys::Naming, wiring::Wiring};

/// Where several could be recognised, the first is.
const BUILT_IN: [(&str, &str); 8] = [
    ("haas", include_str!("../controls/haas.toml")),
    ("haas-lathe", include_str!("../controls/haas-lathe.toml")),
    ("mazak", include_str!("../controls/mazak.toml")),
    ("okuma", include_str!("../controls/okuma.toml")),
    ("fanuc", include_str!("../controls/fanuc.toml")),
    ("sinumerik", include_str!("../controls/sinumerik.toml")),
    ("opc-40502", include_str!("../controls/opc-40502.toml")),
    ("opc-40501", include_str!("../controls/opc-40501.toml")),
];

/// One control, as one type of source reaches it.
#[derive(Clone, Debug)]
pub(crate) struct Control {
    pub(crate) name: String,
    pub(crate) title: String,
    /// What `discover` looks for. Each type of source gives that its own meaning.
    pub(crate) recognised_by: Vec<String>,
    pub(crate) wiring: Wiring,
}

/// Its text follows the key `control`.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ControlError {
    #[error("{name:?} must be one of {known}, or a file that ends in .toml{hint}")]
    Unknown { name: String, known: String, hint: String },
    #[error("cannot be read: {0}")]
    Unreadable(String),
    #[error("{name:?} is not reached by a source of type {wanted:?}, but by {offered}")]
    OtherSource { name: String, wanted: &'static str, offered: String },
    #[error("{name:?}, line {}: {}", first.line, first.message)]
    Invalid { name: String, first: Problem },
}

impl Control {
    pub(crate) fn named(
        name: &str,
        section: &'static str,
        naming: Naming<'_>,
        files: Files<'_>,
    ) -> Result<Self, ControlError> {
        if name.ends_with(".toml") {
            let unreadable = |why: String| ControlError::Unreadable(why);
            let path = files.path(name).map_err(|why| unreadable(why.to_string()))?;
            let text = read_text(&path).map_err(|why: FileError| unreadable(why.to_string()))?;
            return Self::parse(name, &text, section, naming);
        }
        let names = || BUILT_IN.iter().map(|(name, _)| *name);
        let found = BUILT_IN.iter().find(|(own, _)| cutwin_table::same_name(own, name));
        let (name, text) = found.ok_or_else(|| ControlError::Unknown {
            name: name.into(),
            known: names().collect::<Vec<_>>().join(", "),
            hint: nearest(name, names()),
        })?;
        Self::parse(name, text, section, naming)
    }

    /// Those that a type of source reaches.
    pub(crate) fn all(section: &'static str, naming: Naming<'_>) -> Vec<Self> {
        BUILT_IN
            .iter()
            .filter_map(|(name, text)| Self::parse(name, text, section, naming).ok())
            .collect()
    }

    fn parse(
        name: &str,
        text: &str,
        section: &'static str,
        naming: Naming<'_>,
    ) -> Result<Self, ControlError> {
        let read = Document::read(text, |mut root: Fields<'_>| {
            let title = root.text("title").unwrap_or_else(|| name.into());
            let on_diameter =
                root.choice("milling_offsets", &[("radius", false), ("diameter", true)]);
            let mut offered = Vec::new();
            let mut control = None;
            for kind in KINDS.iter().map(|kind| kind.source_type.name) {
                let Some(mut table) = root.table(kind) else { continue };
                offered.push(format!("{kind:?}"));
                if kind != section {
                    table.pass_over_the_rest();
                    continue;
                }
                let recognised_by =
                    table.names("recognised_by").into_iter().map(str::to_owned).collect();
                let wiring = Wiring::of_control(&mut table, naming, on_diameter == Some(true));
                control =
                    Some(Self { name: name.into(), title: title.clone(), recognised_by, wiring });
            }
            control.ok_or_else(|| offered.join(" or "))
        });
        let name = name.to_owned();
        match read {
            Ok(found) => found.map_err(|offered| ControlError::OtherSource {
                name,
                wanted: section,
                offered,
            }),
            Err(mut problems) => {
                Err(ControlError::Invalid { name, first: problems.swap_remove(0) })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_section_of_every_control_is_sound() {
        let sections = [
            ("mtconnect", Naming::Described),
            ("shdr", Naming::Plain),
            ("opcua", crate::opcua::NAMING),
            ("haas", crate::haas::NAMING),
            ("json", Naming::Topics(Some("fanuc/l1"))),
        ];
        for (name, text) in BUILT_IN {
            let stated =
                sections.iter().filter(|(section, _)| text.contains(&format!("\n[{section}")));
            let read: Vec<_> = stated
                .map(|(section, naming)| Control::parse(name, text, section, *naming).unwrap())
                .collect();
            assert!(!read.is_empty(), "{name}");
        }
    }
}
