//! Every fault in a seeded order, under retrying clients of every kind, and riders who wait.
//!
//! `FAULT_ROUNDS` says how often each fault happens, and `FAULT_SEED` in what order. Those that take no
//! replica out are quick, and happen `FAULT_REPEATS` times in each round.

pub mod checker;
pub mod clients;
mod cluster;
mod experiments;
mod queue_checker;
mod riders;

use std::process::Stdio;
use std::sync::atomic::Ordering;
use std::time::Instant;

use nix::sys::signal::Signal;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use self::checker::{Broken, check};
use self::clients::{Told, Traffic};
use self::cluster::{Cluster, QUICK_FAULTS, SLOW_FAULTS};
use self::queue_checker::{Census, Evidence};
use self::riders::Dispatchers;
use crate::harness::*;
use crate::kinds::{STOCK, path_of};
use crate::postgres::Postgres;

#[test]
fn no_fault_loses_doubles_or_overdraws_anything() {
    let (seed, rounds) = (setting("FAULT_SEED", 1), setting("FAULT_ROUNDS", 1));
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let repeats = setting("FAULT_REPEATS", 1) as usize;
    let mut faults =
        [SLOW_FAULTS.to_vec(), QUICK_FAULTS.repeat(repeats)].concat().repeat(rounds as usize);
    faults.shuffle(&mut rng);
    let mut cluster = Cluster::start();
    let traffic = Traffic::new(&cluster.replicas);
    experiments::start(&traffic);
    let dispatchers = Dispatchers::new(&traffic);
    let (told, stories) = dispatchers.run(seed, || {
        traffic.run(seed, || {
            for &fault in &faults {
                println!("{fault:?}");
                cluster.suffer(fault, rng.random_range(0..2), &traffic);
                dispatchers.await_progress();
            }
        })
    });
    let (arrivals, retries) =
        (told.iter().flatten().count(), traffic.retries.load(Ordering::SeqCst));
    println!("{} faults, {arrivals} arrivals, {retries} retries", faults.len());
    assert!(retries > faults.len());
    assert_eq!(check(&traffic, &told), []);
    experiments::assert_figures_are_whole(&traffic, &told);
    for story in stories {
        let evidence = Evidence::gather(&traffic, story);
        let (kind, census) = (evidence.story.kind, evidence.census());
        println!("{kind}: {census:?}");
        assert_eq!(evidence.check(), [], "{kind}");
        let Census { served_later, booked, expired, withdrawn, chained, .. } = census;
        assert!([served_later, booked, expired, withdrawn].iter().all(|&count| count > 0));
        assert_eq!(chained > 0, kind == "fleet");
    }
}

/// Runs `damage` on the database behind the server's back, between rounds of arrivals that are
/// reported on only at the end. Returns what the checker finds.
fn found_after(damage: &str) -> Vec<Broken> {
    let postgres = Postgres::start();
    let mut replicas = [Server::on(&postgres.url())];
    let traffic = Traffic::new(&replicas);
    let mut told: Vec<Vec<Told>> = traffic.samples.iter().map(|_| Vec::new()).collect();
    let post = |kind, route, body| {
        traffic.insist("POST", &format!("{}/{route}", path_of(kind)), &body, 0).expect(200)
    };
    for round in 0..2 {
        for (sample, told) in traffic.samples.iter().zip(&mut told) {
            for number in 0..if sample.kind == "matching" { 2 * STOCK as usize } else { 2 } {
                let id = json!({"id": format!("{round}-{number}")});
                let decisions =
                    vec![post(sample.kind, "arrivals", with(sample.arrival.clone(), id))];
                let now = Instant::now();
                told.push(Told {
                    decisions,
                    feedback: None,
                    receipts: Vec::new(),
                    held: (now, now),
                });
            }
        }
        if round == 0 {
            replicas[0].signal(Signal::SIGTERM);
            postgres.sql(damage);
            // The damage can make a learner panic, which is no news here.
            replicas = [Server::start_with(|command| {
                command.args(["--database-url", &postgres.url()]).stderr(Stdio::null());
            })];
            traffic.aim_at(&replicas);
        }
    }
    let end = Instant::now();
    for (sample, told) in traffic.samples.iter().zip(&mut told) {
        for told in told.iter_mut().filter(|told| told.decisions[0]["reason"].is_null()) {
            let feedback = sample.feedback(&told.decisions[0]);
            // A learner that was made to forget may refuse it, which the checker must then notice.
            let path = format!("{}/feedback", path_of(sample.kind));
            drop(replicas[0].client.send("POST", &path, &feedback));
            (told.feedback, told.held.1) = (Some(feedback), end);
        }
    }
    check(&traffic, &told).into_iter().map(|(broken, _)| broken).collect()
}

#[test]
fn the_checker_catches_faults_that_are_put_in_on_purpose() {
    assert_eq!(found_after("SELECT 1"), []);

    let forget_events = "DELETE FROM journals WHERE head > 0";
    let found = found_after(forget_events);
    for broken in
        [Broken::Lost, Broken::DriverInTwoRides, Broken::StockExceeded, Broken::BudgetExceeded]
    {
        assert!(found.contains(&broken), "{broken:?} is not in {found:?}");
    }

    let store_events_twice = "
        INSERT INTO journals SELECT tenant_id, learner_id, base + learner.head, journals.head + learner.head, events
        FROM journals JOIN learner_status AS learner USING (tenant_id, learner_id)
        WHERE kind = 'positioning' AND journals.head > 0";
    assert_eq!(found_after(store_events_twice), [Broken::CountedTwice]);
}

#[test]
fn the_checker_of_queues_catches_faults_that_are_put_in_on_purpose() {
    let replicas = [Server::start()];
    let traffic = Traffic::new(&replicas);
    let dispatchers = Dispatchers::new(&traffic);
    for story in dispatchers.run(1, || dispatchers.await_progress()).1 {
        let evidence = Evidence::gather(&traffic, story);
        assert_eq!(evidence.check(), []);
        let assert_finds = |broken, damage: fn(&mut Evidence)| {
            let mut damaged = evidence.clone();
            damage(&mut damaged);
            // The feed reads the same again, so each fault must be found without the help of that.
            damaged.feed = damaged.story.updates.clone();
            let found = damaged.check();
            assert!(found.iter().any(|(one, _)| *one == broken), "{broken:?} is not in {found:?}");
        };
        assert_finds(Broken::Lost, |all| drop(all.story.updates.remove(0)));
        assert_finds(Broken::Lost, |all| all.story.updates[0]["reason"] = "other".into());
        assert_finds(Broken::Lost, |all| drop(all.log.remove(0)));
        assert_finds(Broken::CountedTwice, |all| {
            all.story.updates.insert(0, all.story.updates[0].clone());
        });
        assert_finds(Broken::OutOfOrder, |all| all.story.updates.rotate_left(1));
        assert_finds(Broken::DriverInTwoRides, |all| {
            for entry in &mut all.log {
                entry["feedback"] = Value::Null;
            }
        });
    }
}
