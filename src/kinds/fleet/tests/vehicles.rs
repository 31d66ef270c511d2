//! Which vehicles suit a ride, and whose turn it is.

use super::*;

const POLICIES: [&str; 2] = ["auto", "nearest"];

#[test]
fn a_ride_gets_only_a_vehicle_with_its_seats_and_tags() {
    for policy in ["auto", "nearest", "random"] {
        let options = json!([
            {"id": "car", "location": north(0.0)},
            {"id": "van", "location": north(1.0), "seats": 7},
            {"id": "cab", "location": north(2.0), "seats": 2, "tags": ["ramp", "pets"]},
        ]);
        let mut rig = Rig::new(fleet(&[], json!({"policy": policy, "options": options})));
        for (needs, expected) in [
            (json!({"seats": 5}), "van"),
            (json!({"requires": ["pets", "ramp"]}), "cab"),
            (json!({"requires": ["ramp"], "seats": 3}), "none_available"),
            (json!({"requires": ["ramp", "wifi"]}), "none_available"),
        ] {
            assert_eq!(chosen(&rig.peek(ride(0.0, 1.0, needs))), expected);
        }
    }
}

#[test]
fn a_vehicle_goes_at_its_own_speed_and_pays_by_the_km() {
    let options = json!([
        {"id": "bike", "location": north(2.0), "speed_kmh": 10},
        {"id": "fast", "location": north(9.0), "speed_kmh": 60},
    ]);
    let mut rig = Rig::new(fleet(&[], json!({"options": options})));
    rig.restart();
    let decision = rig.arrive(ride(0.0, 1.0, json!({})));
    assert_eq!(chosen(&decision), "fast");
    assert_eq!(
        [detail(&decision, "pickup_seconds"), detail(&decision, "pickup_cost")],
        [540.0, 4.5]
    );
    assert_eq!(chosen(&rig.arrive(ride(0.0, 1.0, json!({})))), "none_available");
}

#[test]
fn a_driver_with_no_route_or_that_has_logged_off_does_not_fail_the_ride() {
    let mut rig = Rig::new(fleet(&[0.0, 1.0], json!({})));
    let decision = rig.arrive(ride(0.0, 1.0, json!({"pickup_seconds": {"0": null, "gone": 5}})));
    assert_eq!((chosen(&decision), &decision.ignored[..]), ("1", &["gone".into()][..]));
}

#[test]
fn the_cabs_of_a_rank_take_turns_alone_and_in_batches() {
    for (policy, is_joint) in
        POLICIES.into_iter().flat_map(|policy| [(policy, false), (policy, true)])
    {
        let places = [0.0, 0.01, 0.02, 1.0];
        let mut rig = Rig::new(fleet(&places, json!({"policy": policy})));
        let mut serve = |number: usize| {
            let arrival = ride(0.0, 0.0, json!({"id": number.to_string()}));
            let decision = if is_joint {
                rig.arrive_jointly(vec![arrival]).remove(0).unwrap()
            } else {
                rig.arrive(arrival)
            };
            let driver: usize = chosen(&decision).parse().unwrap();
            rig.report(json!({"id": decision.id, "location": north(places[driver])}));
            driver
        };
        assert_eq!(
            (0..7).map(&mut serve).collect::<Vec<_>>(),
            [0, 1, 2, 0, 1, 2, 0],
            "{policy} {is_joint}"
        );
    }
}

#[test]
fn the_riders_wait_counts_in_the_score_and_not_in_the_reward() {
    let options = json!([
        {"id": "slow", "location": north(1.0), "speed_kmh": 10},
        {"id": "fast", "location": north(2.0), "speed_kmh": 60},
    ]);
    for (cost, expected, score, reward) in [(0.0, "slow", 9.5, 9.5), (0.3, "fast", 8.4, 9.0)] {
        let mut rig =
            Rig::new(fleet(&[], json!({"options": options, "wait_cost_per_minute": cost})));
        let decision = rig.arrive(ride(0.0, 1.0, json!({})));
        assert_eq!((chosen(&decision), detail(&decision, "score")), (expected, score));
        rig.report(json!({"id": decision.id}));
        assert!((rig.stats().totals.reward - reward).abs() < 1e-6);
    }
}

#[test]
fn a_ride_that_is_held_back_shows_its_score() {
    let mut rig = Rig::new(fleet(&[3.0], json!({"decline": true})));
    let decision = rig.arrive(ride(0.0, 1.0, json!({"value": 1})));
    assert!(chosen(&decision) == "held_back" && (decision.score.unwrap() + 0.5).abs() < 1e-6);
}
