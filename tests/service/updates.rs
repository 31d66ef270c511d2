//! The feed of updates, and long polls on it.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::postgres::Postgres;
use crate::replicas::owner_and_other;

/// A poll waits for longer than its client does, so it is answered only if something wakes it.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(100);

fn one_cab() -> Value {
    cabs(&[1.0], json!({"policy": "greedy"}))
}

fn cursor(page: &Value) -> &str {
    page["next_cursor"].as_str().unwrap()
}

/// Each decision's id, with its option or its reason.
pub fn outcomes(page: &Value) -> Vec<String> {
    let outcome = |decision: &Value| {
        let fate = decision["reason"].as_str().or(decision["assignments"][0]["option"].as_str());
        format!("{} {}", decision["id"].as_str().unwrap(), fate.unwrap())
    };
    page["decisions"].as_array().unwrap().iter().map(outcome).collect()
}

/// Starts long polls, and gives them a moment to reach the server. One that is late finds its news at once.
fn polls<const N: usize>(client: &Client, cursor: &str) -> [JoinHandle<Value>; N] {
    let polls = [(); N].map(|()| {
        let client = client.with_timeout(CLIENT_TIMEOUT);
        let route = format!("/updates?wait_seconds=300&cursor={cursor}");
        std::thread::spawn(move || client.get(&route))
    });
    std::thread::sleep(Duration::from_secs(1));
    polls
}

fn wait(client: &Client, id: &str, seconds: f64) {
    let decision = client.post("/arrivals", json!({"id": id, "wait_seconds": seconds}));
    assert_eq!(decision["reason"], "waiting");
}

/// Makes one update for each id.
fn withdraw(client: &Client, ids: &[&str]) {
    for id in ids {
        client.post("/arrivals", json!({"id": id, "wait_seconds": 600, "exclude": ["cab-0"]}));
        client.post("/feedback", json!({"id": id, "cancelled": true}));
    }
}

#[test]
fn a_poll_wakes_on_news_and_on_an_expiry_and_is_empty_at_its_limit() {
    let server = Server::with_learner(&one_cab());
    let client = &server.client;
    client.post("/arrivals", json!({"id": "first"}));
    wait(client, "second", 600.0);
    let asked_at = Instant::now();
    let empty = client.get("/updates?wait_seconds=0.3");
    assert!(outcomes(&empty).is_empty() && asked_at.elapsed() >= Duration::from_millis(300));

    let [poll] = polls(client, cursor(&empty));
    client.post("/feedback", json!({"id": "first"}));
    let served = poll.join().unwrap();
    assert_eq!(outcomes(&served), ["second cab-0"]);
    let again = client.post("/arrivals", json!({"id": "second", "wait_seconds": 600.0}));
    assert_eq!(again, served["decisions"][0]);

    wait(client, "third", 2.0);
    let [poll] = polls(client, cursor(&served));
    let expired = poll.join().unwrap();
    assert_eq!(outcomes(&expired), ["third expired"]);
    let end = client.get(&format!("/updates?cursor={}", cursor(&expired)));
    assert_eq!(end, json!({"decisions": [], "next_cursor": cursor(&expired)}));
}

#[test]
fn an_arrival_expires_with_no_request_to_its_learner() {
    let server = Server::with_learner(&cabs(&[], json!({})));
    wait(&server.client, "alone", 0.5);
    // Metrics are read from the database, and wake no learner.
    eventually("it has expired", || {
        (server.client.metric("allotter_expired_total") == 1.0).then_some(())
    });
    assert_eq!(server.client.metric("allotter_waiting_arrivals"), 0.0);
}

#[test]
fn the_queue_the_feed_and_its_cursors_survive_a_crash() {
    let mut server = Server::with_learner(&one_cab());
    server.client.post("/arrivals", json!({"id": "first"}));
    withdraw(&server.client, &["gone"]);
    wait(&server.client, "second", 600.0);
    let before = server.client.get("/updates");
    server.signal(Signal::SIGKILL);
    server.start_again(|_| ());

    assert_eq!(server.client.get("/updates"), before);
    server.client.post("/feedback", json!({"id": "first"}));
    let after = server.client.get(&format!("/updates?cursor={}", cursor(&before)));
    assert_eq!([outcomes(&before), outcomes(&after)], [["gone cancelled"], ["second cab-0"]]);
}

#[test]
fn another_replica_passes_a_poll_on_and_then_takes_the_queue_over() {
    let postgres = Postgres::start();
    let [mut owner, other] = owner_and_other(&postgres);
    owner.client.post("/arrivals", json!({"id": "first"}));
    wait(&owner.client, "second", 600.0);
    let [poll] = polls(&other.client, "0");
    owner.client.post("/feedback", json!({"id": "first"}));
    let served = poll.join().unwrap();
    assert_eq!(outcomes(&served), ["second cab-0"]);

    wait(&other.client, "third", 600.0);
    let [poll] = polls(&other.client, cursor(&served));
    assert!(owner.signal(Signal::SIGTERM).success());
    assert_eq!(poll.join().unwrap(), json!({"decisions": [], "next_cursor": cursor(&served)}));
    other.client.post("/feedback", json!({"id": "second"}));
    let next = other.client.get(&format!("/updates?cursor={}", cursor(&served)));
    assert_eq!(outcomes(&next), ["third cab-0"]);
}

/// A poll that a server had waited for would be cut off at the end, and get no answer.
#[test]
fn a_server_that_stops_answers_its_polls_and_those_that_it_has_passed_on() {
    let postgres = Postgres::start();
    let [owner, other] = owner_and_other(&postgres);
    for mut server in [other, owner] {
        let [poll] = polls(&server.client, "0");
        assert!(server.signal(Signal::SIGTERM).success());
        assert_eq!(poll.join().unwrap(), json!({"decisions": [], "next_cursor": "0"}));
    }
}

#[test]
fn a_poll_does_not_stay_with_an_owner_that_has_been_deposed() {
    let postgres = Postgres::start();
    let server = Server::on(&postgres.url());
    // With no guide and no open decision, the learner has no timer that would make it write.
    server.client.create_learner(&one_cab());
    let [poll] = polls(&server.client, "0");
    postgres.sql("UPDATE learners SET epoch = epoch + 1");
    assert_eq!(poll.join().unwrap()["decisions"], json!([]));
}

#[test]
fn many_polls_hold_up_no_other_read_and_all_get_the_news() {
    let server = Server::with_learner(&one_cab());
    let polls = polls::<40>(&server.client, "0");
    assert_eq!(server.client.with_timeout(CLIENT_TIMEOUT).get("/stats")["waiting"], 0);
    withdraw(&server.client, &["gone"]);
    for poll in polls {
        assert_eq!(outcomes(&poll.join().unwrap()), ["gone cancelled"]);
    }
}

#[test]
fn a_poll_whose_client_has_gone_does_not_count_against_the_quota() {
    let server = Server::with_learner(&one_cab());
    let quotas = json!({"concurrent_requests": 1});
    server.client.send("PUT", "/v1/tenants/acme/quotas", &quotas).expect(200);
    let hasty = server.client.with_timeout(Duration::from_secs(1));
    eventually("a poll is given up", || {
        hasty.try_send("GET", &format!("{L}/updates?wait_seconds=300"), &[], b"").err()
    });
    eventually("the tenant is served again", || {
        (server.client.call("GET", &format!("{L}/stats")).status == 200).then_some(())
    });
}

#[test]
fn a_bad_query_is_refused_and_so_is_the_cursor_of_a_learner_that_had_the_name_before() {
    let server = Server::with_learner(&one_cab());
    let client = &server.client;
    let fault = |query: &str| {
        client.call("GET", &format!("{L}/updates?{query}")).expect(422)["errors"][0]["pointer"]
            .take()
    };
    withdraw(client, &["old"]);
    let old = client.get("/updates");
    for bad in ["soon", "-1", "1", "99999999999999999999", &format!("7{}", cursor(&old))] {
        assert_eq!(fault(&format!("cursor={bad}")), "/cursor");
    }
    for bad in ["soon", "-1", "301", "NaN", "inf"] {
        assert_eq!(fault(&format!("wait_seconds={bad}")), "/wait_seconds");
    }
    assert!(client.call("GET", &format!("{L}/updates?wait=1")).text.contains("wait_seconds"));

    client.post("/arrivals", json!({"id": "first"}));
    wait(client, "left", 600.0);
    let [poll] = polls(client, cursor(&old));
    client.call("DELETE", L).expect(204);
    assert_eq!(poll.join().unwrap()["decisions"], json!([]));
    client.call("GET", &format!("{L}/updates")).expect(404);
    client.send("PUT", L, &one_cab()).expect(201);
    assert_eq!(client.get("/stats")["waiting"], 0);
    withdraw(client, &["new", "newer"]);
    assert_eq!(outcomes(&client.get("/updates")), ["new cancelled", "newer cancelled"]);
    assert_eq!(fault(&format!("cursor={}", cursor(&old))), "/cursor");
}

#[test]
fn old_updates_and_those_of_a_deleted_learner_are_swept_away() {
    let postgres = Postgres::start();
    let mut server = Server::on(&postgres.url());
    server.client.create_learner(&one_cab());
    withdraw(&server.client, &["deleted"]);
    server.client.call("DELETE", L).expect(204);
    server.client.send("PUT", L, &one_cab()).expect(201);
    withdraw(&server.client, &["a"]);
    let after_a = server.client.get("/updates");
    withdraw(&server.client, &["b", "c"]);
    let end = server.client.get("/updates")["next_cursor"].take();

    // A server sweeps when it starts.
    let mut sweep = |older: &str, left: &str| {
        server.signal(Signal::SIGTERM);
        postgres.sql(&format!(
            "UPDATE updates SET made_at = now() - interval '31 days'
             WHERE {older} AND learner_id IN (SELECT learner_id FROM learners)"
        ));
        server.start_again(|command| _ = command.args(["--database-url", &postgres.url()]));
        eventually("updates are swept", || {
            (postgres.sql("SELECT count(*) FROM updates") == left).then_some(())
        });
        let page = server.client.get(&format!("/updates?cursor={}", cursor(&after_a)));
        assert_eq!((&page["next_cursor"], &page), (&end, &server.client.get("/updates")));
        outcomes(&page)
    };
    assert_eq!(sweep("number < 2", "1"), ["c cancelled"]);
    assert!(sweep("true", "0").is_empty());
}
