//! The queue, by way of the `reusable` kind.

use super::*;
use crate::input::limits;

fn greedy_cabs(count: usize) -> Rig {
    Rig::new(with(cabs(&vec![1.0; count]), json!({"policy": "greedy"})))
}

fn rider(id: &str, second: f64, wait_seconds: f64) -> Value {
    json!({"id": id, "at": at(second), "wait_seconds": wait_seconds})
}

#[test]
fn an_arrival_waits_until_an_option_is_free_and_a_retry_shows_it_as_it_stands() {
    let mut rig = greedy_cabs(1);
    assert_eq!(chosen(&rig.arrive(rider("first", 0.0, 300.0))), "c0");
    assert_eq!(chosen(&rig.arrive(rider("second", 10.0, 300.0))), "waiting");
    rig.restart();
    assert_eq!(chosen(&rig.arrive(rider("second", 10.0, 300.0))), "waiting");
    assert_eq!((rig.stats().waiting, rig.updates()), (1, Vec::new()));

    rig.report(json!({"id": "first", "at": at(100.0)}));
    let [update] = &rig.updates()[..] else { panic!() };
    assert_eq!((chosen(update), update.at, update.waited_seconds), ("c0", at(100.0), Some(90.0)));
    assert_eq!(rig.arrive(rider("second", 10.0, 300.0)), *update);
    assert_eq!(rig.report(json!({"id": "second"})), ReceiptStatus::Recorded);
    let totals = rig.stats().totals;
    assert_eq!((totals.arrivals, totals.assigned, totals.reward), (2, 2, 2.0));
}

#[test]
fn every_way_in_which_an_option_appears_serves_the_queue() {
    let changes: [fn(&mut Rig); 4] = [
        |rig| rig.learner.patch_option("c0", json!({"paused": false}), true, rig.wall).unwrap(),
        |rig| {
            _ = rig.learner.change_options(
                vec![json!({"id": "c0", "paused": false})],
                true,
                rig.wall,
            )
        },
        |rig| _ = rig.learner.put_option("new", json!({"edges": [{"type": "ride"}]}), rig.wall),
        |rig| _ = rig.learner.configure(cabs(&[1.0, 1.0]), rig.wall),
    ];
    for change in changes {
        let mut rig = greedy_cabs(1);
        rig.learner.patch_option("c0", json!({"paused": true}), true, rig.wall).unwrap();
        rig.arrive(rider("waits", 0.0, 300.0));
        change(&mut rig);
        assert_eq!(rig.updates()[0].assignments.len(), 1);
    }
}

#[test]
fn a_jump_of_the_clock_does_what_fell_due_in_the_order_of_time() {
    let mut rig = greedy_cabs(1);
    rig.arrive(rider("holds", 0.0, 0.0));
    rig.arrive(rider("hasty", 3000.0, 599.0));
    rig.arrive(rider("patient", 3001.0, 600.0));
    rig.arrive(json!({"id": "booked", "pickup_at": at(90_000.0)}));
    assert_eq!(rig.updates_by(80_000.0), ["hasty expired", "patient c0"]);
    assert_eq!(rig.updates_by(1e6), ["booked c0"]);
    assert_eq!(rig.arrive(json!({"id": "booked", "pickup_at": at(90_000.0)})).at, at(90_000.0));
    assert_eq!(rig.stats().totals.expired, 1);
}

#[test]
fn a_cancellation_withdraws_an_arrival_once_or_frees_what_it_has_got_meanwhile() {
    let mut rig = greedy_cabs(1);
    rig.arrive(rider("holds", 0.0, 0.0));
    for (id, patience) in [("gone", 9000.0), ("hasty", 5.0), ("served", 9000.0)] {
        rig.arrive(rider(id, 1.0, patience));
    }
    assert!(rig.try_report(json!({"id": "gone", "reward": 1})).is_err());
    let withdrawal = json!({"id": "gone", "cancelled": true, "reward": 2.5});
    assert_eq!(rig.report(withdrawal.clone()), ReceiptStatus::Recorded);
    assert_eq!(rig.report(withdrawal), ReceiptStatus::Duplicate);
    assert!(rig.try_report(json!({"id": "gone", "cancelled": true, "reward": 9})).is_err());

    rig.report(json!({"id": "served", "cancelled": true, "at": at(3700.0)}));
    assert_eq!(rig.report(json!({"id": "hasty", "cancelled": true})), ReceiptStatus::Late);
    assert_eq!(rig.updates_by(3700.0), ["gone cancelled", "hasty expired", "served c0"]);
    let Stats { totals, pending, .. } = rig.stats();
    assert_eq!((totals.reward, totals.withdrawn, totals.cancelled, pending), (2.5, 1, 1, 0));
}

#[test]
fn a_waiting_arrival_keeps_its_meaning_when_options_come_and_go() {
    let mut rig = greedy_cabs(3);
    for id in ["c0", "c1", "c2"] {
        rig.arrive(json!({"id": id, "at": at(0.0), "eligible": [id]}));
    }
    rig.arrive(with(rider("picky", 0.0, 300.0), json!({"exclude": ["c1"]})));
    rig.learner.remove_option("c0", rig.wall).unwrap();
    rig.report(json!({"id": "c1"}));
    assert_eq!(rig.updates(), []);
    rig.report(json!({"id": "c2"}));
    assert_eq!(rig.updates_by(0.0), ["picky c2"]);
}

#[test]
fn a_stream_of_better_newcomers_does_not_starve_an_arrival() {
    let mut rig = greedy_cabs(1);
    let mut holder = rig.arrive(rider("first", 0.0, 0.0)).id;
    rig.arrive(with(rider("old", 0.0, 7200.0), json!({"weights": {"c0": 1}})));
    let served_in = (1..60).find(|&minute| {
        let newcomer = rider(&format!("new-{minute}"), 60.0 * f64::from(minute), 30.0);
        rig.arrive(with(newcomer, json!({"weights": {"c0": 5}})));
        rig.report(json!({"id": holder}));
        holder = rig.updates().remove(0).id;
        holder == "old"
    });
    assert!((2..15).contains(&served_in.unwrap()), "{served_in:?}");
}

#[test]
fn a_full_queue_refuses_only_those_who_would_wait() {
    let mut rig = greedy_cabs(0);
    let riders = (0..=limits::WAITING).map(|id| rider(&id.to_string(), 0.0, 60.0));
    let mut results = rig.arrive_jointly(riders.collect());
    assert!(matches!(results.pop(), Some(Err(Refusal::Full(_)))));
    assert!(matches!(rig.try_arrive(rider("more", 1.0, 60.0)), Err(Refusal::Full(_))));
    assert_eq!(chosen(&rig.arrive(rider("hasty", 1.0, 0.0))), "none_available");
    assert_eq!(chosen(&rig.arrive(rider("later", 60.0, 60.0))), "waiting");
    assert_eq!((rig.updates().len(), rig.stats().waiting), (limits::WAITING, 1));
}

#[test]
fn on_the_wall_clock_timers_run_the_queue_and_nobody_is_assigned_in_the_past() {
    let spec = json!({"clock": "wall", "policy": "greedy", "feedback_timeout_seconds": 100});
    for (woken_at, expected) in [(100.0, "c0"), (900.0, "expired")] {
        let mut rig = Rig::new(with(cabs(&[1.0]), spec.clone()));
        rig.arrive(json!({}));
        rig.arrive(json!({"wait_seconds": 200}));
        assert_eq!(rig.learner.timers().timeout, Some(at(5.0)));
        assert!(matches!(rig.learner.move_clock(at(5.0)), Err(Refusal::Conflict(_))));
        rig.learner.tick(at(woken_at));
        assert_eq!(chosen(&rig.updates()[0]), expected);
    }
}
