//! What `auto` makes of history and traffic.

use super::*;
use crate::input::table::{Bounds, Table};
use crate::learner::Fingerprint;
use crate::learner::tests::report;
use crate::sim::replay::Habits;
use crate::sim::worlds::fleet::{self, Setup};

#[test]
fn a_ride_to_nowhere_goes_to_the_driver_who_has_least_to_lose_or_is_declined_in_any_units() {
    for (scale, decline) in [(1.0, false), (1.0, true), (2e-7, true), (2e7, false)] {
        let mut rig =
            Rig::new(fleet(&[0.0, 5.5], json!({"decline": decline, "cost_per_km": 0.5 * scale})));
        rig.import(&busy_spot(scale)).unwrap();
        let mut far = |extra| {
            chosen(&rig.peek(ride(2.5, 80.0, with(json!({"value": 12.0 * scale}), extra))))
                .to_owned()
        };
        assert_eq!(far(json!({})), "1");
        assert_eq!(far(json!({"eligible": ["0"]})), if decline { "held_back" } else { "0" });
    }
}

#[test]
fn what_an_arrival_lacks_is_estimated_from_history_and_from_feedback() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    rig.import(&busy_spot(1.0)).unwrap();
    let details = rig.arrive(json!({"pickup": north(0.0)})).assignments.remove(0).details;
    assert_eq!((&details["value"], &details["duration_seconds"]), (&json!(10.0), &json!(900.0)));
    assert_eq!(details["estimated"], json!(["dropoff", "value", "duration_seconds"]));

    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    let mut now = 0.0;
    for (from, to) in [(0.0, 2.0), (2.0, 8.0), (8.0, 4.0_f64)] {
        let id = rig.arrive(json!({"pickup": north(from), "at": at(now)})).id;
        let km = (to - from).abs();
        now += 100.0 * km;
        rig.report(
            json!({"id": id, "at": at(now), "reward": 3.0 + 2.0 * km, "location": north(to)}),
        );
    }
    let details = rig
        .arrive(json!({"pickup": north(4.0), "dropoff": north(14.0)}))
        .assignments
        .remove(0)
        .details;
    let off = |name: &str, expected: f64| (details[name].as_f64().unwrap() - expected).abs();
    assert!(off("value", 23.0) < 1e-3 && off("duration_seconds", 1000.0) < 1e-3, "{details:?}");
}

#[test]
fn the_guide_is_geojson_and_rows_at_0_0_leave_no_mark_on_it() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    let stray = at(-100.0).timestamp();
    let csv = format!("{}{stray},0,0,10,20,60,5\n{stray},10,20,0,0,0,-5\n", busy_spot(1.0));
    let table = Table::read(csv.as_bytes(), Bounds::NONE).unwrap();
    let imported = rig.learner.import(&table, Fingerprint::of_bytes(&[]), rig.wall).unwrap();
    assert_eq!(imported.skipped_rows, 1);
    let guide = rig.solve().details;
    let [feature] = &guide["features"].as_array().unwrap()[..] else { panic!("{guide:?}") };
    let ring = feature["geometry"]["coordinates"][0].as_array().unwrap();
    assert!(guide["type"] == "FeatureCollection" && ring.len() == 7 && ring[0] == ring[6]);
    assert!((ring[0][0].as_f64().unwrap() - 20.0).abs() < 0.02);
    assert!(feature["properties"]["worth"].as_f64().unwrap() > 10.0);
}

#[test]
fn memory_stays_flat_under_endless_traffic() {
    let mut rig = Rig::new(fleet(&[], json!({"policy": "nearest"})));
    let mut size_after = |rides: std::ops::Range<i32>| {
        let rows =
            rides.map(|index| format!("{},10,20\n", at(f64::from(index) / 10.0).timestamp()));
        rig.import(&format!("at,pickup_lat,pickup_lon\n{}", rows.collect::<String>())).unwrap();
        rig.state().len()
    };
    assert!(size_after(0..8_000) as f64 * 1.1 > size_after(8_000..64_000) as f64);
}

#[test]
fn it_beats_patient_nearest_in_a_generated_city_with_about_the_same_wait() {
    let setup = |seed| Setup {
        drivers: 60,
        train_days: 7,
        days: 1,
        decline: false,
        habits: Habits::default(),
        seed,
    };
    let policies = ["auto", "patient_nearest", "nearest", "random"];
    let report = report(&policies, 2, |seed| fleet::generated(setup(seed)).unwrap());
    let [auto, patient, ..] = &report.policies[..] else { panic!() };
    assert!(
        auto.times_baseline.unwrap() > 1.04
            && auto.mean_wait_seconds.unwrap() < 1.05 * patient.mean_wait_seconds.unwrap(),
        "{report}"
    );
    assert!(report.policies.is_sorted_by(|better, worse| better.reward > worse.reward), "{report}");
}

#[test]
fn with_no_features_it_does_no_harm_where_drivers_cruise_and_gains_where_they_stand_still() {
    let cruising = Habits::default().without_features();
    let standing = Habits { cruise_after_seconds: None, ..cruising };
    for (habits, drivers, train_days, decline, least) in [
        (cruising, 30, 1, true, 0.98),
        (cruising, 200, 0, true, 0.99),
        (standing, 60, 7, false, 1.02),
    ] {
        let setup = |seed| Setup { drivers, train_days, days: 2, decline, habits, seed };
        let report = report(&["auto", "nearest"], 2, |seed| fleet::generated(setup(seed)).unwrap());
        let [auto, nearest] = [0, 1].map(|row| report.policies[row].mean_wait_seconds.unwrap());
        assert!(
            report.policies[0].times_baseline.unwrap() > least && auto < 1.15 * nearest,
            "{report}"
        );
    }
}

#[test]
fn retries_overlapping_files_and_one_absurd_fare_hardly_change_the_guide() {
    let worth = |disturb: &dyn Fn(&mut Rig)| {
        let mut rig = Rig::new(fleet(&[50.0], json!({"policy": "nearest"})));
        rig.import(&busy_spot(1.0)).unwrap();
        disturb(&mut rig);
        let hours = rig.solve().details["features"][0]["properties"]["worth_by_hour"].clone();
        hours.as_array().unwrap().iter().map(|worth| worth.as_f64().unwrap()).sum::<f64>()
    };
    let calm = worth(&|_| ());
    let absurd =
        format!("{}{},10,20,10,20,900,999999\n", busy_spot(1.0), at(-40_000.0).timestamp());
    let retry = |rig: &mut Rig| {
        for second in 0..400 {
            rig.arrive(ride(0.0, 0.0, json!({"at": at(f64::from(second)), "value": 200})));
        }
    };
    for found in [worth(&|rig| _ = rig.import(&absurd).unwrap()), worth(&retry)] {
        assert!((found / calm - 1.0).abs() < 0.1, "{found} against {calm}");
    }
}

#[test]
fn a_corrected_file_replaces_the_rides_of_the_first() {
    let objective = |files: &[&str]| {
        let mut rig = Rig::new(fleet(&[0.0], json!({})));
        for file in files {
            rig.import(file).unwrap();
        }
        rig.solve().summary.objective.unwrap()
    };
    let whole = busy_spot(1.0);
    let corrected = objective(&[&whole.replace("value", "fare"), &whole]);
    let clean = objective(&[&whole]);
    assert!(clean > 0.0 && (corrected / clean - 1.0).abs() < 0.1, "{corrected} against {clean}");
}
