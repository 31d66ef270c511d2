//! Faults that cannot be caused over HTTP, against a real Postgres.

use serde_json::json;
use tokio::sync::oneshot;

use super::job::Call;
use super::reply::HeldAnswer;
use super::*;
use crate::store::testing::with_tenant;

const DAY: Duration = Duration::from_secs(86_400);

async fn with_learners(test: impl AsyncFnOnce(Engine, Store, [LearnerAddress; 2])) {
    with_tenant(async |store, tenant| {
        let engine =
            Engine::start(store.clone(), "test".into(), DAY, &Registry::new()).await.unwrap();
        let addresses = ["one", "two"].map(|name| LearnerAddress { tenant, name: name.into() });
        for address in &addresses {
            let spec = json!({"kind": "reusable", "clock": "event", "options": [{"id": "cab"}]});
            let change = SpecChange { spec, quota: 2, key_id: "key-0".into(), precondition: None };
            engine.configure(address, change).await.unwrap();
        }
        test(engine, store, addresses).await;
    })
    .await;
}

async fn assignments(engine: &Engine, address: &LearnerAddress, id: &str) -> Result<usize> {
    Ok(engine.decide(address, vec![json!({"id": id})], false).await?.remove(0)?.assignments.len())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_discards_what_was_not_stored_and_spares_other_learners() {
    with_learners(async |engine, _, [one, two]| {
        assert_eq!(assignments(&engine, &two, "a").await.unwrap(), 1);
        let crash = engine.with(&one, |learner, wall| -> std::result::Result<(), Refusal> {
            learner.remove_option("cab", wall)?;
            panic!("a bug in a policy")
        });
        assert!(matches!(crash.await, Err(EngineError::Unavailable(_))));
        assert_eq!(assignments(&engine, &one, "a").await.unwrap(), 1);
        assert_eq!(assignments(&engine, &two, "b").await.unwrap(), 0);
        assert_eq!(engine.0.metrics.faults.with_label_values(&["panic"]).get(), 1);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn requests_that_queue_up_share_a_commit_and_a_full_queue_refuses_at_once() {
    with_learners(async |engine, _, [one, _]| {
        assignments(&engine, &one, "first").await.unwrap();
        let (entered, inside) = oneshot::channel();
        let (release, held) = oneshot::channel::<()>();
        let blocker = engine.with(&one, move |_, _| Ok((entered.send(()), held.blocking_recv())));
        let flood = async {
            inside.await.unwrap();
            let commits = engine.0.metrics.commit_seconds.get_sample_count();
            let ids: Vec<String> = (0..2100).map(|number| number.to_string()).collect();
            let mut requests: Vec<_> =
                ids.iter().map(|id| Box::pin(assignments(&engine, &one, id))).collect();
            // Polling a request once queues it, or refuses it.
            requests.retain_mut(|request| match futures_util::FutureExt::now_or_never(request) {
                Some(answer) => !matches!(answer, Err(EngineError::Overloaded)),
                None => true,
            });
            assert_eq!(requests.len(), 2048);
            drop(release);
            assert!(futures_util::future::join_all(requests).await.iter().all(Result::is_ok));
            // A guide that finishes meanwhile takes a commit of its own.
            let commits = engine.0.metrics.commit_seconds.get_sample_count() - commits;
            assert!((1..16).contains(&commits), "{commits}");
        };
        tokio::join!(blocker, flood).0.map(drop).unwrap();
    })
    .await;
}

/// A job that reports, at the moment that it is told to look elsewhere, whether its retry would be
/// forwarded.
struct Probe {
    engine: Engine,
    address: LearnerAddress,
    is_forwarded: oneshot::Sender<bool>,
}

impl Call for Probe {
    fn run(self: Box<Self>, _: &mut dyn Learner, _: Time) -> Box<dyn HeldAnswer> {
        self
    }

    fn fail(self: Box<Self>, error: EngineError) {
        HeldAnswer::fail(self, error);
    }
}

impl HeldAnswer for Probe {
    fn send(self: Box<Self>) {}

    fn fail(self: Box<Self>, error: EngineError) {
        if matches!(error, EngineError::Misdirected) {
            _ = self.is_forwarded.send(!self.engine.0.mailboxes.is_open(&self.address));
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_learner_closes_its_busy_mailbox_before_any_caller_is_told_to_retry() {
    with_learners(async |engine, store, [one, _]| {
        let (entered, inside) = oneshot::channel();
        let (release, held) = oneshot::channel::<()>();
        let blocker = engine.with(&one, move |_, _| {
            Ok((entered.send(()), tokio::task::block_in_place(|| held.blocking_recv())))
        });
        let flood = async {
            inside.await.unwrap();
            // Any new claim raises the epoch, and so fences the running actor off.
            let me = engine.0.membership.me.replica_id;
            store.claim(me, one.tenant, &one.name).await.unwrap().unwrap();
            // These take several turns, so the mailbox is not empty when the loss comes to light.
            let post = |_| {
                let (is_forwarded, report) = oneshot::channel();
                let probe = Probe { engine: engine.clone(), address: one.clone(), is_forwarded };
                engine
                    .0
                    .mailboxes
                    .post(&one, Job::Call(Box::new(probe), Effect::Other), drop)
                    .unwrap();
                report
            };
            let reports: Vec<_> = (0..2000).map(post).collect();
            drop(release);
            futures_util::future::join_all(reports).await
        };
        let (blocked, reports) = tokio::join!(blocker, flood);
        assert!(matches!(blocked, Err(EngineError::Misdirected)));
        assert_eq!(reports.iter().filter(|report| **report == Ok(true)).count(), 2000);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn sweeping_removes_expired_decisions_and_deleted_learners_only() {
    with_learners(async |engine, store, addresses| {
        let mut learners = Vec::new();
        for address in &addresses {
            assignments(&engine, address, "a").await.unwrap();
            learners.push(engine.archive(address).await.unwrap());
        }
        let kept =
            async |index: usize| store.decision(learners[index], "a").await.unwrap().is_some();
        engine.delete(&addresses[0], "key-0".into()).await.unwrap();
        store.sweep_deleted_learners().await.unwrap();
        store.sweep_old_decisions(DAY).await.unwrap();
        assert_eq!((kept(0).await, kept(1).await), (false, true));
        store.sweep_old_decisions(Duration::ZERO).await.unwrap();
        assert!(!kept(1).await);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tenant_with_many_guides_does_not_keep_another_waiting() {
    let solvers = SolverPool::new(DAY);
    let learner = crate::kinds::create(json!({"kind": "reusable"}), 0).unwrap();
    let endless = || learner.guide_job(Time::default()).never_ending();
    let hogs: Vec<_> =
        (0..64).map(|_| tokio::spawn(solvers.for_tenant(TenantId(1)).solve(endless()))).collect();
    tokio::time::sleep(Duration::from_millis(50)).await;
    let other = solvers.for_tenant(TenantId(2)).solve(learner.guide_job(Time::default()));
    assert!(tokio::time::timeout(Duration::from_secs(60), other).await.is_ok());
    assert!(hogs.iter().all(|hog| !hog.is_finished()));
}

#[test]
fn a_tenants_learners_rest_for_longer_the_more_guides_they_solve() {
    let solvers = SolverPool::new(DAY);
    let (busy, other) = (solvers.for_tenant(TenantId(1)), solvers.for_tenant(TenantId(2)));
    let (start, millis) = (Instant::now(), Duration::from_millis);
    let rests: Vec<Duration> = (0..2_000).map(|_| busy.rest_after(millis(1), start)).collect();
    assert_eq!([rests[0], rests[99], rests[1_999]], [millis(9), millis(900), millis(10_000)]);
    assert_eq!(busy.rest_after(millis(1), start + millis(10_000)), millis(9));
    assert_eq!(other.rest_after(millis(60_000), start), millis(2_000));
}
