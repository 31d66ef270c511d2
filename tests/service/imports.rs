//! What an import answers, dry runs, and the way back from a wrong import, in every kind.

use std::fs;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{Sample, path_of, samples};

/// One learner on a server.
struct Learner<'a> {
    server: &'a Server,
    path: String,
}

impl<'a> Learner<'a> {
    fn create(server: &'a Server, name: &str, spec: &Value) -> Self {
        server.client.send("PUT", &path_of(name), spec).expect(201);
        Self { server, path: path_of(name) }
    }

    fn import(&self, query: &str, csv: &str) -> Reply {
        let path = format!("{}/history{query}", self.path);
        self.server.client.try_send("POST", &path, &[], csv.as_bytes()).unwrap()
    }

    fn post(&self, route: &str, body: &Value) -> Value {
        self.server.client.send("POST", &format!("{}{route}", self.path), body).expect(200)
    }

    fn get(&self, route: &str) -> Value {
        self.server.client.call("GET", &format!("{}{route}", self.path)).expect(200)
    }

    /// A new guide, without what differs between two that are made of the same model.
    fn plan(&self) -> Value {
        let unstable = json!({"version": 0, "computed_at": 0, "solve_seconds": 0, "stale": 0});
        with(self.post("/guide", &Value::Null), unstable)
    }
}

fn start() -> Server {
    let server = Server::start();
    server.client.create_tenant("acme");
    server
}

fn sample(kind: &str) -> Sample {
    samples().into_iter().find(|sample| sample.kind == kind).unwrap()
}

fn on_event_clock(sample: &Sample) -> Value {
    with(sample.spec.clone(), json!({"clock": "event"}))
}

#[test]
fn a_dry_run_gives_the_imports_answer_and_changes_nothing() {
    let server = start();
    for sample in samples() {
        let learner = Learner::create(&server, sample.kind, &on_event_clock(&sample));
        let untaught = learner.plan();
        let tried = learner.import("?dry_run=true", sample.history).expect(200);
        assert_eq!((&tried["status"], &tried["rows"]), (&json!("dry_run"), &json!(2)));
        let dates =
            json!({"first": "2023-01-09T08:02:00Z", "last": "2023-01-10T17:30:00Z", "days": 2});
        assert_eq!(tried["dates"], if sample.kind == "positioning" { Value::Null } else { dates });
        assert_eq!(tried["warnings"], json!([]));
        assert_eq!(learner.plan(), untaught, "{}", sample.kind);

        for (query, status) in
            [("?dry_run=false", "recorded"), ("", "duplicate"), ("?dry_run=True", "duplicate")]
        {
            let answer = learner.import(query, sample.history).expect(200);
            assert_eq!(answer, with(tried.clone(), json!({"status": status})));
        }
        learner.import("?dry_run=perhaps", sample.history).expect(422);
        let misspelt = learner.import("?dryrun=true", sample.history).expect(422);
        assert!(misspelt["detail"].as_str().unwrap().contains("`dry_run`"));
    }
}

#[test]
fn future_dates_are_refused_on_the_wall_clock_and_warned_of_on_the_event_clock() {
    let server = start();
    let in_three_hours = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(3);
    for sample in samples().into_iter().filter(|sample| sample.kind != "positioning") {
        let future = sample.history.replace("2023-01-10", "2123-01-10");
        let learner = Learner::create(&server, sample.kind, &sample.spec);
        for query in ["", "?dry_run=true"] {
            let refusal = learner.import(query, &future).expect(422).to_string();
            assert!(refusal.contains("2123-01-10") && refusal.contains("line 3"), "{refusal}");
        }
        let soon = sample.history.replace("2023-01-10 17:30", &in_three_hours.to_string());
        assert!(learner.import("", &soon).expect(200)["warnings"].to_string().contains("zone UTC"));

        let replayed =
            Learner::create(&server, &format!("{}-event", sample.kind), &on_event_clock(&sample));
        assert!(
            replayed.import("", &future).expect(200)["warnings"].to_string().contains("2123-01-10")
        );
    }
}

#[test]
fn rewards_may_be_booleans_and_an_optional_time_may_be_a_date() {
    let server = start();
    let two_types = json!({"types": [{"id": "job"}, {"id": "gig"}], "horizon": 50});
    for (kind, extra, csv) in [
        ("budgeted", json!({}), "at,option,reward\n2023-01-09,a,t\n2023-01-10,b,f\n"),
        ("exposure", json!({}), "at,option,reward\n2023-01-09,a,True\n2023-01-10,b,False\n"),
        (
            "incentives",
            json!({}),
            "at,agent,option,reward\n2023-01-09,rider-1,a,yes\n2023-01-10,rider-1,b,no\n",
        ),
        ("matching", two_types, "at,type\n2023-01-09,job\n2023-01-10,gig\n"),
    ] {
        let learner = Learner::create(&server, kind, &with(sample(kind).spec, extra));
        let answer = learner.import("", csv).expect(200);
        assert_eq!(answer["dates"]["days"], 2, "{kind}");
        assert!(answer["notes"].to_string().contains("no time of day"), "{kind}");
    }
    let zones = Learner::create(&server, "zones", &sample("positioning").spec);
    zones.import("", "option,reward\na,t\na,f\n").expect(200);
    assert_eq!(zones.get("/stats")["options"][0]["reward_per_request"], 0.5);
    let docks = Learner::create(&server, "docks", &sample("reusable").spec);
    docks.import("", "at,type\n2023-01-09,ride\n").expect(422);
}

#[test]
fn the_answer_has_each_features_type_and_the_list_warns_when_arrivals_lack_one() {
    let server = start();
    let learner =
        Learner::create(&server, "ads", &json!({"kind": "budgeted", "options": [{"id": "a"}]}));
    let rows: String =
        (0..200).map(|row| format!("a,1,{},0213{},{row}.5,u{row}\n", row % 2, row % 3)).collect();
    let csv =
        format!("option,reward,features.isMember,features.zip,features.age,features.user\n{rows}");
    let answer = learner.import("", &csv).expect(200);
    let expected = json!([
        {"name": "isMember", "type": "boolean", "rows": 200},
        {"name": "zip", "type": "category", "rows": 200, "categories": 3},
        {"name": "age", "type": "number", "rows": 200},
        {"name": "user", "type": "category", "rows": 200, "categories": 200},
    ]);
    assert_eq!(answer["features"], expected);
    assert_eq!(answer["warnings"], json!([]));

    let arrival = json!({"features": {"is_member": false, "zip": 2131, "years": 30, "user": "u1"}});
    learner.post("/arrivals/batch", &json!({"arrivals": vec![arrival; 20]}));
    let listed = server.client.call("GET", "/v1/tenants/acme/learners").expect(200);
    let warnings = &listed["learners"][0]["warnings"];
    assert_eq!(*warnings, learner.get("/stats")["warnings"]);
    assert_eq!(warnings[0]["code"], "features_unmatched");
    assert!(warnings[0]["detail"].as_str().unwrap().contains("no value of `age` that"));
}

#[test]
fn a_fleet_is_told_its_area_and_when_that_is_far_from_every_driver() {
    let (server, sample) = (start(), sample("fleet"));
    let learner = Learner::create(&server, "rides", &sample.spec);
    let area = json!({"min_lat": 40.75, "max_lat": 40.8, "min_lon": -73.98, "max_lon": -73.95});
    assert_eq!(learner.import("", sample.history).expect(200)["area"], area);

    let swapped = sample.history.replace("pickup_lat,pickup_lon", "pickup_lon,pickup_lat");
    let answer = learner.import("", &swapped).expect(200);
    let warning = answer["warnings"][0].as_str().unwrap();
    assert_eq!(answer["area"]["min_lat"], -73.98);
    assert!(warning.contains("far from every driver") && warning.contains("swapped"), "{warning}");
}

#[test]
fn taxi_records_without_their_zones_are_refused_with_the_cure() {
    let (server, spec) = (start(), sample("fleet").spec);
    let trips = "lpep_pickup_datetime,lpep_dropoff_datetime,PULocationID,DOLocationID,trip_distance\n\
        2023-01-09 08:02:00,2023-01-09 08:12:00,74,75,1.2\n";
    fs::write(server.folder.path().join("trips.csv"), trips).unwrap();
    fs::write(server.folder.path().join("spec.json"), spec.to_string()).unwrap();
    for message in [
        Learner::create(&server, "rides", &spec).import("", trips).expect(422).to_string(),
        server.run("import acme rides trips.csv").unwrap_err(),
        run(server.folder.path(), "replay spec.json trips.csv").unwrap_err(),
    ] {
        assert!(message.contains("--zones FILE"), "{message}");
    }
}

#[test]
fn after_forgetting_a_learner_plans_as_if_it_had_never_been_taught() {
    let server = start();
    for sample in samples() {
        let kind = sample.kind;
        let learner = Learner::create(&server, kind, &on_event_clock(&sample));
        fs::write(server.folder.path().join("past.csv"), sample.history).unwrap();
        let import = |flags: &str| {
            let answer = server.run(&format!("import acme {kind} past.csv{flags}")).unwrap();
            serde_json::from_str::<Value>(&answer).unwrap()["status"].clone()
        };
        let shown = || (learner.plan(), learner.get("/stats")["options"].clone());
        let untaught = shown();
        assert_eq!([import(" --dry-run"), import("")], ["dry_run", "recorded"]);
        let taught = shown();

        server.client.call("DELETE", &format!("{}/history?dry_run=true", learner.path)).expect(422);
        assert_eq!(shown(), taught, "{kind}");
        server.run(&format!("forget acme {kind}")).unwrap();
        assert_eq!(shown(), untaught, "{kind}");
        assert_eq!(import(""), "recorded");
        assert_eq!(shown(), taught, "{kind}");
    }
}

#[test]
fn forgetting_keeps_the_ledger_and_the_log_and_survives_a_crash() {
    let mut server = start();
    let kept = |learner: &Learner| {
        let stats = learner.get("/stats");
        let options = stats["options"].as_array().unwrap().iter();
        let of_options: Vec<_> = options
            .map(|option| json!([option["assigned"], option["pending"], option["reward"]]))
            .collect();
        let (usd, floors) = (&stats["budgets"]["usd"], &stats["floors"]);
        json!([
            [stats["arrivals"], stats["reward"], stats["pending"], usd["spent"], usd["reserved"]],
            [stats["supply"]["used"], floors["phase"], floors["arrivals"], of_options],
            [learner.get("")["options"], learner.get("/decisions")],
        ])
    };
    let mut played = Vec::new();
    for sample in samples() {
        let learner = Learner::create(&server, sample.kind, &on_event_clock(&sample));
        learner.import("", sample.history).expect(200);
        let arrival = with(sample.arrival.clone(), json!({"at": "2023-02-01T08:00:00Z"}));
        learner.post("/feedback", &sample.feedback(&learner.post("/arrivals", &arrival)));
        let open = learner.post("/arrivals", &arrival);
        let before = kept(&learner);
        server.client.call("DELETE", &format!("{}/history", learner.path)).expect(204);
        assert_eq!(kept(&learner), before, "{}", sample.kind);
        played.push((before, learner.plan(), open));
    }
    server.signal(Signal::SIGKILL);
    server.start_again(|_| ());
    for (sample, (before, plan, open)) in samples().iter().zip(played) {
        let learner = Learner { server: &server, path: path_of(sample.kind) };
        assert_eq!((kept(&learner), learner.plan()), (before, plan), "{}", sample.kind);
        assert_eq!(learner.post("/feedback", &sample.feedback(&open))["status"], "recorded");
        assert_eq!(learner.get("/stats")["pending"], 0);
        assert_eq!(learner.import("", sample.history).expect(200)["status"], "recorded");
    }
}

#[test]
fn thirty_rewards_of_0_leave_room_for_rare_ones() {
    let server = start();
    for (name, range, upper) in [("open", Value::Null, 0.12), ("sales", json!([0, 100]), 12.2)] {
        let spec = json!({"kind": "budgeted", "reward_range": range, "options": [{"id": "a"}]});
        let learner = Learner::create(&server, name, &spec);
        for _ in 0..30 {
            learner.post(
                "/feedback",
                &json!({"id": learner.post("/arrivals", &json!({}))["id"], "reward": 0}),
            );
        }
        let option = &learner.get("/stats")["options"][0];
        assert_eq!(option["lower"], 0.0);
        assert!((option["upper"].as_f64().unwrap() / upper - 1.0).abs() < 0.03, "{option}");
    }
    let zones = Learner::create(&server, "zones", &sample("positioning").spec);
    zones.import("", &format!("option,reward\n{}", "a,0\n".repeat(30))).expect(200);
    assert!(zones.get("/stats")["options"][0]["reward_margin"].as_f64().unwrap() > 0.116);
}
