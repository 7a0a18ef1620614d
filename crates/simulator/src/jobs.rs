//! The parts that the shop makes, and the plant file that describes them.

use std::fmt::{self, Write};

#[derive(Debug)]
pub(crate) struct Job {
    pub(crate) name: &'static str,
    pub(crate) material: &'static str,
    /// The handbook's force coefficient for the material.
    pub(crate) force_coefficient: f64,
    pub(crate) passes: &'static [Pass],
}

/// One tool's work on a part.
#[derive(Debug)]
pub(crate) struct Pass {
    pub(crate) name: &'static str,
    pub(crate) tool: &'static str,
    /// `None` on a lathe.
    pub(crate) teeth: Option<u32>,
    pub(crate) diameter_mm: f64,
    pub(crate) depth_mm: f64,
    pub(crate) speed_m_min: f64,
    pub(crate) feed_mm_rev: f64,
    pub(crate) cut_s: f64,
    pub(crate) planned_life_min: f64,
    pub(crate) size: Option<Size>,
    /// For an uneven forging under the feed loop: the keys of its table in the plant file.
    pub(crate) adaptive_feed: Option<&'static str>,
}

#[derive(Debug)]
pub(crate) struct Size {
    pub(crate) id: &'static str,
    pub(crate) is_bore: bool,
    pub(crate) middle_mm: f64,
    pub(crate) tolerance_mm: f64,
    pub(crate) gauged_every: u64,
    pub(crate) ra_max_um: f64,
}

const fn turn(
    name: &'static str,
    tool: &'static str,
    [diameter_mm, depth_mm, speed_m_min, feed_mm_rev]: [f64; 4],
    [cut_s, planned_life_min]: [f64; 2],
) -> Pass {
    Pass {
        name,
        tool,
        teeth: None,
        diameter_mm,
        depth_mm,
        speed_m_min,
        feed_mm_rev,
        cut_s,
        planned_life_min,
        size: None,
        adaptive_feed: None,
    }
}

const fn outer(id: &'static str, middle_mm: f64, tolerance_mm: f64, gauged_every: u64) -> Size {
    Size { id, is_bore: false, middle_mm, tolerance_mm, gauged_every, ra_max_um: 3.2 }
}

pub(crate) const JOBS: [Job; 4] = [
    Job {
        name: "pin",
        material: "41Cr4",
        force_coefficient: 3100.0,
        passes: &[Pass {
            size: Some(outer("od-25", 25.0, 0.05, 1)),
            ..turn("finish", "T3", [25.0, 0.5, 190.0, 0.15], [9.0, 10.0])
        }],
    },
    Job {
        name: "shaft",
        material: "41Cr4",
        force_coefficient: 3100.0,
        passes: &[
            Pass {
                adaptive_feed: Some("power_limit_kw = 4.5"),
                ..turn("rough", "T1", [44.0, 2.0, 110.0, 0.35], [14.0, 25.0])
            },
            Pass {
                size: Some(outer("od-40", 40.0, 0.04, 1)),
                ..turn("finish", "T3", [40.0, 0.5, 150.0, 0.15], [16.0, 30.0])
            },
        ],
    },
    Job {
        name: "housing",
        material: "C45",
        force_coefficient: 2700.0,
        passes: &[
            Pass { teeth: Some(4), ..turn("face", "T2", [50.0, 2.0, 115.0, 0.48], [12.0, 35.0]) },
            Pass {
                teeth: Some(3),
                size: Some(Size { is_bore: true, ..outer("bore-52", 52.023, 0.046, 2) }),
                ..turn("bore", "T7", [20.0, 0.8, 160.0, 0.27], [15.0, 30.0])
            },
        ],
    },
    Job {
        name: "bush",
        material: "X20Cr13",
        force_coefficient: 3300.0,
        passes: &[
            Pass {
                adaptive_feed: Some("teach_margin_pct = 15"),
                ..turn("rough", "T1", [60.0, 1.5, 100.0, 0.3], [10.0, 20.0])
            },
            Pass {
                size: Some(Size { is_bore: true, ..outer("bore-32", 32.03, 0.06, 3) }),
                ..turn("bore", "T5", [32.0, 0.4, 140.0, 0.12], [14.0, 28.0])
            },
        ],
    },
];

/// A milling cutter works with this share of its diameter.
pub(crate) const IMMERSION: f64 = 0.6;

impl Job {
    pub(crate) fn is_milled(&self) -> bool {
        self.passes.iter().any(|pass| pass.teeth.is_some())
    }

    pub(crate) fn operation_id(&self, pass: &Pass) -> String {
        format!("{}-{}", self.name, pass.name)
    }

    /// As tables of a plant file.
    pub(crate) fn operations(&self, asks_for_advice: bool) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = self.write(&mut text, asks_for_advice);
        text
    }

    fn write(&self, out: &mut String, asks_for_advice: bool) -> fmt::Result {
        for pass in self.passes {
            let Pass {
                tool,
                diameter_mm,
                depth_mm,
                speed_m_min,
                feed_mm_rev,
                planned_life_min,
                ..
            } = pass;
            writeln!(
                out,
                "\n[[operation]]\nid = {:?}\ntool = {tool:?}\nmaterial = {:?}",
                self.operation_id(pass),
                self.material
            )?;
            if let Some(teeth) = pass.teeth {
                writeln!(
                    out,
                    "process = \"milling\"\nteeth = {teeth}\nwidth_mm = {}",
                    IMMERSION * diameter_mm
                )?;
            }
            writeln!(
                out,
                "diameter_mm = {diameter_mm}\ndepth_mm = {depth_mm}\nspeed_m_min = {speed_m_min}"
            )?;
            writeln!(out, "feed_mm_rev = {feed_mm_rev}\ntool_life_min = {planned_life_min}")?;
            match pass.adaptive_feed.filter(|_| asks_for_advice) {
                Some(keys) => {
                    writeln!(out, "adaptive_feed = {{ {keys}, max_pct = 135, valid_for_s = 1.5 }}")?
                }
                None if asks_for_advice => writeln!(out, "advice = {{ aim = \"output\" }}")?,
                None => {}
            }
            if let Some(Size { id, is_bore, middle_mm, tolerance_mm, ra_max_um, .. }) = &pass.size {
                let kind = if *is_bore { "inner" } else { "outer" };
                writeln!(
                    out,
                    "ra_max_um = {ra_max_um}\n\n[[operation.feature]]\nid = {id:?}\nkind = {kind:?}"
                )?;
                writeln!(
                    out,
                    "min_mm = {:.3}\nmax_mm = {:.3}\ncpk_min = 1.33",
                    middle_mm - tolerance_mm / 2.0,
                    middle_mm + tolerance_mm / 2.0
                )?;
            }
        }
        Ok(())
    }
}
