//! What is typed into the forms, as edits. Each fault is laid at one field.

use cutwin_plant::{
    ChangeError, DrawnSize, Edit, Method, NewSize, Plant, ToolWork, Units, check_id, check_name,
    program_name, tool_name,
};
use serde::Deserialize;
use toml::Table;

use super::finding;
use crate::answer::Failure;

/// Each figure of a cut: its key in the plant file, which is also its field, and its metric unit.
const FIGURES: [(&str, &str); 6] = [
    ("depth_mm", "mm"),
    ("diameter_mm", "mm"),
    ("teeth", ""),
    ("tool_life_min", ""),
    ("tool_life_parts", ""),
    ("ra_max_um", "µm"),
];

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(super) enum Form {
    /// With no address, it sends its own events.
    Machine {
        id: String,
        cell: String,
        address: String,
        device: String,
        units: Option<Units>,
    },
    Sizes {
        machine: String,
        sizes: Vec<SizeForm>,
    },
    Cut {
        work: ToolWork,
        fields: std::collections::BTreeMap<String, String>,
    },
    Units {
        units: Units,
    },
    Undo {
        of: usize,
    },
    Remove {
        of: usize,
    },
}

#[derive(Deserialize)]
pub(super) struct SizeForm {
    /// Comes before the names of its fields, where a form has several sizes.
    #[serde(default)]
    prefix: String,
    program: String,
    tool: String,
    process: String,
    name: String,
    drawing: String,
    /// `outer` or `inner` for a diameter, or else `length` or `inner_length`.
    kind: String,
}

impl Form {
    /// Those of an undo depend on the changes so far, and are not among them.
    pub(super) async fn edits(&self, plant: &Plant) -> Result<Vec<Edit>, Failure> {
        match self {
            Self::Machine { id, cell, address, device, units } => {
                let id = identifier("id", id)?;
                if plant.heir_of(&id).is_some() {
                    return Err(Failure::in_field("id", "a machine has this name already"));
                }
                let cell =
                    if cell.trim().is_empty() { String::new() } else { identifier("cell", cell)? };
                let source = match address.as_str() {
                    "" => None,
                    address => Some(finding::source(address, device).await?),
                };
                let units =
                    units.filter(|units| *units != plant.units).map(|units| Edit::Units { units });
                Ok(units.into_iter().chain([Edit::Machine { machine: id, cell, source }]).collect())
            }
            Self::Sizes { machine, sizes } => {
                sizes.iter().map(|size| size.edit(machine, plant.units)).collect()
            }
            Self::Cut { work, fields } => {
                let work = tool_work(&work.machine, &work.program, &work.tool, "tool")?;
                let field = |key: &str| fields.get(key).map_or("", |text| text.trim());
                Ok(vec![Edit::Cut { work, keys: cut_keys(field, plant)? }])
            }
            Self::Units { units } => Ok(vec![Edit::Units { units: *units }]),
            Self::Undo { .. } | Self::Remove { .. } => Ok(Vec::new()),
        }
    }

    /// Finds the field that the plant's own rules object to.
    pub(super) fn blame(&self, error: &ChangeError) -> Failure {
        let ChangeError::Invalid(problem) = error else {
            return match error {
                ChangeError::InPlantFile { key } => Failure::in_field(key, error),
                _ => Failure::Refused(error.to_string()),
            };
        };
        // It begins with the operation and the key, which the field's own label stands for.
        let said = problem.message.rsplit("\": ").next().unwrap_or_default();
        let (key, why) = said.split_once(' ').unwrap_or_default();
        let stem = |key: &str| key.rsplit_once('_').map_or(key, |(stem, _)| stem).to_owned();
        let is_it =
            |own: &&str| *own == key || (!own.starts_with("tool_life") && stem(own) == stem(key));
        match FIGURES.map(|(own, _)| own).into_iter().find(is_it) {
            Some(field) if matches!(self, Self::Cut { .. }) => {
                Failure::in_field(field, format!("this {why}"))
            }
            _ => Failure::Refused(problem.message.clone()),
        }
    }
}

impl SizeForm {
    fn edit(&self, machine: &str, units: Units) -> Result<Edit, Failure> {
        let field = |name: &str| format!("{}{name}", self.prefix);
        let work = tool_work(machine, &self.program, &self.tool, &field("tool"))?;
        let name = self.name.trim();
        if name.is_empty() {
            return Err(Failure::in_field(&field("name"), "give the size a name, like OD or bore"));
        }
        check_name(name)
            .map_err(|why| Failure::in_field(&field("name"), format!("the name {why}")))?;
        let drawn = DrawnSize::parse(&self.drawing, units)
            .map_err(|why| Failure::in_field(&field("drawing"), why))?;
        let (is_inner, is_length) = match self.kind.as_str() {
            "outer" => (false, false),
            "inner" => (true, false),
            "length" => (false, true),
            "inner_length" => (true, true),
            _ => return Err(Failure::in_field(&field("kind"), "say what kind of size it is")),
        };
        if drawn.is_inner.is_some_and(|by_letter| by_letter != is_inner) {
            let why = "a fit in capitals is for an inside size, and one in small letters for an outside size";
            return Err(Failure::in_field(&field("kind"), why));
        }
        if Method::NAMES.iter().all(|(known, _)| *known != self.process) {
            return Err(Failure::in_field(&field("process"), "say what the tool does"));
        }
        let size = NewSize {
            name: name.into(),
            drawing: self.drawing.trim().into(),
            min_mm: drawn.min_mm,
            max_mm: drawn.max_mm,
            is_inner,
            is_length,
            process: self.process.clone(),
        };
        Ok(Edit::Size { work, size })
    }
}

fn identifier(field: &str, text: &str) -> Result<String, Failure> {
    let id = text.trim();
    check_id(id).map_err(|why| Failure::in_field(field, format!("the name {why}")))?;
    Ok(id.into())
}

fn tool_work(machine: &str, program: &str, tool: &str, field: &str) -> Result<ToolWork, Failure> {
    let tool = tool_name(tool).filter(|tool| check_name(tool).is_ok());
    Ok(ToolWork {
        machine: machine.into(),
        program: program_name(program),
        tool: tool.ok_or_else(|| Failure::in_field(field, "give the tool's number, like T3"))?,
    })
}

fn cut_keys<'a>(field: impl Fn(&str) -> &'a str, plant: &Plant) -> Result<Table, Failure> {
    let mut keys = Table::new();
    if !field("material").is_empty() {
        let found = plant.catalogue.material(field("material"));
        found.map_err(|why| Failure::in_field("material", why))?;
    }
    for key in ["process", "material"].into_iter().filter(|key| !field(key).is_empty()) {
        keys.insert(key.into(), field(key).into());
    }
    for (key, unit) in FIGURES.into_iter().filter(|(key, _)| !field(key).is_empty()) {
        let figure = field(key).replace(',', ".").parse::<f64>().ok().filter(|one| one.is_finite());
        let figure =
            figure.ok_or_else(|| Failure::in_field(key, "enter a number, or leave it empty"))?;
        keys.insert(key.into(), plant.units.to_metric(figure, unit).into());
    }
    Ok(keys)
}
