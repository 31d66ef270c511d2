mod advice;
mod auto;
mod back_to_back;
mod dispatch;
mod drivers;
mod shared_model;
mod vehicles;
mod waiting;

use serde_json::{Value, json};

use crate::geo::EARTH_RADIUS_KM;
use crate::learner::tests::recovery::{self, Dialect, OPTIONS, Script};
use crate::learner::tests::{Rig, at, chosen, with};
use crate::learner::wire::Decision;

/// The place that is so many kilometres north of a fixed one.
fn north(km: f64) -> Value {
    json!({"lat": 10.0 + (km / EARTH_RADIUS_KM).to_degrees(), "lon": 20.0})
}

/// A spec with the drivers `0`, `1`…, each so many kilometres north.
fn fleet(drivers: &[f64], extra: Value) -> Value {
    let driver = |(id, &km): (usize, &f64)| json!({"id": id.to_string(), "location": north(km)});
    let options: Value = drivers.iter().enumerate().map(driver).collect();
    with(json!({"kind": "fleet", "clock": "event", "seed": 1, "options": options}), extra)
}

/// An arrival that pays 10 and takes ten minutes, between two places that are so far north.
fn ride(from: f64, to: f64, extra: Value) -> Value {
    with(
        json!({"pickup": north(from), "dropoff": north(to), "value": 10, "duration_seconds": 600}),
        extra,
    )
}

fn location(rig: &Rig) -> Value {
    rig.learner.option("0").unwrap()["location"].clone()
}

/// Changes a driver with a `client` key.
fn report_on(rig: &mut Rig, driver: &str, patch: Value) {
    rig.learner.patch_option(driver, patch, true, rig.wall).unwrap();
}

fn move_to(rig: &mut Rig, km: f64) {
    report_on(rig, "0", json!({"location": north(km)}));
}

/// One of the figures that a decision's assignment shows, to six decimals.
fn detail(decision: &Decision, name: &str) -> f64 {
    (decision.assignments[0].details[name].as_f64().unwrap() * 1e6).round() / 1e6
}

/// A week of history with a ride every five minutes, all within one place. Each pays 10 times `scale`.
fn busy_spot(scale: f64) -> String {
    let row = |index: i32| {
        format!(
            "{},10,20,10,20,900,{}\n",
            at(f64::from(-1 - index) * 300.0).timestamp(),
            10.0 * scale
        )
    };
    let rows: String = (0..7 * 288).map(row).collect();
    format!("at,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,duration_seconds,value\n{rows}")
}

#[test]
fn any_sequence_of_requests_recovers_and_keeps_the_hard_limits() {
    fn place(script: &mut Script) -> Value {
        let odd =
            [(90.0, 0.0), (-90.0, 45.0), (0.0, 0.0), (0.0, 180.0), (0.0, -180.0), (91.0, 0.0)];
        let (lat, lon) = script.pick(&odd);
        let km = script.pick(&[0.0, 0.5, 1.0, 3.0, 9.0]);
        if script.chance(0.85) { north(km) } else { json!({"lat": lat, "lon": lon}) }
    }
    fn perhaps(script: &mut Script, make: fn(&mut Script) -> Value) -> Value {
        if script.chance(0.7) { make(script) } else { Value::Null }
    }
    recovery::assert_recovers(&Dialect {
        seeds: 25,
        spec: |script| {
            let driver = |id| json!({"id": id, "location": perhaps(script, place)});
            let options: Value = OPTIONS.map(driver).into_iter().collect();
            json!({
                "kind": "fleet", "options": options, "policy": script.pick(&["auto", "auto", "nearest", "random"]),
                "decline": script.chance(0.4), "cost_per_km": script.amount(),
                "back_to_back": true, "max_silence_seconds": script.pick(&[None, Some(3000)]),
                "speed_kmh": script.pick(&[0.1, 20.0, 20.0, 2000.0]),
                "max_pickup_seconds": script.pick(&[0, 600, 3600, 3600, 604_800]),
            })
        },
        option: |script| {
            let located_at = script.chance(0.3).then(|| script.time());
            json!({"location": place(script), "located_at": located_at, "speed_kmh": script.pick(&[None, Some(0.1), Some(2000.0)])})
        },
        arrival: |script| {
            let times = json!({script.pick(&OPTIONS): script.amount()});
            let ride = json!({
                "pickup": place(script), "dropoff": perhaps(script, place),
                "value": perhaps(script, |script| script.amount().into()),
                "duration_seconds": script.pick(&[None, Some(0), Some(300), Some(604_800)]),
                "pickup_seconds": script.chance(0.3).then_some(times),
            });
            with(ride, script.patience())
        },
        feedback: |script| json!({"location": perhaps(script, place)}),
        history: |script| {
            let (at, value) = (script.time().timestamp(), script.amount());
            format!("at,pickup_lat,pickup_lon,value\n{at},10,20,{value}\n{at},0,0,1\n")
        },
    });
}
