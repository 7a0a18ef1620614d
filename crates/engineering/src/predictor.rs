//! A saved model, applied to rows of its factors.

use cutwin_api::{
    checked,
    v1::{Column, PredictRowsRequest, PredictRowsResponse, RowPrediction},
};
use cutwin_cutting::{
    Z_90,
    emf::{Pass, READING_RANGE_MV},
    fit::Prediction,
    possible,
    power_law::Stage,
};
use cutwin_plant::{SavedModel, excerpt};
use cutwin_table::same_name;

use crate::RequestError;

/// `finish` is 1, or 0 for semi-finishing.
pub const EMF_FACTORS: [&str; 6] =
    ["emf_mv", "feed_mm_rev", "speed_m_min", "nose_radius_mm", "rake_deg", "finish"];

pub struct Predictor(pub SavedModel);

impl Predictor {
    pub fn target(&self) -> &str {
        match &self.0 {
            SavedModel::Fitted(model) => &model.target,
            SavedModel::ThermoEmf(_) => "ra_um",
        }
    }

    pub fn name(&self) -> String {
        match &self.0 {
            SavedModel::Fitted(model) => {
                format!(
                    "{}, {} form, fitted to {} rows",
                    model.target,
                    model.form.name(),
                    model.rows
                )
            }
            SavedModel::ThermoEmf(_) => "thermo-EMF, with refitted constants".into(),
        }
    }

    /// What holds for all of its predictions.
    pub fn cautions(&self) -> &[String] {
        match &self.0 {
            SavedModel::Fitted(model) => &model.cautions,
            SavedModel::ThermoEmf(_) => &[],
        }
    }

    pub fn factors(&self) -> Vec<&str> {
        match &self.0 {
            SavedModel::Fitted(model) => model.factors().map(|(name, _)| name).collect(),
            SavedModel::ThermoEmf(_) => EMF_FACTORS.to_vec(),
        }
    }

    /// `values` are in the order of [`factors`](Self::factors).
    pub fn predict(&self, values: &[f64]) -> Result<Prediction, RequestError> {
        match &self.0 {
            SavedModel::Fitted(model) => Ok(model.predict(values)?),
            SavedModel::ThermoEmf(constants) => {
                let value = constants.ra_um(&pass(values)?);
                let interval_ratio = (Z_90 * constants.log_deviation).exp();
                Ok(Prediction { value, low: value / interval_ratio, high: value * interval_ratio })
            }
        }
    }

    pub fn warnings(&self, values: &[f64]) -> Vec<String> {
        match &self.0 {
            SavedModel::Fitted(model) => model.warnings(values),
            SavedModel::ThermoEmf(_) => {
                pass(values).map(|pass| pass.warnings()).unwrap_or_default()
            }
        }
    }
}

/// From values in the order of [`EMF_FACTORS`].
pub(crate) fn pass(values: &[f64]) -> Result<Pass, RequestError> {
    let ranges = [
        READING_RANGE_MV,
        possible::FEED_MM_REV,
        possible::SPEED_M_MIN,
        possible::NOSE_RADIUS_MM,
        possible::RAKE_DEG,
    ];
    for ((name, value), range) in EMF_FACTORS.iter().zip(values).zip(ranges) {
        checked(name, Some(*value), range)?;
    }
    let [emf_mv, feed_mm_rev, speed_m_min, nose_radius_mm, rake_deg, finish @ (0.0 | 1.0)] =
        *values
    else {
        return Err(RequestError::BadFinishFlag);
    };
    let stage = if finish == 1.0 { Stage::Finish } else { Stage::Rough };
    Ok(Pass { stage, emf_mv, feed_mm_rev, speed_m_min, nose_radius_mm, rake_deg })
}

/// Each row's values of the columns named, in that order.
pub(crate) fn rows<'a>(
    columns: &'a [Column],
    names: &[&str],
) -> Result<impl Iterator<Item = Vec<f64>> + use<'a>, RequestError> {
    let find = |name: &&str| {
        let column = columns.iter().find(|column| same_name(&column.name, name));
        column
            .map(|c| c.values.as_slice())
            .ok_or_else(|| RequestError::NoColumn(excerpt(name).into()))
    };
    let columns: Vec<&[f64]> = names.iter().map(find).collect::<Result<_, _>>()?;
    let count = columns.first().map_or(0, |values| values.len());
    if columns.iter().any(|values| values.len() != count) {
        return Err(RequestError::UnequalColumns);
    }
    Ok((0..count).map(move |row| columns.iter().map(|values| values[row]).collect()))
}

pub fn predict_rows(request: &PredictRowsRequest) -> Result<PredictRowsResponse, RequestError> {
    let predictor = Predictor(SavedModel::parse(&request.model)?);
    let row = |(number, values): (usize, Vec<f64>)| {
        let Prediction { value, low, high } = predictor
            .predict(&values)
            .map_err(|cause| RequestError::InRow { number, cause: Box::new(cause) })?;
        Ok(RowPrediction { value, low, high, warnings: predictor.warnings(&values) })
    };
    let rows = (1..).zip(rows(&request.columns, &predictor.factors())?).map(row);
    Ok(PredictRowsResponse {
        rows: rows.collect::<Result<_, RequestError>>()?,
        model: predictor.name(),
        notes: predictor.cautions().to_vec(),
    })
}
