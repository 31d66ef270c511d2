//! What is reserved, spent and refunded of the budgets, under every policy.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;
use crate::learner::tests::find_non_finite;
use crate::learner::wire::ReceiptStatus;

#[test]
fn ten_thousand_charges_of_a_tenth_fit_in_a_thousand_and_the_next_does_not() {
    for horizon in [Value::Null, json!(10_000)] {
        let mut rig = Rig::new(ads(1, 0.1, 1000.0, json!({"horizon": horizon})));
        for round in 0..10_000 {
            let decision = rig.arrive(json!({}));
            assert_eq!(chosen(&decision), "a0", "round {round}");
            settle(&mut rig, &decision, |_| (1.0, 0.1));
        }
        assert_eq!(
            (chosen(&rig.arrive(json!({}))), spent_and_reserved(&rig)),
            ("budget_exhausted", (1000.0, 0.0))
        );
    }
}

#[test]
fn an_empty_budget_stops_only_the_options_that_need_it_until_it_is_raised() {
    let options = json!([{"id": "a0", "max_consumption": {"usd": 2}}, {"id": "a1", "max_consumption": {"stock": 1}}]);
    let spec = |usd: f64| {
        ads(
            0,
            0.0,
            0.0,
            json!({"options": options, "budgets": {"usd": usd, "stock": 99}, "select": {"max": 2}}),
        )
    };
    let mut rig = Rig::new(spec(3.0));
    assert_eq!(rig.arrive(json!({})).assignments.len(), 2);
    let second = rig.arrive(json!({}));
    assert_eq!((second.assignments.len(), chosen(&second)), (1, "a1"));
    rig.learner.configure(spec(4.0), rig.wall).unwrap();
    assert_eq!(
        (rig.arrive(json!({})).assignments.len(), spent_and_reserved(&rig)),
        (2, (0.0, 4.0))
    );
}

#[test]
fn an_overrun_is_charged_in_full_and_counted() {
    let mut rig = Rig::new(ads(1, 1.0, 3.0, json!({})));
    let decision = rig.arrive(json!({}));
    settle(&mut rig, &decision, |_| (1.0, 5.0));
    assert_eq!((rig.stats().budgets["usd"].overruns, spent_and_reserved(&rig)), (1, (5.0, 0.0)));
    assert_eq!(chosen(&rig.arrive(json!({}))), "budget_exhausted");
}

#[test]
fn late_feedback_corrects_what_the_timeout_assumed() {
    for (charges, at_timeout) in [(false, 0.0), (true, 2.0)] {
        let mut rig = Rig::new(ads(
            1,
            2.0,
            100.0,
            json!({"reward_range": [-1, 5], "charge_on_timeout": charges}),
        ));
        rig.arrive(json!({"id": "silent", "at": at(0.0)}));
        rig.arrive(json!({"at": at(3600.0), "eligible": []}));
        assert_eq!(
            (rig.stats().totals.reward, spent_and_reserved(&rig)),
            (-1.0, (at_timeout, 0.0))
        );
        assert_eq!(
            rig.report(json!({"id": "silent", "reward": 4, "consumption": {"usd": 0.5}})),
            ReceiptStatus::Late
        );
        assert_eq!((rig.stats().totals.reward, spent_and_reserved(&rig)), (4.0, (0.5, 0.0)));
        assert_eq!(
            (
                rig.stats().options[0].estimate,
                rig.stats().options[0].details["mean_consumption"]["usd"].as_f64()
            ),
            (Some(4.0), Some(0.5))
        );
    }
}

#[test]
fn a_period_renews_once_whatever_the_clocks_do() {
    let daily = json!({"period": "day", "timezone": "America/New_York", "feedback_timeout_seconds": 600_000, "policy": "optimistic_matroid"});
    let mut rig = Rig::new(ads(1, 1.0, 1.0, daily));
    for (time, expected) in [
        ("2023-11-04T23:59:59-04:00", "a0"),
        ("2023-11-05T00:00:00-04:00", "a0"),
        ("2023-11-05T01:30:00-05:00", "budget_exhausted"),
        ("2023-11-04T12:00:00-04:00", "budget_exhausted"),
        ("2023-11-05T23:59:59-05:00", "budget_exhausted"),
        ("2023-12-20T09:00:00-05:00", "a0"),
        ("2023-12-20T10:00:00-05:00", "budget_exhausted"),
    ] {
        assert_eq!(chosen(&rig.arrive(json!({"at": time}))), expected, "{time}");
    }
}

#[test]
fn auto_serves_the_first_arrival_of_a_new_period() {
    let mut rig = Rig::new(ads(1, 1.0, 5.0, json!({"period": "day", "horizon": 50})));
    for second in 0..60 {
        let decision = rig.arrive(json!({"at": at(f64::from(second))}));
        settle(&mut rig, &decision, |_| (1.0, 1.0));
    }
    assert_eq!(spent_and_reserved(&rig), (5.0, 0.0));
    assert_eq!(chosen(&rig.arrive(json!({"at": at(86_400.0)}))), "a0");
}

#[test]
fn feedback_settles_after_its_option_and_budget_are_gone() {
    let mut rig = Rig::new(ads(1, 1.0, 5.0, json!({})));
    let decision = rig.arrive(json!({}));
    rig.learner
        .configure(json!({"kind": "budgeted", "clock": "event", "options": []}), rig.wall)
        .unwrap();
    settle(&mut rig, &decision, |_| (0.5, 1.0));
    assert_eq!((rig.stats().totals.reward, rig.stats().pending), (0.5, 0));
}

#[test]
fn without_feedback_the_oldest_decisions_make_room_and_stay_paid_for() {
    let limit = crate::input::limits::OPEN_DECISIONS;
    let mut rig = Rig::new(ads(1, 1.0, 1e9, json!({"policy": "optimistic_matroid"})));
    for _ in 0..limit + 500 {
        rig.arrive(json!({}));
    }
    assert_eq!((rig.stats().pending, spent_and_reserved(&rig)), (limit, (500.0, limit as f64)));
}

/// One assignment as an independent bookkeeper sees it. Amounts are whole dollars.
struct Entry {
    decision: String,
    option: String,
    second: f64,
    used: Option<f64>,
}

const TIMEOUT: f64 = 1500.0;

fn cost(option: &str) -> f64 {
    1.0 + index_of(option) as f64
}

/// What should be spent and reserved in the hour of `now`. `charges` is `charge_on_timeout`.
fn expected_totals(entries: &[Entry], now: f64, charges: bool) -> (f64, f64) {
    let this_hour =
        entries.iter().filter(|entry| (entry.second / 3600.0).floor() == (now / 3600.0).floor());
    this_hour.fold((0.0, 0.0), |(spent, reserved), entry| match entry.used {
        Some(used) => (spent + used, reserved),
        None if now < entry.second + TIMEOUT => (spent, reserved + cost(&entry.option)),
        None => (spent + if charges { cost(&entry.option) } else { 0.0 }, reserved),
    })
}

#[test]
fn the_ledger_holds_and_recovers_under_any_order_of_feedback_cancellation_timeout_and_renewal() {
    let cases = [1, 2]
        .into_iter()
        .flat_map(|max| policies(max).into_iter().map(move |policy| (max, policy)));
    for (seed, (max, policy)) in (0..).zip(cases.flat_map(|case| [case.clone(), case])) {
        let mut rng = Rng::seed_from_u64(seed);
        let charges = seed % 2 == 0;
        let options: Value = ["a0", "a1", "a2"]
            .iter()
            .map(|id| json!({"id": id, "max_consumption": {"usd": cost(id)}}))
            .collect();
        let mut rig = Rig::new(ads(
            0,
            0.0,
            20.0,
            json!({
                "policy": policy, "options": options, "period": "hour", "horizon": 12, "select": {"max": max}, "types": [{"id": "t"}],
                "feedback_timeout_seconds": TIMEOUT, "charge_on_timeout": charges, "half_life": {"seconds": 5000},
            }),
        ));
        let mut entries = Vec::<Entry>::new();
        let mut now = 0.0;
        for step in 0..250 {
            now += [0.0, 1.0, 40.0, 300.0, 700.0].choose(&mut rng).unwrap();
            let extreme = *[0.0, 0.3, 1.0, 1.0, -7.0, 1e12, 1e-300].choose(&mut rng).unwrap();
            let features = rng.random_bool(0.3).then(|| json!({"x": extreme, "c": step % 3 == 0}));
            let decision = rig.arrive(json!({"at": at(now), "features": features, "type": rng.random_bool(0.5).then_some("t")}));
            let entry = |option: &str| Entry {
                decision: decision.id.clone(),
                option: option.into(),
                second: now,
                used: None,
            };
            entries.extend(decision.assignments.iter().map(|assignment| entry(&assignment.option)));
            if !decision.assignments.is_empty() || charges {
                let (spent, reserved) = expected_totals(&entries, now, charges);
                assert!(spent + reserved <= 20.0, "seed {seed}, step {step}");
            }
            let recent = entries.len().saturating_sub(10);
            for entry in entries[recent..].iter_mut().filter(|entry| entry.used.is_none()) {
                if rng.random_bool(0.15) {
                    let cancelled = rng.random_bool(0.2);
                    let used = f64::from(rng.random_range(0..=cost(&entry.option) as u32));
                    let outcome = json!({"option": entry.option, "reward": extreme, "consumption": {"usd": used}});
                    let feedback = json!({"id": entry.decision, "outcomes": [outcome], "cancelled": cancelled});
                    rig.report(feedback.clone());
                    assert_eq!(rig.report(feedback), ReceiptStatus::Duplicate);
                    entry.used = Some(used);
                }
            }
            assert_eq!(
                spent_and_reserved(&rig),
                expected_totals(&entries, now, charges),
                "seed {seed}, step {step}"
            );
            if step % 25 == 24 {
                let live = rig.state();
                assert_eq!(find_non_finite(&live), None, "seed {seed}");
                rig.restart();
                assert!(rig.state() == live, "seed {seed}: recovery gave another state");
                rig.take_snapshot();
            }
        }
    }
}

#[test]
fn every_policy_keeps_to_what_is_eligible_and_survives_changing_options() {
    for policy in policies(1) {
        let mut rig = Rig::new(ads(3, 1.0, 1e6, json!({"policy": policy, "horizon": 300})));
        let mut served = 0;
        for round in 0..300 {
            let decision =
                rig.arrive(if round % 2 == 0 { json!({}) } else { json!({"eligible": ["a0"]}) });
            if round % 2 == 1 {
                assert!(["a0", "held_back"].contains(&chosen(&decision)), "{policy}");
                served += decision.assignments.len();
            }
            match round {
                100 => rig.learner.remove_option("a1", rig.wall).unwrap(),
                150 => _ = rig.learner.put_option("a7", json!({}), rig.wall).unwrap(),
                _ => {}
            }
            settle(&mut rig, &decision, |option| (if option == 0 { 0.2 } else { 1.0 }, 0.0));
        }
        // The thesis's adversarial learners have a null arm, which they keep trying.
        let has_null_arm = !policy
            .as_str()
            .is_some_and(|name| !name.contains("lagrange") && !name.contains("adversarial"));
        assert!(served == 150 || (has_null_arm && served > 20), "{policy}: {served}");
        assert_eq!(chosen(&rig.arrive(json!({"eligible": []}))), "none_available");
    }
}
