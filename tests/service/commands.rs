//! `simulate` and `replay`.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{path_of, samples};

#[test]
fn auto_beats_every_published_policy_in_the_generated_city() {
    let report = report(Path::new("."), "simulate rides --cabs 12 --train-days 4 --days 3");
    let policies = report["policies"].as_array().unwrap();
    let share = |result: &Value| result["share_of_bound"].as_f64().unwrap();
    assert!(policies.len() == 7 && policies[0]["policy"] == "auto" && share(&policies[0]) < 1.0);
    assert!(
        policies[1..].iter().all(|other| share(&policies[0]) > 1.05 * share(other)),
        "{report:#}"
    );
}

#[test]
fn the_taxi_experiment_makes_the_same_decisions_through_a_server() {
    let server = Server::start();
    let folder = server.folder.path();
    fs::write(
        folder.join("zones.csv"),
        "LocationID,lat,lon\n1,40.70,-74.00\n2,40.76,-73.98\n3,40.82,-73.90\n",
    )
    .unwrap();
    let mut trips = String::from(
        "lpep_pickup_datetime,lpep_dropoff_datetime,PULocationID,DOLocationID,trip_distance\n",
    );
    for step in (0..4 * 144).rev() {
        let (day, hour, minute) = (1 + step / 144, step % 144 / 6, step % 6 * 10);
        let start = format!("2023-01-{day:02} {hour:02}:{minute:02}:00");
        writeln!(
            trips,
            "{start},2023-01-{day:02} {hour:02}:{:02}:00,{},{},{}",
            minute + 9,
            1 + step % 2,
            1 + step % 3,
            4 + step % 5
        )
        .unwrap();
    }
    trips += "2009-01-01 00:00:00,2009-01-01 00:10:00,1,2,3\n2023-01-01 05:00:00,2023-01-01 04:00:00,1,2,3\n2023-01-01 05:00:00,2023-01-01 05:10:00,264,2,3\n";
    fs::write(folder.join("trips.csv"), trips).unwrap();

    let taxi = "simulate taxi --trips trips.csv --zones zones.csv --cabs 3 --train-days 2";
    let served = report(folder, &format!("{taxi} --server {} --key {OPERATOR}", server.client.url));
    assert_eq!(
        (&served["checked_on_server"], &served["policies"][0]["episodes"]),
        (&json!(true), &json!(2))
    );
    assert_eq!(served["policies"], report(folder, taxi)["policies"]);
    assert!(server.client.metric("allotter_events_total") > 7.0 * 288.0);
    assert_eq!(server.client.call("GET", "/v1/tenants").expect(200)["tenants"], json!([]));
}

#[test]
fn replay_reports_a_known_answer_and_names_what_is_wrong_with_a_file() {
    let scratch = scratch_folder(0o700);
    let folder = scratch.path();
    fs::write(folder.join("spec.json"), cabs(&[2.0], json!({})).to_string()).unwrap();
    // The one cab misses the second ride of the first day.
    let events = "at,type,busy_seconds\n2023-01-02 09:00,ride,600\n2023-01-01 08:00,ride,600\n2023-01-01 08:05,ride,600\n2023-01-01 08:10,ride,600\n";
    fs::write(folder.join("events.csv"), events).unwrap();
    let greedy =
        report(folder, "replay spec.json events.csv --policies greedy")["policies"][0].clone();
    assert_eq!((&greedy["reward"], &greedy["assigned"]), (&json!(3.0), &json!(0.75)));
    assert!((greedy["margin"].as_f64().unwrap() - 12.706).abs() < 1e-9);
    let table = run(folder, "replay spec.json events.csv --history events.csv").unwrap();
    assert!(table.contains("| lp_epsilon ") && table.contains("LP bound"));

    fs::write(folder.join("bad.csv"), events.replace("08:05,ride,600", "08:05,ride,soon")).unwrap();
    fs::write(folder.join("bare.csv"), "at\n2023-01-01 08:00\n").unwrap();
    for (arguments, words) in [
        ("replay spec.json bad.csv", "in bad.csv: 1 bad row(s): line 4, column `busy_seconds`"),
        ("replay spec.json bare.csv", "no `busy_seconds`"),
        ("replay spec.json missing.csv", "cannot read missing.csv"),
        ("replay events.csv events.csv", "it is not JSON"),
        ("replay spec.json events.csv --policies gredy", "did you mean `greedy`"),
    ] {
        let message = run(folder, arguments).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn an_exported_log_of_any_kind_replays_as_it_is() {
    let server = Server::start();
    let (client, folder) = (server.client.create_tenant("acme"), server.folder.path());
    for sample in samples() {
        let (kind, spec) = (sample.kind, with(sample.spec.clone(), json!({"clock": "event"})));
        let send = |route: &str, body: Value, minute: usize| {
            let at = json!({"at": format!("2023-01-09T{:02}:{:02}:00Z", minute / 60, minute % 60)});
            client.send("POST", &format!("{}/{route}", path_of(kind)), &with(body, at)).expect(200)
        };
        client.send("PUT", &path_of(kind), &spec).expect(201);
        for round in 0..30 {
            let decision = send("arrivals", sample.arrival.clone(), 20 * round);
            if decision["reason"].is_null() {
                send("feedback", sample.feedback(&decision), 20 * round + 5);
            }
        }
        fs::write(folder.join("spec.json"), spec.to_string()).unwrap();
        let [csv, ndjson] = ["csv", "ndjson"].map(|format| {
            server.run(&format!("export acme {kind} --format {format} -o log")).unwrap();
            report(folder, "replay spec.json log --policies auto")["policies"][0].clone()
        });
        assert_eq!(csv, ndjson, "{kind}");
        assert!(
            csv["reward"].as_f64() > Some(0.0) && csv["assigned"].as_f64() > Some(0.5),
            "{kind}: {csv}"
        );
    }
}

#[test]
fn a_history_file_replays_with_its_budgets_and_its_rounds() {
    let folder = scratch_folder(0o700);
    let earned = |spec: Value, header: &str, rows: &dyn Fn(usize) -> String| {
        fs::write(folder.path().join("spec.json"), spec.to_string()).unwrap();
        fs::write(
            folder.path().join("past.csv"),
            header.to_owned() + &(0..50).map(rows).collect::<String>(),
        )
        .unwrap();
        report(folder.path(), "replay spec.json past.csv --policies auto")["policies"][0]["reward"]
            .clone()
    };
    let ads = json!({"kind": "budgeted", "budgets": {"USD": 10}, "options": [{"id": "ad", "max_consumption": {"USD": 1}}]});
    let row = |minute| format!("2023-01-09 08:{minute:02},ad,1,1,DE\n");
    assert_eq!(earned(ads, "at,option,reward,consumption.USD,features.country\n", &row), 10.0);
    let offers = json!({"kind": "incentives", "agents": [{"id": "a"}, {"id": "b"}, {"id": "away"}], "options": [{"id": "x", "capacity": 3}]});
    let round = |minute| {
        ["a", "b"].map(|agent| format!("2023-01-09 08:{minute:02},{agent},x,1\n")).concat()
    };
    assert_eq!(earned(offers, "at,agent,option,reward\n", &round), 100.0);
}

#[test]
fn a_replay_uses_the_features_of_its_log_and_shows_the_spend() {
    let folder = scratch_folder(0o700);
    let options = ["a", "b"].map(|id| json!({"id": id, "max_consumption": {"usd": 2}}));
    let spec = json!({"kind": "budgeted", "budgets": {"usd": 1e6}, "options": options});
    let row = |row: usize| {
        let (option, plan) = (row % 2, row / 2 % 2);
        format!(
            "{},{},2,{}\n",
            ["a", "b"][option],
            u8::from(option == plan),
            ["free", "paid"][plan]
        )
    };
    let rows: String = (0..800).map(row).collect();
    fs::write(folder.path().join("spec.json"), spec.to_string()).unwrap();
    fs::write(
        folder.path().join("past.csv"),
        format!("option,reward,consumption.usd,features.plan\n{rows}"),
    )
    .unwrap();
    let replayed = report(folder.path(), "replay spec.json past.csv --policies auto,uniform");
    let [auto, uniform] = [0, 1].map(|row| replayed["policies"][row]["reward"].as_f64().unwrap());
    assert!(auto > 750.0 && (350.0..450.0).contains(&uniform), "{replayed}");
    assert_eq!(replayed["policies"][0]["spend"], json!({"usd": 1600.0}));
}

#[test]
fn a_table_of_classes_is_played_beside_linucb() {
    let folder = scratch_folder(0o700);
    let row = |row: usize| {
        format!(
            "{},{},{}\n",
            row % 30,
            ["x", "y"][row % 2],
            ["low", "high"][usize::from(row % 30 >= 15)]
        )
    };
    let rows: String = (0..400).map(row).collect();
    fs::write(folder.path().join("rows.csv"), format!("size,noise,Class\n{rows}")).unwrap();
    let played = report(folder.path(), "simulate classification rows.csv --label Class --runs 1");
    let share = |name: &str| {
        let mut rows = played["policies"].as_array().unwrap().iter();
        rows.find(|row| row["policy"] == name).unwrap()["share_of_bound"].as_f64().unwrap()
    };
    assert!(
        share("auto") > 0.9 && share("best LinUCB") > 0.9 && share("uniform") < 0.6,
        "{played}"
    );
}
