//! What one tool's vibration says: of its finish, and of chatter.

use cutwin_api::{
    stream::{Chatter, VibrationFrame},
    v1::Finish,
};
use cutwin_cutting::vibration::{ChatterWatch, Frame, HOP_S, Spindle, Tone, calmer_rpm};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

/// Seconds of cutting: that the variance is smoothed over, and that show a fresh edge's.
const SMOOTHED_OVER_S: f64 = 2.0;
const FRESH_FOR_S: f64 = 20.0;
/// Twice the amplitude of a fresh edge.
const WORTH_A_WARNING: f64 = 4.0;
/// Chatter is over after a whole part with at least this much calm cutting, or after that much.
const CALM_PART_S: f64 = 1.0;
const CALM_S: f64 = 60.0;
/// A smaller change of spindle speed is not an answer to the advice.
const SAME_SPEED: f64 = 0.005;
/// Chatter takes a while to die away at a new speed, and a hand on the knob passes through many.
const NEW_SPEED_SETTLES_S: f64 = 1.5;
/// If so many changes of speed have not helped, the cut is too heavy for any.
const SPEEDS_TO_TRY: u32 = 2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Vibration {
    watch: ChatterWatch,
    /// Radial and axial.
    variance: [f64; 2],
    heard_s: f64,
    fresh_variance: f64,
    fresh_s: f64,
    /// The speed of the cut, and for how long it has been that.
    speed: (f64, f64),
    open: Option<Open>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Open {
    spindle_rpm: f64,
    calm_s: f64,
    /// How many speeds it has chattered at.
    speeds: u32,
    /// The part that chattered is finished.
    is_next_part: bool,
}

impl Vibration {
    pub(crate) fn change_edge(&mut self) {
        self.heard_s = 0.0;
        self.fresh_s = 0.0;
        self.open = None;
    }

    /// Says when chatter starts, starts again at another speed, or is over.
    pub(crate) fn hear(
        &mut self,
        operation: &Operation,
        tool: &str,
        heard: &VibrationFrame,
    ) -> Option<Chatter> {
        let tone = |tone: &cutwin_api::stream::Tone| Tone {
            frequency_hz: tone.frequency_hz,
            variance: tone.variance,
        };
        let frame = Frame {
            variance: [heard.radial_variance, heard.axial_variance, heard.tangential_variance],
            floor: heard.floor,
            tones: heard.tones.iter().map(tone).collect(),
        };
        let found = heard.spindle_rpm.and_then(|rpm| {
            Some((self.watch.hear(&frame, Spindle { rpm, is_cutting: heard.cutting })?, rpm))
        });
        if !heard.cutting {
            return None;
        }
        self.smooth(heard, found.is_none());
        let rpm = heard.spindle_rpm.unwrap_or(0.0);
        self.speed = if is_same_speed(self.speed.0, rpm) {
            (self.speed.0, self.speed.1 + HOP_S)
        } else {
            (rpm, 0.0)
        };
        let Some((frequency_hz, spindle_rpm)) = found else {
            let open = self.open.as_mut()?;
            open.calm_s += HOP_S;
            return self.open.take_if(|open| open.calm_s > CALM_S).map(|_| over(tool));
        };
        let same = self.open.filter(|open| is_same_speed(open.spindle_rpm, spindle_rpm));
        if self.open.is_some() && same.is_none() && self.speed.1 < NEW_SPEED_SETTLES_S {
            return None;
        }
        let speeds = self.open.map_or(1, |open| open.speeds.saturating_add(1));
        let new = Open { spindle_rpm, speeds, calm_s: 0.0, is_next_part: false };
        self.open =
            Some(same.map_or(new, |open| Open { calm_s: 0.0, is_next_part: false, ..open }));
        if same.is_none() {
            Some(Chatter {
                tool: tool.into(),
                is_raised: true,
                frequency_hz,
                spindle_rpm,
                calmer_rpm: calmer(operation, frequency_hz, spindle_rpm)
                    .filter(|_| speeds <= SPEEDS_TO_TRY),
            })
        } else {
            None
        }
    }

    pub(crate) fn finish_part(&mut self, tool: &str) -> Option<Chatter> {
        let open = self.open.as_mut()?;
        let was_calm = open.is_next_part && open.calm_s > CALM_PART_S;
        open.is_next_part = true;
        open.calm_s = 0.0;
        self.open.take_if(|_| was_calm).map(|_| over(tool))
    }

    fn smooth(&mut self, heard: &VibrationFrame, is_calm: bool) {
        let variances = [heard.radial_variance, heard.axial_variance];
        self.heard_s = (self.heard_s + HOP_S).min(SMOOTHED_OVER_S);
        for (mean, variance) in self.variance.iter_mut().zip(variances) {
            *mean += (variance - *mean) * HOP_S / self.heard_s;
        }
        if is_calm && self.fresh_s < FRESH_FOR_S {
            self.fresh_s += HOP_S;
            self.fresh_variance +=
                (variances.iter().sum::<f64>() - self.fresh_variance) * HOP_S / self.fresh_s;
        }
    }

    pub(crate) fn describe(&self, finish: &mut Finish) {
        let [radial, axial] =
            self.variance.map(|variance| (self.heard_s > 0.0).then_some(variance));
        let ratio = if self.fresh_s >= FRESH_FOR_S && self.fresh_variance > 0.0 {
            Some(self.variance.iter().sum::<f64>() / self.fresh_variance)
        } else {
            None
        };
        finish.radial_variance_m2_s4 = radial;
        finish.axial_variance_m2_s4 = axial;
        finish.vibration_ratio = ratio;
        if ratio.is_some_and(|ratio| ratio > WORTH_A_WARNING) {
            finish.warnings.push(
                "the tool vibrates over twice as much as when fresh, so Ra may be above this"
                    .into(),
            );
        }
    }
}

fn is_same_speed(a_rpm: f64, b_rpm: f64) -> bool {
    (a_rpm - b_rpm).abs() < SAME_SPEED * a_rpm
}

fn over(tool: &str) -> Chatter {
    Chatter { tool: tool.into(), ..Chatter::default() }
}

/// Within the operation's range of speed. Where rpm says nothing of speed, the range is of the present one.
fn calmer(operation: &Operation, frequency_hz: f64, spindle_rpm: f64) -> Option<f64> {
    let programmed_rpm = match operation.constant_surface_speed {
        true => spindle_rpm,
        false => operation.programmed.speed_m_min / operation.setup.speed_m_min(1.0),
    };
    let [slowest, fastest] = operation.advice.speed_pct.map(|pct| pct / 100.0 * programmed_rpm);
    let allowed = [slowest.min(spindle_rpm), fastest.max(spindle_rpm)];
    calmer_rpm(frequency_hz, spindle_rpm, operation.setup.process.teeth(), allowed)
}
