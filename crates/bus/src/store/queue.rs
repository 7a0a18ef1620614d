use cutwin_api::{Stage, Stages};
use cutwin_step::Format;
use redb::TableDefinition;

/// What a state file holds until it is done with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Queue {
    /// The events that the chain has stepped. They stand in for its states until those are stored.
    Journal,
    /// Events for the next service, which runs in another chain.
    Stream,
    /// Messages for outsiders.
    Publications,
    /// Text for one service's own peer.
    Spool(Stage),
}

pub(crate) type Entry = (Queue, Vec<u8>);

const SPOOLS: [&str; Stage::ALL.len()] = [
    "spool of gateway",
    "spool of wear",
    "spool of evaluator",
    "spool of dispersion",
    "spool of advisor",
    "spool of historian",
];

impl Queue {
    pub(super) fn all_of(stages: Stages) -> impl Iterator<Item = Self> {
        [Self::Journal, Self::Stream, Self::Publications]
            .into_iter()
            .chain(stages.iter().map(Self::Spool))
    }

    /// The service whose output it holds. The queue follows that one into another file.
    pub(crate) fn owner(self, stages: Stages) -> Option<Stage> {
        match self {
            Self::Journal => None,
            Self::Stream => Some(stages.last()),
            // Alerts must stay in order, and nothing else that is stored here need be.
            Self::Publications if stages.contains(Stage::Dispersion) => Some(Stage::Dispersion),
            Self::Publications => Some(stages.first()),
            Self::Spool(stage) => Some(stage),
        }
    }

    pub(super) fn table(self, format: Format) -> TableDefinition<'static, u64, &'static [u8]> {
        TableDefinition::new(match (self, format) {
            (Self::Journal, _) => "journal",
            (Self::Stream, _) => "stream",
            (Self::Publications, _) => "publications",
            (Self::Spool(_), Format::One) => "spool",
            (Self::Spool(stage), Format::Two) => SPOOLS[stage as usize],
        })
    }
}
