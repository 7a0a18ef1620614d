//! An operation's `[operation.adaptive_feed]` and `[operation.advice]`.

use cutwin_api::LoadSignal;
use cutwin_cutting::plan::Costs;

use super::Fields;
use crate::{AdaptiveFeed, Advice};

/// Each key, the signal that it limits, and the most that it may be.
const LIMITS: [(&str, LoadSignal, f64); 4] = [
    ("power_limit_kw", LoadSignal::PowerKw, 1000.0),
    ("torque_limit_nm", LoadSignal::TorqueNm, 1e5),
    ("load_limit_pct", LoadSignal::LoadPct, 300.0),
    ("force_limit_n", LoadSignal::ForceN, 1e6),
];

pub(super) fn adaptive_feed(mut table: Fields<'_>) -> AdaptiveFeed {
    let mut limit = None;
    for (key, signal, most) in LIMITS {
        if limit.is_some() {
            table.forbid(key, "is a second limit; keep one");
        } else {
            limit = table.number(key, 0.01..=most).map(|value| (signal, value));
        }
    }
    if limit.is_some() {
        table.forbid("teach_margin_pct", "is for a limit that is taught, not given");
    }
    AdaptiveFeed {
        limit,
        teach_margin_pct: table.number("teach_margin_pct", -50.0..=100.0).unwrap_or(10.0),
        min_pct: table.number("min_pct", 1.0..=100.0).unwrap_or(50.0),
        max_pct: table.number("max_pct", 100.0..=300.0).unwrap_or(120.0),
        valid_for_s: table.number("valid_for_s", 0.1..=2.0).unwrap_or(0.5),
        shadow: table.flag("shadow").unwrap_or(false),
    }
}

pub(super) fn advice(mut table: Fields<'_>) -> Advice {
    let usual = Advice::USUAL;
    let is_cost = table.choice("aim", &[("output", false), ("cost", true)]).unwrap_or(false);
    let prices = ["machine_cost_per_min", "edge_cost"];
    if is_cost {
        table.require(&prices);
    } else {
        prices.iter().for_each(|key| table.forbid(key, "needs aim = \"cost\""));
    }
    let per_min = table.number(prices[0], 1e-6..=1e9).unwrap_or(1.0);
    let edge_cost = table.number(prices[1], 0.0..=1e12).unwrap_or(0.0);
    let change_min = table.number("tool_change_min", 0.0..=1000.0).unwrap_or(usual.costs.per_edge);
    let mut range = |[min_key, max_key]: [&'static str; 2], usual: [f64; 2]| {
        [
            table.number(min_key, 10.0..=100.0).unwrap_or(usual[0]),
            table.number(max_key, 100.0..=200.0).unwrap_or(usual[1]),
        ]
    };
    let feed_pct = range(["feed_min_pct", "feed_max_pct"], usual.feed_pct);
    let speed_pct = range(["speed_min_pct", "speed_max_pct"], usual.speed_pct);
    Advice {
        is_asked_for: true,
        is_cost,
        costs: Costs { per_min, per_edge: edge_cost + per_min * change_min },
        feed_pct,
        speed_pct,
        feed_max_is_given: table.has("feed_max_pct"),
        power_max_kw: table.number("power_max_kw", 0.01..=1000.0),
        shortest_life_min: table.number("shortest_life_min", 0.1..=100_000.0),
    }
}
