//! Where drivers are taken to be.

use super::*;
use crate::learner::GuideNeed;

#[test]
fn feedback_frees_a_driver_at_its_location_or_else_at_the_drop_off() {
    for (arrival, feedback, km) in [
        (json!({}), json!({}), 5.0),
        (json!({}), json!({"location": north(6.0)}), 6.0),
        (json!({"dropoff": null}), json!({}), 1.0),
        (json!({}), json!({"cancelled": true}), 0.0),
        (json!({}), json!({"cancelled": true, "location": north(0.5)}), 0.5),
    ] {
        let mut rig = Rig::new(fleet(&[0.0], json!({})));
        let id = rig.arrive(ride(1.0, 5.0, arrival)).id;
        rig.report(with(json!({"id": id}), feedback));
        assert_eq!(location(&rig), north(km));
        assert_eq!(chosen(&rig.arrive(ride(km, 0.0, json!({})))), "0");
    }
}

#[test]
fn a_ride_from_before_forgetting_still_moves_its_driver() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    let id = rig.arrive(ride(1.0, 5.0, json!({}))).id;
    rig.learner.forget(rig.wall);
    assert_eq!(chosen(&rig.arrive(ride(0.0, 1.0, json!({})))), "none_available");
    rig.report(json!({"id": id}));
    assert_eq!(location(&rig), north(5.0));
}

#[test]
fn a_driver_that_turns_a_ride_down_is_left_out_of_the_retry() {
    let mut rig = Rig::new(fleet(&[0.0, 2.0], json!({})));
    assert_eq!(chosen(&rig.peek(ride(0.0, 5.0, json!({})))), "0");
    assert_eq!(chosen(&rig.arrive(ride(0.0, 5.0, json!({"exclude": ["0"]})))), "1");
}

#[test]
fn a_timeout_leaves_a_driver_at_the_drop_off_and_late_feedback_does_not_move_it_back() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    rig.arrive(ride(0.0, 9.0, json!({"at": at(0.0)})));
    assert_eq!(chosen(&rig.arrive(ride(9.0, 20.0, json!({"at": at(4000.0)})))), "0");
    rig.report(json!({"id": "a1", "location": north(8.0)}));
    assert_eq!(location(&rig), north(9.0));
    assert_eq!(chosen(&rig.arrive(ride(9.0, 0.0, json!({})))), "none_available");

    rig.arrive(ride(90.0, 0.0, json!({"at": at(8000.0)})));
    move_to(&mut rig, 30.0);
    rig.report(json!({"id": "a2", "location": north(21.0)}));
    assert_eq!(location(&rig), north(30.0));
}

#[test]
fn deploying_a_spec_again_moves_only_the_drivers_whose_locations_it_changes() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    move_to(&mut rig, 7.0);
    for (spec, km) in [
        (fleet(&[0.0, 1.0], json!({"decline": true})), 7.0),
        (fleet(&[2.0], json!({})), 2.0),
        (fleet(&[], json!({"options": [{"id": "0"}]})), 2.0),
    ] {
        rig.learner.configure(spec, rig.wall).unwrap();
        assert_eq!(location(&rig), north(km));
    }
}

#[test]
fn positions_and_pauses_ask_for_no_guide_but_a_much_larger_fleet_does() {
    let mut rig = Rig::new(fleet(&[0.0; 8], json!({})));
    rig.solve();
    move_to(&mut rig, 1.0);
    rig.learner.patch_option("1", json!({"paused": true}), true, rig.wall).unwrap();
    assert_eq!(rig.learner.guide_need(rig.wall), GuideNeed::None);
    for id in 10..17 {
        rig.learner.put_option(&id.to_string(), json!({}), rig.wall).unwrap();
    }
    assert_eq!(rig.learner.guide_need(rig.wall), GuideNeed::Awaited);
}

#[test]
fn a_spec_with_no_drivers_keeps_them_and_does_not_make_the_first_spec_news_again() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    move_to(&mut rig, 7.0);
    for spec in [fleet(&[], json!({"options": null, "decline": true})), fleet(&[0.0], json!({}))] {
        rig.learner.configure(spec, rig.wall).unwrap();
        assert_eq!(location(&rig), north(7.0));
    }
}

#[test]
fn an_absurd_drop_off_is_missing_and_neither_pays_nor_moves_the_driver() {
    let harlem = json!({"lat": 40.8, "lon": -73.95});
    for absurd in [
        json!({"lat": 0, "lon": 0}),
        json!({"lat": -73.98, "lon": 40.75}),
        json!({"lat": 40.75, "lon": 73.98}),
    ] {
        let mut rig = Rig::new(fleet(&[], json!({"options": [{"id": "0", "location": harlem}]})));
        for (lat, value) in [(40.79, 6), (40.7, 30)] {
            rig.peek(
                json!({"pickup": harlem, "dropoff": {"lat": lat, "lon": -73.95}, "value": value}),
            );
        }
        let decision = rig.arrive(json!({"pickup": harlem, "dropoff": absurd}));
        assert_eq!(
            (detail(&decision, "value"), &decision.assignments[0].details["estimated"][0]),
            (18.0, &json!("dropoff"))
        );
        rig.report(json!({"id": decision.id, "location": absurd}));
        assert_eq!(location(&rig), harlem);
        assert_eq!(rig.solve().details["features"].as_array().unwrap().len(), 1);
    }
}

#[test]
fn a_position_with_no_fix_or_an_older_time_is_ignored() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    for (place, second, km) in [
        (north(2.0), 100.0, 2.0),
        (north(1.0), 99.0, 2.0),
        (json!({"lat": 0, "lon": 0}), 101.0, 2.0),
        (json!({"lat": 20, "lon": 10}), 102.0, 2.0),
        (north(3.0), 100.0, 3.0),
    ] {
        report_on(&mut rig, "0", json!({"location": place, "located_at": at(second)}));
        assert_eq!(location(&rig), north(km));
    }
}

#[test]
fn on_the_wall_clock_a_position_from_the_future_does_not_shut_out_the_next() {
    let mut rig = Rig::new(fleet(&[0.0], json!({"clock": "wall"})));
    report_on(&mut rig, "0", json!({"location": north(1.0), "located_at": at(1e7)}));
    rig.wall = at(4.0);
    report_on(&mut rig, "0", json!({"location": north(2.0), "located_at": at(4.0)}));
    assert_eq!(location(&rig), north(2.0));
}

#[test]
fn a_ride_is_held_to_its_stated_end() {
    let mut rig = Rig::new(fleet(&[0.0], json!({})));
    rig.arrive(ride(0.0, 0.0, json!({"at": at(0.0), "duration_seconds": 5400})));
    let found = [61.0, 91.0, 100.0]
        .map(|minute| rig.peek(ride(0.0, 1.0, json!({"at": at(60.0 * minute)}))));
    assert_eq!(found.each_ref().map(chosen), ["none_available", "none_available", "0"]);
}

#[test]
fn a_parked_driver_that_repeats_its_position_stays_there_at_the_timeout_and_a_new_seat_count_is_no_position()
 {
    for (patch, km) in [(json!({"location": north(0.0)}), 0.0), (json!({"seats": 6}), 9.0)] {
        let mut rig = Rig::new(fleet(&[0.0], json!({})));
        rig.arrive(ride(0.0, 9.0, json!({"at": at(0.0)})));
        rig.learner.patch_option("0", patch, false, rig.wall).unwrap();
        rig.updates_by(4000.0);
        assert_eq!(location(&rig), north(km));
    }
}

#[test]
fn a_late_cancellation_takes_the_driver_back_from_the_drop_off_and_its_fee_counts() {
    let mut rig = Rig::new(fleet(&[1.0], json!({})));
    let id = rig.arrive(ride(0.0, 9.0, json!({"at": at(0.0)}))).id;
    rig.report(json!({"id": id, "at": at(4000.0), "cancelled": true, "reward": 5}));
    assert_eq!((location(&rig), rig.stats().totals.reward), (north(1.0), 5.0));
}

#[test]
fn a_silent_driver_gets_no_rides_until_it_is_heard_from() {
    let mut rig = Rig::new(fleet(&[0.0, 2.0], json!({"max_silence_seconds": 120})));
    let sent_at = |rig: &mut Rig, second: f64| {
        chosen(&rig.arrive(ride(0.0, 0.0, json!({"at": at(second)})))).to_owned()
    };
    rig.updates_by(0.0);
    report_on(&mut rig, "1", json!({"location": north(2.0), "located_at": at(100.0)}));
    assert_eq!([sent_at(&mut rig, 121.0), sent_at(&mut rig, 122.0)], ["1", "none_available"]);
    move_to(&mut rig, 0.0);
    assert_eq!(sent_at(&mut rig, 123.0), "0");
}

#[test]
fn with_no_limit_on_silence_quiet_drivers_are_warned_of() {
    for (extra, warnings) in [(json!({}), 1), (json!({"max_silence_seconds": 120}), 0)] {
        let mut rig = Rig::new(fleet(&[0.0], extra));
        let warnings_at = |rig: &mut Rig, second: f64| {
            rig.updates_by(second);
            rig.stats().warnings.len()
        };
        assert_eq!([warnings_at(&mut rig, 0.0), warnings_at(&mut rig, 7200.0)], [0, warnings]);
        move_to(&mut rig, 0.0);
        assert_eq!([warnings_at(&mut rig, 7700.0), warnings_at(&mut rig, 7900.0)], [0, warnings]);
    }
}
