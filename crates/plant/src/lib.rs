//! The plant file, the material catalogue and their validation.

mod catalogue;
mod file;
mod machine;
mod names;
mod operation;
mod plant;
mod secret;

pub use file::{PlantError, Problem};
pub use machine::Machine;
pub use names::{check_name, excerpt, nearest, tool_name};
pub use operation::{AdaptiveFeed, Feature, Operation};
pub use plant::{Broker, BrokerAddress, InfluxApi, InfluxDb, Login, Plant};
pub use secret::{Secret, SecretError};
