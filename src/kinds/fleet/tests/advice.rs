//! Where idle drivers are advised to go, and what is learnt of how they move.

use super::*;
use crate::geo::Place;
use crate::learner::wire::Move;

/// A fleet that has seen the rides of [`busy_spot`], which are all at 0 km.
fn experienced(drivers: &[f64]) -> Rig {
    let mut rig = Rig::new(fleet(drivers, json!({})));
    rig.import(&busy_spot(1.0)).unwrap();
    rig.updates_by(0.0);
    rig
}

fn moves(rig: &mut Rig, second: f64) -> Vec<Move> {
    rig.await_guide();
    let moves = rig.learner.adviser(Some(at(second)), rig.wall).unwrap()();
    rig.learner.advise(moves, rig.wall)
}

fn place(km: f64) -> Place {
    serde_json::from_value(north(km)).unwrap()
}

fn drivers(moves: &[Move]) -> Vec<&str> {
    let mut drivers: Vec<&str> = moves.iter().map(|advice| &*advice.option).collect();
    drivers.sort_unstable();
    drivers
}

#[test]
fn a_stranded_driver_is_sent_to_the_demand_and_nobody_is_held_or_moved_by_that() {
    let mut rig = experienced(&[6.0]);
    let [advice] = &moves(&mut rig, 0.0)[..] else { panic!() };
    assert!(
        advice.to.km_to(place(0.0)) < 0.01
            && (advice.seconds - 1080.0).abs() < 1.0
            && advice.gain > 0.0
    );
    assert_eq!(location(&rig), north(6.0));
    assert_eq!(chosen(&rig.arrive(ride(6.0, 7.0, json!({})))), "0");
    assert_eq!(moves(&mut rig, 1.0), []);
}

#[test]
fn nobody_is_sent_where_there_are_enough_drivers_or_with_nothing_learnt() {
    assert_eq!(moves(&mut experienced(&[&[0.0; 30][..], &[6.0]].concat()), 0.0), []);
    assert_eq!(moves(&mut Rig::new(fleet(&[6.0], json!({}))), 0.0), []);
}

#[test]
fn advice_neither_herds_nor_flips_even_across_a_restart() {
    let mut rig = experienced(&[6.0; 100]);
    let first = moves(&mut rig, 0.0);
    assert!((1..20).contains(&first.len()), "{}", first.len());
    for step in 1..5 {
        let (second, km) = (120.0 * f64::from(step), 6.0 - 0.6 * f64::from(step));
        for advice in &first {
            report_on(
                &mut rig,
                &advice.option,
                json!({"location": north(km), "located_at": at(second)}),
            );
        }
        rig.restart();
        let again = moves(&mut rig, second);
        assert_eq!(drivers(&again), drivers(&first));
        assert!(again.iter().all(|advice| advice.to == first[0].to));
    }
}

#[test]
fn a_driver_that_turns_away_is_no_longer_counted_on() {
    let mut rig = experienced(&[6.0; 100]);
    let first = moves(&mut rig, 0.0);
    report_on(&mut rig, &first[0].option, json!({"location": north(7.0)}));
    let again = moves(&mut rig, 30.0);
    assert!(again.len() == first.len() && !drivers(&again).contains(&&*first[0].option));
}

/// A fleet with a second, quiet place at 6 km. Its driver has been left there many times, and each time
/// was at `km` five minutes later.
fn after_watching(km: f64) -> Rig {
    let mut rig = experienced(&[6.0]);
    let quiet = place(6.0);
    rig.import(&format!(
        "at,pickup_lat,pickup_lon\n{},{},{}\n",
        at(-5000.0).timestamp(),
        quiet.lat,
        quiet.lon
    ))
    .unwrap();
    for second in (0..100).map(|round| 302.0 * f64::from(round)) {
        rig.learner.remove_option("0", rig.wall).unwrap();
        rig.learner
            .put_option("0", json!({"location": north(6.0), "located_at": at(second)}), rig.wall)
            .unwrap();
        report_on(&mut rig, "0", json!({"location": north(km), "located_at": at(second + 301.0)}));
    }
    move_to(&mut rig, 6.0);
    rig.solve();
    rig
}

#[test]
fn a_dead_place_is_worth_more_if_drivers_are_seen_to_leave_it_for_a_busy_one() {
    let worth = |mut rig: Rig| {
        let there = rig.stats().options[0].details["worth"].as_f64().unwrap();
        move_to(&mut rig, 0.0);
        there / rig.stats().options[0].details["worth"].as_f64().unwrap()
    };
    let [standing, leaving] = [6.0, 0.0].map(after_watching).map(worth);
    assert!(standing + 0.2 < leaving && leaving > 0.8, "{standing} {leaving}");
}

#[test]
fn a_driver_is_told_to_stay_only_where_drivers_cruise_off_for_nothing() {
    for (km, is_told) in [(6.0, false), (0.0, true)] {
        let mut rig = after_watching(km);
        for id in 1..60 {
            rig.learner
                .put_option(&id.to_string(), json!({"location": north(0.0)}), rig.wall)
                .unwrap();
        }
        let stays = |advice: &Move| {
            advice.option == "0" && advice.seconds == 0.0 && advice.to == place(6.0)
        };
        assert_eq!(moves(&mut rig, 40_000.0).iter().any(stays), is_told);
    }
}
