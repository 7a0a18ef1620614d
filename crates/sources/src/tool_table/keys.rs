//! A source's `tools` table: where the control keeps each tool's life, identity and wear offsets.

use cutwin_plant::Fields;
use cutwin_table::MM_PER_INCH;
use serde::{Deserialize, Serialize};

use super::address::Address;
use crate::signal_keys::Naming;

const LENGTHS: [(&str, f64); 3] = [("mm", 1.0), ("um", 1e-3), ("in", MM_PER_INCH)];
const LIVES: [(&str, (LifeUnit, f64)); 4] = [
    ("min", (LifeUnit::Seconds, 60.0)),
    ("s", (LifeUnit::Seconds, 1.0)),
    ("h", (LifeUnit::Seconds, 3600.0)),
    ("parts", (LifeUnit::Parts, 1.0)),
];
pub(crate) const IDENTITY: &str = "identity";
/// Lives come first, so that a fresh edge is found before the offsets that set it.
const KEYS: [(&str, Quantity); 9] = [
    (IDENTITY, Quantity::Identity),
    ("life_used", Quantity::Life { unit: LifeUnit::Seconds, counts_down: false }),
    ("life_left", Quantity::Life { unit: LifeUnit::Seconds, counts_down: true }),
    ("life_limit", Quantity::Limit(LifeUnit::Seconds)),
    ("x_wear", Quantity::Wear { axis: Axis::X, on_radius: None }),
    ("z_wear", Quantity::Wear { axis: Axis::Z, on_radius: Some(false) }),
    ("length_wear", Quantity::Wear { axis: Axis::Length, on_radius: Some(false) }),
    ("radius_wear", Quantity::Wear { axis: Axis::Cutter, on_radius: Some(true) }),
    ("diameter_wear", Quantity::Wear { axis: Axis::Cutter, on_radius: Some(false) }),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum LifeUnit {
    Seconds,
    Parts,
    /// Such as wear or distance. It shows a fresh edge, but gives no life.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Axis {
    X,
    Z,
    Length,
    /// A milling cutter's radius or diameter.
    Cutter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Quantity {
    Identity,
    Life {
        unit: LifeUnit,
        counts_down: bool,
    },
    Limit(LifeUnit),
    /// With no `on_radius`, it is kept as it is entered.
    Wear {
        axis: Axis,
        on_radius: Option<bool>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(crate) key: &'static str,
    pub(crate) quantity: Quantity,
    pub(crate) address: Address,
    /// For JSON.
    pub(crate) topic: String,
    /// Whose it is, where it is one value.
    pub(super) tool: Option<String>,
    /// For an offset that is one value: a size that it moves.
    pub(super) feature: Option<String>,
    /// For a table: the field of each row that holds the value, and the one that names the tool.
    pub(super) field: Option<String>,
    pub(super) tool_field: Option<String>,
    /// The tool of a list's first element.
    pub(super) first: u32,
    /// To seconds, parts or millimetres. An offset with none has the table's.
    pub(super) unit: Option<f64>,
    pub(super) scale: f64,
    pub(crate) is_optional: bool,
}

/// A value that says whether the control works in inches.
#[derive(Clone, Debug)]
pub(crate) struct InchWhen {
    pub(crate) at: String,
    pub(crate) topic: String,
    pub(super) is: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ToolKeys {
    pub(crate) columns: Vec<Column>,
    pub(super) unit: Option<f64>,
    pub(crate) inch_when: Option<InchWhen>,
    /// For OPC UA: a list of tools, as OPC 40501 lays it out.
    pub(crate) list: Option<String>,
}

impl Column {
    pub(crate) fn new(key: &'static str, quantity: Quantity, address: Address) -> Self {
        Self {
            key,
            quantity,
            address,
            topic: String::new(),
            tool: None,
            feature: None,
            field: None,
            tool_field: None,
            first: 1,
            unit: None,
            scale: 1.0,
            is_optional: true,
        }
    }

    /// What is remembered under it is void once any of these is edited.
    pub(super) fn id(&self, unit: Option<f64>) -> String {
        let Self { key, quantity, address, topic, tool, feature, field, first, scale, .. } = self;
        let unit = self.unit.or(unit).unwrap_or(1.0) * scale;
        let [tool, feature, field] =
            [tool, feature, field].map(|text| text.as_deref().unwrap_or_default());
        let is_parts = matches!(
            quantity,
            Quantity::Life { unit: LifeUnit::Parts, .. } | Quantity::Limit(LifeUnit::Parts)
        );
        format!("{key}|{}|{topic}|{tool}|{feature}|{field}|{first}|{unit}|{is_parts}", address.text)
    }
}

impl ToolKeys {
    pub(crate) fn read(mut table: Fields<'_>, naming: Naming<'_>) -> Self {
        let mut columns = Vec::new();
        for (key, quantity) in KEYS {
            for (at, more) in table.addresses(key) {
                columns.extend(column(&table, key, quantity, &at, more, naming));
            }
        }
        let inch_when = table.table("inch_when").and_then(|mut more| {
            more.require(&["at", "is"]);
            let topic = naming.topic(&table, "inch_when", &mut more);
            let [at, is] = ["at", "is"].map(|key| more.text(key));
            naming.check(&table, "inch_when", at.as_ref()?);
            Some(InchWhen { at: at?, topic, is: is? })
        });
        Self { columns, unit: table.choice("unit", &LENGTHS), inch_when, list: table.text("list") }
    }

    /// Each key that `own` has replaces this one's.
    pub(crate) fn replace_with(&mut self, own: Self) {
        self.columns.retain(|usual| own.columns.iter().all(|one| one.key != usual.key));
        self.columns.extend(own.columns);
        self.columns.sort_by_key(|column| KEYS.iter().position(|(key, _)| *key == column.key));
        if own.unit.is_some() || own.inch_when.is_some() {
            self.unit = own.unit;
            self.inch_when = own.inch_when;
        }
        self.list = own.list.or(self.list.take());
    }

    /// For `discover`: what each column is called for one tool, and where it is.
    pub(crate) fn places_of(&self, tool: Option<f64>) -> Vec<(String, String)> {
        let number = tool.map_or(1, |tool| (tool as u32).max(1));
        // A lathe's code, like 303, starts with the station.
        let number = if (100..10_000).contains(&number) && number / 100 == number % 100 {
            number / 100
        } else {
            number
        };
        let place = |column: &Column| match column.address.is_numbered() {
            true => (format!("{} of tool {number}", column.key), column.address.of_row(number)),
            false => (column.key.into(), column.address.text.clone()),
        };
        self.columns.iter().map(place).collect()
    }

    /// For JSON.
    pub(crate) fn topics(&self) -> impl Iterator<Item = &str> {
        let of_columns = self.columns.iter().map(|column| column.topic.as_str());
        of_columns.chain(self.inch_when.iter().map(|flag| flag.topic.as_str()))
    }

    /// Whether a value at this address is of the table.
    pub(crate) fn has(&self, at: &str) -> bool {
        self.inch_when.as_ref().is_some_and(|flag| flag.at == at)
            || self.columns.iter().any(|column| column.address.row_in(at).is_some())
    }
}

fn column(
    table: &Fields<'_>,
    key: &'static str,
    quantity: Quantity,
    at: &str,
    mut more: Fields<'_>,
    naming: Naming<'_>,
) -> Option<Column> {
    let mut column = Column::new(key, quantity, Address::plain(at));
    match &mut column.quantity {
        Quantity::Identity => {}
        Quantity::Life { unit, .. } | Quantity::Limit(unit) => {
            if !more.has("unit") {
                table.problem(key, format!("{key} needs a unit, like {{ at = \"…\", unit = \"min\" }}; it may be min, s, h, parts"));
            }
            let (kind, factor) = more.choice("unit", &LIVES).unwrap_or(LIVES[0].1);
            *unit = kind;
            column.unit = Some(factor);
        }
        Quantity::Wear { on_radius, .. } => {
            column.unit = more.choice("unit", &LENGTHS);
            column.feature = more.name("feature");
            if on_radius.is_none() {
                *on_radius = more.choice("on", &[("diameter", false), ("radius", true)]);
            }
        }
    }
    column.topic = naming.topic(table, key, &mut more);
    column.tool = more.name("tool");
    column.field = more.text("field");
    column.tool_field = more.text("tool_field");
    column.first = more.count("first", 0..=1_000_000).unwrap_or(1);
    column.scale = more.number("scale", -1e9..=1e9).unwrap_or(1.0);
    column.is_optional = false;
    column.address =
        Address::parse(at).map_err(|why| table.problem(key, format!("{key} {why}"))).ok()?;
    if column.address.is_numbered() && (column.tool.is_some() || column.feature.is_some()) {
        table.problem(
            key,
            format!("{key} has {{tool}} in its address, so it is not one tool's or feature's"),
        );
    }
    naming.check(table, key, &column.address.of_row(1));
    Some(column)
}
