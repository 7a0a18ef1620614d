//! The operations that a signature shows: one for each feed at which its tool does real work.

use std::f64::consts::PI;

use cutwin_api::v1::LearntOperation;
use cutwin_cutting::significant;

use crate::{point::Point, route::Route, signature::Signature};

/// A feed that takes less of a visit is that of a corner, or of an approach.
const LEAST_SHARE: f64 = 0.1;
/// A spindle whose speed stays within this ratio for most of a cut is steady.
const STEADY_RATIO: f64 = 1.1;
/// Outside these, X is not measured from the spindle's axis, or the tool is on it.
const SPEEDS_M_MIN: std::ops::RangeInclusive<f64> = 10.0..=1500.0;

/// They name no machine, program or tool.
pub(crate) fn of(signature: &Signature) -> Vec<LearntOperation> {
    let mut operations = Vec::new();
    for trace in signature.current_routes().filter_map(Route::typical) {
        for points in by_feed(&trace.points.0) {
            let operation = describe(&points, signature);
            if operation.feeding_s >= LEAST_SHARE * trace.length_s() && operation.feeding_s > 0.0 {
                operations.push(operation);
            }
        }
    }
    operations
}

fn by_feed(points: &[Point]) -> Vec<Vec<&Point>> {
    let mut groups: Vec<Vec<&Point>> = Vec::new();
    for point in points {
        match groups.iter_mut().find(|group| group[0].has_feed_of(point)) {
            Some(group) => group.push(point),
            None => groups.push(vec![point]),
        }
    }
    groups
}

fn describe(points: &[&Point], signature: &Signature) -> LearntOperation {
    let rpm = |share: f64| quantile(points, share, |point| point.spindle_rpm);
    let spindle_varies =
        rpm(0.9).zip(rpm(0.1)).is_some_and(|(fast, slow)| fast > STEADY_RATIO * slow);
    let diameter_mm = turned_diameter_mm(points, signature, spindle_varies);
    let speed_m_min = diameter_mm.zip(rpm(0.5)).map(|(mm, rpm)| PI * mm * rpm / 1000.0);
    let speed_m_min = speed_m_min.filter(|speed| SPEEDS_M_MIN.contains(speed));
    let rounded = |value: Option<f64>, digits| value.map(|value| significant(value, digits));
    LearntOperation {
        spindle_rpm: rounded(rpm(0.5), 4),
        feed_mm_rev: rounded(quantile(points, 0.5, |point| point.feed_mm_rev), 3),
        diameter_mm: rounded(speed_m_min.and(diameter_mm), 4),
        speed_m_min: rounded(speed_m_min, 3),
        spindle_varies,
        feeding_s: significant(points.iter().map(|point| f64::from(point.length_s())).sum(), 3),
        visits: signature.visits,
        ..LearntOperation::default()
    }
}

/// A machine with a Y axis may be a mill, where X says nothing of a diameter. There it is believed
/// only if the spindle slows as X grows.
fn turned_diameter_mm(
    points: &[&Point],
    signature: &Signature,
    spindle_varies: bool,
) -> Option<f64> {
    let x_mm = |point: &Point| point.middle_mm(0).abs();
    let surface = |share: f64| quantile(points, share, |point| x_mm(point) * point.spindle_rpm);
    let holds_surface_speed = spindle_varies && surface(0.75)? < STEADY_RATIO * surface(0.25)?;
    let is_lathe =
        points.iter().all(|point| point.least_mm[1].is_nan() && !point.least_mm[2].is_nan());
    let per_x = if signature.radius_votes > 0 { 2.0 } else { 1.0 };
    let diameter_mm = per_x * quantile(points, 0.5, x_mm)?;
    Some(diameter_mm).filter(|_| signature.is_by_place() && (is_lathe || holds_surface_speed))
}

/// Over time, and of the points that have the value.
fn quantile(points: &[&Point], share: f64, value: impl Fn(&Point) -> f32) -> Option<f64> {
    let weighed = points.iter().map(|point| (value(point), f64::from(point.length_s())));
    let mut weighed: Vec<(f32, f64)> = weighed.filter(|(value, _)| value.is_finite()).collect();
    weighed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left_s = share * weighed.iter().map(|(_, seconds)| seconds).sum::<f64>();
    for (value, seconds) in weighed {
        left_s -= seconds;
        if left_s <= 0.0 {
            return Some(value.into());
        }
    }
    None
}
