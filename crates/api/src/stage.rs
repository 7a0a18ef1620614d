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

#[derive(Debug, thiserror::Error)]
#[error("the services are {}", Stage::ALL.map(Stage::name).join(", "))]
pub struct UnknownStage;

impl FromStr for Stage {
    type Err = UnknownStage;

    fn from_str(name: &str) -> Result<Self, UnknownStage> {
        Self::ALL.into_iter().find(|stage| stage.name() == name).ok_or(UnknownStage)
    }
}

/// Services that follow one another, and so can run as one chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stages {
    first: Stage,
    last: Stage,
}

impl Stages {
    pub fn new(first: Stage, last: Stage) -> Self {
        Self { first: first.min(last), last: first.max(last) }
    }

    pub fn only(stage: Stage) -> Self {
        Self::new(stage, stage)
    }

    /// Cuts `stages` wherever one is left out.
    pub fn chains_of(stages: &[Stage]) -> Vec<Self> {
        let mut chains: Vec<Self> = Vec::new();
        for stage in Stage::ALL.into_iter().filter(|stage| stages.contains(stage)) {
            match chains.last_mut() {
                Some(chain) if chain.last.next() == Some(stage) => chain.last = stage,
                _ => chains.push(Self::only(stage)),
            }
        }
        chains
    }

    pub fn first(self) -> Stage {
        self.first
    }

    pub fn last(self) -> Stage {
        self.last
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Stage> + Clone {
        Stage::ALL.into_iter().filter(move |stage| self.contains(*stage))
    }

    pub fn contains(self, stage: Stage) -> bool {
        (self.first..=self.last).contains(&stage)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

/// Like `wear`, or `gateway-advisor`.
impl fmt::Display for Stages {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last {
            write!(formatter, "{}", self.first)
        } else {
            write!(formatter, "{}-{}", self.first, self.last)
        }
    }
}

impl FromStr for Stages {
    type Err = UnknownStage;

    fn from_str(text: &str) -> Result<Self, UnknownStage> {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Ok(Self::new(first.parse()?, last.parse()?))
    }
}
