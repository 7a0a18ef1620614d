//! Joins blocks of vibration samples, of any length, into frames of one length.

use cutwin_api::{time, v1::Vibration};
use cutwin_cutting::vibration::{FRAME_S, Frame, HOP_S};
use serde::{Deserialize, Serialize};

/// A block dated within this of the last one's end follows on from it: clocks jitter, and round.
const JITTER_S: f64 = 0.02;
/// Blocks that are dated this much earlier than the newest show that its date was wrong.
const MISDATED_S: f64 = 3600.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Framer {
    rate_hz: f64,
    /// Less than a frame, but while a block is being taken.
    waiting: [Vec<f32>; 3],
    /// Of the newest block.
    start_us: i64,
    end_us: i64,
}

pub(crate) fn axes(block: &Vibration) -> [&[f32]; 3] {
    [&block.radial_m_s2, &block.axial_m_s2, &block.tangential_m_s2]
}

impl Framer {
    /// The frames that the block completes, each with the time of its end. `None` for a repeat.
    pub(crate) fn take(&mut self, time_us: i64, block: &Vibration) -> Option<Vec<(i64, Frame)>> {
        if (0.0..MISDATED_S).contains(&time::seconds(self.start_us - time_us)) {
            return None;
        }
        let axes = axes(block);
        let rate_hz = block.rate_hz;
        let is_same_axis = |(kept, new): (&Vec<f32>, &[f32])| kept.is_empty() == new.is_empty();
        let follows_on = rate_hz == self.rate_hz
            && time::seconds(time_us - self.end_us).abs() <= JITTER_S
            && self.waiting.iter().zip(axes).all(is_same_axis);
        if !follows_on {
            self.waiting = Default::default();
        }
        let longest = |axes: [&[f32]; 3]| axes.map(<[f32]>::len).into_iter().max().unwrap_or(0);
        let end_us = time_us + time::micros(longest(axes) as f64 / rate_hz);
        self.rate_hz = rate_hz;
        self.start_us = time_us;
        self.end_us = end_us;
        self.waiting.iter_mut().zip(axes).for_each(|(kept, new)| kept.extend(new));

        let waiting = self.waiting.each_ref().map(Vec::as_slice);
        let [length, hop] = [FRAME_S, HOP_S].map(|seconds| (seconds * rate_hz).round() as usize);
        let count = longest(waiting);
        let frame = |end: usize| {
            let part = waiting.map(|axis| axis.get(end - length..end).unwrap_or_default());
            (end_us - time::micros((count - end) as f64 / rate_hz), Frame::of(part, rate_hz))
        };
        let frames: Vec<(i64, Frame)> = (length..=count).step_by(hop).map(frame).collect();
        for kept in &mut self.waiting {
            kept.drain(..kept.len().min(frames.len() * hop));
        }
        Some(frames)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const START_US: i64 = 1_772_438_400_000_000;

    fn block(from: usize, count: usize) -> (i64, Vibration) {
        let radial_m_s2 = (from..from + count).map(|at| 2.0 * (0.7 * at as f32).sin()).collect();
        (
            START_US + 500 * from as i64,
            Vibration { rate_hz: 2000.0, radial_m_s2, ..Vibration::default() },
        )
    }

    fn taken(framer: &mut Framer, (time_us, block): (i64, Vibration)) -> Option<Vec<(i64, u64)>> {
        let brief = |(time_us, frame): (i64, Frame)| (time_us, frame.variance[0].to_bits());
        Some(framer.take(time_us, &block)?.into_iter().map(brief).collect())
    }

    #[test]
    fn a_frame_holds_the_tone_and_its_variance() {
        let (time_us, block) = block(0, 400);
        let [(end_us, frame)] = &Framer::default().take(time_us, &block).unwrap()[..] else {
            panic!()
        };
        assert_eq!((end_us - START_US, frame.variance[1]), (200_000, 0.0));
        assert!(
            (frame.variance[0] - 2.0).abs() < 0.01
                && (frame.tones[0].frequency_hz - 222.82).abs() < 0.05
        );
    }

    #[test]
    fn a_repeat_is_known_and_no_frame_spans_a_hole() {
        let mut framer = Framer::default();
        assert_eq!(taken(&mut framer, block(0, 300)), Some(vec![]));
        assert_eq!(taken(&mut framer, block(0, 300)), None);
        assert_eq!(taken(&mut framer, block(600, 300)), Some(vec![]));
        assert_eq!(taken(&mut framer, block(900, 100)).unwrap().len(), 1);
    }

    #[test]
    fn a_block_dated_far_ahead_does_not_silence_the_sensor() {
        let mut framer = Framer::default();
        taken(&mut framer, (START_US + 80_000_000_000, block(0, 10).1));
        assert_eq!(taken(&mut framer, block(0, 400)).unwrap().len(), 1);
    }

    proptest! {
        #[test]
        fn the_frames_do_not_depend_on_how_the_samples_are_cut_into_blocks(sizes in prop::collection::vec(1usize..700, 1..12)) {
            let mut framer = Framer::default();
            let mut frames = Vec::new();
            let mut done = 0;
            for size in sizes {
                frames.extend(taken(&mut framer, block(done, size)).unwrap());
                done += size;
            }
            prop_assert_eq!(Some(frames), taken(&mut Framer::default(), block(0, done)));
        }
    }
}
