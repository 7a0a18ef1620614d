//! Gives a feature the limits that its gauge's own plan has.

use std::collections::BTreeMap;

use cutwin_api::v1::Gauge;
use cutwin_cutting::size::Tolerance;
use cutwin_plant::{FeatureSpec, Machine, Operation, OperationSpec};
use cutwin_step::SetUpChange;
use serde::{Deserialize, Serialize};

use crate::Refusal;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Limits {
    nominal_mm: Option<f64>,
    min_mm: Option<f64>,
    max_mm: Option<f64>,
}

/// By the id of the operation, then of the feature.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct GaugedLimits(BTreeMap<String, BTreeMap<String, Limits>>);

impl Limits {
    /// The nominal is the aim only where one side is open, since a fit's nominal lies at a limit.
    fn tolerance(self, feature: &FeatureSpec) -> Result<Tolerance, Refusal> {
        let is_open = self.min_mm.is_none() || self.max_mm.is_none();
        let aim_mm = feature.aim_mm.or(self.nominal_mm.filter(|_| is_open));
        Tolerance::new(self.min_mm, self.max_mm, aim_mm).map_err(|why| unusable(feature, why))
    }
}

fn unusable(feature: &FeatureSpec, why: impl ToString) -> Refusal {
    Refusal::UnusableLimits { feature: feature.id.clone(), why: why.to_string() }
}

impl GaugedLimits {
    /// Gives whether the set-up is to be stated anew.
    pub(crate) fn take(&mut self, machine: &Machine, gauge: &Gauge) -> Result<bool, Refusal> {
        let makers: Vec<(&Operation, &FeatureSpec)> =
            machine.gauged_features().filter(|(_, feature)| feature.id == gauge.feature).collect();
        let limits = Limits {
            nominal_mm: gauge.drawing_nominal_mm,
            min_mm: gauge.drawing_min_mm,
            max_mm: gauge.drawing_max_mm,
        };
        let has_limits = limits.min_mm.or(limits.max_mm).is_some();
        // It may be a late reading of the last program's part.
        let is_known = makers.iter().any(|(operation, feature)| {
            let known = self.0.get(&operation.id).and_then(|all| all.get(&feature.id));
            known.is_some_and(|known| *known == limits || !has_limits)
        });
        let Some((first, _)) = makers.first().filter(|_| !is_known) else { return Ok(false) };
        // Sister tools make the same size.
        for (operation, feature) in makers.iter().filter(|(one, _)| one.program == first.program) {
            if !has_limits {
                return Err(unusable(feature, "the reading has none"));
            }
            let tolerance = limits.tolerance(feature)?;
            tolerance
                .check_reading(gauge.value_mm)
                .map_err(|why| Refusal::absurd(why, machine.units))?;
            feature
                .build(tolerance, operation.setup.process)
                .map_err(|why| unusable(feature, why))?;
            self.0.entry(operation.id.clone()).or_default().insert(feature.id.clone(), limits);
        }
        Ok(true)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds to a typed operation each feature whose limits have come.
    pub(crate) fn complete(&self, operation: &mut OperationSpec) {
        let Some(known) = self.0.get(&operation.id) else { return };
        for feature in &operation.gauged_features {
            let tolerance = known.get(&feature.id).and_then(|one| one.tolerance(feature).ok());
            let built = tolerance.and_then(|one| feature.build(one, operation.process).ok());
            operation.features.extend(built);
        }
    }

    pub(crate) fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        change.rename_operations(&mut self.0);
        self.0.retain(|id, known| {
            let Some(now) = change.after.find_operation(id) else { return false };
            known.retain(|id, _| now.spec.gauged_features.iter().any(|one| one.id == *id));
            !known.is_empty()
        });
    }
}
