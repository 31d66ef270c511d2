//! Riders in the queue, and bookings.

use super::*;

fn rider(id: &str, km: f64, second: f64) -> Value {
    ride(km, km, json!({"id": id, "at": at(second), "wait_seconds": 300}))
}

#[test]
fn a_rider_gets_a_driver_that_comes_into_reach_or_nears_the_end_of_its_ride() {
    for policy in ["auto", "nearest", "random"] {
        let mut rig = Rig::new(fleet(&[5.0], json!({"policy": policy, "back_to_back": true})));
        assert_eq!(chosen(&rig.arrive(rider("first", 0.0, 0.0))), "waiting");
        move_to(&mut rig, 4.0);
        assert_eq!(rig.updates(), []);
        move_to(&mut rig, 1.0);
        assert_eq!(rig.updates_by(0.0), ["first 0"]);
        rig.arrive(rider("second", 0.0, 10.0));
        rig.arrive(rider("far", 50.0, 10.0));
        assert!(rig.updates_by(175.0).is_empty());
        assert_eq!(rig.updates_by(310.0), ["second 0", "far expired"]);
    }
}

#[test]
fn drivers_that_appear_together_are_matched_jointly() {
    let mut rig = Rig::new(fleet(&[50.0, 50.0], json!({})));
    rig.arrive(rider("middle", 2.0, 0.0));
    rig.arrive(rider("south", -1.0, 1.0));
    let positions =
        [(0, 1.0), (1, 4.0)].map(|(id, km)| json!({"id": id.to_string(), "location": north(km)}));
    rig.learner.change_options(positions.into(), true, rig.wall);
    assert_eq!(rig.updates_by(1.0), ["middle 1", "south 0"]);
}

#[test]
fn a_rider_who_has_waited_long_goes_before_better_newcomers() {
    for policy in ["auto", "nearest"] {
        let mut rig = Rig::new(fleet(&[0.0], json!({"policy": policy})));
        let mut holder = rig.arrive(rider("first", 0.0, 0.0)).id;
        rig.arrive(with(rider("old", 3.0, 0.0), json!({"wait_seconds": 7200, "value": 4})));
        let served_in = (1..60).find(|&minute| {
            let newcomer = rider(&format!("new-{minute}"), 0.0, 60.0 * f64::from(minute));
            rig.arrive(with(newcomer, json!({"value": 30, "wait_seconds": 30})));
            rig.report(json!({"id": holder}));
            holder = rig.updates().remove(0).id;
            holder == "old"
        });
        assert!(served_in.unwrap() < 20, "{policy}: {served_in:?}");
    }
}

#[test]
fn a_booking_holds_no_driver_until_it_must_and_then_holds_it_past_its_time() {
    let mut rig = Rig::new(fleet(&[1.0], json!({"feedback_timeout_seconds": 300})));
    let booking =
        json!({"id": "booked", "at": at(0.0), "pickup": north(0.0), "pickup_at": at(7200.0)});
    assert_eq!(chosen(&rig.arrive(booking.clone())), "waiting");
    assert_eq!(chosen(&rig.peek(ride(1.0, 1.0, json!({"at": at(6000.0)})))), "0");
    assert_eq!(rig.updates_by(7400.0), ["booked 0"]);
    let decision = rig.arrive(booking);
    assert!(decision.at.plus_seconds(detail(&decision, "pickup_seconds")) <= at(7200.0));
    assert_eq!(rig.stats().pending, 1);
    assert!(rig.try_arrive(ride(0.0, 1.0, json!({"pickup_at": at(1e8)}))).is_err());
}
