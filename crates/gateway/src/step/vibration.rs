//! Passes on the features of an accelerometer's samples, with the tool that made them.

use cutwin_api::{
    stream::{Tone, VibrationFrame},
    time,
    v1::{Sample, Vibration},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event};

use super::{Outcome, State};
use crate::Refusal;

impl State {
    pub(super) fn vibration(
        &mut self,
        machine: &Machine,
        time_us: i64,
        block: &Vibration,
        out: &mut Vec<Event>,
    ) -> Result<Outcome, Refusal> {
        if self.coverage.is_empty() {
            return Err(Refusal::VibrationAlone);
        }
        let Some(frames) = self.framer.take(time_us, block) else { return Ok(Outcome::Repeated) };
        // With no tool in position there is nothing to judge.
        let held = self.coverage.held_near(time_us, time::micros(machine.timing.sample_timeout_s));
        let Some(held) = held else { return Ok(Outcome::Accepted) };
        for (end_us, frame) in frames {
            let [radial_variance, axial_variance, tangential_variance] = frame.variance;
            let body = Body::Vibration(VibrationFrame {
                radial_variance,
                axial_variance,
                tangential_variance,
                floor: frame.floor,
                tones: (frame.tones.iter())
                    .map(|tone| Tone { frequency_hz: tone.frequency_hz, variance: tone.variance })
                    .collect(),
                spindle_rpm: held.signals.spindle_rpm.filter(|rpm| *rpm > Sample::STOPPED_RPM),
                cutting: held.cutting,
            });
            out.push(Event::new(&machine.id, end_us, held.tool.clone(), body));
        }
        Ok(Outcome::Accepted)
    }
}
