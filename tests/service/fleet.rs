//! The `fleet` kind over HTTP.

use serde_json::{Value, json};

use crate::harness::*;

fn place(north: f64) -> Value {
    json!({"lat": 40.0 + north / 100.0, "lon": -74.0})
}

fn spec(drivers: u32, extra: Value) -> Value {
    let driver = |id: u32| json!({"id": id.to_string(), "location": place(id.into())});
    with(json!({"kind": "fleet", "options": (0..drivers).map(driver).collect::<Value>()}), extra)
}

#[test]
fn of_many_rides_that_race_for_the_last_driver_one_gets_it() {
    let server = Server::with_learner(&spec(1, json!({})));
    let ask = || server.client.post("/arrivals", json!({"pickup": place(1.0)}));
    let served = std::thread::scope(|scope| {
        let rides: Vec<_> = (0..64).map(|_| scope.spawn(ask)).collect();
        rides
            .into_iter()
            .map(|ride| ride.join().unwrap())
            .filter(|decision| decision["reason"].is_null())
            .count()
    });
    assert_eq!(served, 1);
}

#[test]
fn drivers_join_move_pause_and_leave_in_bulk_and_one_bad_item_spoils_no_other() {
    let server = Server::with_learner(&spec(3, json!({})));
    let changes = json!({"options": [
        {"id": "0", "paused": true},
        {"id": "1", "location": {"lat": 91, "lon": 0}},
        {"id": "1", "location": place(50.0)},
        {"id": "2", "action": "delete"},
        {"id": "nwe", "location": place(0.0)},
        {"id": "new", "action": "put", "location": place(2.0)},
    ]});
    let results =
        &server.client.send("PATCH", &format!("{L}/options"), &changes).expect(200)["results"];
    assert_eq!(results[1]["error"]["errors"][0]["pointer"], "/options/1/location/lat");
    assert_eq!(
        (&results[2]["location"], &results[4]["error"]["status"]),
        (&place(50.0), &json!(404))
    );
    let ask = || server.client.post("/arrivals", json!({"pickup": place(0.0)}));
    assert_eq!(ask()["assignments"][0]["option"], "new");
    assert_eq!(ask()["reason"], "none_available");

    let key = server.client.send(
        "POST",
        &format!("{}/keys", L.split("/learners").next().unwrap()),
        &json!({"role": "client"}),
    );
    let dispatcher = server.client.with_key(key.expect(201)["key"].as_str().unwrap());
    let changes =
        json!({"options": [{"id": "1", "location": place(0.0)}, {"id": "0", "action": "delete"}]});
    let results =
        &dispatcher.send("PATCH", &format!("{L}/options"), &changes).expect(200)["results"];
    assert_eq!(
        (&results[0]["location"], &results[1]["error"]["status"]),
        (&place(0.0), &json!(403))
    );
}

#[test]
fn bad_requests_name_their_cause_and_store_nothing() {
    let server = Server::with_learner(&spec(1, json!({})));
    eventually("the first guide is stored", || {
        (server.client.get("/guide")["version"] == 1).then_some(())
    });
    let ride = |extra| with(json!({"pickup": place(0.0)}), extra);
    server.client.assert_refuses(&[
        ("", spec(1, json!({"speed_kmh": 0})), "/speed_kmh", "must be from"),
        ("", spec(1, json!({"declines": true})), "/declines", "decline"),
        ("/options/x", json!({"location": {"lat": 0, "lon": 181}}), "/location/lon", "180"),
        ("/arrivals", json!({"pickup": {"lat": 91, "lon": 0}}), "/pickup/lat", "90"),
        ("/arrivals", ride(json!({"value": 1e155})), "/value", "must be from"),
        ("/arrivals", ride(json!({"duration_seconds": -1})), "/duration_seconds", "must be from"),
        ("/arrivals", ride(json!({"pickup_seconds": {"0": -1}})), "/pickup_seconds/0", "must be"),
        ("/arrivals", ride(json!({"wait_seconds": 1e9})), "/wait_seconds", "must be from"),
    ]);
}

#[test]
fn restarts_change_no_decision() {
    let north = |round: usize| (round * 7 % 5) as f64;
    assert_restarts_change_nothing(
        &spec(4, json!({"clock": "event", "seed": 1})),
        |round| {
            let at = format!("2024-01-01T{:02}:{}0:00Z", round / 6, round % 6);
            json!({"at": at, "pickup": place(north(round)), "dropoff": place(north(round + 2)), "value": 9})
        },
        |_, _| json!({}),
    );
}
