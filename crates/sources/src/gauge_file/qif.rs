//! The results in a QIF document, of version 2 or 3.

use std::collections::HashMap;

use cutwin_plant::excerpt;
use cutwin_table::Unit;
use roxmltree::Node;

use super::{
    FileFault, WrittenTime,
    collector::{Collector, Occasion, Plan},
};
use crate::xml::{self, child, is, text_at};

/// Version 3 has the first, and version 2 the second.
const MEASURED: [&str; 2] = ["CharacteristicMeasurement", "CharacteristicActual"];
const NO_LENGTHS: [&str; 16] = [
    "Angle",
    "AngleBetween",
    "AngleFrom",
    "AngularCoordinate",
    "Thread",
    "SurfaceTexture",
    "UserDefinedAngular",
    "UserDefinedArea",
    "UserDefinedAttribute",
    "UserDefinedForce",
    "UserDefinedMass",
    "UserDefinedPressure",
    "UserDefinedSpeed",
    "UserDefinedTemperature",
    "UserDefinedTime",
    "UserDefinedUnit",
];
const TIMES: [&str; 3] = ["InspectionStart", "InspectionEnd", "ReportPreparationDate"];

struct Document<'a, 'input> {
    by_id: HashMap<&'a str, Node<'a, 'input>>,
    /// By name, in millimetres.
    units: HashMap<&'a str, f64>,
    unit: Unit,
    /// By the id of the item.
    plans: HashMap<&'a str, Plan>,
}

pub(super) fn read(text: &str, out: &mut Collector<'_>) -> Result<(), FileFault> {
    let parsed = xml::parse(text.trim_start())?;
    let root = parsed.root_element();
    if !is(&root, "QIFDocument") {
        return Err(FileFault::NotQif(excerpt(root.tag_name().name()).into()));
    }
    let mut document = Document::of(root);
    let mut lines = Lines { text: text.trim_start(), at: 0, line: 1 };
    let all_results =
        root.children().filter(|node| is(node, "Results") || is(node, "MeasurementsResults"));
    for results in all_results {
        let of_all = time_of(results, out);
        let sets = results.children().flat_map(|set| set.children().chain([set]));
        for part in sets.filter(|node| is(node, "MeasurementResults")) {
            let component = document.follow(part, &["ActualComponentIds", "Id"]);
            let serial = component.and_then(|component| text_at(component, &["SerialNumber"]));
            let part_name = excerpt(serial.unwrap_or_default()).into();
            let occasion = Occasion { part: part_name, time: time_of(part, out).or(of_all) };
            let lists =
                child(part, "MeasuredCharacteristics").into_iter().flat_map(|all| all.children());
            for measured in lists.flat_map(|list| list.children()) {
                document.take(measured, &occasion, &mut lines, out)?;
            }
        }
    }
    Ok(())
}

/// Counts on from the last place that was asked for, since the parser would start from the top.
struct Lines<'a> {
    text: &'a str,
    at: usize,
    line: u64,
}

impl Lines<'_> {
    fn of(&mut self, node: Node<'_, '_>) -> u64 {
        let at = node.range().start.max(self.at);
        self.line += self.text.get(self.at..at).map_or(0, |text| text.matches('\n').count() as u64);
        self.at = at;
        self.line
    }
}

fn time_of(node: Node<'_, '_>, out: &Collector<'_>) -> Option<WrittenTime> {
    let traced = child(node, "InspectionTraceability")?;
    TIMES.iter().find_map(|tag| out.time(text_at(traced, &[tag])?))
}

fn unit_mm(unit: Node<'_, '_>) -> Option<f64> {
    let metres =
        text_at(unit, &["UnitConversion", "Factor"]).and_then(|text| text.parse::<f64>().ok());
    match Unit::known(text_at(unit, &["UnitName"])?) {
        Some(Unit::Length(mm)) => Some(mm),
        _ => metres.map(|metres| 1000.0 * metres),
    }
}

impl<'a, 'input> Document<'a, 'input> {
    fn of(root: Node<'a, 'input>) -> Self {
        let by_id =
            root.descendants().filter_map(|node| Some((node.attribute("id")?, node))).collect();
        let file_units = child(root, "FileUnits");
        let stated = file_units.iter().flat_map(Node::descendants);
        let lengths = stated.filter(|node| node.tag_name().name().ends_with("LinearUnit"));
        let units =
            lengths.filter_map(|unit| Some((text_at(unit, &["UnitName"])?, unit_mm(unit)?)));
        let primary = file_units.and_then(|units| child(units, "PrimaryUnits"));
        // Characteristics may have a unit of their own, apart from the geometry's.
        let own =
            ["PMILinearUnit", "LinearUnit"].iter().find_map(|tag| unit_mm(child(primary?, tag)?));
        Self {
            by_id,
            units: units.collect(),
            unit: own.map_or(Unit::Unstated, Unit::Length),
            plans: HashMap::new(),
        }
    }

    fn follow(&self, node: Node<'a, 'input>, path: &[&str]) -> Option<Node<'a, 'input>> {
        self.by_id.get(text_at(node, path)?).copied()
    }

    /// In the document's unit.
    fn length(&self, node: Node<'_, '_>, tag: &str) -> Option<f64> {
        let figure =
            text_at(node, &[tag])?.parse::<f64>().ok().filter(|figure| figure.is_finite())?;
        let Some(name) = child(node, tag)?.attribute("linearUnit") else { return Some(figure) };
        let own_mm = match Unit::known(name) {
            Some(Unit::Length(mm)) => mm,
            _ => *self.units.get(name)?,
        };
        Some(figure * own_mm / if let Unit::Length(mm) = self.unit { mm } else { 1.0 })
    }

    fn plan(&self, id: &str, kind: &str) -> Plan {
        let item = self.by_id.get(id).copied();
        let nominal = item.and_then(|item| self.follow(item, &["CharacteristicNominalId"]));
        let definition =
            nominal.and_then(|node| self.follow(node, &["CharacteristicDefinitionId"]));
        let paths: [&[&str]; 3] = [
            &["Name"],
            &["CharacteristicDesignator", "Designator"],
            &["KeyCharacteristic", "Designator"],
        ];
        let named = [item, nominal, definition].into_iter().flatten();
        let mut names = named.flat_map(|node| paths.map(|path| text_at(node, path))).flatten();
        let mut plan = Plan::named(names.next().unwrap_or(&format!("{kind} {id}")));
        plan.aliases = names.map(|name| excerpt(name).into()).collect();
        plan.unit = self.unit.clone();
        plan.nominal = nominal.and_then(|node| self.length(node, "TargetValue"));
        let Some(definition) = definition else { return plan };
        let Some(tolerance) = child(definition, "Tolerance") else {
            plan.max = self.length(definition, "ToleranceValue").map(f64::abs);
            return plan;
        };
        let is_limit = matches!(text_at(tolerance, &["DefinedAsLimit"]), Some("true" | "1"));
        let from = if is_limit { Some(0.0) } else { plan.nominal };
        let figures = self.follow(tolerance, &["DefinitionId"]).unwrap_or(tolerance);
        let limit = |tag: &str| Some(from? + self.length(figures, tag)?);
        plan.min = limit("MinValue");
        plan.max = limit("MaxValue");
        plan
    }

    fn take(
        &mut self,
        measured: Node<'a, 'input>,
        occasion: &Occasion,
        lines: &mut Lines<'_>,
        out: &mut Collector<'_>,
    ) -> Result<(), FileFault> {
        let tag = measured.tag_name().name();
        let Some(kind) = MEASURED.iter().find_map(|ending| tag.strip_suffix(ending)) else {
            return Ok(());
        };
        // An item of another document is named by its id there.
        let outside_id = child(measured, "CharacteristicItemId").and_then(|id| id.attribute("xId"));
        let id = outside_id.or(text_at(measured, &["CharacteristicItemId"])).unwrap_or_default();
        let mut plan = match self.plans.get(id) {
            _ if outside_id.is_some() => {
                Plan { unit: self.unit.clone(), ..Plan::named(&format!("{kind} {id}")) }
            }
            Some(known) => known.clone(),
            None => {
                let plan = self.plan(id, kind);
                self.plans.insert(id, plan.clone());
                plan
            }
        };
        let Some(text) = text_at(measured, &["Value"]) else {
            out.leave_out("as they have no value", &plan.name);
            return Ok(());
        };
        if NO_LENGTHS.contains(&kind) {
            plan.unit = Unit::Other(kind.to_lowercase());
            return out.add(&plan, 0.0, occasion);
        }
        let own_time = text_at(measured, &["TimeStamp"]).and_then(|text| out.time(text));
        let occasion = Occasion { time: own_time.or(occasion.time), ..occasion.clone() };
        match self.length(measured, "Value") {
            Some(value) => out.add(&plan, value, &occasion),
            None => out.refuse_number(lines.of(measured), &plan.name, text),
        }
    }
}
