//! The outside of a running worker.

use std::sync::Arc;

use cutwin_api::Stage;
use cutwin_plant::Plant;
use tokio::sync::{mpsc, oneshot};

use super::pending::Reply;
use crate::{Health, Spool, Store, Turn};

/// Work for the intake. It gives what is to be done once its effects are on disk.
pub(super) type Call<I> = Box<dyn FnOnce(&mut I, Turn<'_>) -> Reply + Send>;
pub(super) type NewPlant = (Arc<Plant>, oneshot::Sender<()>);

#[derive(Clone)]
pub struct Handle {
    /// One for each service, in the chain's order.
    pub healths: Vec<Arc<Health>>,
    pub store: Arc<Store>,
    pub(super) plants: mpsc::Sender<NewPlant>,
}

/// Gives work to a worker's intake, from within the process.
pub struct Caller<I>(pub(super) mpsc::Sender<Call<I>>);

impl Handle {
    /// `None` if the service is not in the chain.
    pub fn spool(&self, stage: Stage) -> Option<(Spool, Arc<Health>)> {
        let health = self.healths.iter().find(|health| health.stage == stage)?;
        Some((Spool { store: self.store.clone(), stage }, health.clone()))
    }

    /// Waits until all that follows from the edit is on disk, or until the worker has stopped.
    pub async fn follow_plant(&self, plant: Arc<Plant>) {
        let (sender, done) = oneshot::channel();
        if self.plants.send((plant, sender)).await.is_ok() {
            let _ = done.await;
        }
    }
}

impl<I> Clone for Caller<I> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<I> Caller<I> {
    /// Gives the result of `work` once its effects are on disk. `None` if the worker has stopped.
    pub async fn call<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut I, Turn<'_>) -> R + Send + 'static,
    ) -> Option<R> {
        let (sender, reply) = oneshot::channel();
        let call: Call<I> = Box::new(|intake, turn| {
            let result = work(intake, turn);
            // This fails only if the caller has left.
            Box::new(|| drop(sender.send(result)))
        });
        self.0.send(call).await.ok()?;
        reply.await.ok()
    }
}
