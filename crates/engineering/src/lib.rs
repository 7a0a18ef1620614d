//! The process engineer's calculations. Each takes a request and gives an answer, so a command and
//! its gRPC call run the same function. None needs a running twin, though some take what one has learnt.

mod error;
mod fit;
mod forecast;
mod plan;
mod predict;
mod predictor;
mod surface;
mod tune;

pub use error::RequestError;
pub use fit::{design, fit};
pub use forecast::{LearntTool, forecast};
pub use plan::plan;
pub use predict::{LatestCut, LearntFinish, predict, predict_for_operation, predict_for_tool};
pub use predictor::{EMF_FACTORS, Predictor, predict_rows};
pub use surface::surface;
pub use tune::{is_session, tune};
