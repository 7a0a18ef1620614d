//! The ways in which a real control and its link depart from the standard.

use crate::Dice;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    /// No program ever makes it rise.
    Stuck,
    Works,
    SticksAfter(u32),
    CountsDown,
    /// It reads 0 for a moment now and then.
    Blinks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ToolSpelling {
    Plain,
    Float,
    WithOffset,
}

#[derive(Clone, Copy, Debug)]
pub struct Habits {
    pub counter: Counter,
    pub tool_spelling: ToolSpelling,
    /// The feed reads this many times what its declared unit would give.
    pub feed_factor: f64,
    pub reports_availability: bool,
    /// The program loops over a bar, with no end between parts.
    pub is_bar_work: bool,
    /// A macro is named as the program while the turret turns.
    pub calls_macro: bool,
    /// How often the link drops, for a minute or so.
    pub drops_per_h: f64,
    /// The clock that dates a drop is this far ahead of the control's.
    pub agent_clock_s: f64,
    /// The chance in each cycle that the operator holds it, resets and resumes it, or runs one
    /// tool again.
    pub mishap_chance: f64,
}

impl Habits {
    /// Those of the two Mazak machines in NIST's public logs, together.
    pub const USUAL: Self = Self {
        counter: Counter::Stuck,
        tool_spelling: ToolSpelling::Plain,
        feed_factor: 5.08,
        reports_availability: false,
        is_bar_work: false,
        calls_macro: false,
        drops_per_h: 2.0,
        agent_clock_s: -130.0,
        mishap_chance: 0.15,
    };

    /// Any mix of those and of other controls' habits.
    pub fn drawn(dice: &mut Dice) -> Self {
        let counters = [
            Counter::Stuck,
            Counter::Works,
            Counter::SticksAfter(9),
            Counter::CountsDown,
            Counter::Blinks,
        ];
        let spellings = [ToolSpelling::Plain, ToolSpelling::Float, ToolSpelling::WithOffset];
        Self {
            counter: if dice.chance(0.4) { Counter::Stuck } else { dice.pick(&counters) },
            tool_spelling: dice.pick(&spellings),
            feed_factor: dice.pick(&[1.0, 5.08, 60.0]),
            reports_availability: dice.chance(0.5),
            is_bar_work: dice.chance(0.4),
            calls_macro: dice.chance(0.4),
            agent_clock_s: dice.between(-150.0, 10.0),
            ..Self::USUAL
        }
    }
}
