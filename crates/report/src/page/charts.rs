//! The small charts: the spread of a cycle's time, and the load along a cut.

use maud::{Markup, html};

use crate::{
    Along, ProgramReport, UnusualVisit,
    words::{self, duration},
};

const BARS: usize = 21;
/// The spread is drawn from this share under the usual time to as much over it.
const SPREAD_REACH: f64 = 0.2;
/// The box that a load is drawn in, and the room for labels to its left and below it.
const PLOT: [f32; 2] = [200.0, 70.0];
const LEFT: f32 = 50.0;
const TOP: f32 = 8.0;
/// A meter that counts whole per cent shows nothing in less.
const LEAST_TOP_PCT: f32 = 5.0;

pub(super) fn cycle_spread(program: &ProgramReport) -> Markup {
    let Some(usual_s) =
        program.cycle_s.filter(|usual_s| *usual_s > 0.0 && program.timed_cycles >= 3)
    else {
        return html! {};
    };
    let mut counts = [0.0f64; BARS];
    for (cycle_s, count) in &program.cycle_counts {
        let place = 0.5 + (cycle_s / usual_s - 1.0) / (2.0 * SPREAD_REACH);
        counts[((place * BARS as f64) as usize).min(BARS - 1)] += count;
    }
    let most = counts.into_iter().fold(1.0, f64::max);
    let label =
        format!("Cycle times, from {} % under the usual one to as much over", 100.0 * SPREAD_REACH);
    html! { svg.spread viewBox={ "0 0 " (5 * BARS) " 22" } role="img" {
        title { (label) }
        line.axis x1="0" x2=(5 * BARS) y1="21.5" y2="21.5" {}
        @for (bar, count) in counts.into_iter().enumerate().filter(|(_, count)| *count > 0.0) {
            @let height = (21.0 * count / most).round().max(2.0);
            rect.cutting x=(5 * bar) width="4" y=(21.0 - height) height=(height) {}
        }
    } }
}

pub(super) fn load_along(
    tool: &str,
    along: &Along,
    unusual: &[UnusualVisit],
    signal: &str,
) -> Markup {
    // A few spikes must not flatten the rest.
    let high =
        unusual.iter().map(|visit| high_load(&visit.load)).fold(high_load(&along.load), f32::max);
    let least_top = if signal == "load_pct" { LEAST_TOP_PCT } else { f32::MIN_POSITIVE };
    let top = round_up((1.2 * high).max(least_top));
    let [width, height] = PLOT;
    let bottom = TOP + height;
    let step_width = width / along.load.len() as f32;
    // Two points for each step, so that a step that stands alone still shows.
    let points = |loads: &[Option<f32>], steps: &[usize]| {
        let mut points = Vec::new();
        for step in steps {
            let y = bottom - height * (loads[*step].unwrap_or(0.0) / top).min(1.0);
            let x = |share: f32| LEFT + step_width * (*step as f32 + share);
            points.extend([0.15, 0.85].map(|share| format!("{:.1},{y:.1}", x(share))));
        }
        points
    };
    // On the usual visit's scale of time, so that one which ends early is seen to.
    let unusual_points = |visit: &UnusualVisit| {
        let stretch = (visit.cutting_s / along.cutting_s) as f32;
        let point = |(step, load): (usize, &Option<f32>)| {
            let x = Some(stretch * step_width * (step as f32 + 0.5)).filter(|x| *x <= width)?;
            Some(format!("{:.1},{:.1}", LEFT + x, bottom - height * ((*load)? / top).min(1.0)))
        };
        visit.load.iter().enumerate().filter_map(point).collect::<Vec<_>>().join(" ")
    };
    let known: Vec<usize> =
        (0..along.load.len()).filter(|step| along.load[*step].is_some()).collect();
    let label = format!(
        "The load of {tool} along its cut, mostly under {}",
        words::load(signal, top.into())
    );
    html! { svg.along viewBox={ "0 0 " (LEFT + width + 4.0) " " (bottom + 18.0) } role="img" aria-label=(label) {
        line.grid x1=(LEFT) x2=(LEFT + width) y1=(TOP) y2=(TOP) {}
        line.axis x1=(LEFT) x2=(LEFT + width) y1=(bottom) y2=(bottom) {}
        @for steps in known.chunk_by(|a, b| a + 1 == *b) {
            @let lower: Vec<String> = points(&along.load_low, steps).into_iter().rev().collect();
            polygon.band points={ (points(&along.load_high, steps).join(" ")) " " (lower.join(" ")) } {}
            polyline.usual points=(points(&along.load, steps).join(" ")) {}
        }
        @for visit in unusual { polyline.unusual points=(unusual_points(visit)) {} }
            text x=(LEFT - 5.0) y=(TOP + 4.0) text-anchor="end" { (words::load(signal, top.into())) }
        text x=(LEFT - 5.0) y=(bottom + 4.0) text-anchor="end" { "0" }
        text x=(LEFT) y=(bottom + 15.0) { "start" }
        text x=(LEFT + width) y=(bottom + 15.0) text-anchor="end" { (duration(along.cutting_s)) }
    } }
}

fn high_load(loads: &[Option<f32>]) -> f32 {
    let mut loads: Vec<f32> = loads.iter().flatten().copied().collect();
    loads.sort_by(f32::total_cmp);
    loads.get(loads.len() * 17 / 20).copied().unwrap_or(0.0)
}

/// To 1, 2 or 5 times a power of ten.
fn round_up(value: f32) -> f32 {
    let power = 10f32.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|step| step * power)
        .find(|top| *top >= value)
        .unwrap_or(10.0 * power)
}
