//! A Gaussian process through what a trend leaves over, so that the model can bend.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use serde::{Deserialize, Serialize};

use super::trend::{Scaled, Trend};

/// More regimes than this are merged with their neighbours, by halving this many times.
pub(super) const KNOTS_MAX: usize = 256;
const HALVINGS: u32 = 6;
/// The trend is left free to tilt: its prior variance, in that of the residuals.
const TILT: f64 = 100.0;
/// Priors on the logarithms, as a middle and a deviation. Lengths are in deviations of a factor,
/// and heights in those of the residuals. They keep a few rows from being fitted to their noise.
const LENGTH_PRIOR: (f64, f64) = (1.0, 1.0);
const HEIGHT_PRIOR: (f64, f64) = (0.0, 1.5);
const NUGGET_PRIOR: (f64, f64) = (-1.0, 1.5);

/// The mean residual of the rows at one regime, or near one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Knot {
    pub(super) point: Vec<f64>,
    residual: f64,
    rows: usize,
}

/// All that is stored. The rest follows from it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shape {
    /// One deviation of the trend's residuals: the unit of the figures below.
    unit: f64,
    pub(super) knots: Vec<Knot>,
    /// Between the rows of one knot.
    repeat_variance: f64,
    kernel: Kernel,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Kernel {
    /// How far each factor must move for the bend to change.
    lengths: Vec<f64>,
    height: f64,
    /// What a regime has of its own, however near the next.
    nugget: f64,
}

impl Kernel {
    fn from_logs(logs: &[f64]) -> Self {
        let lengths = logs[2..].iter().map(|log| log.exp()).collect();
        Self { height: logs[0].exp(), nugget: logs[1].exp(), lengths }
    }

    /// Matérn's kernel of order 5/2, plus a plane.
    fn between(&self, a: &[f64], b: &[f64]) -> f64 {
        let mut square = 0.0;
        let mut plane = 1.0;
        for ((a, b), length) in a.iter().zip(b).zip(&self.lengths) {
            square += 5.0 * ((a - b) / length).powi(2);
            plane += a * b;
        }
        let distance = square.sqrt();
        self.height.powi(2) * (1.0 + distance + square / 3.0) * (-distance).exp() + TILT * plane
    }
}

impl Shape {
    fn factorise(&self) -> Option<Cholesky<f64, Dyn>> {
        let Self { knots, kernel, .. } = self;
        let noise = |knot: &Knot| kernel.nugget.powi(2) + self.repeat_variance / knot.rows as f64;
        // Only the lower triangle is read.
        let entry = |row: usize, column: usize| match row.cmp(&column) {
            std::cmp::Ordering::Less => 0.0,
            order => {
                kernel.between(&knots[row].point, &knots[column].point)
                    + if order.is_eq() { noise(&knots[row]) + 1e-8 } else { 0.0 }
            }
        };
        DMatrix::from_fn(knots.len(), knots.len(), entry).cholesky()
    }

    fn residuals(&self) -> DVector<f64> {
        DVector::from_iterator(self.knots.len(), self.knots.iter().map(|knot| knot.residual))
    }

    /// Twice the negative logarithm of the posterior, less a constant.
    fn misfit(&mut self, logs: &[f64], priors: &[(f64, f64)]) -> f64 {
        self.kernel = Kernel::from_logs(logs);
        let residuals = self.residuals();
        let from_priors =
            logs.iter().zip(priors).map(|(log, (mid, std_dev))| (log - mid) / std_dev);
        self.factorise().map_or(f64::INFINITY, |factor| {
            residuals.dot(&factor.solve(&residuals))
                + factor.ln_determinant()
                + from_priors.map(|deviations| deviations.powi(2)).sum::<f64>()
        })
    }

    /// Finds the likeliest kernel. The rows may be read as a gentle bend with much noise, or as a
    /// sharp one with little, so the search starts once from each.
    fn tune(&mut self, factors: usize) {
        let priors = [vec![HEIGHT_PRIOR, NUGGET_PRIOR], vec![LENGTH_PRIOR; factors]].concat();
        let gentle: Vec<f64> = priors.iter().map(|(middle, _)| *middle).collect();
        let sharp = [vec![0.0, -2.0], vec![0.0; factors]].concat();
        let [first, second] = [gentle, sharp].map(|start| self.search(start, &priors));
        self.kernel = Kernel::from_logs(if first.0 <= second.0 { &first.1 } else { &second.1 });
    }

    /// A compass search, which needs no gradient. Returns the least misfit, and where it is.
    fn search(&mut self, mut logs: Vec<f64>, priors: &[(f64, f64)]) -> (f64, Vec<f64>) {
        let mut least = self.misfit(&logs, priors);
        for step in [0.5, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1] {
            for index in 0..logs.len() {
                for change in [step, -step] {
                    let start = logs[index];
                    for _ in 0..3 {
                        let mut tried = logs.clone();
                        tried[index] += change;
                        match self.misfit(&tried, priors) {
                            misfit if misfit < least => (least, logs) = (misfit, tried),
                            _ => break,
                        }
                    }
                    if logs[index] != start {
                        break;
                    }
                }
            }
        }
        (least, logs)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Shape", into = "Shape")]
pub(super) struct Bend {
    pub(super) shape: Shape,
    weights: DVector<f64>,
    lower: DMatrix<f64>,
}

impl TryFrom<Shape> for Bend {
    type Error = &'static str;

    fn try_from(shape: Shape) -> Result<Self, Self::Error> {
        let fits = |knot: &Knot| knot.rows > 0 && knot.point.len() == shape.kernel.lengths.len();
        let is_sound = (1..=KNOTS_MAX).contains(&shape.knots.len())
            && shape.knots.iter().all(fits)
            && shape.repeat_variance >= 0.0;
        let factor = is_sound.then(|| shape.factorise()).flatten().ok_or("its bend is damaged")?;
        Ok(Self { weights: factor.solve(&shape.residuals()), lower: factor.l(), shape })
    }
}

impl From<Bend> for Shape {
    fn from(bend: Bend) -> Self {
        bend.shape
    }
}

impl Bend {
    /// `regimes` numbers every row of the data, and `rows` are in order.
    pub(super) fn fit(
        scaled: &Scaled,
        trend: &Trend,
        regimes: &[u32],
        rows: &[usize],
    ) -> Option<Self> {
        let unit = trend.noise_variance.sqrt();
        let factors = scaled.axes.len();
        let residual = |row: &usize| {
            let (point, value) = scaled.row(*row);
            (value - trend.at(point)) / unit
        };
        let mut rows = rows.to_vec();
        let same_regime = |a: &usize, b: &usize| regimes[*a] == regimes[*b];
        let groups: Vec<&[usize]> = if rows.chunk_by(same_regime).nth(KNOTS_MAX).is_none() {
            rows.chunk_by(same_regime).collect()
        } else {
            neighbourhoods(scaled, &mut rows, HALVINGS)
        };
        let mut knots = Vec::new();
        let mut squares = 0.0;
        let mut repeats = 0;
        for group in groups {
            let mean =
                |of: &dyn Fn(&usize) -> f64| group.iter().map(of).sum::<f64>() / group.len() as f64;
            let point = (0..factors).map(|factor| mean(&|row| scaled.row(*row).0[factor]));
            let knot =
                Knot { point: point.collect(), residual: mean(&residual), rows: group.len() };
            squares += group.iter().map(|row| (residual(row) - knot.residual).powi(2)).sum::<f64>();
            repeats += group.len() - 1;
            knots.push(knot);
        }
        let repeat_variance = squares / repeats.max(1) as f64;
        let mut shape =
            Shape { unit, knots, repeat_variance, kernel: Kernel::from_logs(&[0.0; 2]) };
        shape.tune(factors);
        shape.try_into().ok()
    }

    fn likenesses(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        self.shape.knots.iter().map(|knot| self.shape.kernel.between(&knot.point, point))
    }

    /// What to add to the trend.
    pub(super) fn at(&self, point: &[f64]) -> f64 {
        self.shape.unit * self.likenesses(point).zip(&self.weights).map(|(a, b)| a * b).sum::<f64>()
    }

    /// The same, with the variance of a new measurement there.
    pub(super) fn at_with_variance(&self, point: &[f64]) -> (f64, f64) {
        let Shape { unit, kernel, repeat_variance, knots } = &self.shape;
        let mut known = DVector::from_iterator(knots.len(), self.likenesses(point));
        let mean = known.dot(&self.weights);
        self.lower.solve_lower_triangular_mut(&mut known);
        let variance = (kernel.between(point, point) - known.norm_squared()).max(0.0);
        (unit * mean, unit.powi(2) * (variance + kernel.nugget.powi(2) + repeat_variance))
    }
}

/// Halves the rows across the factor in which they are most spread, again and again.
fn neighbourhoods<'a>(scaled: &Scaled, rows: &'a mut [usize], halvings: u32) -> Vec<&'a [usize]> {
    if halvings == 0 || rows.len() < 2 {
        return vec![rows];
    }
    let value = |row: &usize, factor: usize| scaled.row(*row).0[factor];
    let spread = |factor: &usize| {
        let sample = rows.iter().step_by(rows.len().div_ceil(1000));
        DVector::from_vec(sample.map(|row| value(row, *factor)).collect()).variance()
    };
    let widest = (0..scaled.axes.len()).max_by(|a, b| spread(a).total_cmp(&spread(b))).unwrap_or(0);
    let middle = rows.len() / 2;
    rows.select_nth_unstable_by(middle, |a, b| value(a, widest).total_cmp(&value(b, widest)));
    let (low, high) = rows.split_at_mut(middle);
    [neighbourhoods(scaled, low, halvings - 1), neighbourhoods(scaled, high, halvings - 1)].concat()
}
