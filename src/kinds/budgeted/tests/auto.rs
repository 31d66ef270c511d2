//! `auto`, against the LP and the baselines, and in the cases that it was designed for.

use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;
use crate::sim::worlds::budgeted::markets::Market;
use crate::sim::worlds::budgeted::{FeedbackDelivery, shifting};

pub fn market(budget_share: f64, seed: u64) -> Market {
    Market {
        options: 10,
        rounds: 3000,
        budget_share,
        is_partitioned: false,
        misses_cost: false,
        seed,
    }
}

/// The share of the last half of `rounds` arrivals that went to each of `count` options.
fn late_shares(
    rig: &mut Rig,
    count: usize,
    rounds: usize,
    mut play: impl FnMut(&mut Rig, usize) -> Decision,
) -> Vec<f64> {
    let mut shares = vec![0.0; count];
    for round in 0..rounds {
        for assignment in play(rig, round).assignments.iter().filter(|_| round >= rounds / 2) {
            shares[index_of(&assignment.option)] += 2.0 / rounds as f64;
        }
    }
    shares
}

#[test]
fn it_comes_close_to_the_lp_with_scarce_stock_and_late_or_lost_feedback() {
    let prompt = shares(&report(&["auto", "semi_bwk"], 3, |seed| market(0.1, seed).assortment()));
    let late = shares(&report(&["auto"], 3, |seed| {
        market(0.1, seed).assortment().with_delivery(FeedbackDelivery { delay: 100, missing: 0.0 })
    }));
    assert!(prompt[0] > 0.96 && prompt[0] > prompt[1] && late[0] > 0.93, "{prompt:?} {late:?}");
}

#[test]
fn a_daily_budget_is_spent_and_lasts_without_a_horizon() {
    let ranges = &report(&["auto"], 2, |seed| shifting::pacing(0, seed)).policies[0].ranges;
    assert!(
        ranges["budget spent"][0] >= 0.98
            && ranges["budget spent"][1] <= 1.0
            && ranges["lasted"][0] > 23.0 / 24.0,
        "{ranges:?}"
    );
}

#[test]
fn forgetting_follows_a_drifting_world() {
    let [never, soon] = [None, Some(300)].map(|half_life| {
        shares(&report(&["auto"], 3, |seed| shifting::drift(6000, half_life, seed)))[0]
    });
    assert!(soon > never + 0.02, "{soon} against {never}");
}

#[test]
fn probabilities_are_the_frequencies_also_with_features_filters_and_slates() {
    let mut rig = Rig::new(ads(5, 1.0, 1e6, json!({"select": {"max": 2}})));
    let rows: String =
        (0..60).map(|row| format!("a{},{},{}\n", row % 5, row % 3 % 2, row % 7)).collect();
    rig.import(&format!("option,reward,features.x\n{rows}")).unwrap();
    rig.learner
        .configure(
            ads(
                5,
                1.0,
                1e6,
                json!({"select": {"max": 2}, "clock": "wall", "exploration_floor": 0.1}),
            ),
            rig.wall,
        )
        .unwrap();
    rig.solve();
    for arrival in [json!({}), json!({"exclude": ["a1"]}), json!({"features": {"x": 5}})] {
        let mut counts = [0.0; 5];
        let mut reported = [None; 5];
        for assignment in (0..3000).flat_map(|_| rig.peek(arrival.clone()).assignments) {
            counts[index_of(&assignment.option)] += 1.0 / 3000.0;
            assert_eq!(
                *reported[index_of(&assignment.option)].get_or_insert(assignment.probability),
                assignment.probability
            );
        }
        assert!(
            (reported.iter().flatten().sum::<f64>() - 2.0).abs() < 1e-9
                && reported.iter().flatten().count() >= 4
        );
        assert!(
            counts
                .iter()
                .zip(reported)
                .all(|(count, reported)| (count - reported.unwrap_or(0.0)).abs() < 0.035)
        );
    }
}

#[test]
fn identical_options_share_arrivals_evenly() {
    for policy in ["auto", "semi_bwk", "optimistic_matroid", "primal_dual"] {
        let mut rig = Rig::new(ads(4, 1.0, 1e6, json!({"policy": policy, "horizon": 2000})));
        let shares = late_shares(&mut rig, 4, 2000, |rig, _| {
            let decision = rig.arrive(json!({}));
            settle(rig, &decision, |_| (0.5, 1.0));
            decision
        });
        assert!(shares.iter().all(|share| (share - 0.25).abs() < 0.05), "{policy}: {shares:?}");
    }
}

#[test]
fn it_learns_each_type_and_features_of_any_scale() {
    let by_type = |good: usize, _: &mut Rng| json!({"type": format!("t{good}")});
    let by_category = |good: usize, _: &mut Rng| {
        let country = ["DE", "FR"][good];
        json!({"features": {"country": country}})
    };
    let by_number = |good: usize, rng: &mut Rng| {
        let income = 9e6 + 1e4 * good as f64;
        json!({"features": {"income": income, "noise": 1e-7 * rng.random::<f64>()}})
    };
    for arrival in [by_type, by_category, by_number] {
        let mut rig = Rig::new(ads(3, 1.0, 1e6, json!({"types": [{"id": "t0"}, {"id": "t1"}]})));
        let mut rng = Rng::seed_from_u64(1);
        let mut right = 0;
        for round in 0..1000 {
            let good = rng.random_range(0..2);
            let decision = rig.arrive(arrival(good, &mut rng));
            right += usize::from(round >= 500 && index_of(chosen(&decision)) == good);
            settle(&mut rig, &decision, |option| {
                (f64::from(rng.random_bool(if option == good { 0.7 } else { 0.3 })), 0.0)
            });
        }
        assert!(right > 460, "{right} with {}", arrival(0, &mut rng));
    }
}

#[test]
fn a_good_option_recovers_from_a_run_of_bad_luck() {
    for seed in 0..10 {
        let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({"seed": seed})));
        let mut rng = Rng::seed_from_u64(seed);
        rig.import(&format!("option,reward\n{}", "a0,0\n".repeat(4))).unwrap();
        let shares = late_shares(&mut rig, 2, 2000, |rig, _| {
            let decision = rig.arrive(json!({}));
            settle(rig, &decision, |option| (f64::from(rng.random_bool([0.7, 0.3][option])), 0.0));
            decision
        });
        assert!(shares[0] > 0.8, "seed {seed}: {shares:?}");
    }
}

#[test]
fn other_units_give_the_same_decisions_and_shadow_price() {
    let [plain, tiny, huge] =
        [(1.0, 1.0), (2e-7, 1e3), (2e7, 1e-5)].map(|(dollar, point): (f64, f64)| {
            let mut rig = Rig::new(ads(
                2,
                dollar,
                300.0 * dollar,
                json!({"horizon": 1000, "reward_range": [0, point]}),
            ));
            let shares = late_shares(&mut rig, 2, 800, |rig, _| {
                let decision = rig.arrive(json!({}));
                settle(rig, &decision, |option| ([0.8, 0.2][option] * point, dollar));
                decision
            });
            (shares[0], rig.stats().budgets["usd"].shadow_price.unwrap() * dollar / point)
        });
    for (share, price) in [plain, tiny, huge] {
        assert!((share - 0.3).abs() < 0.04 && (price - 0.8).abs() < 0.02, "{share} {price}");
    }
}

#[test]
fn an_option_gains_nothing_from_clicks_that_come_sooner() {
    // Only clicks are reported: a0's at once and a1's after half an hour. a1 is clicked more.
    let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({})));
    let mut rng = Rng::seed_from_u64(1);
    let mut clicks: Vec<(usize, String)> = Vec::new();
    let shares = late_shares(&mut rig, 2, 8000, |rig, round| {
        let decision = rig.arrive(json!({"at": at(round as f64 * 3.0)}));
        let option = index_of(chosen(&decision));
        clicks.extend(
            rng.random_bool([0.2, 0.26][option])
                .then(|| (round + 600 * option, decision.id.clone())),
        );
        for (_, id) in clicks.extract_if(.., |(due, _)| *due <= round) {
            rig.report(json!({"id": id, "reward": 1}));
        }
        decision
    });
    assert!(shares[1] > 0.8, "{shares:?}");
}

#[test]
fn history_is_a_warm_start_that_spends_nothing() {
    let mut rig = Rig::new(ads(3, 1.0, 10.0, json!({})));
    let rows: String =
        (0..300).map(|row| format!("a{},{},0.25\n", row % 3, u8::from(row % 3 == 2))).collect();
    rig.import(&format!("option,reward,consumption.usd\n{rows}")).unwrap();
    assert_eq!((rig.stats().totals.arrivals, spent_and_reserved(&rig)), (0, (0.0, 0.0)));
    let decision = rig.arrive(json!({}));
    assert_eq!((chosen(&decision), decision.assignments[0].probability), ("a2", 1.0));
    for (csv, words) in [
        ("option,reward\na9,1\n", "unknown option"),
        ("option,reward,features.age\na0,1,31\na0,1,4O\na1,0,52\n", "`4O` is not a number"),
        ("option,reward,consumption.uds\na0,1,1\n", "`consumption.usd`"),
    ] {
        assert!(rig.import(csv).unwrap_err().to_string().contains(words));
    }
}
