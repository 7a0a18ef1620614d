//! Least squares: a plane through the rows, on scales that may be logarithmic.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, FisherSnedecor, StudentsT};

use super::{Column, Data};

/// A factor with less than this share of its variance to itself only repeats those before it.
const OWN_SHARE_MIN: f64 = 1e-7;
/// No measurement is finer than this share of the target's spread. It keeps t and F finite.
const NOISE_MIN: f64 = 1e-9;

/// Puts a column on a scale where its mean is 0 and its deviation 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Axis {
    pub(super) log: bool,
    pub(super) centre: f64,
    pub(super) spread: f64,
}

impl Axis {
    /// A column that holds a zero has no logarithm, and stays as it is.
    fn of(column: &Column, log: bool) -> Self {
        let plain = Self { log: log && column.is_positive(), centre: 0.0, spread: 1.0 };
        let values = DVector::from_iterator(
            column.values.len(),
            column.values.iter().map(|value| plain.scale(*value)),
        );
        let centre = values.mean();
        let deviation = (values.add_scalar(-centre).norm_squared() / values.len() as f64).sqrt();
        let spread = if column.varies() && deviation > 0.0 { deviation } else { 1.0 };
        Self { centre, spread, ..plain }
    }

    pub(super) fn scale(&self, value: f64) -> f64 {
        (if self.log { value.ln() } else { value } - self.centre) / self.spread
    }

    pub(super) fn unscale(&self, scaled: f64) -> f64 {
        let value = self.centre + self.spread * scaled;
        if self.log { value.exp() } else { value }
    }
}

/// The rows on one form's scales.
pub(super) struct Scaled {
    pub(super) axes: Vec<Axis>,
    pub(super) target_axis: Axis,
    /// Row after row: the factors, then the target.
    cells: Vec<f64>,
}

impl Scaled {
    pub(super) fn new(data: &Data, log_factors: bool, log_target: bool) -> Self {
        let axes: Vec<Axis> =
            data.factors.iter().map(|factor| Axis::of(factor, log_factors)).collect();
        let target_axis = Axis::of(&data.target, log_target);
        let mut cells = Vec::with_capacity(data.rows() * (axes.len() + 1));
        for row in 0..data.rows() {
            let columns = data.factors.iter().zip(&axes).chain([(&data.target, &target_axis)]);
            cells.extend(columns.map(|(column, axis)| axis.scale(column.values[row])));
        }
        Self { axes, target_axis, cells }
    }

    pub(super) fn row(&self, row: usize) -> (&[f64], f64) {
        let start = row * (self.axes.len() + 1);
        let width = self.axes.len();
        (&self.cells[start..start + width], self.cells[start + width])
    }
}

/// One factor's part in a form, in the factor's own units.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    /// A slope, or in the power form an exponent.
    pub coefficient: f64,
    /// Student's t, and the chance of one as large if the factor did nothing. `None` for a factor
    /// that was left out.
    pub t_and_p: Option<(f64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Significance {
    pub terms: Vec<Term>,
    /// Fisher's F, and the chance of one as large if no factor did anything.
    pub f: f64,
    pub p: f64,
    pub r_squared: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Trend {
    /// The intercept, then a slope for each factor.
    pub(super) coefficients: Vec<f64>,
    /// The inverse of XᵀX, row after row. It is zero for a factor that was left out.
    pub(super) leverage: Vec<f64>,
    pub(super) noise_variance: f64,
    /// The degrees of freedom of the noise.
    pub(super) freedom: f64,
}

impl Trend {
    pub(super) fn fit(scaled: &Scaled, rows: &[usize]) -> Self {
        let width = scaled.axes.len() + 1;
        let mut square = DMatrix::zeros(width, width);
        let mut product = DVector::zeros(width);
        let mut terms = vec![1.0; width];
        for (point, value) in rows.iter().map(|row| scaled.row(*row)) {
            terms[1..].copy_from_slice(point);
            for (column, term) in square.as_mut_slice().chunks_exact_mut(width).zip(&terms) {
                column.iter_mut().zip(&terms).for_each(|(sum, other)| *sum += term * other);
            }
            product.iter_mut().zip(&terms).for_each(|(sum, term)| *sum += term * value);
        }
        let (inverse, rank) = invert_what_is_independent(square);
        let mut trend = Self {
            coefficients: (&inverse * product).as_slice().to_vec(),
            leverage: inverse.as_slice().to_vec(),
            noise_variance: 0.0,
            freedom: rows.len().saturating_sub(rank).max(1) as f64,
        };
        let misses =
            rows.iter().map(|row| scaled.row(*row)).map(|(x, y)| (y - trend.at(x)).powi(2));
        trend.noise_variance = (misses.sum::<f64>() / trend.freedom).max(NOISE_MIN.powi(2));
        trend
    }

    pub(super) fn at(&self, point: &[f64]) -> f64 {
        with_one(point).zip(&self.coefficients).map(|(term, slope)| term * slope).sum()
    }

    /// Of a new measurement at `point`.
    pub(super) fn variance(&self, point: &[f64]) -> f64 {
        let products = with_one(point).flat_map(|a| with_one(point).map(move |b| a * b));
        let leverage: f64 = products.zip(&self.leverage).map(|(a, b)| a * b).sum();
        self.noise_variance * (1.0 + leverage.max(0.0))
    }

    /// A factor's entry on the diagonal of the inverse; 0 if it was left out.
    pub(super) fn own_leverage(&self, factor: usize) -> f64 {
        self.leverage[(factor + 1) * (self.coefficients.len() + 1)]
    }

    /// The intercept and the slopes, without the centring and scaling.
    pub(super) fn unscaled(&self, axes: &[Axis], target: Axis) -> (f64, Vec<f64>) {
        let slopes: Vec<f64> = (axes.iter().zip(&self.coefficients[1..]))
            .map(|(axis, slope)| slope * target.spread / axis.spread)
            .collect();
        let at_centre: f64 = axes.iter().zip(&slopes).map(|(axis, b)| axis.centre * b).sum();
        (target.centre + target.spread * self.coefficients[0] - at_centre, slopes)
    }

    /// For a trend through all of the rows, on whose scales the target's variance is 1.
    pub(super) fn significance(&self, scaled: &Scaled, rows: usize) -> Significance {
        let student = StudentsT::new(0.0, 1.0, self.freedom).ok();
        let term = |(factor, coefficient): (usize, f64)| {
            let error = (self.noise_variance * self.own_leverage(factor)).sqrt();
            let t = Some(self.coefficients[factor + 1] / error).filter(|t| t.is_finite());
            Term { coefficient, t_and_p: t.zip(student).map(|(t, law)| (t, 2.0 * law.sf(t.abs()))) }
        };
        let slopes = self.unscaled(&scaled.axes, scaled.target_axis).1;
        let terms: Vec<Term> = slopes.into_iter().enumerate().map(term).collect();
        let used = terms.iter().filter(|term| term.t_and_p.is_some()).count().max(1) as f64;
        let explained = (rows as f64 - self.noise_variance * self.freedom).max(0.0);
        let f = explained / used / self.noise_variance;
        let p = FisherSnedecor::new(used, self.freedom).map_or(1.0, |law| law.sf(f));
        Significance { terms, f, p, r_squared: explained / rows as f64 }
    }
}

fn with_one(point: &[f64]) -> impl Iterator<Item = f64> {
    std::iter::once(1.0).chain(point.iter().copied())
}

/// Inverts by sweeping each column in turn, and passes over one that those before it explain.
fn invert_what_is_independent(mut square: DMatrix<f64>) -> (DMatrix<f64>, usize) {
    let rows = square[(0, 0)];
    let mut rank = 0;
    for index in 0..square.nrows() {
        let pivot = square[(index, index)];
        let column = square.column(index).into_owned();
        let is_kept = pivot > OWN_SHARE_MIN * rows;
        let share = if is_kept { 1.0 / pivot } else { 0.0 };
        square -= &column * column.transpose() * share;
        square.set_column(index, &(&column * share));
        square.set_row(index, &(column.transpose() * share));
        square[(index, index)] = -share;
        rank += usize::from(is_kept);
    }
    (-square, rank)
}
