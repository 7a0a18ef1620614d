//! What the evaluator knows of one tool.

use cutwin_api::v1::{Finish, ToolWear};
use cutwin_cutting::{
    Roughness, Z_90,
    finish::{Calibration, Gains},
};
use cutwin_engineering::{LatestCut, LearntFinish};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

use crate::vibration::Vibration;

/// One reading could be of a scratch.
const READINGS_TO_FORECAST: u32 = 2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tool {
    pub(crate) operation: String,
    calibration: Calibration,
    edge: u32,
    /// The latest trial pass's reading, and its time.
    trial: Option<(f64, i64)>,
    /// As they were before the latest reading of each kind, so that it can be undone.
    calibration_before: Option<Calibration>,
    trial_before: Option<(f64, i64)>,
    pub(crate) last: Option<LastCut>,
    pub(crate) finish: Finish,
    pub(crate) vibration: Vibration,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LastCut {
    pub(crate) speed_m_min: f64,
    pub(crate) feed_mm_rev: f64,
    pub(crate) vb_mm: f64,
    /// The model's own figure, by which the calibration is carried over to another model.
    model_um: f64,
}

impl Tool {
    pub(crate) fn follow(&mut self, wear: &ToolWear) {
        let before = std::mem::replace(&mut self.edge, wear.edge);
        if before != wear.edge {
            self.calibration.change_edge();
            self.calibration_before = None;
        }
        // A tool may be heard before its first window is closed.
        if before != wear.edge && before > 0 {
            self.vibration.change_edge();
        }
    }

    pub(crate) fn trial_pass(&mut self, emf_mv: f64, time_us: i64) {
        if self.trial.is_none_or(|(_, latest_us)| latest_us <= time_us) {
            self.trial_before = self.trial.replace((emf_mv, time_us));
        }
    }

    pub(crate) fn undo_trial_pass(&mut self) {
        self.trial = self.trial_before.take();
    }

    pub(crate) fn undo_reading(&mut self) {
        if let Some(before) = self.calibration_before.take() {
            self.calibration = before;
        }
    }

    /// For a prediction, which may bring a reading of thermo-EMF of its own.
    pub(crate) fn learnt_finish(
        mut self,
        operation: &Operation,
        emf_mv: Option<f64>,
    ) -> LearntFinish {
        if let Some(emf_mv) = emf_mv {
            self.trial_pass(emf_mv, i64::MAX);
        }
        let latest = |LastCut { speed_m_min, feed_mm_rev, vb_mm, .. }| LatestCut {
            speed_m_min,
            feed_mm_rev,
            vb_mm,
        };
        LearntFinish {
            roughness: self.roughness(operation),
            calibration: self.calibration,
            latest: self.last.map(latest),
        }
    }

    /// The calibrated model. A trial pass, or an edit of the plant file, may have made it another.
    pub(crate) fn roughness(&mut self, operation: &Operation) -> Roughness {
        let emf_mv = self.trial.map(|(emf_mv, _)| emf_mv);
        let model = operation.roughness.learnt(emf_mv, Gains::default());
        let name = model.name();
        if name != self.finish.model {
            let speed_m_min = model.inputs.speed_m_min;
            let feed_mm_rev = model.inputs.feed_mm_rev;
            self.calibration.doubt_model(model.log_deviation(speed_m_min, feed_mm_rev));
            if let Some(last) = self.last {
                let now_um = model.model_um(last.speed_m_min, last.feed_mm_rev);
                self.calibration.change_model(now_um / last.model_um);
            }
            self.finish.model = name;
        }
        Roughness { gains: self.calibration.gains(), ..model }
    }

    pub(crate) fn read(&mut self, operation: &Operation, wear: &ToolWear, ra_um: f64) {
        let roughness = self.roughness(operation);
        let surface = roughness.surface(wear.feed_mm_rev, wear.vb_mm / operation.life.vb_max_mm);
        self.calibration_before = Some(self.calibration.clone());
        self.calibration
            .read(surface, ra_um / roughness.model_um(wear.speed_m_min, wear.feed_mm_rev));
    }

    pub(crate) fn evaluate(&mut self, operation: &Operation, wear: &ToolWear) -> Finish {
        if !operation.method.has_finish() {
            self.last = None;
            self.finish = Finish {
                machine: wear.machine.clone(),
                tool: wear.tool.clone(),
                time_us: wear.time_us,
                assumed: !operation.is_described(),
                fresh_edge_holds: true,
                ..Finish::default()
            };
            self.vibration.describe(&mut self.finish);
            return self.finish.clone();
        }
        let ToolWear { speed_m_min, feed_mm_rev, vb_mm, .. } = *wear;
        let roughness = self.roughness(operation);
        let worn = vb_mm / operation.life.vb_max_mm;
        let calibration = &self.calibration;
        let surface = roughness.surface(feed_mm_rev, worn);
        let model_um = roughness.model_um(speed_m_min, feed_mm_rev);
        let (factor, deviation) = calibration.factor(surface);
        let ra_um = factor * model_um;
        let interval_ratio = (Z_90 * deviation).exp();
        // Once measured, the limit is held by nineteen parts in twenty, and not only by their mean.
        let is_calibrated = calibration.readings() >= READINGS_TO_FORECAST;
        let margin = if is_calibrated { (Z_90 * calibration.scatter()).exp() } else { 1.0 };
        let allowed_um = operation.ra_max_um.map(|ra_max_um| ra_max_um / margin);
        let worn_at_limit = allowed_um
            .filter(|_| is_calibrated)
            .and_then(|allowed_um| calibration.worn_when_grown(surface, allowed_um / ra_um))
            .filter(|worn| *worn <= surface.worn.max(1.0));
        let mut warnings = (operation.assumptions())
            .map_or_else(|| roughness.warnings(speed_m_min, feed_mm_rev), |words| vec![words]);
        if self.trial.is_some_and(|(_, time_us)| time_us < wear.edge_started_us) {
            warnings.push("the thermo-EMF was read on an earlier edge".into());
        }
        let cut = operation.cut(speed_m_min, feed_mm_rev);
        let factors = roughness.factors(speed_m_min, feed_mm_rev);
        self.last = Some(LastCut { speed_m_min, feed_mm_rev, vb_mm, model_um });
        self.finish = Finish {
            machine: wear.machine.clone(),
            tool: wear.tool.clone(),
            time_us: wear.time_us,
            model: std::mem::take(&mut self.finish.model),
            assumed: !operation.is_described(),
            ra_um,
            ra_low_um: ra_um / interval_ratio,
            ra_high_um: ra_um * interval_ratio,
            sm_mm: roughness.laws.sm_mm.at(factors),
            pz_n: roughness.laws.pz_n.at(factors),
            warnings,
            readings: calibration.readings(),
            due_in_s: worn_at_limit.map(|worn| {
                operation.wear_law.time_between_s(&cut, vb_mm, worn * operation.life.vb_max_mm)
                    / wear.pace
            }),
            fresh_edge_holds: allowed_um.is_none_or(|allowed_um| {
                allowed_um > roughness.ra_um(speed_m_min, feed_mm_rev, 0.0)
            }),
            feed_at_limit_mm_rev: allowed_um
                .map(|allowed_um| roughness.feed_for(allowed_um, speed_m_min, feed_mm_rev, worn)),
            feed_exponent: roughness.feed_exponent(speed_m_min, feed_mm_rev),
            emf_mv: self.trial.map(|(emf_mv, _)| emf_mv),
            bias: roughness.gains.bias,
            wear_gain: roughness.gains.wear,
            feed_gain: roughness.gains.feed,
            ..Finish::default()
        };
        self.vibration.describe(&mut self.finish);
        self.finish.clone()
    }
}
