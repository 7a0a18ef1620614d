//! The tool's mass, damping and stiffness, and the force that the chip puts on it.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use crate::Regime;

/// Entries that mirror each other may differ by this share of the largest, for rounding.
const ASYMMETRY_MAX: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Structure {
    pub(super) mass: Matrix3<f64>,
    pub(super) damping: Matrix3<f64>,
    pub(super) stiffness: Matrix3<f64>,
    /// Each undamped mode's angular frequency and damping ratio, lowest first.
    pub(super) modes: [(f64, f64); 3],
    pub(super) inverse_mass: Matrix3<f64>,
    compliance: Matrix3<f64>,
}

/// Its text follows the matrix's key.
#[derive(Debug, thiserror::Error)]
pub enum MatrixError {
    #[error("is not symmetric: row {row} has {above} where its mirror has {below}")]
    NotSymmetric { row: usize, above: f64, below: f64 },
    #[error(
        "is not positive definite: its least eigenvalue is {least}. Look for a wrong sign, or a \
         coupling that is larger than the diagonal"
    )]
    NotPositiveDefinite { least: f64 },
}

impl Structure {
    /// Says why a matrix cannot be one of a real structure.
    pub fn check(rows: [[f64; 3]; 3]) -> Result<(), MatrixError> {
        let matrix = Matrix3::from(rows);
        for (row, column) in [(0, 1), (0, 2), (1, 2)] {
            let above = rows[row][column];
            let below = rows[column][row];
            if (above - below).abs() > ASYMMETRY_MAX * matrix.amax() {
                return Err(MatrixError::NotSymmetric { row: row + 1, above, below });
            }
        }
        let values = matrix.symmetric_part().symmetric_eigenvalues();
        if values.min() <= 1e-9 * values.max() {
            return Err(MatrixError::NotPositiveDefinite {
                least: crate::significant(values.min(), 3),
            });
        }
        Ok(())
    }

    /// `None` if a matrix fails [`Self::check`].
    pub fn new(
        mass_kg: [[f64; 3]; 3],
        damping_n_s_m: [[f64; 3]; 3],
        stiffness_n_um: [[f64; 3]; 3],
    ) -> Option<Self> {
        let scaled = |rows: [[f64; 3]; 3], factor: f64| {
            Self::check(rows).ok().map(|()| Matrix3::from(rows).symmetric_part() * factor)
        };
        let mass = scaled(mass_kg, 1e-3)?;
        let damping = scaled(damping_n_s_m, 1e-3)?;
        let stiffness = scaled(stiffness_n_um, 1e3)?;
        let root = mass.cholesky()?.l().try_inverse()?;
        let eigen = (root * stiffness * root.transpose()).symmetric_eigen();
        let mut modes = [0, 1, 2].map(|nth| {
            let omega = eigen.eigenvalues[nth].sqrt();
            let shape = root.transpose() * eigen.eigenvectors.column(nth);
            (omega, shape.dot(&(damping * shape)) / (2.0 * omega))
        });
        modes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let inverse_mass = mass.try_inverse()?;
        let compliance = stiffness.try_inverse()?;
        Some(Self { mass, damping, stiffness, modes, inverse_mass, compliance })
    }

    pub fn modes_hz(&self) -> [f64; 3] {
        self.modes.map(|(omega, _)| omega / TAU)
    }
}

/// `lag·F' + F = pressure·(1 + gain·exp(−decay·V))·t·S`, acting along `direction`.
#[derive(Clone, Copy, Debug)]
pub struct ForceLaw {
    pub pressure_mpa: f64,
    pub low_speed_gain: f64,
    pub speed_decay_s_m: f64,
    pub lag_s: f64,
    pub direction: [f64; 3],
}

impl ForceLaw {
    /// The pressure on the chip at a speed in mm/s, and its slope with speed.
    pub(super) fn pressure(&self, speed: f64) -> (f64, f64) {
        let decay = self.speed_decay_s_m / 1000.0;
        let extra = self.pressure_mpa * self.low_speed_gain * (-decay * speed.max(0.0)).exp();
        (self.pressure_mpa + extra, -decay * extra)
    }
}

#[derive(Clone, Debug)]
pub struct Lathe {
    pub structure: Structure,
    pub force: ForceLaw,
}

impl Lathe {
    /// How far each newton of a steady force moves the tip.
    pub(super) fn give(&self) -> Vector3<f64> {
        self.structure.compliance * Vector3::from(self.force.direction)
    }

    /// The depth that is set, over the depth that is cut once the tool has given way.
    pub(super) fn spring_back(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        1.0 + self.force.pressure(mm_s(speed_m_min)).0 * feed_mm_rev * self.give().x
    }

    /// The force with nothing vibrating.
    pub(super) fn steady_force(&self, regime: Regime) -> f64 {
        let Regime { speed_m_min, feed_mm_rev, depth_mm } = regime;
        self.force.pressure(mm_s(speed_m_min)).0 * feed_mm_rev * depth_mm
            / self.spring_back(speed_m_min, feed_mm_rev)
    }
}

pub(super) fn mm_s(speed_m_min: f64) -> f64 {
    speed_m_min * 1000.0 / 60.0
}

pub(super) fn revolution_s(diameter_mm: f64, speed_m_min: f64) -> f64 {
    TAU / 2.0 * diameter_mm / mm_s(speed_m_min)
}
