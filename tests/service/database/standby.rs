//! A database that answers, and yet cannot take a write.

use std::time::Duration;

use serde_json::json;

use super::{Starting, await_readiness};
use crate::deployments::PgBouncer;
use crate::harness::*;
use crate::postgres::Postgres;
use crate::proxy::Proxy;

const OURS: &str = "FROM pg_stat_activity WHERE application_name = 'allotter'";
const STATED_CONNECTIONS: usize = 16;

/// Makes every commit wait for a standby that is not there, or ends that.
fn stall(postgres: &Postgres, is_stalled: bool) {
    let names = if is_stalled { "absent" } else { "" };
    postgres.sql(&format!(
        "ALTER SYSTEM SET synchronous_standby_names = '{names}'; SELECT pg_reload_conf();"
    ));
}

fn count(postgres: &Postgres, condition: &str) -> usize {
    postgres.sql(&format!("SELECT count(*) {OURS} AND {condition}")).parse().unwrap()
}

/// Clients that give up make the server abandon their commits, and each would leave a backend.
fn assert_a_stall_adds_no_backends(postgres: &Postgres, url: &str) {
    let server = Server::on(url);
    let client = server.client.create_learner(&cabs(&[1.0], json!({})));
    stall(postgres, true);
    await_readiness(&server, 503);
    let hasty = server.client.with_timeout(Duration::from_millis(300));
    for round in 0..6 {
        at_once(8, |index| {
            let tenant = json!({"id": format!("tenant-{round}-{index}")});
            let reply = hasty.try_json("POST", "/v1/tenants", &tenant);
            assert!(!reply.is_ok_and(|reply| reply.status != 503));
        });
        assert!(count(postgres, "true") <= STATED_CONNECTIONS);
    }
    client.send("POST", &format!("{L}/arrivals"), &json!({"id": "a"})).expect(503);
    server.client.call("GET", "/readyz").expect(503);
    // The heartbeat, the five for reports, and the arrival: all were abandoned, and none cancelled.
    assert_eq!(count(postgres, "wait_event = 'SyncRep'"), 7);

    let mut restarted = Starting::on(url);
    restarted.await_log("synchronous standby, which has stalled");
    assert!(restarted.terminate().success());
    assert_eq!(count(postgres, "wait_event = 'SyncRep'"), 7);

    stall(postgres, false);
    await_readiness(&server, 200);
    assert_eq!(client.post("/arrivals", json!({"id": "a"}))["assignments"][0]["option"], "cab-0");
    assert_eq!(client.get("/stats")["arrivals"], 1);
}

#[test]
fn a_stalled_standby_fails_readiness_and_adds_no_backends() {
    let postgres = Postgres::start();
    assert_a_stall_adds_no_backends(&postgres, &postgres.url());
}

#[test]
#[ignore = "needs pgbouncer"]
fn a_stalled_standby_adds_no_backends_behind_pgbouncer() {
    let postgres = Postgres::start();
    let pooler = PgBouncer::start(postgres.folder.path(), &postgres);
    assert_a_stall_adds_no_backends(&postgres, &pooler.url());
}

#[test]
fn a_commit_whose_wait_for_the_standby_is_cancelled_is_not_acknowledged() {
    for flags in [&[][..], &["--pooled"]] {
        let postgres = Postgres::start();
        postgres.sql("ALTER DATABASE postgres SET client_min_messages = error");
        let server = Server::start_with(|command| {
            command.args(["--database-url", &postgres.url()]).args(flags);
        });
        let client = server.client.create_learner(&cabs(&[1.0], json!({})));
        stall(&postgres, true);
        await_readiness(&server, 503);
        let arrive = || client.send("POST", &format!("{L}/arrivals"), &json!({"id": "a"}));
        std::thread::scope(|scope| {
            let arrival = scope.spawn(arrive);
            eventually("the arrival is answered", || {
                count(
                    &postgres,
                    "CASE WHEN wait_event = 'SyncRep' THEN pg_cancel_backend(pid) END",
                );
                arrival.is_finished().then_some(())
            });
            arrival.join().unwrap().expect(503);
        });
        assert_eq!(
            postgres.sql("SELECT count(*) FROM journals WHERE position('lesson' IN events) > 0"),
            "1"
        );

        stall(&postgres, false);
        await_readiness(&server, 200);
        assert_eq!(arrive().expect(200)["assignments"][0]["option"], "cab-0");
        assert_eq!(client.get("/stats")["arrivals"], 1);
    }
}

#[test]
fn a_read_only_database_fails_readiness_until_it_takes_writes() {
    let postgres = Postgres::start();
    let server = Server::on(&postgres.url());
    for (setting, status) in [("on", 503), ("off", 200)] {
        postgres.sql(&format!(
            "ALTER SYSTEM SET default_transaction_read_only = {setting}; SELECT pg_reload_conf();"
        ));
        await_readiness(&server, status);
        server.client.call("GET", "/healthz").expect(200);
    }
}

#[test]
fn a_backend_that_never_hears_of_its_closed_socket_is_ended() {
    let postgres = Postgres::start();
    let proxy = Proxy::new(postgres.socket());
    let server = Server::on(&proxy.database_url);
    let lease = postgres.sql(&format!("SELECT min(pid) {OURS} AND query LIKE '%INTO replicas%'"));
    proxy.forget_connections();
    eventually("the backend has ended", || {
        (count(&postgres, &format!("pid = {lease}")) == 0).then_some(())
    });
    await_readiness(&server, 200);
}
