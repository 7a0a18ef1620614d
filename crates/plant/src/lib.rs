//! The files that people write, and their validation: plants, jobs, set-ups, catalogues and models.

mod access;
mod catalogue;
mod dynamics;
mod feature_spec;
mod file;
mod header;
mod job;
mod machine;
mod names;
mod operation;
mod origins;
mod peers;
mod plant;
mod saved_model;
mod secret;
mod source;
mod spec;
mod spelling;
mod tuning;

pub use access::{Account, Right, Server, TlsFiles};
pub use catalogue::{Catalogue, Class, Grade, Lathe, Named, Shelf, Stock};
pub use dynamics::DynamicsFile;
pub use feature_spec::FeatureSpec;
pub use file::{
    Document, Fields, FileError, Files, PathError, Problem, external_broker, login, read_text,
    secret,
};
pub use header::{Header, HeaderError};
pub use job::{Basis, JobFile};
pub use machine::{Machine, SetUp, Timing};
pub use names::{LookupError, NameError, check_id, check_name, excerpt, nearest};
pub use operation::{AdaptiveFeed, Advice, Feature, Operation};
pub use origins::{Origin, Origins};
pub use peers::{
    Broker, BrokerAddress, ExternalBroker, InfluxApi, InfluxDb, Login, UrlError, Webhook, parse_url,
};
pub use plant::Plant;
pub use saved_model::{ModelError, SavedModel};
pub use secret::{Secret, SecretError};
pub use source::{Source, SourceSettings, SourceType};
pub use spec::{Geometry, MaterialSpec, NamedModel, OperationSpec, RaChoice, SpecError};
pub use spelling::{program_name, program_title, tool_name};
pub use tuning::{load_tuning, parse_tuning};
