//! Clients of every kind that retry until they are answered, and note all that they are told.

use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{Sample, path_of, samples};

/// More than the two drivers, or the two units of budget, that they compete for.
const CLIENTS_PER_KIND: usize = 3;
/// Shorter than a lease, so that clients give up on requests that are still going to be served.
const TIMEOUT: Duration = Duration::from_secs(3);

/// What one client was told about one arrival.
#[derive(Clone)]
pub struct Told {
    /// The first answer, and then those to any repeats, with its update if it waited for one.
    pub decisions: Vec<Value>,
    pub feedback: Option<Value>,
    /// The `status` of each answer to the feedback.
    pub receipts: Vec<Value>,
    /// From being told the decision until sending the feedback, in which time it surely held.
    pub held: (Instant, Instant),
}

pub struct Traffic {
    pub samples: Vec<Sample>,
    replicas: RwLock<Vec<Client>>,
    /// By kind.
    answered: Vec<AtomicUsize>,
    pub retries: AtomicUsize,
    is_over: AtomicBool,
}

pub struct EndOnDrop<'a>(pub &'a AtomicBool);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

/// Each client's arrivals come from the same 30 users in turn.
pub fn unit_of(id: &str) -> String {
    format!("user-{}", id.rsplit('-').next().unwrap().parse::<u32>().unwrap() % 30)
}

impl Traffic {
    /// Creates a learner of each kind, under the kind's name.
    pub fn new(replicas: &[Server]) -> Self {
        let samples = samples();
        replicas[0].client.create_tenant("acme");
        for sample in &samples {
            replicas[0].client.send("PUT", &path_of(sample.kind), &sample.spec).expect(201);
        }
        let traffic = Self {
            answered: samples.iter().map(|_| 0.into()).collect(),
            samples,
            replicas: RwLock::default(),
            retries: 0.into(),
            is_over: false.into(),
        };
        traffic.aim_at(replicas);
        traffic
    }

    pub fn aim_at(&self, replicas: &[Server]) {
        *self.replicas.write().unwrap() =
            replicas.iter().map(|replica| replica.client.with_timeout(TIMEOUT)).collect();
    }

    /// Runs the clients for as long as `meanwhile` takes. Returns what they were told, by kind.
    pub fn run(&self, seed: u64, meanwhile: impl FnOnce()) -> Vec<Vec<Told>> {
        std::thread::scope(|scope| {
            let end = EndOnDrop(&self.is_over);
            let of_kind = |kind| {
                let start = |number| scope.spawn(move || self.client(kind, number, seed));
                (0..CLIENTS_PER_KIND).map(start).collect::<Vec<_>>()
            };
            let clients: Vec<_> = (0..self.samples.len()).map(of_kind).collect();
            self.await_progress();
            meanwhile();
            self.await_progress();
            drop(end);
            let join = |clients: Vec<std::thread::ScopedJoinHandle<Vec<Told>>>| {
                clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
            };
            clients.into_iter().map(join).collect()
        })
    }

    /// Returns once every kind has served more arrivals than were under way.
    pub fn await_progress(&self) {
        let counts = || self.answered.iter().map(|count| count.load(Ordering::SeqCst));
        let before: Vec<usize> = counts().collect();
        eventually("every kind is being served", || {
            counts()
                .zip(&before)
                .all(|(now, before)| now > before + 3 * CLIENTS_PER_KIND)
                .then_some(())
        });
    }

    /// Sends to one replica after another until there is an answer.
    pub fn insist(&self, method: &str, path: &str, body: &Value, mut turn: usize) -> Reply {
        eventually(&format!("{method} {path} is answered"), || {
            turn += 1;
            let replicas = self.replicas.read().unwrap().clone();
            let body = if body.is_null() { String::new() } else { body.to_string() };
            let reply =
                replicas[turn % replicas.len()].try_send(method, path, &[], body.as_bytes());
            let reply = reply.ok().filter(|reply| ![429, 503].contains(&reply.status));
            self.retries.fetch_add(reply.is_none().into(), Ordering::SeqCst);
            reply
        })
    }

    fn client(&self, kind: usize, number: usize, seed: u64) -> Vec<Told> {
        let (sample, mut told) = (&self.samples[kind], Vec::new());
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream((kind * CLIENTS_PER_KIND + number) as u64);
        let post = |route: &str, body: &Value, rng: &mut ChaCha8Rng| {
            let path = format!("{}/{route}", path_of(sample.kind));
            let times = if rng.random_bool(0.25) { 2 } else { 1 };
            let send = |_| self.insist("POST", &path, body, rng.random_range(0..60)).expect(200);
            (0..times).map(send).collect::<Vec<_>>()
        };
        while !self.is_over.load(Ordering::SeqCst) {
            let id = json!({"id": format!("{number}-{}", told.len())});
            let unit = json!({"unit": unit_of(id["id"].as_str().unwrap())});
            let decisions =
                post("arrivals", &with(with(sample.arrival.clone(), unit), id.clone()), &mut rng);
            let told_at = Instant::now();
            std::thread::sleep(Duration::from_millis(rng.random_range(5..40)));
            // Most matches are cancelled, so that the stock lasts through the faults.
            let cancels = rng.random_bool(if sample.kind == "matching" { 0.95 } else { 0.1 });
            let feedback = decisions[0]["reason"].is_null().then(|| match cancels {
                true => with(id, json!({"cancelled": true})),
                false => sample.feedback(&decisions[0]),
            });
            let held = (told_at, Instant::now());
            let receipts =
                feedback.iter().flat_map(|feedback| post("feedback", feedback, &mut rng));
            let receipts = receipts.map(|receipt| receipt["status"].clone()).collect();
            told.push(Told { decisions, feedback, receipts, held });
            self.answered[kind].fetch_add(1, Ordering::SeqCst);
        }
        told
    }
}
