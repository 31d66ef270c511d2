//! A driver's next ride.

use super::*;

/// Driver 0 is on the ride `first`, which ends 5 km north after ten minutes. At minute 7 it gets `next`,
/// from 6 km to 9.
fn chained(extra: Value) -> Rig {
    let mut rig = Rig::new(fleet(&[0.0], with(json!({"back_to_back": true}), extra)));
    rig.arrive(ride(0.0, 5.0, json!({"id": "first", "at": at(0.0)})));
    let next = rig.arrive(ride(6.0, 9.0, json!({"id": "next", "at": at(420.0)})));
    let found = ["pickup_seconds", "busy_seconds", "pickup_km"].map(|name| detail(&next, name));
    assert_eq!(found, [360.0, 180.0, 1.0]);
    rig
}

fn sent(rig: &mut Rig, km: f64, second: f64) -> String {
    chosen(&rig.peek(ride(km, km, json!({"at": at(second)})))).to_owned()
}

#[test]
fn a_busy_driver_gets_one_next_ride_only_if_that_is_on_and_it_would_be_in_time() {
    for (is_on, second, expected) in
        [(true, 181.0, "0"), (true, 179.0, "none_available"), (false, 590.0, "none_available")]
    {
        let mut rig = Rig::new(fleet(&[0.0], json!({"back_to_back": is_on})));
        rig.arrive(ride(0.0, 5.0, json!({"at": at(0.0)})));
        assert_eq!(sent(&mut rig, 6.0, second), expected);
    }
    for policy in ["auto", "nearest", "random"] {
        let mut rig = chained(json!({"policy": policy}));
        assert_eq!(sent(&mut rig, 9.0, 1300.0), "none_available");
    }
}

#[test]
fn each_end_moves_the_driver_on_in_whichever_order_they_are_reported() {
    for (order, places) in [(["first", "next"], [5.0, 9.0]), (["next", "first"], [9.0, 9.0])] {
        let mut rig = chained(json!({}));
        for (id, km) in order.into_iter().zip(places) {
            rig.report(json!({"id": id, "at": at(600.0)}));
            assert_eq!(location(&rig), north(km));
        }
        assert_eq!(detail(&rig.arrive(ride(9.0, 0.0, json!({}))), "pickup_seconds"), 0.0);
    }
}

#[test]
fn cancelling_the_next_ride_leaves_the_first_and_makes_room_for_another() {
    let mut rig = chained(json!({}));
    rig.report(json!({"id": "next", "cancelled": true}));
    assert_eq!(detail(&rig.peek(ride(5.0, 0.0, json!({}))), "busy_seconds"), 180.0);
    rig.report(json!({"id": "first"}));
    assert_eq!((location(&rig), rig.stats().pending), (north(5.0), 0));
}

#[test]
fn cancelling_the_first_ride_starts_the_next_from_where_the_driver_is() {
    let mut rig = chained(json!({}));
    rig.report(json!({"id": "first", "cancelled": true, "location": north(4.0)}));
    assert_eq!(location(&rig), north(4.0));
    // It needs 360 s to the pickup, and 600 s more.
    let third = rig.arrive(ride(9.0, 0.0, json!({"at": at(1000.0)})));
    assert_eq!(detail(&third, "busy_seconds"), 380.0);
}

#[test]
fn a_delay_of_the_first_ride_puts_off_the_timeout_of_the_next() {
    let mut rig =
        Rig::new(fleet(&[0.0], json!({"back_to_back": true, "feedback_timeout_seconds": 2000})));
    rig.arrive(ride(0.0, 5.0, json!({"id": "first", "at": at(0.0)})));
    rig.arrive(ride(6.0, 9.0, json!({"id": "next", "at": at(420.0)})));
    rig.report(json!({"id": "first", "at": at(1900.0)}));
    let pending = [3899.0, 3900.0].map(|second| {
        rig.updates_by(second);
        rig.stats().pending
    });
    assert_eq!(pending, [1, 0]);
}

#[test]
fn a_driver_that_is_overdue_or_still_far_from_its_drop_off_gets_no_next_ride() {
    let mut rig = Rig::new(fleet(&[0.0], json!({"back_to_back": true})));
    rig.arrive(ride(0.0, 5.0, json!({"at": at(0.0)})));
    assert_eq!([sent(&mut rig, 5.0, 660.0), sent(&mut rig, 5.0, 900.0)], ["0", "none_available"]);

    let mut rig = Rig::new(fleet(&[0.0], json!({"back_to_back": true})));
    rig.arrive(ride(0.0, 5.0, json!({"at": at(0.0)})));
    report_on(&mut rig, "0", json!({"location": north(1.0), "located_at": at(500.0)}));
    assert_eq!([sent(&mut rig, 6.0, 500.0), sent(&mut rig, 5.5, 500.0)], ["none_available", "0"]);
}
