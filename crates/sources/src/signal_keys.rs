//! A source's `signals` table: where each is found, and in what unit.

use std::f64::consts::TAU;

use cutwin_plant::Fields;

use crate::{
    Counts, Mapping,
    Signal::{self, *},
};

/// For each key: its signal with no unit given, if it needs none; and its units.
type Units = &'static [(&'static str, (Signal, f64))];
const KEYS: [(Signal, bool, Units); 18] = [
    (Available, false, &[]),
    (Running, false, &[]),
    (Automatic, false, &[]),
    (Cutting, false, &[]),
    (Program, false, &[]),
    (Tool, false, &[]),
    (PartCount, false, &[]),
    (
        SpindleRpm,
        false,
        &[
            ("rpm", (SpindleRpm, 1.0)),
            ("rev/s", (SpindleRpm, 60.0)),
            ("rad/s", (SpindleRpm, 60.0 / TAU)),
        ],
    ),
    (
        FeedMmMin,
        true,
        &[
            ("mm/rev", (FeedMmRev, 1.0)),
            ("in/rev", (FeedMmRev, 25.4)),
            ("mm/min", (FeedMmMin, 1.0)),
            ("mm/s", (FeedMmMin, 60.0)),
            ("m/min", (FeedMmMin, 1000.0)),
            ("in/min", (FeedMmMin, 25.4)),
        ],
    ),
    (OverridePct, false, &[("%", (OverridePct, 1.0))]),
    (LoadPct, false, &[("%", (LoadPct, 1.0))]),
    (PowerKw, true, &[("kW", (PowerKw, 1.0)), ("W", (PowerKw, 1e-3)), ("hp", (PowerKw, 0.7457))]),
    (
        TorqueNm,
        true,
        &[
            ("Nm", (TorqueNm, 1.0)),
            ("lbf ft", (TorqueNm, 1.355_818)),
            ("lbf in", (TorqueNm, 0.112_985)),
        ],
    ),
    (ForceN, true, &[("N", (ForceN, 1.0)), ("kN", (ForceN, 1e3)), ("lbf", (ForceN, 4.448_222))]),
    (XMm, false, &[("mm", (XMm, 1.0)), ("in", (XMm, 25.4))]),
    (YMm, false, &[("mm", (YMm, 1.0)), ("in", (YMm, 25.4))]),
    (ZMm, false, &[("mm", (ZMm, 1.0)), ("in", (ZMm, 25.4))]),
    (Block, false, &[]),
];

pub(super) fn keys() -> impl Iterator<Item = &'static str> {
    KEYS.iter().map(|(signal, ..)| signal.key())
}

/// How a type of source names its signals.
#[derive(Clone, Copy)]
pub(super) enum Naming<'a> {
    /// Its own description gives the units.
    Described,
    Plain,
    Nodes,
    /// With the source's usual topic.
    Topics(Option<&'a str>),
}

pub(super) fn read(source: &mut Fields<'_>, naming: Naming<'_>) -> Vec<Mapping> {
    let mut table = source.table_or_empty("signals");
    let mappings: Vec<Mapping> =
        KEYS.into_iter().filter_map(|key| mapping(&mut table, key, naming)).collect();
    let shows_work = KEYS.iter().any(|(signal, ..)| signal.shows_work() && table.has(signal.key()));
    if !shows_work && !matches!(naming, Naming::Described) {
        let needed = "feed, cutting, a load, spindle_speed or running";
        table.problem("", format!("{needed} is missing; one must show whether the machine works"));
    }
    mappings
}

fn mapping(
    table: &mut Fields<'_>,
    (usual, needs_unit, units): (Signal, bool, Units),
    naming: Naming<'_>,
) -> Option<Mapping> {
    let key = usual.key();
    let (at, mut more) = table.address(key)?;
    let unit = if units.is_empty() { None } else { more.choice("unit", units) };
    if needs_unit && !more.has("unit") && !matches!(naming, Naming::Described) {
        let names: Vec<&str> = units.iter().map(|(name, _)| *name).collect();
        table.problem(
            key,
            format!(
                "{key} needs a unit, like {{ at = \"…\", unit = {:?} }}; it may be {}",
                names[0],
                names.join(", ")
            ),
        );
    }
    let is_flag = matches!(usual, Available | Running | Automatic | Cutting);
    let true_when = if is_flag {
        more.names("true_when").into_iter().map(str::to_owned).collect()
    } else {
        Vec::new()
    };
    let ways = [("up", Counts::Up), ("down", Counts::Down), ("each", Counts::Each)];
    let counts = if usual == PartCount { more.choice("counts", &ways) } else { None };
    let scale = if units.is_empty() { None } else { more.number("scale", -1e9..=1e9) };
    let topic = match naming {
        Naming::Topics(usual) => {
            let own = more.parsed("topic", topic);
            if usual.is_none() && !more.has("topic") {
                table.problem(key, format!("{key} has no topic, and nor has its source"));
            }
            own.or(usual.map(str::to_owned))
        }
        _ => None,
    };
    let at = at?;
    if matches!(naming, Naming::Nodes) {
        check_node(table, key, &at);
    }
    Some(Mapping {
        signal: unit.map_or(usual, |(signal, _)| signal),
        at,
        topic: topic.unwrap_or_default(),
        unit: unit.map(|(_, factor)| factor),
        scale: scale.unwrap_or(1.0),
        true_when,
        counts,
    })
}

#[derive(Debug, thiserror::Error)]
pub(super) enum TopicError {
    #[error("must be one topic, with no + or #")]
    NotOneTopic,
    #[error("must be one level of a topic, with no /")]
    NotOneLevel,
}

pub(super) fn topic(text: &str) -> Result<String, TopicError> {
    let is_odd = |letter: char| letter.is_control() || matches!(letter, '+' | '#');
    if text.is_empty() || text.len() > 1000 || text.contains(is_odd) {
        return Err(TopicError::NotOneTopic);
    }
    Ok(text.into())
}

pub(super) fn topic_level(text: &str) -> Result<String, TopicError> {
    if text.contains('/') { Err(TopicError::NotOneLevel) } else { topic(text) }
}

pub(super) fn check_node(table: &Fields<'_>, key: &str, node: &str) {
    let (space, id) =
        node.split_once(';').filter(|_| node.starts_with("ns")).unwrap_or(("ns=0", node));
    let has_space = space.starts_with("nsu=")
        || space.strip_prefix("ns=").is_some_and(|index| index.parse::<u16>().is_ok());
    let has_id = match id.split_once('=') {
        Some(("i", number)) => number.parse::<u32>().is_ok(),
        Some(("s" | "g" | "b", rest)) => !rest.is_empty(),
        _ => false,
    };
    if !(has_space && has_id) {
        table.problem(
            key,
            format!(
                "{key} {node:?} must be a node's id, like \"ns=2;s=Load\" or \"nsu=urn:maker;i=17\""
            ),
        );
    }
}
