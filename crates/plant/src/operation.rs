use cutwin_cutting::{
    Cut, Process, Regime, Setup,
    power_law::{Factors, Group, Laws, Stage},
    size::{Control, SizePhysics},
    wear::{ToolLife, WearLaw},
};

use crate::catalogue;

/// What one tool does to one part.
#[derive(Clone, Debug)]
pub struct Operation {
    /// Empty for the operation that is assumed of a tool which the plant file does not name.
    pub id: String,
    pub tool: String,
    pub(crate) material_name: String,
    pub setup: Setup,
    pub programmed: Regime,
    /// The control varies the spindle to hold the programmed speed, so rpm says nothing of speed.
    pub constant_surface_speed: bool,
    pub life: ToolLife,
    pub wear_law: WearLaw,
    pub laws: Laws,
    /// False if `laws` were fitted on another kind of material.
    pub(crate) laws_fit_material: bool,
    pub tool_conductivity_w_mk: f64,
    pub ra_max_um: Option<f64>,
    pub adaptive_feed: Option<AdaptiveFeed>,
    pub features: Vec<Feature>,
}

#[derive(Clone, Debug)]
pub struct Feature {
    pub id: String,
    pub physics: SizePhysics,
    pub control: Control,
    /// The control takes offsets on the radius: half the change in the diameter.
    pub radius_offsets: bool,
    /// How many later parts are finished before a part is gauged.
    pub gauge_delay_parts: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdaptiveFeed {
    pub power_limit_kw: Option<f64>,
    pub min_pct: f64,
    pub max_pct: f64,
}

/// The geometry and life that an operation has unless it says otherwise.
pub(crate) const ENTERING_ANGLE_DEG: f64 = 90.0;
pub(crate) const CLEARANCE_DEG: f64 = 6.0;
pub(crate) const NOSE_RADIUS_MM: f64 = 0.8;
pub(crate) const TOOL_LIFE: ToolLife =
    ToolLife { life_s: 45.0 * 60.0, vb_max_mm: 0.3, taylor_exponent: 0.25 };

pub(crate) fn usual_tool_conductivity_w_mk(process: Process) -> f64 {
    if process == Process::Turning { 27.0 } else { 46.0 }
}

impl Operation {
    /// For a tool of which nothing is known.
    pub fn assumed() -> Self {
        let (material_name, material) = catalogue::ASSUMED;
        let setup = Setup {
            process: Process::Turning,
            material,
            hardness_hv: material.hardness_hv,
            diameter_mm: 50.0,
            entering_angle_deg: ENTERING_ANGLE_DEG,
            clearance_deg: CLEARANCE_DEG,
            nose_radius_mm: NOSE_RADIUS_MM,
        };
        let programmed = Regime { speed_m_min: 150.0, feed_mm_rev: 0.2, depth_mm: 1.0 };
        Self {
            id: String::new(),
            tool: String::new(),
            material_name: material_name.into(),
            setup,
            programmed,
            constant_surface_speed: true,
            life: TOOL_LIFE,
            wear_law: WearLaw::calibrate(&Cut::new(&setup, programmed), TOOL_LIFE),
            laws: Laws::new(Group::P, false, Stage::Finish),
            laws_fit_material: true,
            tool_conductivity_w_mk: usual_tool_conductivity_w_mk(setup.process),
            ra_max_um: None,
            adaptive_feed: None,
            features: Vec::new(),
        }
    }

    pub fn is_assumed(&self) -> bool {
        self.id.is_empty()
    }

    /// The assumptions, for a tool that the plant file does not name.
    pub fn assumptions(&self) -> Option<String> {
        let Regime { speed_m_min, feed_mm_rev, depth_mm } = self.programmed;
        self.is_assumed().then(|| {
            format!(
                "no operation names this tool: assumed turning {} at {speed_m_min} m/min, {feed_mm_rev} mm/rev \
                 and {depth_mm} mm deep, with {} min of life to VB {} mm",
                self.material_name,
                self.life.life_s / 60.0,
                self.life.vb_max_mm
            )
        })
    }

    /// The regime that the signals show, with the programmed value for any that is missing.
    pub fn regime(&self, spindle_rpm: Option<f64>, feed_mm_rev: Option<f64>) -> Regime {
        if self.is_assumed() {
            return self.programmed;
        }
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

    /// Why the roughness laws may not hold in this regime.
    pub fn finish_warnings(&self, speed_m_min: f64, feed_mm_rev: f64) -> Vec<String> {
        if let Some(assumptions) = self.assumptions() {
            return vec![assumptions];
        }
        let mut warnings = self
            .laws
            .warnings(self.factors(speed_m_min, feed_mm_rev), Some(self.programmed.depth_mm));
        if !self.laws_fit_material {
            warnings.push(format!("the laws were fitted on steel, not on {}", self.material_name));
        }
        warnings
    }

    /// The inputs of the roughness laws.
    pub fn factors(&self, speed_m_min: f64, feed_mm_rev: f64) -> Factors {
        Factors {
            feed_mm: feed_mm_rev / self.setup.process.teeth(),
            speed_m_min,
            conductivity_w_mk: self.tool_conductivity_w_mk,
            hardness_hv: self.setup.hardness_hv,
        }
    }
}
