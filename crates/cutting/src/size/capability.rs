use serde::{Deserialize, Serialize};

use super::Tolerance;

const FEWEST_READINGS: f64 = 5.0;

/// Cp and Cpk from the readings' overall deviation, so that drift and offsets count against them.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Capability {
    count: f64,
    mean_mm: f64,
    variance: f64,
}

impl Capability {
    /// Readings older than about `memory` fade.
    pub fn add(&mut self, size_mm: f64, memory: f64) {
        self.count = (self.count + 1.0).min(memory);
        let deviation = size_mm - self.mean_mm;
        self.mean_mm += deviation / self.count;
        self.variance += (deviation * (size_mm - self.mean_mm) - self.variance) / self.count;
    }

    /// The mean and the deviation, once there are enough readings, and they differ.
    pub fn moments_mm(&self) -> Option<(f64, f64)> {
        if self.count >= FEWEST_READINGS && self.variance > 0.0 {
            Some((self.mean_mm, (self.variance * self.count / (self.count - 1.0)).sqrt()))
        } else {
            None
        }
    }

    /// A one-sided limit has none.
    pub fn cp(&self, tolerance: &Tolerance) -> Option<f64> {
        Some((tolerance.max_mm()? - tolerance.min_mm()?) / (6.0 * self.moments_mm()?.1))
    }

    pub fn cpk(&self, tolerance: &Tolerance) -> Option<f64> {
        self.moments_mm()
            .map(|(mean_mm, deviation_mm)| tolerance.room_mm(mean_mm) / (3.0 * deviation_mm))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_indices_follow_their_definitions() {
        let mut capability = Capability::default();
        [10.0, 11.0, 12.0, 13.0, 14.0]
            .into_iter()
            .for_each(|size_mm| capability.add(size_mm, f64::INFINITY));
        let both = Tolerance::new(Some(0.0), Some(18.0), None).unwrap();
        let upper = Tolerance::new(None, Some(18.0), Some(9.0)).unwrap();
        let deviation = 2.5f64.sqrt();
        assert!((capability.cp(&both).unwrap() - 3.0 / deviation).abs() < 1e-12);
        assert!((capability.cpk(&upper).unwrap() - 2.0 / deviation).abs() < 1e-12);
        assert_eq!(capability.cp(&upper), None);
    }
}
