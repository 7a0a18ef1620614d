//! An address that may stand for one place for each tool, like `#{2200+tool}` or `holding {100+2*tool}`.

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) text: String,
    numbered: Option<Numbered>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Numbered {
    before: String,
    after: String,
    base: u32,
    step: u32,
}

#[derive(Debug, thiserror::Error)]
#[error("must have one place for the number, like {{tool}}, {{2200+tool}} or {{100+2*tool}}")]
pub(crate) struct BadPlaceholder;

/// A higher number is another variable, and no tool.
pub(super) const ROWS_MAX: u32 = 1000;

impl Address {
    pub(crate) fn plain(text: &str) -> Self {
        Self { text: text.into(), numbered: None }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, BadPlaceholder> {
        let Some((start, after)) = text.split_once("tool}") else {
            return if text.contains("{tool") {
                Err(BadPlaceholder)
            } else {
                Ok(Self::plain(text))
            };
        };
        let (before, sum) = start.rsplit_once('{').ok_or(BadPlaceholder)?;
        let sum = sum.replace(' ', "");
        let (base, step) = sum.split_once('+').unwrap_or(("0", &sum));
        let step =
            if step.is_empty() { "1" } else { step.strip_suffix('*').ok_or(BadPlaceholder)? };
        let number =
            |digits: &str| digits.parse::<u32>().ok().filter(|number| *number <= 1_000_000);
        let step = number(step).filter(|step| (1..=1000).contains(step));
        match (number(base), step) {
            (Some(base), Some(step)) if !after.contains("tool}") => {
                let numbered = Numbered { before: before.into(), after: after.into(), base, step };
                Ok(Self { text: text.into(), numbered: Some(numbered) })
            }
            _ => Err(BadPlaceholder),
        }
    }

    pub(crate) fn is_numbered(&self) -> bool {
        self.numbered.is_some()
    }

    pub(crate) fn of_row(&self, row: u32) -> String {
        let Some(Numbered { before, after, base, step }) = &self.numbered else {
            return self.text.clone();
        };
        format!("{before}{}{after}", u64::from(*base) + u64::from(*step) * u64::from(row))
    }

    /// `None` if `at` is not of this address, and otherwise its number, if it has one.
    pub(crate) fn row_in(&self, at: &str) -> Option<Option<u32>> {
        let Some(Numbered { before, after, base, step }) = &self.numbered else {
            return if at == self.text { Some(None) } else { None };
        };
        let number: u32 =
            at.strip_prefix(before.as_str())?.strip_suffix(after.as_str())?.parse().ok()?;
        let steps = number.checked_sub(*base).filter(|steps| steps % step == 0)? / step;
        Some(Some(steps)).filter(|_| steps >= 1 && (*base == 0 || steps < ROWS_MAX))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_row_of_a_rows_address_is_that_row(base in 0u32..20_000, step in 1u32..5, row in 1u32..ROWS_MAX) {
            let address = Address::parse(&format!("data[c{{{base} + {step}*tool}},2]")).unwrap();
            prop_assert_eq!(address.of_row(row), format!("data[c{},2]", base + step * row));
            prop_assert_eq!(address.row_in(&address.of_row(row)), Some(Some(row)));
        }

        #[test]
        fn any_text_is_an_address_or_is_refused(text in "([{}+*#é]|tool|[0-9]{1,11}){0,7}") {
            if let Ok(address) = Address::parse(&text) {
                prop_assert!(address.row_in(&address.of_row(3)).is_some());
            }
        }
    }
}
