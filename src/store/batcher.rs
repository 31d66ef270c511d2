//! Batches the commits of many learners into one statement: group commit across learners.
//!
//! Each worker takes all the commits that queued up during its last statement, so batches grow
//! with the load and none waits for a timer. The queue needs no bound of its own, because a
//! learner waits for one commit before it makes the next.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::sync::{Mutex, Semaphore, mpsc, oneshot};

use super::commits::{self, FencedWrite};
use super::error::{Result, StoreError};
use super::pool::Pool;

/// More workers would make each batch smaller, and most of the cost of a small one is fixed.
const WORKERS: usize = 2;
const MAX_BATCH_WRITES: usize = 256;
/// A larger write gets a statement to itself, so that others do not wait for it.
const MAX_BATCHED_BYTES: usize = 64 << 10;
/// No more of those run at once, which leaves connections for the workers.
const MAX_LARGE_WRITES: usize = 4;

type Queued = (FencedWrite, oneshot::Sender<Result<bool>>);

#[derive(Clone)]
pub struct Batcher {
    queue: mpsc::UnboundedSender<Queued>,
    large_writes: Arc<Semaphore>,
    pool: Pool,
}

impl Batcher {
    pub fn start(pool: &Pool) -> Self {
        let (queue, receiver) = mpsc::unbounded_channel();
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..WORKERS {
            let (pool, receiver) = (pool.clone(), Arc::clone(&receiver));
            tokio::spawn(async move { run_worker(&pool, &receiver).await });
        }
        Self { queue, large_writes: Semaphore::new(MAX_LARGE_WRITES).into(), pool: pool.clone() }
    }

    /// Returns whether the write passed the fence, and so was stored.
    pub async fn send(&self, write: FencedWrite) -> Result<bool> {
        if write.bytes() > MAX_BATCHED_BYTES {
            let _permit = self.large_writes.acquire().await;
            return run_alone(&self.pool, write).await;
        }
        let (reply, answer) = oneshot::channel();
        drop(self.queue.send((write, reply)));
        answer.await.map_err(|_| StoreError::from(sqlx::Error::PoolClosed))?
    }
}

async fn run_worker(pool: &Pool, queue: &Mutex<mpsc::UnboundedReceiver<Queued>>) {
    let mut waiting = Vec::new();
    while queue.lock().await.recv_many(&mut waiting, MAX_BATCH_WRITES).await > 0 {
        if !pool.is_sharded() {
            run_batch(pool, std::mem::take(&mut waiting)).await;
            continue;
        }
        let mut by_tenant = HashMap::<_, Vec<_>>::new();
        for queued in waiting.drain(..) {
            by_tenant.entry(queued.0.owner.learner.tenant_id).or_default().push(queued);
        }
        join_all(by_tenant.into_values().map(|batch| run_batch(pool, batch))).await;
    }
}

async fn run_batch(pool: &Pool, batch: Vec<Queued>) {
    let (writes, replies): (Vec<_>, Vec<_>) = batch.into_iter().unzip();
    match commits::store(pool, &writes).await {
        Ok(answers) => {
            for (reply, answer) in replies.into_iter().zip(answers) {
                drop(reply.send(Ok(answer)));
            }
        }
        // One write may have spoilt the statement for all, so each is run again by itself.
        Err(error) if error.is_rolled_back() && writes.len() > 1 => {
            for (write, reply) in writes.into_iter().zip(replies) {
                let pool = pool.clone();
                tokio::spawn(async move { drop(reply.send(run_alone(&pool, write).await)) });
            }
        }
        Err(error) => {
            for reply in replies {
                drop(reply.send(Err(error.clone())));
            }
        }
    }
}

async fn run_alone(pool: &Pool, write: FencedWrite) -> Result<bool> {
    Ok(commits::store(pool, &[write]).await?[0])
}
