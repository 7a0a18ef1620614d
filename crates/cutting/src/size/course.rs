//! A feature's size over a whole life, before any of it is cut.

use super::{Action, Control, Estimate, Policy, policy::BAND};

/// Why no offset can hold a size any longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Scatter,
    OffsetsSpent,
}

/// Moments are named by their index in the path.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Course {
    /// The low bound, the centre and the high bound at each moment, with the corrections so far.
    pub bands_mm: Vec<[f64; 3]>,
    /// When the band would first meet a limit, with no correction.
    pub due: Option<usize>,
    pub corrections_mm: Vec<(usize, f64)>,
    pub end: Option<(usize, End)>,
}

impl Control {
    /// Follows an uncorrected `path`, moved so that it starts on the aim.
    pub fn course(&self, path: &[Estimate]) -> Course {
        let tolerance = &self.tolerance;
        let mut course = Course::default();
        let mut offset_mm = 0.0;
        let set_mm = path.first().map_or(0.0, |first| tolerance.aim_mm() - first.centre_mm);
        let leaves = |part: &Estimate, offset_mm: f64| {
            let centre_mm = part.centre_mm + set_mm + offset_mm;
            tolerance.room_mm(centre_mm) < BAND * part.scatter_mm
                || (centre_mm - tolerance.aim_mm()).abs() > self.swing_mm(part)
        };
        course.due = path.iter().position(|part| leaves(part, 0.0));
        for (index, part) in path.iter().enumerate() {
            let next = path.get(index + 1).unwrap_or(part);
            let half_mm = BAND * part.scatter_mm;
            let from_aim_mm = part.centre_mm + set_mm + offset_mm - tolerance.aim_mm();
            let is_due = leaves(part, offset_mm) || leaves(next, offset_mm);
            let is_off_centre = self.policy == Policy::Centred
                && from_aim_mm.abs() >= self.min_correction_mm.max(self.resolution_mm);
            if course.end.is_none() && (is_due || is_off_centre) {
                let behind =
                    if from_aim_mm > 0.0 { tolerance.min_mm() } else { tolerance.max_mm() };
                let slack_mm = behind
                    .filter(|_| self.policy == Policy::Fewest)
                    .map_or(0.0, |limit| ((limit - tolerance.aim_mm()).abs() - half_mm).max(0.0))
                    .min(self.swing_mm(part));
                // With the whole band to cross, a step too many would put it over the far limit.
                let wanted_mm = from_aim_mm.abs() + (slack_mm - self.resolution_mm / 2.0).max(0.0);
                match self.within_caps(wanted_mm.copysign(-from_aim_mm), offset_mm) {
                    Action::Correct { change_mm } => {
                        offset_mm += change_mm;
                        course.corrections_mm.push((index, change_mm));
                    }
                    Action::OffsetsSpent if is_due => {
                        course.end = Some((index, End::OffsetsSpent));
                    }
                    _ => {}
                }
                if 2.0 * half_mm + self.resolution_mm > tolerance.width_mm() {
                    course.end = Some((index, End::Scatter));
                }
            }
            let centre_mm = part.centre_mm + set_mm + offset_mm;
            course.bands_mm.push([centre_mm - half_mm, centre_mm, centre_mm + half_mm]);
        }
        course
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::size::Tolerance;

    fn course(policy: Policy, drift_mm: f64, scatter_mm: impl Fn(f64) -> f64) -> Course {
        let part = |step: f64| Estimate {
            centre_mm: 7.0 + drift_mm * step,
            doubt_mm: 1.0,
            scatter_mm: scatter_mm(step),
        };
        let tolerance = Tolerance::new(Some(9.98), Some(10.02), None).unwrap();
        let control = Control { min_correction_mm: 0.004, ..Control::new(tolerance, policy) };
        control.course(&(0..400).map(|step| part(f64::from(step))).collect::<Vec<_>>())
    }

    #[test]
    fn the_correction_time_is_when_the_band_meets_a_limit() {
        let found = course(Policy::Fewest, 0.00015, |_| 0.002);
        assert_eq!((found.due, found.corrections_mm[0], found.end), (Some(94), (93, -0.027), None));
    }

    #[test]
    fn life_ends_when_the_band_outgrows_the_tolerance_or_the_offsets_run_out() {
        let (at, why) = course(Policy::Fewest, 1e-4, |step| 0.002 + 2e-5 * step).end.unwrap();
        assert!(why == End::Scatter && (225..=234).contains(&at), "{at}");
        assert_eq!(course(Policy::Centred, 0.002, |_| 0.002).end.unwrap().1, End::OffsetsSpent);
    }

    proptest! {
        #[test]
        fn the_band_stays_inside(centred: bool, drift_mm in -5e-4..5e-4, scatter_mm in 0.0..0.005) {
            let policy = if centred { Policy::Centred } else { Policy::Fewest };
            for [low, _, high] in course(policy, drift_mm, |_| scatter_mm).bands_mm {
                prop_assert!(low > 9.98 - 1e-9 && high < 10.02 + 1e-9);
            }
        }
    }
}
