//! Decides what may be written to a feed override, which the operator can turn too.

/// The value at which the override is the twin's to set.
pub(super) const HANDED_OVER_PCT: f64 = 100.0;
/// The feed loop's reasons for a feed that the cut itself calls for. The rest only fill in.
const REASONS_TO_LOWER: [&str; 5] = ["load", "min", "entry", "heavy_ahead", "roughness"];

/// Who has the override.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Hold {
    Twin,
    /// Until he sets it to 100 %.
    Operator,
    /// It went from the twin's raised value to 100 %. That may be the operator, or the control at the
    /// end of a program, so it stands while this tool works on this part.
    ForThisCut {
        tool: String,
        parts: u64,
    },
}

impl Hold {
    /// After somebody else has changed the override.
    pub(super) fn after_change(&self, from_pct: f64, to_pct: f64, tool: &str, parts: u64) -> Self {
        if to_pct != HANDED_OVER_PCT {
            Self::Operator
        } else if *self == Self::Twin && from_pct > HANDED_OVER_PCT {
            Self::ForThisCut { tool: tool.to_owned(), parts }
        } else {
            Self::Twin
        }
    }

    pub(super) fn follow_work(&mut self, tool_now: &str, parts_now: u64) {
        if matches!(self, Self::ForThisCut { tool, parts } if tool != tool_now || *parts != parts_now)
        {
            *self = Self::Twin;
        }
    }

    pub(super) fn allows(&self, from_pct: f64, to_pct: f64, reason: &str) -> bool {
        *self == Self::Twin || (to_pct < from_pct && REASONS_TO_LOWER.contains(&reason))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_raised_feed_that_is_turned_to_100_stays_there_for_that_cut() {
        let mut hold = Hold::Twin.after_change(120.0, 100.0, "T3", 7);
        hold.follow_work("T3", 7);
        assert!(!hold.allows(100.0, 120.0, "max") && hold.allows(100.0, 60.0, "min"));
        hold.follow_work("T3", 8);
        assert_eq!(hold, Hold::Twin);
    }

    proptest! {
        #[test]
        fn the_operators_value_is_never_raised_until_he_hands_it_back(own in 0..200u8, advised in 1..200u8) {
            prop_assume!(own != 100);
            let [own, advised] = [own, advised].map(f64::from);
            let mut hold = Hold::Twin.after_change(120.0, own, "T3", 0);
            hold.follow_work("T4", 1);
            prop_assert_eq!(hold.allows(own, advised, "load"), advised < own);
            prop_assert!(!hold.allows(own, advised, "max") && !hold.allows(own, 100.0, "expired"));
            prop_assert_eq!(hold.after_change(own, 100.0, "T4", 1), Hold::Twin);
        }
    }
}
