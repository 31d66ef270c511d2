//! Seeded changes to an archive on a real Postgres, against a map of what it should hold.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sqlx::{AssertSqlSafe, query};

use super::packing::MAX_PACKED_BYTES;
use super::*;
use crate::store::testing::with_tenant;
use crate::store::{
    AuditRow, LearnerStatus, NewLearner, Ownership, Replica, Store, StoreError, TenantId,
    VersionWrite,
};

const DAY: Duration = Duration::from_secs(86_400);

struct Rig {
    store: Store,
    owner: Ownership,
    rng: ChaCha8Rng,
    expected: BTreeMap<i64, StoredDecision>,
    open: Vec<u64>,
    count: u64,
}

impl Rig {
    async fn new(store: Store, tenant: TenantId) -> Self {
        let new = NewLearner {
            tenant,
            name: "ads",
            kind: "any",
            snapshot: Vec::new(),
            status: LearnerStatus { summary: Vec::new(), wake_at: None },
            entry: AuditRow::new(Vec::new()),
            version: VersionWrite { version: 1, key_id: None, spec: Vec::new() },
            quota: 1,
        };
        let me = Replica::new("test".into()).replica_id;
        let owner = store.create_learner(me, new).await.unwrap().unwrap();
        let rng = ChaCha8Rng::seed_from_u64(1);
        Self { store, owner, rng, expected: BTreeMap::new(), open: Vec::new(), count: 0 }
    }

    fn payload(&mut self, large_share: f64) -> Vec<u8> {
        let repeats = if self.rng.random_bool(large_share) { MAX_PACKED_BYTES / 8 } else { 1 };
        self.rng.random::<[u8; 8]>().repeat(repeats)
    }

    /// Archives so many new decisions, closed ones, and late changes to any.
    async fn change(&mut self, [made, closed, late]: [usize; 3], large_share: f64) {
        let mut changes = BTreeMap::new();
        for number in (self.count as i64..).take(made) {
            let (record, arrival) = (self.payload(large_share), Some(self.payload(large_share)));
            let id = format!("id-{number}");
            changes.insert(number, StoredDecision { number, id, record, arrival });
            self.open.push(number as u64);
        }
        self.count += made as u64;
        let mut changed = Vec::from_iter((0..late).map(|_| self.rng.random_range(0..self.count)));
        for _ in 0..closed.min(self.open.len()) {
            changed.push(self.open.swap_remove(self.rng.random_range(0..self.open.len())));
        }
        for number in changed.into_iter().map(|number| number as i64) {
            let (id, record) = (format!("id-{number}"), self.payload(large_share));
            segment::overlay(&mut changes, StoredDecision { number, id, record, arrival: None });
        }
        let (decisions, open_numbers) = (changes.values().collect(), self.open.clone());
        let all = Changes { decisions, open_numbers, count: self.count };
        self.store.archive(&self.owner, all).await.unwrap();
        for change in changes.into_values() {
            segment::overlay(&mut self.expected, change);
        }
    }

    async fn read_all(&self, limit: i64, max_bytes: i64) -> Vec<StoredDecision> {
        let mut all: Vec<StoredDecision> = Vec::new();
        loop {
            let first = all.last().map_or(0, |last| last.number + 1);
            let page = self.store.decisions(self.owner.learner, first, limit, max_bytes);
            let page = page.await.unwrap();
            assert!(page.is_last || !page.decisions.is_empty());
            all.extend(page.decisions);
            if page.is_last {
                return all;
            }
        }
    }

    async fn assert_is_as_expected(&mut self) {
        let learner = self.owner.learner;
        assert!(self.read_all(100, 1 << 20).await.iter().eq(self.expected.values()));
        let numbers = (0..200).map(|_| self.rng.random_range(0..self.count as i64 + 50));
        let numbers = HashSet::<i64>::from_iter(numbers);
        let mut ids = Vec::from_iter(numbers.iter().map(|number| format!("id-{number}")));
        ids.sort();
        let found = self.store.records(learner, &ids).await.unwrap();
        let wanted = numbers.iter().filter_map(|number| self.expected.get(number));
        assert_eq!(
            BTreeMap::from_iter(found.map(|one| (one.id, one.record))),
            BTreeMap::from_iter(wanted.map(|one| (one.id.clone(), one.record.clone())))
        );
        for number in numbers.iter().take(20) {
            let found = self.store.decision(learner, &format!("id-{number}")).await.unwrap();
            assert_eq!(found.as_ref(), self.expected.get(number));
        }
        let mut hashes = HashSet::<i64>::new();
        self.store.scan_id_hashes(learner, |some| hashes.extend(some)).await.unwrap();
        assert!(self.expected.values().all(|one| hashes.contains(&hash_id(learner, &one.id))));
        let end = self.expected.keys().last().map_or(0, |last| last + 1);
        assert_eq!(self.store.kept_numbers(learner).await.unwrap().end, end);
    }

    async fn number(&self, select: &str) -> i64 {
        let statement = query(AssertSqlSafe(format!("SELECT ({select})::bigint")));
        self.store.reports.first::<(i64,)>(statement).await.unwrap().unwrap().0
    }

    async fn age_by_days(&self, days: u32) {
        for table in ["segments", "decisions"] {
            let age =
                format!("UPDATE {table} SET changed_at = changed_at - interval '{days} days'");
            self.store.reports.run(query(AssertSqlSafe(age))).await.unwrap();
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn every_read_sees_the_latest_of_each_decision_whichever_form_it_has() {
    with_tenant(async |store, tenant| {
        let mut rig = Rig::new(store, tenant).await;
        for round in 0..150 {
            let most = [3, 30, 300][round % 3];
            let [made, closed] = [(); 2].map(|()| rig.rng.random_range(1..=most));
            rig.change([made, closed, round % 4], 0.02).await;
            if round % 15 == 14 {
                rig.assert_is_as_expected().await;
                rig.age_by_days(round as u32 % 2 * 2).await;
            }
        }
        assert!(rig.read_all(1_000, 20_000).await.iter().eq(rig.expected.values()));
        for form in ["segments", "decisions WHERE arrival IS NULL", "decisions WHERE arrival > ''"]
        {
            assert!(rig.number(&format!("SELECT count(*) FROM {form}")).await > 50, "{form}");
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn scattered_feedback_ends_up_packed_and_the_index_keeps_its_buckets_small() {
    with_tenant(async |store, tenant| {
        let mut rig = Rig::new(store, tenant).await;
        for _ in 0..30 {
            rig.change([2_048, 2_000, 0], 0.0).await;
        }
        assert!(rig.number("SELECT count(*) FROM decisions").await > 0);
        while !rig.open.is_empty() {
            rig.change([0, 50, 0], 0.0).await;
        }
        rig.assert_is_as_expected().await;
        assert_eq!(rig.number("SELECT count(*) FROM decisions").await, 0);
        let sizes = "FROM (SELECT bucket, sum(cardinality(hashes)) AS size FROM id_buckets GROUP BY 1) AS sizes";
        assert_eq!(rig.number(&format!("SELECT sum(size) {sizes}")).await, 30 * 2_048);
        assert!(rig.number(&format!("SELECT max(size) {sizes}")).await < 3 * 1_024);
        assert!(rig.number(&format!("SELECT max(bucket) {sizes}")).await >= 0x100);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_segment_expires_whole_once_none_of_its_decisions_has_changed_for_long() {
    with_tenant(async |store, tenant| {
        let mut rig = Rig::new(store, tenant).await;
        rig.change([64, 64, 0], 0.0).await;
        rig.change([64, 0, 0], 0.0).await;
        rig.age_by_days(20).await;
        // This one is loose, and keeps the second segment.
        rig.change([0, 1, 0], 0.0).await;
        rig.age_by_days(20).await;
        rig.store.sweep_old_decisions(30 * DAY).await.unwrap();
        rig.expected = rig.expected.split_off(&64);
        rig.assert_is_as_expected().await;

        // It is too old to be packed with these, and must then last as long as they do.
        rig.change([0, 30, 0], 0.0).await;
        rig.age_by_days(20).await;
        rig.store.sweep_old_decisions(30 * DAY).await.unwrap();
        rig.assert_is_as_expected().await;

        rig.age_by_days(20).await;
        rig.store.sweep_old_decisions(30 * DAY).await.unwrap();
        for table in ["segments", "decisions", "id_buckets"] {
            assert_eq!(rig.number(&format!("SELECT count(*) FROM {table}")).await, 0, "{table}");
        }
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_index_of_a_learner_whose_decisions_expire_stops_growing() {
    with_tenant(async |store, tenant| {
        let mut rig = Rig::new(store, tenant).await;
        for _ in 0..40 {
            rig.change([2_048, 2_048, 0], 0.0).await;
            rig.age_by_days(10).await;
            rig.store.sweep_old_decisions(35 * DAY).await.unwrap();
        }
        rig.expected = rig.expected.split_off(&(37 * 2_048));
        rig.assert_is_as_expected().await;
        assert!(rig.number("SELECT sum(cardinality(hashes)) FROM id_buckets").await < 6 * 2_048);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deposed_owner_archives_nothing() {
    with_tenant(async |store, tenant| {
        let rig = Rig::new(store, tenant).await;
        let rival = Replica::new("rival".into()).replica_id;
        rig.store.claim(rival, tenant, "ads").await.unwrap().unwrap();
        let decision = StoredDecision { number: 0, id: "a".into(), record: vec![1], arrival: None };
        let changes = Changes { decisions: vec![&decision], open_numbers: Vec::new(), count: 1 };
        assert!(matches!(rig.store.archive(&rig.owner, changes).await, Err(StoreError::Fenced)));
        assert_eq!(rig.read_all(10, 1 << 20).await, []);
    })
    .await;
}
