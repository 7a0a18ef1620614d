use std::{fmt, str::FromStr};

/// The services, in the order in which an event passes through them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Gateway,
    Wear,
    Evaluator,
    Dispersion,
    Advisor,
    Historian,
}

impl Stage {
    pub const ALL: [Self; 6] = [
        Self::Gateway,
        Self::Wear,
        Self::Evaluator,
        Self::Dispersion,
        Self::Advisor,
        Self::Historian,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Gateway => "gateway",
            Self::Wear => "wear",
            Self::Evaluator => "evaluator",
            Self::Dispersion => "dispersion",
            Self::Advisor => "advisor",
            Self::Historian => "historian",
        }
    }

    pub fn next(self) -> Option<Self> {
        Self::ALL.get(self as usize + 1).copied()
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl FromStr for Stage {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::ALL
            .into_iter()
            .find(|stage| stage.name() == name)
            .ok_or_else(|| format!("the services are {}", Self::ALL.map(Self::name).join(", ")))
    }
}
