//! Runs a caller's long calculation where it cannot hold up the stream of events.

use std::fmt::Display;

use tokio::sync::Semaphore;
use tonic::{Response, Status};

static PLACES: Semaphore = Semaphore::const_new(2);

/// The error of `work` says what is wrong with the request. Nothing queues: past two calls at once,
/// a caller is told to come back.
pub async fn heavy<T: Send + 'static, E: Display + Send + 'static>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Result<Response<T>, Status> {
    let busy = |_| Status::resource_exhausted("two calculations are already running; call again");
    let place = PLACES.try_acquire().map_err(busy)?;
    let done = tokio::task::spawn_blocking(move || {
        // Held here, since the work goes on even if the caller leaves.
        let _place = place;
        work()
    });
    let result = done.await.map_err(|why| Status::internal(why.to_string()))?;
    result.map(Response::new).map_err(|why| Status::invalid_argument(why.to_string()))
}
