//! Several servers on one database.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::path_of;
use crate::postgres::Postgres;

const LEARNERS: usize = 40;
const FORWARDED: &str = "allotter_forwarded_requests_total";

fn create_learners(server: &Server) -> Client {
    let admin = server.client.create_tenant("acme");
    for learner in 0..LEARNERS {
        admin.send("PUT", &path_of(&learner.to_string()), &cabs(&[1.0], json!({}))).expect(201);
    }
    admin
}

/// Every learner must answer at the first try.
fn ask_all(client: &Client, id: &str) -> Vec<Value> {
    let ask = |learner: usize| {
        let path = format!("{}/arrivals", path_of(&learner.to_string()));
        client.send("POST", &path, &json!({"id": id})).expect(200)
    };
    (0..LEARNERS).map(ask).collect()
}

fn loaded(server: &Server) -> f64 {
    server.client.metric("allotter_loaded_learners")
}

/// Two replicas with the learner [`L`], its owner first.
pub fn owner_and_other(postgres: &Postgres) -> [Server; 2] {
    let mut replicas = [(); 2].map(|()| Server::on(&postgres.url()));
    replicas[0].client.create_learner(&cabs(&[1.0], json!({"clock": "event"})));
    replicas[0].client.post("/guide", Value::Null);
    replicas.sort_by_key(|replica| loaded(replica) == 0.0);
    replicas
}

#[test]
fn learners_spread_and_any_replica_answers_for_all_in_one_hop() {
    let postgres = Postgres::start();
    let one = Server::on(&postgres.url());
    // Replicas need no key in common.
    let other = Server::start_private(|command| {
        command.env("DATABASE_URL", postgres.url()).env("ALLOTTER_ADMIN_KEY", "another");
    });
    create_learners(&one);
    let (here, forwarded) = (loaded(&one), one.client.metric(FORWARDED));
    assert!((5.0..=35.0).contains(&here), "{here}");
    let operator = other.client.with_key("another");
    assert_eq!(ask_all(&one.client, "a"), ask_all(&operator, "a"));
    assert_eq!(operator.metric("allotter_loaded_learners") + here, LEARNERS as f64);
    assert_eq!(one.client.metric(FORWARDED) - forwarded, LEARNERS as f64 - here);
    assert_eq!(operator.metric(FORWARDED), here);
}

#[test]
fn a_forwarded_request_is_answered_as_by_the_owner_and_only_a_replica_can_forward() {
    let postgres = Postgres::start();
    let [owner, other] = owner_and_other(&postgres);
    let created =
        owner.client.send("POST", "/v1/tenants/acme/keys", &json!({"role": "viewer"})).expect(201);
    let key = created["key"].as_str().unwrap();
    other.client.post("/arrivals", json!({"id": "a/b ☂"}));
    for (method, route, body) in [
        ("GET", "/decisions", ""),
        ("GET", "/decisions/a%2Fb%20%E2%98%82", ""),
        ("GET", "/decisions?limit=0", ""),
        ("POST", "/arrivals", "{}"),
    ] {
        let [direct, forwarded] = [&owner, &other].map(|replica| {
            let headers = [("accept", "text/csv"), ("x-request-id", "r-1")];
            let client = replica.client.with_key(key);
            let mut reply =
                client.try_send(method, &format!("{L}{route}"), &headers, body.as_bytes()).unwrap();
            reply.headers.remove("date");
            (reply.status, reply.headers, reply.text)
        });
        assert_eq!(direct, forwarded);
    }

    let tenant = postgres.sql("SELECT tenant_id FROM tenants");
    let token = postgres.sql("SELECT token FROM replicas JOIN learners ON owner = replica_id");
    let as_replica = |replica: &Server, token: &str, path: &str| {
        let credentials = format!("Replica {token} {tenant} admin");
        replica
            .client
            .with_key("")
            .try_send("GET", path, &[("authorization", &credentials)], b"")
            .unwrap()
            .status
    };
    assert_eq!(as_replica(&owner, &token, L), 200);
    assert_eq!(as_replica(&owner, "guess", L), 401);
    assert_eq!(as_replica(&other, &token, L), 401);
    assert_eq!(as_replica(&owner, &token, "/v1/tenants/acme/keys"), 403);

    owner
        .client
        .call("DELETE", &format!("/v1/tenants/acme/keys/{}", created["id"].as_str().unwrap()))
        .expect(204);
    eventually("the key is dead on the other replica", || {
        (other.client.with_key(key).call("GET", L).status == 401).then_some(())
    });
}

#[test]
fn learners_move_to_a_replica_that_joins_and_back_when_it_stops_with_no_request_failing() {
    let postgres = Postgres::start();
    let first = Server::on(&postgres.url());
    let admin = create_learners(&first);
    let mut second = Server::on(&postgres.url());
    let mut rounds = 0;
    eventually("learners have moved", || {
        rounds += 1;
        ask_all(&admin, &rounds.to_string());
        (loaded(&second) >= 5.0).then_some(())
    });
    assert!(second.signal(Signal::SIGTERM).success());
    assert_eq!(postgres.sql("SELECT count(*) FROM replicas"), "1", "the lease is given up");
    ask_all(&admin, "last");
    let listed = admin.call("GET", "/v1/tenants/acme/learners").expect(200);
    assert!(
        listed["learners"]
            .as_array()
            .unwrap()
            .iter()
            .all(|learner| learner["arrivals"] == rounds + 1)
    );
}

#[test]
fn an_owner_that_was_frozen_past_its_lease_can_neither_commit_nor_answer_from_memory() {
    let postgres = Postgres::start();
    let [old, new] = owner_and_other(&postgres);
    old.send_signal(Signal::SIGSTOP);
    // This waits for the old owner until its lease is over. It gets it later, as a retry.
    new.client.send("POST", &format!("{L}/arrivals"), &json!({"id": "first"})).expect(503);
    assert_eq!(
        new.client.post("/arrivals", json!({"id": "first"}))["assignments"][0]["option"],
        "cab-0"
    );
    old.send_signal(Signal::SIGCONT);

    // The old owner's memory still has the cab free.
    let second = eventually("the old owner answers", || {
        let reply = old.client.send("POST", &format!("{L}/arrivals"), &json!({"id": "second"}));
        (reply.status != 503).then(|| reply.expect(200))
    });
    assert_eq!(second["reason"], "none_available");
    assert_eq!(old.client.metric("allotter_learner_faults_total{cause=\"fenced\"}"), 1.0);
    assert_eq!(old.client.get("/stats")["arrivals"], 2);
}

#[test]
fn a_replica_that_restarts_at_its_address_does_not_wait_for_its_old_lease() {
    let postgres = Postgres::start();
    let mut server = Server::on(&postgres.url());
    create_learners(&server);
    let address = server.client.url.replace("http://", "");
    server.signal(Signal::SIGKILL);
    server.start_again(|command| {
        *command = allotter();
        command.args(["serve", "--listen", &address, "--database-url", &postgres.url()]);
        command.env("ALLOTTER_ADMIN_KEY", OPERATOR);
    });
    assert_eq!(postgres.sql("SELECT count(*) FROM replicas"), "1");
    ask_all(&server.client, "a");
}
