//! Tests of the shared state machine, and the rig that the kinds' tests use too.

mod digests;
mod experiments;
mod ledger;
mod queue;
pub mod recovery;
mod rewards;

use std::sync::Arc;

use serde_json::{Value, json};

use self::digests::BehaviourDigest;
use super::kind::Kind;
use super::state::State;
use super::storage::codec;
use super::wire::{Decision, ReceiptStatus};
use super::*;
use crate::input::table::Bounds;
pub use crate::kinds::{create, restore};
use crate::sim::{Experiment, Report, World, Worlds, compare};
use crate::solve::StopSignal;

/// Stands in for the engine and Postgres.
pub struct Rig {
    pub learner: Box<dyn Learner>,
    pub wall: Time,
    archive: Archive,
    snapshot: Vec<u8>,
    log: Vec<Vec<u8>>,
    /// Those of each group in the log.
    logged_decisions: Vec<DecisionRows>,
    arrivals: u64,
    updates: Vec<Decision>,
    digest: BehaviourDigest,
}

/// Seconds after midnight on 2023-02-01, UTC.
pub fn at(seconds: f64) -> Time {
    Time::default().plus_seconds(1_675_209_600.0 + seconds)
}

/// `base` with the fields of `extra`.
pub fn with(mut base: Value, extra: Value) -> Value {
    base.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    base
}

/// Cabs `c0`, `c1`… with these weights for the one type `ride`, on the event clock.
pub fn cabs(weights: &[f64]) -> Value {
    let ids = || (0..weights.len()).map(|index| format!("c{index}"));
    json!({
        "kind": "reusable", "clock": "event", "seed": 1,
        "options": ids().map(|id| json!({"id": id})).collect::<Value>(),
        "types": [{"id": "ride"}],
        "edges": ids().zip(weights).map(|(id, weight)| json!({"option": id, "type": "ride", "weight": weight})).collect::<Value>(),
    })
}

pub fn chosen(decision: &Decision) -> &str {
    decision
        .assignments
        .first()
        .map_or_else(|| decision.reason.as_deref().unwrap(), |assignment| &assignment.option)
}

/// Compares policies on so many worlds, each made from its seed.
pub fn report<W: World + 'static>(
    policies: &[&str],
    runs: u64,
    world: impl Fn(u64) -> W,
) -> Report {
    let worlds = (0..runs).map(|seed| Arc::new(world(100 + seed)) as Arc<dyn World>);
    let worlds = Worlds::Generated(worlds.collect());
    let policies = policies.iter().map(|&name| name.into()).collect();
    let experiment =
        Experiment { worlds, policies, seed: 1, reading: Default::default(), remote: None };
    let report = compare(&experiment, &|| ()).unwrap();
    BehaviourDigest::default().add(|| serde_json::to_vec(&report).unwrap());
    report
}

pub fn shares(report: &Report) -> Vec<f64> {
    report.policies.iter().map(|result| result.share_of_bound.unwrap()).collect()
}

/// The path to a number in a stored state that is not finite.
pub fn find_non_finite(state: &[u8]) -> Option<String> {
    fn search(value: &rmpv::Value) -> Option<String> {
        match value {
            rmpv::Value::Array(items) => items.iter().find_map(search),
            rmpv::Value::Map(fields) => {
                fields.iter().find_map(|(name, value)| Some(format!("{name}/{}", search(value)?)))
            }
            other => {
                other.as_f64().filter(|number| !number.is_finite()).map(|number| number.to_string())
            }
        }
    }
    search(&rmpv::decode::read_value(&mut &state[1..]).unwrap())
}

impl Rig {
    pub fn new(spec: Value) -> Self {
        let learner = create(spec, 0).unwrap();
        Self {
            snapshot: learner.snapshot(),
            learner,
            wall: at(0.0),
            archive: Archive::new(),
            log: Vec::new(),
            logged_decisions: Vec::new(),
            arrivals: 0,
            updates: Vec::new(),
            digest: BehaviourDigest::default(),
        }
    }

    pub fn store(&mut self) {
        let journal = self.learner.take_journal();
        self.digest.add(|| journal.log.clone());
        self.digest.add(|| journal.decisions.values().flat_map(|row| row.record.clone()).collect());
        let updates = journal.updates.iter().map(|(_, record)| view_record(record, None).unwrap());
        self.updates.extend(updates.map(|logged| logged.decision));
        let records = journal.decisions.iter().map(|(id, row)| (id.clone(), row.record.clone()));
        self.archive.extend(records);
        if journal.events > 0 {
            self.log.push(journal.log);
            self.logged_decisions.push(journal.decisions);
        }
    }

    /// The final decisions of the arrivals that have left the queue since the last call.
    pub fn updates(&mut self) -> Vec<Decision> {
        self.store();
        std::mem::take(&mut self.updates)
    }

    /// Moves the event clock, and returns the id and the option or reason of each update.
    pub fn updates_by(&mut self, seconds: f64) -> Vec<String> {
        self.await_guide();
        self.learner.move_clock(at(seconds)).unwrap();
        let updates = self.updates().into_iter();
        updates.map(|decision| format!("{} {}", decision.id, chosen(&decision))).collect()
    }

    pub fn state(&mut self) -> Vec<u8> {
        self.store();
        self.learner.snapshot()
    }

    /// A copy of the learner's state with its real type, for tests that look inside a kind.
    pub fn typed_state<K: Kind>(&mut self) -> State<K> {
        codec::decode(&self.state()).unwrap()
    }

    pub fn take_snapshot(&mut self) {
        self.snapshot = self.state();
        self.log.clear();
        self.logged_decisions.clear();
    }

    /// The later half of the log must also give back its decisions, as if they had not been archived.
    pub fn restart(&mut self) {
        self.store();
        let archived = self.log.len() / 2;
        self.learner = restore(self.learner.kind(), &self.snapshot, &self.log[..archived]).unwrap();
        for (group, decisions) in self.log.chunks(1).zip(&self.logged_decisions).skip(archived) {
            assert!(self.learner.replay(group).unwrap() == *decisions);
        }
    }

    pub fn solve(&mut self) -> GuideView {
        let result = self.learner.guide_job(self.wall).run(&StopSignal::default());
        assert!(self.learner.install_guide(result, 0.0, self.wall));
        let guide = self.learner.guide(self.wall);
        assert_eq!(guide.summary.error, None);
        guide
    }

    pub fn await_guide(&mut self) {
        self.store();
        while self.learner.guide_need(self.wall) == GuideNeed::Awaited {
            self.solve();
        }
    }

    /// Gives the arrival an id if it has none.
    pub fn try_arrive(&mut self, arrival: Value) -> Result<Decision, Refusal> {
        self.await_guide();
        self.arrivals += 1;
        self.learner.arrive(
            with(json!({"id": format!("a{}", self.arrivals)}), arrival),
            &self.archive,
            self.wall,
        )
    }

    pub fn arrive(&mut self, arrival: Value) -> Decision {
        self.try_arrive(arrival).unwrap()
    }

    pub fn arrive_jointly(&mut self, arrivals: Vec<Value>) -> Vec<Result<Decision, Refusal>> {
        self.await_guide();
        self.learner.arrive_jointly(arrivals, &self.archive, self.wall)
    }

    pub fn try_report(&mut self, feedback: Value) -> Result<ReceiptStatus, Refusal> {
        self.await_guide();
        self.learner.report(feedback, &self.archive, self.wall).map(|receipt| receipt.status)
    }

    pub fn report(&mut self, feedback: Value) -> ReceiptStatus {
        self.try_report(feedback).unwrap()
    }

    /// Asks, and cancels at once, so that the next arrival finds the same options free.
    pub fn peek(&mut self, arrival: Value) -> Decision {
        let decision = self.arrive(arrival);
        if !decision.assignments.is_empty() {
            self.report(json!({"id": decision.id, "cancelled": true}));
        }
        decision
    }

    pub fn import(&mut self, csv: &str) -> Result<ReceiptStatus, Refusal> {
        let table = Table::read(csv.as_bytes(), Bounds::NONE)?;
        Ok(self.learner.import(&table, Fingerprint::of_bytes(csv.as_bytes()), self.wall)?.status)
    }

    pub fn stats(&self) -> Stats {
        self.learner.stats(self.wall)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if digests::is_recording() && !std::thread::panicking() {
            let (state, spec) = (self.state(), self.learner.spec());
            let shown =
                json!([spec.spec, spec.warnings, self.stats(), self.learner.guide(self.wall)]);
            let summary = codec::encode(&self.learner.summary());
            self.digest.add(|| [state, summary, shown.to_string().into_bytes()].concat());
        }
    }
}
