//! Waiting arrivals on the event clock: their limits, their log, and the routes that move time and drivers.

use std::fs;

use jiff::Timestamp;
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::updates::outcomes;

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(1_704_096_000 + second).unwrap()
}

fn place(north: f64) -> Value {
    json!({"lat": 40.0 + north / 100.0, "lon": -74.0})
}

fn fleet(drivers: u32, extra: Value) -> Value {
    let driver = |id: u32| json!({"id": format!("cab-{id}"), "location": place(0.0)});
    let options: Value = (0..drivers).map(driver).collect();
    with(json!({"kind": "fleet", "clock": "event", "seed": 1, "options": options}), extra)
}

fn ride(id: &str, second: i64, extra: Value) -> Value {
    let ride = json!({
        "id": id, "at": at(second), "pickup": place(0.0), "dropoff": place(0.1),
        "value": 10, "duration_seconds": 300,
    });
    with(ride, extra)
}

fn export(client: &Client, columns: &[&str]) -> Vec<String> {
    let text = client.call("GET", &format!("{L}/decisions?format=csv")).text;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let cells = |row: csv::StringRecord| {
        let cell = |name: &&str| &row[header.iter().position(|one| one == *name).unwrap()];
        columns.iter().map(cell).collect::<Vec<_>>().join(",")
    };
    reader.records().map(|row| cells(row.unwrap())).collect()
}

#[test]
fn the_log_and_its_exports_show_what_became_of_each_waiting_arrival() {
    let server = Server::with_learner(&fleet(1, json!({})));
    let client = &server.client;
    for (id, wait) in [("first", 0), ("served", 900), ("hasty", 30), ("gone", 900)] {
        client.post("/arrivals", ride(id, 0, json!({"wait_seconds": wait})));
    }
    client.post("/feedback", json!({"id": "gone", "at": at(20), "cancelled": true, "reward": 2.5}));
    client.post("/feedback", json!({"id": "first", "at": at(300), "reward": 10}));
    client.post("/arrivals", ride("booked", 310, json!({"pickup_at": at(9000)})));

    let updates = client.get("/updates");
    assert_eq!(outcomes(&updates), ["gone cancelled", "hasty expired", "served cab-0"]);
    let log = client.logged_decisions();
    for update in updates["decisions"].as_array().unwrap() {
        let entry = client.get(&format!("/decisions/{}", update["id"].as_str().unwrap()));
        assert!(log.contains(&entry) && entry["arrival"]["wait_seconds"].is_number());
        assert_eq!(with(entry.clone(), update.clone()), entry);
    }
    assert_eq!(
        export(client, &["id", "status", "reason", "option", "reward", "waited_seconds"]),
        [
            "first,completed,,cab-0,10.0,",
            "served,pending,,cab-0,,300.0",
            "hasty,unassigned,expired,,,30.0",
            "gone,cancelled,cancelled,,2.5,20.0",
            "booked,waiting,waiting,,,",
        ]
    );
    let stats = client.get("/stats");
    let figures = json!({"arrivals": 5, "assigned": 2, "expired": 1, "withdrawn": 1, "waiting": 1, "reward": 12.5});
    assert_eq!(with(stats.clone(), figures), stats);
    assert_eq!(stats["queue"][0]["opens_at"], json!(at(8400)));
    for metric in ["waiting_arrivals", "expired_total", "withdrawn_total"] {
        assert_eq!(client.metric(&format!("allotter_{metric}")), 1.0, "{metric}");
    }
}

#[test]
fn the_fee_of_a_cancellation_that_comes_after_the_expiry_counts_once() {
    let mut server = Server::with_learner(&fleet(0, json!({})));
    server.client.post("/arrivals", ride("hasty", 0, json!({"wait_seconds": 30})));
    let cancellation = json!({"id": "hasty", "at": at(31), "cancelled": true, "reward": 2.5});
    assert_eq!(server.client.post("/feedback", cancellation.clone())["status"], "late");
    server.signal(Signal::SIGKILL);
    server.start_again(|_| ());

    let client = &server.client;
    assert_eq!(client.post("/feedback", cancellation.clone())["status"], "duplicate");
    let other = with(cancellation, json!({"reward": 9}));
    client.send("POST", &format!("{L}/feedback"), &other).expect(409);
    assert_eq!(client.get("/stats")["reward"], 2.5);
    assert_eq!(client.get("/decisions/hasty")["fee"], 2.5);
    assert_eq!(outcomes(&client.get("/updates")), ["hasty expired"]);
}

#[test]
fn a_full_queue_is_a_429_and_its_updates_come_in_pages() {
    let server = Server::with_learner(&cabs(&[], json!({"clock": "event", "policy": "greedy"})));
    let client = &server.client;
    let rider = |id: usize| json!({"id": id.to_string(), "at": at(0), "wait_seconds": 60});
    for batch in 0..10 {
        let arrivals: Value = (1000 * batch..1000 * (batch + 1)).map(rider).collect();
        client.post("/arrivals/batch", json!({"arrivals": arrivals}));
    }
    let refusal = client.send("POST", &format!("{L}/arrivals"), &rider(10_000));
    assert!(refusal.expect(429)["detail"].as_str().unwrap().contains("the queue is full"));
    assert!(refusal.headers.contains_key("retry-after"));
    assert_eq!(client.post("/arrivals", rider(7))["reason"], "waiting");
    assert_eq!(client.post("/arrivals", json!({}))["reason"], "none_available");

    client.post("/clock", json!({"at": at(60)}));
    assert_eq!(client.post("/arrivals", rider(10_000))["reason"], "waiting");
    let (mut seen, mut page) = (Vec::new(), client.get("/updates"));
    while !outcomes(&page).is_empty() {
        assert_eq!(outcomes(&page).len(), 1000);
        seen.extend(outcomes(&page));
        page = client.get(&format!("/updates?cursor={}", page["next_cursor"].as_str().unwrap()));
    }
    assert!(seen.into_iter().eq((0..10_000).map(|id| format!("{id} expired"))));
}

#[test]
fn a_small_arrival_that_expires_makes_no_room_in_a_queue_that_is_full_of_large_ones() {
    let server = Server::with_learner(&cabs(&[], json!({"clock": "event", "policy": "greedy"})));
    let send = |arrival| server.client.send("POST", &format!("{L}/arrivals"), &arrival);
    let large = |second| json!({"at": at(second), "wait_seconds": 600, "exclude": vec!["x".repeat(250); 4000]});
    send(json!({"at": at(0), "wait_seconds": 10})).expect(200);
    assert_eq!((0..40).take_while(|_| send(large(0)).status == 200).count(), 34);
    send(large(10)).expect(429);
    send(large(600)).expect(200);
}

#[test]
fn the_clock_moves_only_forward_and_only_if_it_is_the_event_clock() {
    let server = Server::with_learner(&fleet(1, json!({"feedback_timeout_seconds": 1000})));
    let client = &server.client;
    client.post("/arrivals", ride("first", 0, json!({})));
    client.post("/arrivals", ride("second", 0, json!({"wait_seconds": 2000})));
    assert_eq!(client.post("/clock", json!({"at": at(999)})), json!({"at": at(999)}));
    assert_eq!(client.post("/clock", json!({"at": at(5)})), json!({"at": at(999)}));
    assert!(outcomes(&client.get("/updates")).is_empty());
    client.post("/clock", json!({"at": at(1500)}));
    assert_eq!(client.get("/decisions/first")["status"], "timed_out");
    assert_eq!(client.get("/updates")["decisions"][0]["at"], json!(at(1000)));
    client.assert_refuses(&[
        ("/clock", json!({}), "/at", "required"),
        ("/clock", json!({"at": "soon"}), "/at", "with an offset"),
        ("/moves", json!({"when": at(0)}), "/when", "field"),
        ("/feedback", json!({"id": "second", "reward": 1e155}), "/reward", "must be from"),
    ]);

    client.send("PUT", L, &fleet(1, json!({"clock": "wall"}))).expect(200);
    let refusal = client.send("POST", &format!("{L}/clock"), &json!({"at": at(2000)})).expect(409);
    assert!(refusal["detail"].as_str().unwrap().contains("wall clock"));
}

#[test]
fn moves_send_an_idle_driver_toward_demand_and_hold_nobody() {
    let server = Server::with_learner(&fleet(1, json!({"max_pickup_seconds": 300})));
    let client = &server.client;
    let moves = format!("{L}/moves");
    client.post("/clock", json!({"at": at(0)}));
    assert_eq!(client.call("POST", &moves).expect(200), json!({"moves": []}));

    // For a week, a ride has begun every half hour, twice as far away as the driver is sent.
    let row = |step: i64| format!("{},40.03,-74,40.0,-74,300,20\n", at(-1800 * step));
    let history = "at,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,duration_seconds,value\n"
        .to_owned()
        + &(1..=336).rev().map(row).collect::<String>();
    let csv = [("content-type", "text/csv")];
    client.try_send("POST", &format!("{L}/history"), &csv, history.as_bytes()).unwrap().expect(200);
    let advice = client.post("/moves", json!({"at": at(60)}))["moves"][0].clone();
    assert!(advice["option"] == "cab-0" && advice["to"]["lat"].as_f64() > Some(40.005), "{advice}");
    assert!(advice["seconds"].as_f64() > Some(0.0) && advice["gain"].as_f64() > Some(0.0));
    assert_eq!(client.call("POST", &moves).expect(200)["moves"][0]["to"], advice["to"]);
    assert_eq!(client.get("/options/cab-0")["location"], place(0.0));
    let decision = client.post("/arrivals", ride("near", 0, json!({})));
    assert!(decision["reason"].is_null() && decision["at"] == json!(at(60)), "{decision}");
    assert_eq!(client.post("/moves", json!({})), json!({"moves": []}));

    client.call("DELETE", L).expect(204);
    client.call("POST", &moves).expect(404);
    client.send("PUT", L, &cabs(&[1.0], json!({}))).expect(201);
    assert!(
        client.call("POST", &moves).expect(409)["detail"].as_str().unwrap().contains("reusable")
    );
}

#[test]
fn a_spec_with_no_options_keeps_the_live_fleet_and_an_empty_list_removes_it() {
    let bare = json!({"kind": "fleet", "clock": "event"});
    let server = Server::with_learner(&bare);
    let client = &server.client;
    for (id, paused) in [("ann", false), ("bob", true)] {
        let driver = json!({"location": place(1.0), "paused": paused});
        client.send("PUT", &format!("{L}/options/{id}"), &driver).expect(201);
    }
    client.send("PATCH", &format!("{L}/options/ann"), &json!({"location": place(0.0)})).expect(200);
    let live = client.get("")["options"].take();
    for spec in [bare.clone(), with(bare.clone(), json!({"speed_kmh": 30}))] {
        assert_eq!(client.send("PUT", L, &spec).expect(200)["options"], live);
    }
    let removed = client.send("PUT", L, &with(bare, json!({"options": []}))).expect(200);
    assert_eq!(removed["options"], json!([]));
    assert!(removed["warnings"].to_string().contains("`ann`, `bob`"), "{removed}");
}

#[test]
fn a_driver_who_has_left_is_ignored_and_one_with_no_route_is_passed_over() {
    let server = Server::with_learner(&fleet(3, json!({})));
    let client = &server.client;
    client.call("DELETE", &format!("{L}/options/cab-2")).expect(204);
    let names = json!({
        "eligible": ["cab-0", "cab-1", "cab-2"], "exclude": ["cab-8"],
        "pickup_seconds": {"cab-0": null, "cab-1": 200, "cab-2": 1, "cab-9": 1},
    });
    let decision = client.post("/arrivals", ride("r", 0, names));
    assert_eq!(decision["assignments"][0]["option"], "cab-1");
    assert_eq!(decision["ignored"], json!(["cab-2", "cab-8", "cab-9"]));
    assert_eq!(client.get("/decisions/r")["ignored"], decision["ignored"]);
    let nobody = ride("s", 0, json!({"eligible": ["cab-2"]}));
    client.assert_refuses(&[("/arrivals", nobody, "/eligible/0", "cab-2")]);

    client.call("DELETE", L).expect(204);
    client.send("PUT", L, &cabs(&[1.0], json!({}))).expect(201);
    let decision = client.post("/arrivals", json!({"weights": {"cab-0": 1, "cab-9": 5}}));
    assert!(decision["reason"].is_null() && decision["ignored"] == json!(["cab-9"]), "{decision}");
}

#[test]
fn restarts_change_nothing_for_waiting_riders_and_chained_rides() {
    let [calm, killed] = [false, true].map(|is_killed| {
        let spec = fleet(2, json!({"back_to_back": true, "feedback_timeout_seconds": 400}));
        let mut server = Server::with_learner(&spec);
        for round in 0..60 {
            let patience = match round % 4 {
                0 => json!({"pickup_at": at(70 * round + 900), "wait_seconds": 60}),
                other => json!({"wait_seconds": 100 * other}),
            };
            let trip = json!({"pickup": place((round % 3) as f64 / 3.0), "value": 5 + round % 7});
            let arrival = ride(&round.to_string(), 70 * round, with(trip, patience));
            server.client.post("/arrivals", arrival);
            if is_killed && round % 20 == 10 {
                server.signal(Signal::SIGKILL);
                server.start_again(|_| ());
            }
            if round % 5 == 4 {
                let id = (round - 2).to_string();
                server.client.post("/feedback", json!({"id": id, "cancelled": true}));
                server.client.post("/moves", json!({"at": at(70 * round + 30)}));
            }
        }
        (server.client.logged_decisions(), server.client.get("/updates")["decisions"].take())
    });
    for words in ["busy_seconds", "expired", "cancelled"] {
        assert!(calm.1.to_string().contains(words), "no update has {words}");
    }
    assert_eq!(calm, killed);
}

#[test]
fn a_replay_of_an_export_plays_a_rider_who_was_posted_again_once() {
    let server = Server::with_learner(&fleet(0, json!({})));
    let (client, folder) = (&server.client, server.folder.path());
    for attempt in 0..8 {
        client.post("/arrivals", ride(&format!("try-{attempt}"), 20 * attempt, json!({})));
    }
    client.send("PUT", &format!("{L}/options/cab-0"), &json!({"location": place(0.0)})).expect(201);
    assert!(client.post("/arrivals", ride("try-8", 160, json!({})))["reason"].is_null());
    client.post("/arrivals", ride("other", 170, json!({"value": 7, "wait_seconds": 60})));
    client.post("/feedback", json!({"id": "try-8", "at": at(460)}));

    fs::write(folder.join("spec.json"), fleet(12, json!({"cost_per_km": 0})).to_string()).unwrap();
    for format in ["csv", "ndjson"] {
        server.run(&format!("export acme rides --format {format} -o log")).unwrap();
        let replayed = report(folder, "replay spec.json log --policies nearest");
        assert_eq!(replayed["policies"][0]["reward"], 17.0, "{format}");
    }
}

#[test]
fn a_simulated_fleet_makes_the_same_decisions_through_a_server() {
    let server = Server::start();
    let served = report(
        server.folder.path(),
        &format!(
            "simulate fleet --drivers 5 --train-days 1 --days 1 --policies auto --server {} --key {OPERATOR}",
            server.client.url
        ),
    );
    assert_eq!(served["checked_on_server"], true);
    let metrics = server.client.call("GET", "/metrics").text;
    for route in ["/updates", "/clock", "/moves"] {
        assert!(metrics.contains(route), "{route} was not used");
    }
}
