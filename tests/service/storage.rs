//! Stored data keeps opening, and does not grow without bound.
//!
//! Each `tests/fixtures/format-N.sql.gz` is a backup by `pg_dump`, with a learner for every kind
//! and policy. The JSON file beside it has what the API said of them then.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{Sample, path_of, samples};
use crate::postgres::Postgres;

const FORMAT: u8 = 1;
const READ_ROUTES: [&str; 4] = ["", "/stats", "/guide", "/decisions"];

fn fixture(format: u8, extension: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(format!("tests/fixtures/format-{format}.{extension}.gz"))
}

fn read_fixture(format: u8, extension: &str) -> String {
    std::io::read_to_string(GzDecoder::new(File::open(fixture(format, extension)).unwrap()))
        .unwrap()
}

fn arrival(sample: &Sample, number: i64) -> Value {
    let at = jiff::Timestamp::from_second(1_700_000_000 + number * 1_000).unwrap();
    with(sample.arrival.clone(), json!({"id": format!("a{number}"), "at": at}))
}

/// A later release may add fields. The fixture's intervals are too narrow for rare rewards.
#[track_caller]
fn assert_still_says(now: &Value, then: &Value, place: &str) {
    let is_of_interval = |field| place.ends_with(&format!("/stats/options/{field}"));
    match (now, then) {
        (Value::Number(_), Value::Number(_))
            if ["lower", "upper", "reward_margin"].into_iter().any(is_of_interval) => {}
        (Value::Object(_), Value::Object(fields)) => fields.iter().for_each(|(name, then)| {
            assert_still_says(&now[name], then, &format!("{place}/{name}"));
        }),
        (Value::Array(items), Value::Array(old)) if items.len() == old.len() => {
            items.iter().zip(old).for_each(|(now, then)| assert_still_says(now, then, place));
        }
        (Value::Number(now), Value::Number(then)) => {
            let (now, then) = (now.as_f64().unwrap(), then.as_f64().unwrap());
            assert!((now - then).abs() <= 1e-9 * then.abs(), "{place}: {now}, and it was {then}");
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

#[test]
fn a_backup_in_each_format_opens_whole_and_goes_on() {
    for format in 1..=FORMAT {
        let read = |extension| read_fixture(format, extension);
        let (postgres, then) =
            (Postgres::start(), serde_json::from_str::<Value>(&read("json")).unwrap());
        postgres.sql(&read("sql"));
        let server = Server::start_with(|command| {
            command.args(["--database-url", &postgres.url(), "--retention-days", "65535"]);
        });
        let client = server.client.with_key(then["key"].as_str().unwrap());
        for sample in samples() {
            let learners = then[sample.kind].as_object().unwrap();
            assert!(learners.len() >= 2);
            for (path, answers) in learners {
                for route in READ_ROUTES {
                    let now = client.call("GET", &format!("{path}{route}")).expect(200);
                    assert_still_says(&now, &answers[route], &format!("{path}{route}"));
                }
                let post = |route: &str, body| {
                    client.send("POST", &format!("{path}/{route}"), &body).expect(200)
                };
                let logged = answers["/decisions"]["decisions"].as_array().unwrap();
                assert_eq!(
                    post("arrivals", arrival(&sample, 0))["assignments"],
                    logged[0]["assignments"]
                );
                for open in logged.iter().filter(|decision| decision["status"] == "pending") {
                    assert_eq!(post("feedback", sample.feedback(open))["status"], "recorded");
                }
                post("arrivals", arrival(&sample, 100));
                assert_eq!(post("guide", Value::Null)["error"], Value::Null);
                // A spec from before there were versions is version 1, before it is replaced and after.
                let first_version =
                    || client.call("GET", &format!("{path}/versions/1")).expect(200);
                let spec = first_version();
                client
                    .send("PUT", path, &with(spec.clone(), json!({"guide_interval_seconds": 77})))
                    .expect(200);
                assert_eq!(first_version(), spec);
            }
        }
    }
}

/// How the first release renews its lease, claims a learner, and begins a commit.
const WRITES_OF_FORMAT_1: [&str; 3] = [
    "INSERT INTO replicas VALUES (1, 'old:8080', 'token', now())",
    "UPDATE learners SET epoch = epoch + 1 RETURNING head, kind, greatest_id",
    "UPDATE learners SET head = head, summary = summary",
];

#[test]
fn a_replica_of_the_first_release_can_write_nothing_once_its_database_is_migrated() {
    let postgres = Postgres::start();
    postgres.sql(&read_fixture(1, "sql"));
    let succeeds = |sql: &str| {
        let mut psql = postgres.program("psql");
        psql.args(["-X", "-c", sql, &postgres.url()]).output().unwrap().status.success()
    };
    assert_eq!(WRITES_OF_FORMAT_1.map(succeeds), [true; 3]);
    drop(Server::on(&postgres.url()));
    assert_eq!(WRITES_OF_FORMAT_1.map(succeeds), [false; 3]);
}

/// Decisions that are reported, cancelled, timed out, late and open, and an import.
fn play(client: &Client, path: &str, sample: &Sample, numbers: std::ops::Range<i64>) {
    let post =
        |route: &str, body| client.send("POST", &format!("{path}/{route}"), &body).expect(200);
    let history = format!("{}{}", sample.history, "\n".repeat(numbers.start as usize));
    client
        .try_send("POST", &format!("{path}/history"), &[], history.as_bytes())
        .unwrap()
        .expect(200);
    let mut delayed = Vec::new();
    for number in numbers {
        let decision = post("arrivals", arrival(sample, number));
        match number % 12 {
            _ if !decision["reason"].is_null() => {}
            1 => drop(post("feedback", json!({"id": decision["id"], "cancelled": true}))),
            2 => delayed.push(sample.feedback(&decision)),
            7 | 11 => {}
            _ => drop(post("feedback", sample.feedback(&decision))),
        }
    }
    post("feedback/batch", json!({"feedback": delayed}));
}

/// Fills the log with changes that come to nothing, until a snapshot takes its place.
fn force_snapshot(server: &Server, path: &str, option: &Value) {
    let toggles: Value =
        (0..1000).map(|turn| json!({"id": option, "paused": turn % 2 == 0})).collect();
    let snapshots = || server.client.metric("allotter_snapshots_total");
    let before = snapshots();
    eventually("a snapshot is taken", || {
        server
            .client
            .send("PATCH", &format!("{path}/options"), &json!({"options": toggles}))
            .expect(200);
        (snapshots() > before).then_some(())
    });
}

#[test]
#[ignore = "writes the fixture of a new format, which must never change once it is released"]
fn write_the_fixture() {
    let postgres = Postgres::start();
    let mut server = Server::on(&postgres.url());
    let key = server.client.send("POST", "/v1/tenants", &json!({"id": "acme"})).expect(201)["key"]
        .clone();
    let (client, mut said) = (server.client.clone(), json!({"key": key}));
    let document = client.call("GET", "/openapi.json").expect(200);
    for sample in samples() {
        for policy in sample.policies(&document) {
            let path = path_of(&format!("{}-{policy}", sample.kind));
            let mut spec = with(sample.spec.clone(), json!({"policy": policy, "clock": "event"}));
            if sample.kind == "budgeted" {
                spec = with(spec, json!({"horizon": 40, "budgets": {"usd": 30}}));
            }
            client.send("PUT", &path, &spec).expect(201);
            play(&client, &path, &sample, 0..12);
            force_snapshot(&server, &path, &spec["options"][0]["id"]);
            client
                .send("PUT", &path, &with(spec.clone(), json!({"timezone": "Europe/Paris"})))
                .expect(200);
            let extra = format!("{path}/options/extra");
            client
                .send("PUT", &extra, &with(spec["options"][0].clone(), json!({"id": "extra"})))
                .expect(201);
            client.call("DELETE", &extra).expect(204);
            play(&client, &path, &sample, 12..24);
            client.send("POST", &format!("{path}/guide"), &Value::Null).expect(200);
            for route in READ_ROUTES {
                said[sample.kind][&path][route] =
                    client.call("GET", &format!("{path}{route}")).expect(200);
            }
        }
    }
    server.signal(Signal::SIGTERM);
    let dump = postgres.run("pg_dump", &format!("--no-owner {}", postgres.url()));
    // Only the latest versions of psql know the commands that begin with `\restrict`.
    let dump: Vec<&str> = dump.lines().filter(|line| !line.contains("restrict ")).collect();
    fs::create_dir_all(fixture(FORMAT, "sql").parent().unwrap()).unwrap();
    for (extension, text) in [("sql", dump.join("\n")), ("json", said.to_string())] {
        let file = File::create_new(fixture(FORMAT, extension)).unwrap();
        GzEncoder::new(file, Compression::best()).write_all(text.as_bytes()).unwrap();
    }
}

#[test]
fn the_log_that_a_restart_reads_stays_short_however_many_events_there_were() {
    let postgres = Postgres::start();
    let server = Server::on(&postgres.url());
    server.client.create_learner(&cabs(&[1.0], json!({})));
    for _ in 0..30 {
        server.client.post("/arrivals/batch", json!({"arrivals": vec![json!({}); 1000]}));
    }
    eventually("the log is trimmed", || {
        server.client.post("/arrivals", json!({}));
        (postgres.sql("SELECT coalesce(sum(head - base), 0) < 8000 FROM journals") == "t")
            .then_some(())
    });
    assert!(server.client.get("/stats")["arrivals"].as_u64().unwrap() > 30_000);
}

#[test]
fn an_owner_does_not_write_on_top_of_a_database_that_has_lost_its_last_commits() {
    let postgres = Postgres::start();
    let server = Server::on(&postgres.url());
    let client = server.client.create_learner(&cabs(&[1.0], json!({"clock": "event"})));
    client.post("/arrivals", json!({"id": "lost"}));
    postgres.sql("DELETE FROM journals WHERE head > 0; DELETE FROM decisions");
    client.send("POST", &format!("{L}/arrivals"), &json!({"id": "next"})).expect(503);
    assert_eq!(
        client.post("/arrivals", json!({"id": "next"}))["assignments"][0]["option"],
        "cab-0"
    );
}
