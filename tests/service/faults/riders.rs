//! Riders who wait in a queue, and for each queue a dispatcher that follows `updates` by long poll.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::clients::{EndOnDrop, Told, Traffic};
use crate::harness::*;
use crate::kinds::{Sample, path_of};

/// For each ride that the two drivers can hold, so that many have to wait.
const RIDERS_PER_PLACE: usize = 2;
/// Longer than any fault lasts.
const PATIENCE_SECONDS: f64 = 3000.0;
const HASTE_SECONDS: f64 = 0.03;
/// Exact in binary, so that sums of it are too.
pub const FEE: f64 = 0.25;

/// All that the clients of one learner were told.
#[derive(Clone)]
pub struct Story {
    pub kind: &'static str,
    pub path: String,
    /// The most rides that a driver may hold.
    pub capacity: usize,
    pub riders: Vec<Told>,
    /// As they came to the dispatcher.
    pub updates: Vec<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Habit {
    Patient,
    /// It soon expires, unless it is served.
    Hasty,
    /// It cancels without waiting to hear, perhaps just as it is assigned.
    Fickle,
    Books,
}

const HABITS: [Habit; 6] =
    [Habit::Patient, Habit::Hasty, Habit::Patient, Habit::Fickle, Habit::Patient, Habit::Books];

struct Dispatcher<'a> {
    traffic: &'a Traffic,
    sample: &'a Sample,
    path: String,
    capacity: usize,
    updates: Mutex<Vec<Value>>,
    riders_done: AtomicUsize,
}

pub struct Dispatchers<'a>([Dispatcher<'a>; 2]);

impl<'a> Dispatchers<'a> {
    /// Creates a learner of each kind that has a queue.
    pub fn new(traffic: &'a Traffic) -> Self {
        let kinds = [("fleet", json!({"back_to_back": true}), 2), ("reusable", json!({}), 1)];
        Self(kinds.map(|(kind, settings, capacity)| {
            let sample = traffic.samples.iter().find(|sample| sample.kind == kind).unwrap();
            let path = path_of(&format!("{kind}-queue"));
            traffic.insist("PUT", &path, &with(sample.spec.clone(), settings), 0).expect(201);
            let (updates, riders_done) = Default::default();
            Dispatcher { traffic, sample, path, capacity, updates, riders_done }
        }))
    }

    /// Runs the riders for as long as `meanwhile` takes, and then until the queues are empty.
    pub fn run<T>(&self, seed: u64, meanwhile: impl FnOnce() -> T) -> (T, [Story; 2]) {
        let is_over = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            let end = EndOnDrop(is_over);
            let runs = self.0.each_ref().map(|one| scope.spawn(move || one.run(seed, is_over)));
            self.await_progress();
            let result = meanwhile();
            drop(end);
            (result, runs.map(|run| run.join().unwrap()))
        })
    }

    /// Returns once each learner has dealt with more riders than were under way.
    pub fn await_progress(&self) {
        for dispatcher in &self.0 {
            let count = || dispatcher.riders_done.load(Ordering::SeqCst);
            let enough = count() + 3 * dispatcher.riders_at_once();
            eventually("riders are being served", || (count() > enough).then_some(()));
        }
    }
}

impl Dispatcher<'_> {
    fn riders_at_once(&self) -> usize {
        2 * self.capacity * RIDERS_PER_PLACE
    }

    fn run(&self, seed: u64, is_over: &AtomicBool) -> Story {
        let are_riders_gone = AtomicBool::new(false);
        let riders = std::thread::scope(|scope| {
            let _end = EndOnDrop(&are_riders_gone);
            scope.spawn(|| self.follow(&are_riders_gone));
            let start = |number| scope.spawn(move || self.riders(number, seed, is_over));
            let threads: Vec<_> = (0..self.riders_at_once()).map(start).collect();
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
        });
        let (kind, updates) = (self.sample.kind, self.updates.lock().unwrap().clone());
        Story { kind, path: self.path.clone(), capacity: self.capacity, riders, updates }
    }

    /// Polls each replica in turn, until there is nothing after the last rider has gone.
    fn follow(&self, are_riders_gone: &AtomicBool) {
        let mut cursor = String::new();
        for turn in 0.. {
            let is_last = are_riders_gone.load(Ordering::SeqCst);
            let path = format!("{}/updates?wait_seconds=1{cursor}", self.path);
            let page = self.traffic.insist("GET", &path, &Value::Null, turn).expect(200);
            let decisions = page["decisions"].as_array().unwrap();
            if is_last && decisions.is_empty() {
                return;
            }
            self.updates.lock().unwrap().extend_from_slice(decisions);
            cursor = format!("&cursor={}", page["next_cursor"].as_str().unwrap());
        }
    }

    /// One rider after another.
    fn riders(&self, number: usize, seed: u64, is_over: &AtomicBool) -> Vec<Told> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(number as u64);
        let mut told = Vec::new();
        while !is_over.load(Ordering::SeqCst) {
            let habit = HABITS[(number + told.len()) % HABITS.len()];
            told.push(self.ride(format!("{number}-{}", told.len()), habit, &mut rng));
            self.riders_done.fetch_add(1, Ordering::SeqCst);
        }
        told
    }

    fn ride(&self, id: String, habit: Habit, rng: &mut ChaCha8Rng) -> Told {
        let arrival = self.arrival(&id, habit, rng);
        let cancellation = json!({"id": id, "cancelled": true, "reward": FEE});
        let mut decisions = self.post("arrivals", &arrival, rng);
        let mut feedback = (habit == Habit::Fickle).then(|| cancellation.clone());
        if feedback.is_none() && decisions[0]["reason"] == "waiting" {
            decisions.push(eventually(&format!("{id} has an update in {}", self.path), || {
                self.updates.lock().unwrap().iter().rfind(|update| update["id"] == id).cloned()
            }));
        }
        let (latest, told_at) = (decisions.last().unwrap(), Instant::now());
        std::thread::sleep(Duration::from_millis(rng.random_range(5..60)));
        if feedback.is_none() && latest["reason"].is_null() {
            let cancels = rng.random_bool(0.15);
            feedback = Some(if cancels { cancellation } else { self.sample.feedback(latest) });
        }
        let held = (told_at, Instant::now());
        let receipts = feedback.iter().flat_map(|feedback| self.post("feedback", feedback, rng));
        let receipts = receipts.map(|receipt| receipt["status"].clone()).collect();
        if rng.random_bool(0.25) {
            decisions.extend(self.post("arrivals", &arrival, rng));
        }
        Told { decisions, feedback, receipts, held }
    }

    fn arrival(&self, id: &str, habit: Habit, rng: &mut ChaCha8Rng) -> Value {
        let wait_seconds = if habit == Habit::Hasty { HASTE_SECONDS } else { PATIENCE_SECONDS };
        let mut arrival =
            with(self.sample.arrival.clone(), json!({"id": id, "wait_seconds": wait_seconds}));
        if self.sample.kind == "fleet" {
            // A driver that has this ride is about to finish, and so can be given a next one.
            arrival["duration_seconds"] = 5.into();
        }
        match habit {
            Habit::Books => {
                arrival["pickup_at"] = json!(Timestamp::now() + SignedDuration::from_millis(100));
            }
            // No driver will do, so that some expire and are withdrawn however fast the others go.
            Habit::Hasty | Habit::Fickle if rng.random_bool(0.3) => {
                let drivers = self.sample.spec["options"].as_array().unwrap();
                arrival["exclude"] = drivers.iter().map(|driver| driver["id"].clone()).collect();
            }
            _ => {}
        }
        arrival
    }

    /// Sometimes twice.
    fn post(&self, route: &str, body: &Value, rng: &mut ChaCha8Rng) -> Vec<Value> {
        let (path, times) = (format!("{}/{route}", self.path), 1 + u8::from(rng.random_bool(0.25)));
        let send = |_| self.traffic.insist("POST", &path, body, rng.random_range(0..2)).expect(200);
        (0..times).map(send).collect()
    }
}
