use std::sync::Arc;

use cutwin_api::LoadSignal;
use cutwin_cutting::{
    Cut, Material, Process, Regime, Roughness, Setup,
    fit::Inputs,
    plan::Costs,
    power_law::Stage,
    significant,
    size::{Control, SizePhysics},
    wear::{ToolLife, WearLaw, WearPlan},
};
use serde::{Deserialize, Serialize};

use crate::{LookupError, Method, OperationSpec};

/// What one tool does to one part, with all that follows from its [`OperationSpec`] worked out.
#[derive(Clone, Debug)]
pub struct Operation {
    pub spec: Arc<OperationSpec>,
    /// Empty for the operation that is assumed of a tool which the plant file does not name.
    pub id: String,
    pub tool: String,
    /// As [`program_name`](crate::program_name) spells it. With none, it is for any program.
    pub program: Option<String>,
    pub setup: Setup,
    pub programmed: Regime,
    /// The control varies the spindle to hold the programmed speed, so rpm says nothing of speed.
    pub constant_surface_speed: bool,
    pub life: ToolLife,
    pub wear_law: WearLaw,
    pub roughness: Roughness,
    /// Why the fitted model of force, if there is one, may not hold in the programmed regime.
    pub force_warnings: Vec<String>,
    pub ra_max_um: Option<f64>,
    pub adaptive_feed: Option<AdaptiveFeed>,
    pub advice: Advice,
    pub method: Method,
    pub features: Vec<Feature>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Feature {
    pub id: String,
    pub physics: SizePhysics,
    pub control: Control,
    /// The control takes offsets on the radius: half the change in the diameter.
    pub radius_offsets: bool,
    /// How many later parts are finished before a part is gauged.
    pub gauge_delay_parts: u32,
    /// The wear offset that moves it, in an operator's words. A tool's sizes with the same one share it.
    pub register: String,
    /// 1 if it grows when that offset is raised, and -1 if it shrinks.
    pub register_sign: f64,
}

impl Feature {
    /// What to add to the control's register for a change in the size.
    pub fn register_change_mm(&self, change_mm: f64) -> f64 {
        self.register_sign * change_mm / if self.radius_offsets { 2.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AdaptiveFeed {
    /// A signal and its limit. With none, they are taught.
    pub limit: Option<(LoadSignal, f64)>,
    pub teach_margin_pct: f64,
    pub min_pct: f64,
    pub max_pct: f64,
    pub valid_for_s: f64,
    /// Only record what would have been saved.
    pub shadow: bool,
}

/// What the advice between parts aims at, and how far it may go.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    /// The operation has a table for it, so a change of regime is counted as time saved.
    pub is_asked_for: bool,
    pub is_cost: bool,
    /// For the most output, a minute costs 1, and an edge only the time to change it.
    pub costs: Costs,
    /// The lowest and highest, of the programmed ones.
    pub feed_pct: [f64; 2],
    pub speed_pct: [f64; 2],
    pub feed_max_is_given: bool,
    pub power_max_kw: Option<f64>,
    pub shortest_life_min: Option<f64>,
}

impl Advice {
    pub(crate) const USUAL: Self = Self {
        is_asked_for: false,
        is_cost: false,
        costs: Costs { per_min: 1.0, per_edge: 2.0 },
        feed_pct: [50.0, 120.0],
        speed_pct: [75.0, 120.0],
        feed_max_is_given: false,
        power_max_kw: None,
        shortest_life_min: None,
    };
}

/// The geometry and life that an operation has unless it says otherwise. The material is C45.
pub(crate) const USUAL_SETUP: Setup = Setup {
    process: Process::Turning,
    material: Material {
        kc11_mpa: 1500.0,
        mc: 0.22,
        hardness_hv: 200.0,
        conductivity_w_mk: 42.0,
        heat_capacity_j_cm3k: 5.2,
        melting_c: 1430.0,
    },
    hardness_hv: 200.0,
    diameter_mm: 50.0,
    entering_angle_deg: 90.0,
    clearance_deg: 6.0,
    nose_radius_mm: 0.8,
};
pub(crate) const TOOL_LIFE: ToolLife =
    ToolLife { life_s: 45.0 * 60.0, vb_max_mm: 0.3, taylor_exponent: 0.25 };

pub(crate) fn usual_stage(depth_mm: f64) -> Stage {
    if depth_mm > 1.0 { Stage::Rough } else { Stage::Finish }
}

pub(crate) fn usual_inputs(setup: &Setup, programmed: Regime) -> Inputs {
    Inputs {
        speed_m_min: programmed.speed_m_min,
        feed_mm_rev: programmed.feed_mm_rev,
        teeth: setup.process.teeth(),
        depth_mm: Some(programmed.depth_mm),
        hardness_hv: setup.hardness_hv,
        conductivity_w_mk: if setup.process == Process::Turning { 27.0 } else { 46.0 },
        nose_radius_mm: setup.nose_radius_mm,
        rake_deg: 0.0,
        emf_mv: None,
    }
}

impl Operation {
    /// The feed loop sets its feed, and does not only shadow it.
    pub fn is_governed(&self) -> bool {
        self.adaptive_feed.is_some_and(|adaptive| !adaptive.shadow)
    }

    pub fn has_limit_to_teach(&self) -> bool {
        self.adaptive_feed.is_some_and(|adaptive| adaptive.limit.is_none())
    }

    pub fn feature(&self, id: &str) -> Option<&Feature> {
        self.features.iter().find(|feature| feature.id == id)
    }

    pub(crate) fn is_finer_than(&self, other: &Self) -> bool {
        let chip_mm2 = |regime: Regime| regime.feed_mm_rev * regime.depth_mm;
        chip_mm2(self.programmed) < chip_mm2(other.programmed)
    }

    /// How unlike the programmed regime these signals are. One that is missing counts for nothing.
    pub(crate) fn distance_from(&self, spindle_rpm: Option<f64>, feed_mm_rev: Option<f64>) -> f64 {
        let log_ratio = |value: Option<f64>, programmed: f64| {
            value.filter(|value| *value > 0.0).map_or(0.0, |value| (value / programmed).ln())
        };
        let steady_rpm = spindle_rpm.filter(|_| !self.constant_surface_speed);
        let speed_m_min = steady_rpm.map(|rpm| self.setup.speed_m_min(rpm));
        log_ratio(feed_mm_rev, self.programmed.feed_mm_rev)
            .hypot(log_ratio(speed_m_min, self.programmed.speed_m_min))
    }

    /// What the estimator of wear needs of it.
    pub fn wear_plan(&self) -> WearPlan<'_> {
        WearPlan {
            law: &self.wear_law,
            setup: &self.setup,
            programmed: self.programmed,
            material: &self.spec.material.name,
        }
    }

    /// Whether it stands in for a tool that no operation names.
    pub fn is_stand_in(&self) -> bool {
        self.id.is_empty()
    }

    /// Whether force, temperature and finish can be worked out with nothing made up.
    pub fn is_described(&self) -> bool {
        self.spec.origins.lacking_keys().next().is_none()
    }

    /// For what is worked out from the whole cut.
    pub fn require_described(&self) -> Result<(), LookupError> {
        match self.spec.origins.lacking_keys().collect::<Vec<_>>() {
            keys if keys.is_empty() => Ok(()),
            keys => {
                Err(LookupError::Undescribed { operation: self.id.clone(), keys: keys.join(", ") })
            }
        }
    }

    /// What is made up, in words.
    pub fn assumptions(&self) -> Option<String> {
        let Regime { speed_m_min, feed_mm_rev, depth_mm } = self.programmed;
        let lack = match self.spec.origins.lacking_keys().collect::<Vec<_>>() {
            keys if keys.is_empty() => return None,
            _ if self.is_stand_in() => "no operation names this tool".to_owned(),
            keys => format!("operation {:?} has no {}", self.id, keys.join(", ")),
        };
        let process = match self.setup.process {
            Process::Turning => "turning",
            Process::Milling { .. } => "milling",
            Process::Drilling => "drilling",
        };
        Some(format!(
            "{lack}: assumed {process} {} at {speed_m_min:.0} m/min, {} mm/rev and {depth_mm} mm deep",
            self.spec.material.name,
            significant(feed_mm_rev, 3)
        ))
    }

    /// The regime that the signals show, with the programmed value for any that is missing.
    pub fn regime(&self, spindle_rpm: Option<f64>, feed_mm_rev: Option<f64>) -> Regime {
        let feed_mm_rev = feed_mm_rev.filter(|_| self.spec.origins.feed.is_known());
        // Far from the programmed regime the laws mean nothing, and a wrong unit is likelier.
        let near = |value: Option<f64>, programmed: f64| {
            value
                .filter(|value| *value > 0.0)
                .map_or(programmed, |value| value.clamp(programmed / 10.0, programmed * 3.0))
        };
        let speed = spindle_rpm
            .filter(|_| !self.constant_surface_speed)
            .map(|rpm| self.setup.speed_m_min(rpm));
        Regime {
            speed_m_min: near(speed, self.programmed.speed_m_min),
            feed_mm_rev: near(feed_mm_rev, self.programmed.feed_mm_rev),
            depth_mm: self.programmed.depth_mm,
        }
    }

    pub fn cut(&self, speed_m_min: f64, feed_mm_rev: f64) -> Cut {
        Cut::new(&self.setup, Regime { speed_m_min, feed_mm_rev, ..self.programmed })
    }
}
