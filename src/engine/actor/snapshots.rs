//! Log compaction: replaces a learner's log by a snapshot, in the background.
//!
//! A snapshot is taken once the log is as large as the last snapshot, so that writing snapshots
//! costs no more than writing the log did. The learner answers nobody while it is encoded, so a busy
//! one lets its log grow for longer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::{JoinHandle, block_in_place};

use super::archiver::Archiver;
use crate::engine::reply::Reply;
use crate::engine::shared::Shared;
use crate::learner::Learner;
use crate::learner::storage::codec;
use crate::store::Ownership;

/// A log shorter than this is never compacted, however small the snapshot.
const MIN_LOG_BYTES: usize = 1 << 20;
/// A log this long is always compacted, which bounds the time to replay it.
const MAX_LOG_BYTES: usize = 32 << 20;
/// A shorter one is not compacted this soon after the last.
const MIN_INTERVAL: Duration = Duration::from_secs(2);

/// The sizes are those before compression, which is what the time to load depends on.
pub struct Snapshotter {
    log_bytes: usize,
    snapshot_bytes: usize,
    /// When the last was taken, and the task that stores it.
    last: Option<(Instant, JoinHandle<()>)>,
}

impl Snapshotter {
    pub fn new(snapshot_bytes: usize, log_bytes: usize) -> Self {
        Self { log_bytes, snapshot_bytes, last: None }
    }

    pub fn count_log(&mut self, bytes: usize) {
        self.log_bytes += bytes;
    }

    pub fn is_due(&self) -> bool {
        let may_follow = |(taken_at, saving): &(Instant, JoinHandle<()>)| {
            saving.is_finished()
                && (self.log_bytes >= MAX_LOG_BYTES || taken_at.elapsed() >= MIN_INTERVAL)
        };
        self.log_bytes >= self.snapshot_bytes.clamp(MIN_LOG_BYTES, MAX_LOG_BYTES)
            && self.last.as_ref().is_none_or(may_follow)
    }

    /// Takes a snapshot, and stores it once the decisions in the log that it replaces are archived. All
    /// that `learner` has done must be stored already, so that the snapshot matches `owner`'s head.
    pub fn take(
        &mut self,
        shared: &Arc<Shared>,
        learner: &dyn Learner,
        owner: &Ownership,
        archiver: &mut Archiver,
    ) {
        let (reader, archived) = Reply::channel();
        archiver.add_reader(reader);
        archiver.start_if_due(shared, owner, learner);
        let snapshot = block_in_place(|| learner.snapshot());
        self.log_bytes = 0;
        self.snapshot_bytes = snapshot.len();
        let (tasks, shared, owner) = (&shared.tasks, Arc::clone(shared), owner.clone());
        let saving = tasks.spawn(async move {
            let compressed = block_in_place(move || codec::compress(&snapshot));
            if archived.await.is_ok() {
                save(&shared, &owner, &compressed).await;
            }
        });
        self.last = Some((Instant::now(), saving));
    }
}

async fn save(shared: &Shared, owner: &Ownership, snapshot: &[u8]) {
    match shared.store.save_snapshot(owner, snapshot).await {
        Ok(()) => shared.metrics.snapshots.inc(),
        // The log is still whole, and the next snapshot will replace it.
        Err(error) => tracing::warn!(%error, "cannot store a snapshot"),
    }
}
