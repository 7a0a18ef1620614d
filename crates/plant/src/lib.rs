//! The files that people write, and their validation: plants, jobs, set-ups, catalogues and models.

mod access;
mod catalogue;
mod dynamics;
mod file;
mod header;
mod job;
mod machine;
mod names;
mod operation;
mod peers;
mod plant;
mod saved_model;
mod secret;
mod source;
mod spelling;
mod tuning;

pub use access::{Account, Right, Server, TlsFiles};
pub use catalogue::{Catalogue, Class, Grade, Lathe, Named, Shelf, Stock};
pub use dynamics::DynamicsFile;
pub use file::{FileError, Problem, read_text};
pub use header::Header;
pub use job::{Basis, JobFile};
pub use machine::Machine;
pub use names::{check_id, check_name, excerpt, nearest};
pub use operation::{AdaptiveFeed, Advice, Feature, Operation};
pub use peers::{
    Broker, BrokerAddress, ExternalBroker, InfluxApi, InfluxDb, Login, Webhook, parse_url,
};
pub use plant::Plant;
pub use saved_model::SavedModel;
pub use secret::{Secret, SecretError};
pub use source::{
    Counts, DeviceChoice, GaugeColumn, GaugeFolder, Mapping, Measured, OffsetNode, OpcUaSecurity,
    OpcUaServer, Signal, Source, SourceKind, WriteBack,
};
pub use spelling::{program_name, program_title, tool_name};
pub use tuning::{load_tuning, parse_tuning};
