//! Seeded sequences of every sort of request, valid or not, against an independent count.

use std::collections::HashMap;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;

pub const OPTIONS: [&str; 5] = ["a", "b", "c", "d", "e"];
pub const TYPES: [&str; 3] = ["x", "y", "z"];
const TIMEOUT: f64 = 2000.0;

/// Makes up one kind's part of each request.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub seeds: u64,
    pub spec: fn(&mut Script) -> Value,
    pub option: fn(&mut Script) -> Value,
    pub arrival: fn(&mut Script) -> Value,
    pub feedback: fn(&mut Script) -> Value,
    pub history: fn(&mut Script) -> String,
}

pub struct Script {
    dialect: Dialect,
    rng: Rng,
    now: f64,
    ids: u32,
    has_rounds: bool,
}

impl Script {
    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items.choose(&mut self.rng).unwrap().clone()
    }

    pub fn some_of(&mut self, items: &[&'static str]) -> Vec<&'static str> {
        items.iter().copied().filter(|_| self.rng.random_bool(0.8)).collect()
    }

    /// Mostly ordinary, sometimes at the very edge of what is accepted, and rarely beyond it.
    pub fn amount(&mut self) -> f64 {
        let ordinary = self.rng.random_range(0.0..10.0);
        if self.rng.random_bool(0.9) {
            ordinary
        } else {
            self.pick(&[0.0, 0.0, 1e12, 1e12, 5e-324, 1e-300, 1e-9, 1e-9, 1e155])
        }
    }

    pub fn chance(&mut self, chance: f64) -> bool {
        self.rng.random_bool(chance)
    }

    fn spec(&mut self) -> Value {
        let timezone = self.pick(&["UTC", "America/New_York"]);
        let shared = json!({"clock": "event", "seed": 5, "feedback_timeout_seconds": TIMEOUT, "timezone": timezone});
        let spec = with((self.dialect.spec)(self), shared);
        let other_policy = (self.dialect.spec)(self)["policy"].take();
        let control =
            if self.chance(0.4) || other_policy.is_null() { "caller".into() } else { other_policy };
        let experiment = json!({
            "id": self.pick(&["a", "b", "c", "d"]), "share": self.pick(&[0.5, 0.5, 0.2, 1.0]), "control": control, "stop_on_harm": true,
        });
        with(spec, json!({"experiment": self.chance(0.5).then_some(experiment)}))
    }

    pub fn time(&mut self) -> Time {
        self.now += self.pick(&[0.0, 10.0, 100.0, 300.0, 300.0, -200.0, 900.0]);
        self.now += if self.rng.random_bool(0.01) { 30.0 * 86_400.0 } else { 0.0 };
        at(self.now)
    }

    fn old_id(&mut self) -> String {
        format!("r{}", self.ids.saturating_sub(self.rng.random_range(0..6)))
    }

    fn arrival(&mut self) -> Value {
        self.ids += 1;
        let id = if self.rng.random_bool(0.1) { self.old_id() } else { format!("r{}", self.ids) };
        let exclude = self.rng.random_bool(0.2).then(|| [self.pick(&OPTIONS)]);
        let arrival = with(
            json!({"id": id, "at": self.time(), "exclude": exclude}),
            (self.dialect.arrival)(self),
        );
        let default = if self.has_rounds {
            let named = arrival["agents"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|agent| agent["id"].as_str());
            named.chain(TYPES).map(|agent| (agent, self.pick(&OPTIONS))).collect()
        } else {
            json!([self.pick(&OPTIONS)])
        };
        with(arrival, json!({"default": default, "unit": self.pick(&TYPES)}))
    }

    /// The fields of an arrival that may wait, or is a booking.
    pub fn patience(&mut self) -> Value {
        let booked_for =
            self.chance(0.1).then(|| at(self.now + self.pick(&[-100.0, 300.0, 2000.0])));
        json!({"wait_seconds": self.pick(&[0, 0, 200, 3000]), "pickup_at": booked_for})
    }

    fn feedback(&mut self) -> Value {
        let shared = json!({"id": self.old_id(), "at": self.time(), "reward": self.amount(), "cancelled": self.chance(0.1)});
        with(shared, (self.dialect.feedback)(self))
    }
}

/// What the answers alone say about who holds what.
#[derive(Default)]
struct Observer {
    /// Option and deadline, by decision.
    open: HashMap<String, (String, Time)>,
    decisions: HashMap<String, Decision>,
    arrivals: HashMap<String, Value>,
    reward: f64,
}

impl Observer {
    fn saw(&mut self, decision: &Decision, arrival: &Value, rig: &Rig) {
        if let Some(earlier) = self.decisions.insert(decision.id.clone(), decision.clone()) {
            return assert_eq!(earlier, *decision);
        }
        self.arrivals.insert(decision.id.clone(), arrival.clone());
        self.open.retain(|_, (_, deadline)| *deadline > decision.at);
        for assignment in &decision.assignments {
            let option = rig.learner.option(&assignment.option).unwrap();
            let held =
                self.open.values().filter(|(held, _)| *held == assignment.option).count() as u64;
            let capacity = match rig.learner.kind() {
                "reusable" => option["capacity"].as_u64().unwrap(),
                "fleet" if rig.learner.spec().spec.contains_key("back_to_back") => 2,
                "fleet" => 1,
                _ => u64::MAX,
            };
            assert!(held < capacity && option["paused"] == false);
            assert_ne!(arrival["exclude"][0], option["id"]);
            self.open.insert(
                decision.id.clone(),
                (assignment.option.clone(), decision.at.plus_seconds(TIMEOUT)),
            );
        }
    }

    /// Each update must end a wait. `settled` is a decision that the same request has reported on.
    fn saw_updates(&mut self, rig: &mut Rig, settled: Option<&str>) {
        for update in rig.updates() {
            let earlier = self.decisions.remove(&update.id).unwrap();
            assert!(chosen(&earlier) == "waiting" && update.at >= earlier.at, "{update:?}");
            self.saw(&update, &self.arrivals[&update.id].clone(), rig);
            self.open.retain(|id, _| Some(id.as_str()) != settled);
        }
    }
}

fn one_request(script: &mut Script, rig: &mut Rig, observer: &mut Observer) -> Result<(), Refusal> {
    let (option, wall) = (script.pick(&OPTIONS), rig.wall);
    match script.rng.random_range(0..100) {
        0..45 => {
            let arrival = script.arrival();
            let decision = rig.try_arrive(arrival.clone())?;
            observer.saw_updates(rig, None);
            observer.saw(&decision, &arrival, rig);
        }
        45..50 => {
            let arrivals: Vec<Value> = (0..4).map(|_| script.arrival()).collect();
            let results = rig.arrive_jointly(arrivals.clone());
            // A retry is answered before the batch moves the clock. In an experiment each arrival may move it,
            // and so end the wait of an earlier one.
            let answers = results
                .iter()
                .zip(&arrivals)
                .filter_map(|(result, arrival)| Some((result.as_ref().ok()?, arrival)));
            let is_early = |(decision, _): &(&Decision, _)| {
                observer.decisions.contains_key(&decision.id) || chosen(decision) == "waiting"
            };
            let (early, assigned): (Vec<_>, Vec<_>) = answers.partition(is_early);
            early.into_iter().for_each(|(decision, arrival)| observer.saw(decision, arrival, rig));
            observer.saw_updates(rig, None);
            assigned
                .into_iter()
                .for_each(|(decision, arrival)| observer.saw(decision, arrival, rig));
        }
        50..53 => _ = rig.learner.move_clock(script.time())?,
        53..90 => {
            let feedback = script.feedback();
            let id = feedback["id"].as_str().unwrap();
            if rig.try_report(feedback.clone())? != ReceiptStatus::Duplicate {
                observer.open.remove(id);
                observer.saw_updates(rig, Some(id));
                let reward =
                    feedback["reward"].as_f64().or(feedback["outcomes"][0]["reward"].as_f64());
                observer.reward += reward.unwrap_or_default();
            }
        }
        90..92 => {
            let options = script.chance(0.3).then(|| json!({"options": null}));
            rig.learner.configure(with(script.spec(), options.unwrap_or(json!({}))), wall)?;
        }
        92..94 => {
            rig.learner.put_option(option, (script.dialect.option)(script), wall)?;
        }
        94..97 => rig.learner.patch_option(
            option,
            json!({"paused": script.rng.random_bool(0.3)}),
            true,
            wall,
        )?,
        97 => rig.learner.remove_option(option, wall)?,
        98 if script.chance(0.5) => rig.learner.forget(wall),
        _ => drop(rig.import(&(script.dialect.history)(script))?),
    }
    Ok(())
}

/// Returns the final state, and how many requests were accepted.
fn play(dialect: Dialect, seed: u64, mut disturb: impl FnMut(&mut Rig)) -> (Vec<u8>, usize) {
    let mut script =
        Script { dialect, rng: Rng::seed_from_u64(seed), now: 0.0, ids: 0, has_rounds: false };
    let spec = std::iter::repeat_with(|| script.spec())
        .take(100)
        .find(|spec| create(spec.clone(), 0).is_ok());
    let (mut rig, mut observer, mut accepted) = (Rig::new(spec.unwrap()), Observer::default(), 0);
    script.has_rounds = rig.learner.has_rounds();
    for step in 0..150 {
        rig.await_guide();
        let before = rig.state();
        assert_eq!(find_non_finite(&before), None, "seed {seed}");
        match one_request(&mut script, &mut rig, &mut observer) {
            Ok(()) => accepted += 1,
            Err(refusal) => assert!(
                rig.state() == before,
                "seed {seed}, step {step}: `{refusal}` changed the state"
            ),
        }
        observer.saw_updates(&mut rig, None);
        rig.stats();
        rig.learner.experiment(rig.wall);
        disturb(&mut rig);
    }
    let totals = rig.stats().totals;
    assert_eq!(
        (totals.arrivals, totals.reward),
        (observer.decisions.len() as u64, observer.reward)
    );
    let waiting =
        observer.decisions.values().filter(|one| one.reason.as_deref() == Some("waiting"));
    assert_eq!(rig.stats().waiting, waiting.count());
    (rig.state(), accepted)
}

/// Snapshot plus log equals the live state, restarts change no decision, a refusal changes nothing,
/// and no guide fails.
pub fn assert_recovers(dialect: &Dialect) {
    let mut accepted = 0;
    for seed in 0..dialect.seeds {
        let mut rng = Rng::seed_from_u64(seed);
        let disturbed = play(*dialect, seed, |rig| {
            let live = rig.state();
            match rng.random_range(0..10) {
                0 => rig.take_snapshot(),
                1 | 2 => rig.restart(),
                _ => {}
            }
            assert!(rig.state() == live, "seed {seed}: recovery gave another state");
        });
        assert!(disturbed == play(*dialect, seed, |_| ()), "seed {seed}: the runs differ");
        accepted += disturbed.1;
    }
    assert!(
        (50..125).contains(&(accepted / dialect.seeds as usize)),
        "the script should mix good and bad requests: {accepted}"
    );
}

#[test]
fn data_of_a_newer_format_is_refused_by_name() {
    let mut snapshot = Rig::new(cabs(&[1.0])).state();
    snapshot[0] = 99;
    assert!(restore("reusable", &snapshot, &[]).err().unwrap().to_string().contains("format 99"));
}
