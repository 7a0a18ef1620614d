//! Tells chatter from forced vibration, and finds a calmer speed.
//!
//! A tone is forced if it is a harmonic of the spindle, as those of the teeth are too, or if the
//! machine makes it with nothing cutting. What is left is free. Chatter is a free tone that grows
//! until the free vibration is far above the tool's usual, or one that is strong from the first cut.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::{Frame, HOP_S, Tone};

/// The free variance over its usual, at which a growing tone is chatter. A resonance that noise
/// excites swells to a few times its mean by chance.
const LOUD: f64 = 10.0;
/// The same for a tone that came too fast to be seen growing, as a pump's does when it starts.
const OVERWHELMING: f64 = 40.0;
/// A tone's variance over that in its second frame. The first may hold only its beginning.
const GROWN: f64 = 4.0;
/// Chatter is at least this share of all the variance.
const LEAST_SHARE: f64 = 0.1;
/// A tone that was not seen to grow is chatter once it has been strong for this many frames running.
const STRONG_FOR_FRAMES: u32 = 5;
/// It is strong with this share of all the variance, if the teeth echo it; or else with that share.
const ECHOED_SHARE: f64 = 0.12;
const LONE_SHARE: f64 = 0.6;
/// A lone one may be a fan that has started, so it counts only in a tool's first seconds of cutting.
const FIRST_CUT_S: f64 = 3.0;
/// The teeth pass at one of this many of the strongest harmonics.
const TOOTH_HARMONICS: usize = 3;
/// The usual is the mean of this much cutting, and can be trusted after that much.
const USUAL_OVER_S: f64 = 300.0;
const KNOWN_AFTER_S: f64 = 0.5;
/// A frame counts towards the usual as at most this many times it.
const LEARNT_AT_MOST: f64 = 3.0;
/// A tone is the machine's own once it has been steady for this many frames out of the cut.
const OWN_AFTER_FRAMES: u32 = 4;
const OWN_TONES_MAX: usize = 24;
/// Under load such a tone may be this many times stronger.
const OWN_UNDER_LOAD: f64 = 100.0;
/// Past this many waves between two teeth, the pockets between the lobes are too narrow to aim at.
const LOBES_TO_AIM_AT: f64 = 20.0;
const USUAL_DAMPING: f64 = 0.03;
/// A slower cut is damped by the flank rubbing on the waves.
const SLOWER: f64 = 0.85;

#[derive(Clone, Copy, Debug)]
pub struct Spindle {
    pub rpm: f64,
    pub is_cutting: bool,
}

impl Spindle {
    /// A reported speed that is further off makes the harmonics free tones, but steady ones.
    fn has_harmonic(&self, frequency_hz: f64) -> bool {
        let order = frequency_hz * 60.0 / self.rpm;
        (order - order.round()).abs() < order_error(order).min(0.08)
    }

    /// Whether no error in the reported speed could make it a harmonic.
    fn is_clear_of(&self, frequency_hz: f64) -> bool {
        let order = frequency_hz * 60.0 / self.rpm;
        (order - order.round()).abs() > 2.0 * order_error(order)
    }
}

/// The true speed may be 0.2 % off the reported one.
fn order_error(order: f64) -> f64 {
    0.02 + 0.002 * order
}

/// A free tone, followed from frame to frame.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Track {
    frequency_hz: f64,
    frames: u32,
    /// Its least variance since its second frame, and the floor at that time.
    least: f64,
    floor: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ChatterWatch {
    /// The frequency and variance of the machine's own tones, the newest last.
    own: Vec<(f64, f64)>,
    tracks: Vec<Track>,
    was_cutting: bool,
    heard_s: f64,
    usual_free: f64,
    usual_floor: f64,
    last_chatter_hz: f64,
    strong_frames: u32,
}

impl ChatterWatch {
    /// The frequency of the chatter in this frame, if there is any.
    pub fn hear(&mut self, frame: &Frame, spindle: Spindle) -> Option<f64> {
        if std::mem::replace(&mut self.was_cutting, spindle.is_cutting) != spindle.is_cutting {
            self.tracks.clear();
            self.strong_frames = 0;
        }
        let is_own = |tone: &Tone| {
            let is_it = |(hz, variance): &(f64, f64)| {
                is_near(*hz, tone.frequency_hz, 0.002) && tone.variance < OWN_UNDER_LOAD * variance
            };
            self.own.iter().any(is_it)
        };
        let (forced, free): (Vec<Tone>, Vec<Tone>) = frame
            .tones
            .iter()
            .partition(|tone| spindle.has_harmonic(tone.frequency_hz) || is_own(tone));
        self.follow(&free, frame.floor);
        if !spindle.is_cutting {
            self.learn_own(&free);
            return None;
        }
        let total: f64 = frame.variance.iter().sum();
        let free_variance =
            (total - forced.iter().map(|tone| tone.variance).sum::<f64>()).max(frame.floor);
        let chatter = (free.first().zip(self.tracks.first()))
            .filter(|(tone, _)| tone.variance > (LEAST_SHARE * total).max(free_variance / 3.0))
            .filter(|(tone, track)| self.is_chatter(tone, track, free_variance, frame.floor))
            .map(|(tone, _)| tone.frequency_hz);
        let strong_hz = self.strong_tone_hz(&free, &forced, total, spindle);
        self.strong_frames =
            if strong_hz.is_some() { self.strong_frames.saturating_add(1) } else { 0 };
        let chatter = chatter.or(strong_hz.filter(|_| self.strong_frames >= STRONG_FOR_FRAMES));
        match chatter {
            Some(frequency_hz) => self.last_chatter_hz = frequency_hz,
            // It may yet turn out to be chatter, which must not become the usual.
            None if strong_hz.is_some() => {}
            None => {
                self.heard_s = (self.heard_s + HOP_S).min(USUAL_OVER_S);
                // Capped, so that the start of chatter does not hide the rest of it.
                let most = if self.heard_s > KNOWN_AFTER_S {
                    LEARNT_AT_MOST
                        * (self.usual_free * (frame.floor / self.usual_floor).max(1.0))
                            .max(frame.floor)
                } else {
                    f64::MAX
                };
                self.usual_free +=
                    (free_variance.min(most) - self.usual_free) * HOP_S / self.heard_s;
                self.usual_floor += (frame.floor - self.usual_floor) * HOP_S / self.heard_s;
            }
        }
        chatter
    }

    /// Each tooth cuts the waves of the last, so in milling, chatter has an echo as far from it as
    /// the teeth's own frequency. A pump or a belt has none.
    fn strong_tone_hz(
        &self,
        free: &[Tone],
        forced: &[Tone],
        total: f64,
        spindle: Spindle,
    ) -> Option<f64> {
        let clear = || free.iter().filter(|tone| spindle.is_clear_of(tone.frequency_hz));
        let strongest = clear().next()?;
        let is_echo = |other: &&Tone| {
            let apart_hz = [
                other.frequency_hz - strongest.frequency_hz,
                other.frequency_hz + strongest.frequency_hz,
            ];
            let is_apart_by = |teeth: &Tone| {
                apart_hz.iter().any(|hz| is_near(teeth.frequency_hz, hz.abs(), 0.002))
            };
            forced
                .iter()
                .filter(|tone| spindle.has_harmonic(tone.frequency_hz))
                .take(TOOTH_HARMONICS)
                .any(is_apart_by)
        };
        let echoes: f64 = clear().skip(1).filter(is_echo).map(|tone| tone.variance).sum();
        let is_echoed = echoes > 0.0 && strongest.variance + echoes > ECHOED_SHARE * total;
        let is_first_cut = self.heard_s < FIRST_CUT_S;
        let is_strong = is_echoed || (is_first_cut && strongest.variance > LONE_SHARE * total);
        Some(strongest.frequency_hz).filter(|_| is_strong)
    }

    /// A heavier cut raises everything, the floor too, and that is no growth.
    fn is_chatter(&self, tone: &Tone, track: &Track, free_variance: f64, floor: f64) -> bool {
        let loudness = free_variance / self.usual_free / (floor / self.usual_floor).max(1.0);
        let growth = tone.variance / track.least / (floor / track.floor).max(1.0);
        // Chatter that was heard before need not be seen to grow again.
        let is_back = is_near(self.last_chatter_hz, tone.frequency_hz, 0.02);
        let is_overwhelming = self.heard_s > KNOWN_AFTER_S && loudness > OVERWHELMING;
        track.frames >= 2 && (is_overwhelming || (loudness > LOUD && (growth > GROWN || is_back)))
    }

    fn follow(&mut self, free: &[Tone], floor: f64) {
        let track = |tone: &Tone| {
            let new =
                Track { frequency_hz: tone.frequency_hz, frames: 1, least: tone.variance, floor };
            match self.tracks.iter().find(|old| is_near(old.frequency_hz, tone.frequency_hz, 0.005))
            {
                Some(old) if old.frames >= 2 && old.least < new.least => Track {
                    frequency_hz: tone.frequency_hz,
                    frames: old.frames.saturating_add(1),
                    ..*old
                },
                Some(old) => Track { frames: old.frames.saturating_add(1), ..new },
                None => new,
            }
        };
        self.tracks = free.iter().map(track).collect();
    }

    /// A sample that says "not cutting" may be late, so chatter must not be learnt by mistake.
    fn learn_own(&mut self, free: &[Tone]) {
        for (tone, track) in free.iter().zip(&self.tracks) {
            let is_steady = track.frames >= OWN_AFTER_FRAMES && tone.variance < 1.5 * track.least;
            let is_quiet = self.heard_s == 0.0 || tone.variance < LOUD * self.usual_free;
            if is_steady && (is_quiet || track.frames >= 5 * OWN_AFTER_FRAMES) {
                self.own.push((tone.frequency_hz, tone.variance));
            }
        }
        self.own.drain(..self.own.len().saturating_sub(OWN_TONES_MAX));
    }
}

/// Within a share of the frequency, or within what a frame can tell.
fn is_near(a_hz: f64, b_hz: f64, share: f64) -> bool {
    (a_hz - b_hz).abs() < (share * a_hz).max(2.5)
}

/// The speed at which a whole number of the mode's waves fits between two teeth, so that each cuts in step
/// with the last. The nearest below is taken, or the nearest above if that is out of `allowed_rpm`.
/// `None` if neither is in it.
pub fn calmer_rpm(chatter_hz: f64, rpm: f64, teeth: f64, allowed_rpm: [f64; 2]) -> Option<f64> {
    // Chatter is above its mode, and the further the more that each tooth lags the last one's waves.
    let lag = 1.0 - (60.0 * chatter_hz / teeth / rpm).fract();
    let above = if lag < 0.5 { (PI * lag).tan().min(3.0) } else { 0.0 };
    let one_wave_rpm = 60.0 * chatter_hz / (1.0 + USUAL_DAMPING * above) / teeth;
    let waves = 60.0 * chatter_hz / teeth / rpm;
    let aim = if waves > LOBES_TO_AIM_AT { one_wave_rpm / rpm / SLOWER } else { waves };
    [aim.ceil(), waves.ceil(), waves.floor()]
        .map(|waves| (one_wave_rpm / waves).round())
        .into_iter()
        .find(|rpm| (allowed_rpm[0]..=allowed_rpm[1]).contains(rpm))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calmer_speed_is_the_nearest_pocket_that_is_allowed() {
        assert_eq!(calmer_rpm(950.0, 3000.0, 4.0, [2000.0, 4000.0]), Some(2767.0));
        assert_eq!(calmer_rpm(950.0, 3000.0, 4.0, [2900.0, 4000.0]), Some(3459.0));
        assert_eq!(calmer_rpm(950.0, 3000.0, 4.0, [2900.0, 3100.0]), None);
        assert_eq!(calmer_rpm(500.0, 530.0, 1.0, [400.0, 600.0]), Some(444.0));
    }
}
