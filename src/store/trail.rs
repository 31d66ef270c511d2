//! The rows that a change adds to the audit log and to the versions of its spec.

use std::sync::atomic::{AtomicI64, Ordering};

use sqlx::FromRow;

/// The low bits of an entry's id are random, to keep apart those that replicas make at the same time.
pub const RANDOM_BITS: u32 = 10;

#[derive(Debug, FromRow)]
pub struct AuditRow {
    pub entry_id: i64,
    pub entry: Vec<u8>,
}

#[derive(Debug)]
pub struct VersionWrite {
    pub version: i64,
    pub key_id: Option<String>,
    pub spec: Vec<u8>,
}

/// What some changes to one learner leave behind.
#[derive(Debug, Default)]
pub struct Trail {
    pub entries: Vec<AuditRow>,
    pub versions: Vec<VersionWrite>,
}

impl AuditRow {
    /// The ids that one process gives only ever rise.
    pub fn new(entry: Vec<u8>) -> Self {
        static LATEST: AtomicI64 = AtomicI64::new(0);
        let now = jiff::Timestamp::now().as_microsecond();
        LATEST.fetch_max(now - 1, Ordering::Relaxed);
        let micros = LATEST.fetch_add(1, Ordering::Relaxed) + 1;
        Self { entry_id: micros << RANDOM_BITS | rand::random_range(0..1 << RANDOM_BITS), entry }
    }

    pub fn microseconds(&self) -> i64 {
        self.entry_id >> RANDOM_BITS
    }
}

impl Trail {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.versions.is_empty()
    }

    pub fn bytes(&self) -> usize {
        let of_versions = self.versions.iter().map(|version| version.spec.len());
        self.entries.iter().map(|row| row.entry.len()).chain(of_versions).sum()
    }
}
