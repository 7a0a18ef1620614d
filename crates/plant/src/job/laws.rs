//! A job's `[laws]`, and the gathering of laws from every source.

use cutwin_cutting::{
    plan::{Curve, Laws, Limit},
    possible,
};

use crate::file::Fields;

const PIECES_MAX: usize = 16;
const UP_TO: &str = "feed_up_to_mm_rev";

/// `c · depth^depth_exp · feed^feed_exp · speed^speed_exp · life^life_exp`, up to a feed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub(super) c: f64,
    /// Of depth, feed, speed and life.
    pub(super) exponents: [f64; 4],
    pub(super) up_to_mm_rev: f64,
}

impl Piece {
    /// The law's own value.
    pub(super) fn curve(&self, depth_mm: f64, life_min: f64) -> Curve {
        let [depth, feed, speed, life] = self.exponents;
        Curve::power(self.c * depth_mm.powf(depth) * life_min.powf(life), speed, feed)
    }

    /// A law of speed, solved for the life.
    fn life_min(&self, depth_mm: f64) -> Curve {
        self.curve(depth_mm, 1.0).times(1.0, -1.0).powf(-1.0 / self.exponents[3])
    }
}

fn joined(pieces: &[Piece], curve: impl Fn(&Piece) -> Curve) -> Option<Curve> {
    let add =
        |so_far: Curve, pair: &[Piece]| so_far.then_above(pair[0].up_to_mm_rev, curve(&pair[1]));
    Some(pieces.windows(2).fold(curve(pieces.first()?), add))
}

pub(super) fn life_min(speed_law: &[Piece], depth_mm: f64) -> Option<Curve> {
    joined(speed_law, |piece| piece.life_min(depth_mm))
}

/// Each law, with where it came from. A later source replaces an earlier one.
#[derive(Default)]
pub(super) struct Found {
    pub(super) life_min: Option<(Curve, String)>,
    pub(super) cutting_force_n: Option<(Curve, String)>,
    pub(super) radial_force_n: Option<(Curve, String)>,
    pub(super) feed_force_n: Option<(Curve, String)>,
    pub(super) ra_um: Option<(Curve, String)>,
    /// What the load shows the power to be, over what the cutting force implies.
    pub(super) power_gain: Option<f64>,
    /// Where the law of life stops holding.
    pub(super) speed_range: Option<Limit>,
}

impl Found {
    pub(super) fn finish(self) -> (Laws, Vec<(&'static str, String)>) {
        let mut sources = Vec::new();
        let mut take = |key: &'static str, law: Option<(Curve, String)>| {
            law.map(|(curve, source)| {
                sources.push((key, source));
                curve
            })
        };
        let mut laws = Laws {
            life_min: take("speed_m_min", self.life_min),
            cutting_force_n: take("cutting_force_n", self.cutting_force_n),
            radial_force_n: take("radial_force_n", self.radial_force_n),
            feed_force_n: take("feed_force_n", self.feed_force_n),
            ra_um: take("ra_um", self.ra_um),
            power_kw: None,
        };
        let kw_per_n_m_min = self.power_gain.unwrap_or(1.0) / 60_000.0;
        laws.power_kw = laws.cutting_force_n.as_ref().map(|force| force.times(kw_per_n_m_min, 1.0));
        sources.extend(self.power_gain.map(|gain| {
            ("power_kw", format!("{gain:.2} times force by speed, as the spindle's power shows"))
        }));
        (laws, sources)
    }
}

/// The laws that a job spells out.
pub(super) struct Given {
    speed: Vec<Piece>,
    /// The three forces, then roughness.
    others: [Vec<Piece>; 4],
}

impl Given {
    pub(super) fn has_roughness(&self) -> bool {
        !self.others[3].is_empty()
    }

    pub(super) fn add_to(self, found: &mut Found, depth_mm: f64, tool_life_min: Option<f64>) {
        let replace = |law: &mut Option<(Curve, String)>, given: Option<Curve>| {
            *law = given.map(|curve| (curve, "the job's own".to_owned())).or(law.take());
        };
        found.power_gain = found.power_gain.filter(|_| self.others[0].is_empty());
        found.speed_range.take_if(|_| !self.speed.is_empty());
        replace(&mut found.life_min, life_min(&self.speed, depth_mm));
        let Found { cutting_force_n, radial_force_n, feed_force_n, ra_um, .. } = found;
        let others = [cutting_force_n, radial_force_n, feed_force_n, ra_um];
        for (law, pieces) in others.into_iter().zip(&self.others) {
            let usable = tool_life_min.is_some() || pieces.iter().all(|p| p.exponents[3] == 0.0);
            let curve = |piece: &Piece| piece.curve(depth_mm, tool_life_min.unwrap_or(1.0));
            replace(law, joined(pieces, curve).filter(|_| usable));
        }
    }
}

pub(super) fn read(table: &mut Fields<'_>) -> Given {
    Given {
        speed: pieces(table, "speed_m_min"),
        others: ["cutting_force_n", "radial_force_n", "feed_force_n", "ra_um"]
            .map(|key| pieces(table, key)),
    }
}

fn pieces(laws: &mut Fields<'_>, key: &'static str) -> Vec<Piece> {
    let tables = laws.table_or_tables(key);
    let count = tables.len();
    let mut pieces = Vec::<Piece>::new();
    if count > PIECES_MAX {
        laws.problem(key, format!("{key} has over {PIECES_MAX} pieces"));
    }
    for (index, mut table) in tables.into_iter().enumerate() {
        let is_last = index + 1 == count;
        table.require(if is_last { &["c"] } else { &["c", UP_TO] });
        if is_last {
            table.forbid(UP_TO, "must be left out of the last piece, which has no end");
        }
        let up_to_mm_rev = table.number(UP_TO, possible::FEED_MM_REV).unwrap_or(f64::INFINITY);
        if pieces.last().is_some_and(|last| last.up_to_mm_rev >= up_to_mm_rev) && table.has(UP_TO) {
            table.problem(UP_TO, "the pieces must come in order of rising feed");
        }
        let c = table.number("c", 1e-9..=1e12).unwrap_or(1.0);
        let exponents = ["depth_exp", "feed_exp", "speed_exp", "life_exp"]
            .map(|key| table.number(key, -5.0..=5.0).unwrap_or(0.0));
        if key == "speed_m_min" && exponents[3] > -0.02 {
            table.problem(
                "life_exp",
                "life_exp must be -0.02 or less: a longer life needs a lower speed",
            );
        }
        pieces.push(Piece { c, exponents, up_to_mm_rev });
    }
    pieces
}
