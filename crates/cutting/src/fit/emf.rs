//! Refits the bracket of the thermo-EMF model: a line in E, with an intercept for each stage.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::FitError;
use crate::{
    Z_90,
    emf::{Constants, Pass},
    power_law::Stage,
};

const ROWS_MIN: usize = 4;
/// Readings that spread less than this within a stage cannot show a slope.
const EMF_DEVIATION_MIN_MV: f64 = 0.25;

#[derive(Clone, Debug, PartialEq)]
pub struct EmfRefit {
    pub constants: Constants,
    /// Student's t. `None` where the published slope was kept.
    pub slope_t: Option<f64>,
    /// Mean errors: of the published constants, and of a refit on each row left out in turn.
    pub published_error_pct: f64,
    pub cv_error_pct: f64,
    pub notes: Vec<String>,
}

/// Sums over the rows of one stage.
#[derive(Clone, Copy, Default)]
struct Sums {
    rows: f64,
    emf: f64,
    bracket: f64,
    emf_squared: f64,
    product: f64,
}

/// Adds a row to its stage's sums, or with a weight of -1 takes it out.
fn add(stages: &mut [Sums; 2], (pass, ra_um): &(Pass, f64), weight: f64) {
    let sums = &mut stages[usize::from(pass.stage == Stage::Finish)];
    let bracket = ra_um / pass.shape();
    sums.rows += weight;
    sums.emf += weight * pass.emf_mv;
    sums.bracket += weight * bracket;
    sums.emf_squared += weight * pass.emf_mv.powi(2);
    sums.product += weight * pass.emf_mv * bracket;
}

/// The constants, and the sum of squares of E that the slope rests on, if it was fitted.
fn line(stages: &[Sums; 2]) -> (Constants, Option<f64>) {
    let total = |of: fn(&Sums) -> f64| stages.iter().filter(|s| s.rows > 0.0).map(of).sum::<f64>();
    let squares = Some(total(|s| s.emf_squared - s.emf.powi(2) / s.rows))
        .filter(|squares| *squares > total(|s| s.rows) * EMF_DEVIATION_MIN_MV.powi(2));
    let published = Constants::PUBLISHED;
    let slope = squares.map_or(published.slope, |squares| {
        total(|s| s.product - s.emf * s.bracket / s.rows) / squares
    });
    let mean_emf_mv = total(|s| s.emf) / total(|s| s.rows);
    // A stage with no rows keeps its published value at the mean reading.
    let a = |sums: Sums, published_a: f64| match sums.rows {
        0.0 => published_a + (published.slope - slope) * mean_emf_mv,
        rows => (sums.bracket - slope * sums.emf) / rows,
    };
    let semi_finish_a = a(stages[0], published.semi_finish_a);
    let finish_a = a(stages[1], published.finish_a);
    (Constants { semi_finish_a, finish_a, slope, ..published }, squares)
}

/// Each row is a pass and its measured Ra.
pub fn refit_emf(rows: &[(Pass, f64)]) -> Result<EmfRefit, FitError> {
    if rows.len() < ROWS_MIN {
        return Err(FitError::FewRowsToRefit { needed: ROWS_MIN, rows: rows.len() });
    }
    let mut stages = [Sums::default(); 2];
    rows.iter().for_each(|row| add(&mut stages, row, 1.0));
    let (constants, emf_squares) = line(&stages);
    let left_out = |row: &(Pass, f64)| {
        let mut others = stages;
        add(&mut others, row, -1.0);
        line(&others).0.ra_um(&row.0) / row.1
    };
    let mean =
        |of: &dyn Fn(&(Pass, f64)) -> f64| rows.iter().map(of).sum::<f64>() / rows.len() as f64;

    let used = stages.iter().filter(|sums| sums.rows > 0.0).count();
    let freedom = (rows.len() - used - usize::from(emf_squares.is_some())) as f64;
    let miss = mean(&|(pass, ra_um)| ((constants.ra_um(pass) - ra_um) / pass.shape()).powi(2));
    let noise_variance = (miss * rows.len() as f64 / freedom).max(1e-18);
    let reach = StudentsT::new(0.0, 1.0, freedom.min(1000.0)).map_or(Z_90, |t| t.inverse_cdf(0.95));

    let mut notes = Vec::new();
    if emf_squares.is_none() {
        notes.push("emf_mv hardly varies, so the published slope is kept".to_owned());
    } else if constants.slope <= 0.0 {
        notes.push("Ra falls as emf_mv rises here, which is against the paper".to_owned());
    }
    for (_, name) in stages.iter().zip(["semi-finish", "finish"]).filter(|(s, _)| s.rows == 0.0) {
        notes.push(format!("there are no {name} rows, so that stage stays as published"));
    }
    Ok(EmfRefit {
        constants: Constants {
            log_deviation: mean(&|row| left_out(row).ln().powi(2)).sqrt() * reach / Z_90,
            ..constants
        },
        slope_t: emf_squares.map(|squares| constants.slope / (noise_variance / squares).sqrt()),
        published_error_pct: 100.0
            * mean(&|(pass, ra_um)| (Constants::PUBLISHED.ra_um(pass) / ra_um - 1.0).abs()),
        cv_error_pct: 100.0 * mean(&|row| (left_out(row) - 1.0).abs()),
        notes,
    })
}
