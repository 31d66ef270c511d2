//! The second stage of the group commit: stores one group of a learner's events and then sends its
//! answers, while the actor decides the next group.
//!
//! A write runs in a task of its own, so neither a client's disconnect nor a busy actor can hold it
//! up.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::latencies::LatencyWindow;
use crate::engine::error::Fault;
use crate::engine::job::Feed;
use crate::engine::reply::HeldAnswer;
use crate::engine::shared::Shared;
use crate::store::{Commit, Ownership, StoreError};

/// Answers that may go out once their group is stored.
#[derive(Default)]
pub struct Answers {
    pub ready: Vec<Box<dyn HeldAnswer>>,
    /// When each job that asks for decisions was queued.
    pub asked_at: Vec<Instant>,
}

pub struct Writer {
    /// The fencing token, and the head as of the last write that is known to have succeeded.
    pub ownership: Ownership,
    pub latencies: LatencyWindow,
    /// The answers of a write that failed. They are kept until the actor has dealt with the fault,
    /// because their callers will retry as soon as they hear of it.
    pub unstored: Answers,
    /// Tells long polls how many updates are stored.
    feed_length: watch::Sender<u64>,
    in_flight: Option<JoinHandle<Result<Written, Failed>>>,
}

struct Failed {
    error: StoreError,
    answers: Answers,
}

struct Written {
    ownership: Ownership,
    asked_at: Vec<Instant>,
    answered_at: Instant,
}

impl Writer {
    pub fn new(ownership: Ownership, feed_length: u64) -> Self {
        Self {
            ownership,
            latencies: LatencyWindow::default(),
            unstored: Answers::default(),
            feed_length: watch::Sender::new(feed_length),
            in_flight: None,
        }
    }

    pub fn feed(&self) -> Feed {
        Feed { learner: self.ownership.learner, length: self.feed_length.subscribe() }
    }

    pub fn is_busy(&self) -> bool {
        self.in_flight.as_ref().is_some_and(|write| !write.is_finished())
    }

    /// Waits for the write in flight, if there is one. It is cancel-safe.
    pub async fn finish(&mut self) -> Result<(), Fault> {
        let Some(in_flight) = &mut self.in_flight else { return Ok(()) };
        let outcome = in_flight.await;
        self.in_flight = None;
        let Written { ownership, asked_at, answered_at } =
            outcome.map_err(|_| Fault::Panic)?.map_err(|Failed { error, answers }| {
                self.unstored = answers;
                error
            })?;
        for asked_at in asked_at {
            self.latencies.add(answered_at - asked_at);
        }
        self.ownership = ownership;
        Ok(())
    }

    /// Starts to write a group. [`Self::finish`] must have been called since the last one.
    ///
    /// If there is nothing to store, the fencing token is checked instead, so that no one is
    /// answered from the memory of a deposed owner.
    pub fn start(&mut self, shared: &Arc<Shared>, commit: Option<Commit>, answers: Answers) {
        assert!(self.in_flight.is_none(), "groups must be stored in order");
        let tasks = &shared.tasks;
        let shared = Arc::clone(shared);
        let mut ownership = self.ownership.clone();
        let last_update = commit.as_ref().and_then(|commit| commit.updates.last());
        let news = last_update.map(|(number, _)| (self.feed_length.clone(), number + 1));
        self.in_flight = Some(tasks.spawn(async move {
            if let Err(error) = store(&shared, &mut ownership, commit).await {
                return Err(Failed { error, answers });
            }
            if let Some((feed_length, length)) = news {
                feed_length.send_replace(length);
            }
            let Answers { ready, asked_at } = answers;
            for answer in ready {
                answer.send();
            }
            Ok(Written { ownership, asked_at, answered_at: Instant::now() })
        }));
    }
}

async fn store(
    shared: &Shared,
    owner: &mut Ownership,
    commit: Option<Commit>,
) -> Result<(), StoreError> {
    let Some(commit) = commit else { return shared.store.check_fence(owner).await };
    let events = commit.events;
    let timer = shared.metrics.commit_seconds.start_timer();
    shared.store.commit(owner, commit).await?;
    timer.observe_duration();
    shared.metrics.events.inc_by(events);
    Ok(())
}
