//! Kinds of work that the laws of turning and milling fit only in part.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Method {
    /// Turning or milling.
    #[default]
    Plain,
    Boring,
    Drilling,
    Parting,
    Threading,
    Tapping,
}

impl Method {
    /// The values of `process`.
    pub const NAMES: [(&str, Self); 8] = [
        ("turning", Self::Plain),
        ("milling", Self::Plain),
        ("boring", Self::Boring),
        ("drilling", Self::Drilling),
        ("parting", Self::Parting),
        ("grooving", Self::Parting),
        ("threading", Self::Threading),
        ("tapping", Self::Tapping),
    ];

    pub fn feed_is_pitch(self) -> bool {
        matches!(self, Self::Threading | Self::Tapping)
    }

    /// A thread's feed is not the thickness of its chip.
    pub fn has_force(self) -> bool {
        !self.feed_is_pitch()
    }

    /// A drill's heat is shut in its hole, and its speed falls to nothing at the centre.
    pub fn has_temperature(self) -> bool {
        self.has_force() && self != Self::Drilling
    }

    /// Only where a nose leaves marks of the feed.
    pub fn has_finish(self) -> bool {
        matches!(self, Self::Plain | Self::Boring)
    }

    /// The tool's own width makes the diameter, so no offset moves it.
    pub fn has_fixed_diameter(self) -> bool {
        matches!(self, Self::Drilling | Self::Tapping)
    }

    /// The figures of a tool's state that mean nothing for this work.
    pub fn inapplicable(self) -> impl Iterator<Item = &'static str> {
        let figures = [
            ("force_n", self.has_force()),
            ("temperature_c", self.has_temperature()),
            ("ra_um", self.has_finish()),
        ];
        figures.into_iter().filter(|(_, applies)| !applies).map(|(name, _)| name)
    }
}
