//! What clients were told stays true through crashes and lost connections.

use std::collections::HashMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use nix::sys::signal::{Signal, kill};
use serde_json::{Value, json};

use crate::harness::*;
use crate::postgres::Postgres;
use crate::proxy::{Cut, OF_A_DECISION, Proxy};

const CLIENTS: usize = 8;
const RIDES_EACH: usize = 150;

/// Sends until there is an answer, to whichever server is current.
fn retry(client: &RwLock<Client>, route: &str, body: &Value) -> Value {
    eventually("the request is answered", || {
        let client = client.read().unwrap().clone();
        let reply = client.try_json("POST", &format!("{L}{route}"), body).ok()?;
        (reply.status != 503).then(|| reply.expect(200))
    })
}

/// Runs retrying clients while `disturb` is called three times, then checks the log against them.
fn assert_survives(mut disturb: impl FnMut(&mut Server)) {
    let mut server = Server::start_private(|_| ());
    server.client.create_learner(&cabs(&[1.0; 5], json!({"policy": "greedy"})));
    let (client, done) = (RwLock::new(server.client.clone()), AtomicUsize::new(0));
    let in_a_ride = std::sync::Mutex::new(std::collections::HashSet::new());
    let ride = |id: String| {
        let decision = retry(&client, "/arrivals", &json!({"id": id}));
        if let Some(cab) = decision["assignments"][0]["option"].as_str() {
            assert!(in_a_ride.lock().unwrap().insert(cab.to_owned()), "{cab} is in two rides");
            assert_eq!(retry(&client, "/arrivals", &json!({"id": id})), decision);
            in_a_ride.lock().unwrap().remove(cab);
            retry(&client, "/feedback", &json!({"id": id, "reward": 1}));
        }
        done.fetch_add(1, Ordering::SeqCst);
        (id, decision)
    };
    let told: HashMap<String, Value> = std::thread::scope(|scope| {
        let traffic = scope.spawn(|| {
            at_once(CLIENTS, |number| {
                (0..RIDES_EACH).map(|step| ride(format!("{number}-{step}"))).collect::<Vec<_>>()
            })
        });
        for quarter in 1..4 {
            eventually("traffic gets on", || {
                (done.load(Ordering::SeqCst) >= quarter * CLIENTS * RIDES_EACH / 5).then_some(())
            });
            disturb(&mut server);
            *client.write().unwrap() = server.client.clone();
        }
        traffic.join().unwrap().into_iter().flatten().collect()
    });

    let stats = eventually("the server is back", || {
        Some(server.client.call("GET", &format!("{L}/stats"))).filter(|reply| reply.status == 200)
    });
    let (stats, logged) = (stats.expect(200), server.client.logged_decisions());
    assert_eq!(logged.len(), CLIENTS * RIDES_EACH);
    for entry in &logged {
        let answer = &told[entry["id"].as_str().unwrap()];
        assert_eq!((&entry["assignments"], &entry["at"]), (&answer["assignments"], &answer["at"]));
        assert_eq!(
            entry["status"],
            if answer["reason"].is_null() { "completed" } else { "unassigned" }
        );
    }
    let assigned = told.values().filter(|decision| decision["reason"].is_null()).count();
    assert!(assigned > 50);
    assert_eq!(
        (&stats["arrivals"], &stats["feedback"], &stats["pending"]),
        (&json!(logged.len()), &json!(assigned), &json!(0))
    );
    assert_eq!(stats["reward"], assigned as f64);
}

#[test]
fn kill_9_under_traffic_loses_nothing_and_counts_nothing_twice() {
    assert_survives(|server| {
        let postgres = server.postgres_pid();
        server.signal(Signal::SIGKILL);
        server.start_again(|_| ());
        assert_eq!(server.postgres_pid(), postgres, "the orphan is adopted");
    });
}

#[test]
fn so_does_kill_9_of_the_server_and_its_postgres_together() {
    assert_survives(|server| {
        let postgres = server.postgres_pid().unwrap();
        server.signal(Signal::SIGKILL);
        kill(postgres, Signal::SIGKILL).unwrap();
        server.start_again(|_| ());
    });
}

#[test]
fn so_does_a_crash_of_postgres_alone() {
    assert_survives(|server| {
        let crashed = server.postgres_pid().unwrap();
        kill(crashed, Signal::SIGKILL).unwrap();
        eventually("Postgres is back", || {
            server
                .postgres_pid()
                .filter(|&pid| pid != crashed && server.client.call("GET", "/readyz").status == 200)
        });
    });
}

#[test]
fn a_write_with_an_unknown_outcome_is_a_503_and_its_retry_counts_once() {
    let postgres = Postgres::start();
    let proxy = Proxy::new(postgres.socket());
    let server = Server::on(&proxy.database_url);
    let client = server.client.create_learner(&cabs(&[2.0, 1.0], json!({})));
    assert!(!server.folder.path().join("postgres").exists());

    for (cut, id, stored, cab) in
        [(Cut::BeforeCommit, "lost", 404, "cab-0"), (Cut::AfterCommit, "kept", 200, "cab-1")]
    {
        proxy.arm(cut, OF_A_DECISION);
        let reply = client.send("POST", &format!("{L}/arrivals"), &json!({"id": id}));
        reply.expect(503);
        assert!(reply.headers.contains_key("retry-after"));
        client.call("GET", &format!("{L}/decisions/{id}")).expect(stored);
        assert_eq!(client.post("/arrivals", json!({"id": id}))["assignments"][0]["option"], cab);
    }
    assert_eq!(client.get("/stats")["arrivals"], 2);
}

#[test]
fn restarts_snapshots_and_batching_change_no_decision_on_the_event_clock() {
    let spec =
        cabs(&[3.0, 2.0, 2.0, 1.0], json!({"clock": "event", "feedback_timeout_seconds": 900}));
    let arrivals: Vec<Value> = (0..6000)
        .map(|step: i64| {
            let at = jiff::Timestamp::from_second(1_700_000_000 + step * 97).unwrap();
            let weights = (step % 3 == 0).then(|| json!({"cab-0": step % 7, "cab-3": step % 5}));
            json!({"id": format!("r{step}"), "at": at, "weights": weights})
        })
        .collect();
    let [calm, disturbed] = [1000, 300].map(|batch| {
        let (mut server, mut snapshots) = (Server::with_learner(&spec), 0.0);
        for (index, arrivals) in arrivals.chunks(batch).enumerate() {
            server.client.post("/arrivals/batch", json!({"arrivals": arrivals}));
            if batch == 300 && index % 4 == 0 {
                snapshots += server.client.metric("allotter_snapshots_total");
                server.signal(if index % 8 == 0 { Signal::SIGKILL } else { Signal::SIGTERM });
                server.start_again(|_| ());
            }
        }
        let logged = server.client.logged_decisions();
        eventually("a snapshot is stored", || {
            (snapshots + server.client.metric("allotter_snapshots_total") > 0.0).then_some(())
        });
        logged
    });
    assert_eq!(calm.len(), arrivals.len());
    assert!(calm.iter().any(|decision| decision["reason"] == "held_back"));
    assert_eq!(calm.iter().zip(&disturbed).find(|(calm, disturbed)| calm != disturbed), None);
}
