//! What `auto` tries beyond its best guess, and what that costs.

use std::collections::HashSet;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;
use crate::sim::worlds::budgeted::storefront::{FixedRates, Storefront};

/// Plays so many rounds at these click rates, and returns how often each option was shown.
fn play(rig: &mut Rig, rounds: usize, rates: &[f64]) -> Vec<usize> {
    let (mut rng, mut counts) = (Rng::seed_from_u64(rounds as u64), vec![0; rates.len()]);
    for _ in 0..rounds {
        let decision = rig.arrive(json!({}));
        settle(rig, &decision, |option| {
            counts[option] += 1;
            (f64::from(rng.random_bool(rates[option])), 0.0)
        });
    }
    counts
}

#[test]
fn a_useless_newcomer_is_soon_dropped_however_old_the_learner_is() {
    let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({})));
    let rows: String =
        (0..200_000).map(|row| format!("a{},{}\n", row % 2, u8::from(row % 21 == 0))).collect();
    rig.import(&format!("option,reward\n{rows}")).unwrap();
    rig.learner.configure(ads(3, 1.0, 1e6, json!({})), rig.wall).unwrap();
    let counts = play(&mut rig, 5000, &[0.05, 0.05, 0.0]);
    assert!((5..150).contains(&counts[2]), "{counts:?}");
}

#[test]
fn many_options_are_all_tried_before_any_feedback() {
    let mut rig = Rig::new(ads(1000, 1.0, 1e6, json!({})));
    let tried: HashSet<String> =
        (0..1000).map(|_| chosen(&rig.arrive(json!({}))).to_owned()).collect();
    assert_eq!(tried.len(), 1000);
}

#[test]
fn an_option_that_wins_only_in_a_corner_is_found() {
    let report = report(&["auto"], 6, |seed| Storefront::corner(3, 4000, seed));
    // Never finding it earns 0.84 of the bound.
    let shares: Vec<f64> =
        report.policies[0].by_episode.iter().map(|reward| reward / report.bound.unwrap()).collect();
    assert!(shares.iter().all(|&share| share > 0.86), "{shares:?}");
}

#[test]
fn useless_features_and_types_cost_little() {
    let [plain, with_feature, with_types] =
        [(0, 0), (1, 0), (0, 20)].map(|(useless_features, useless_types)| {
            let rates = FixedRates { options: 4, rate: 0.05, useless_features, useless_types };
            shares(&report(&["auto"], 4, |seed| Storefront::fixed_rates(rates, 8000, seed)))[0]
        });
    assert!(
        with_feature > plain - 0.04 && with_types > plain - 0.04,
        "{plain} {with_feature} {with_types}"
    );
}

#[test]
fn the_floor_gives_every_option_an_exact_chance_under_each_rule() {
    let mut in_groups = ads(4, 1.0, 1e6, json!({"select": {"max": 2, "groups": {"g": 1}}}));
    let mut in_slots = ads(4, 1.0, 1e6, json!({"select": {"slots": ["top", "side"]}}));
    for option in [1, 2] {
        in_groups["options"][option]["group"] = "g".into();
        in_slots["options"][option]["slots"] = json!(["side"]);
    }
    for (spec, size) in [(ads(4, 1.0, 1e6, json!({})), 1.0), (in_groups, 2.0), (in_slots, 2.0)] {
        let mut rig = Rig::new(with(spec, json!({"exploration_floor": 0.4})));
        let rows: String = (0..400).map(|row| format!("a{},{}\n", row % 4, row % 4)).collect();
        rig.import(&format!("option,reward\n{rows}")).unwrap();
        let (mut shares, mut chances) = ([0.0; 4], [0.0; 4]);
        for assignment in (0..4000).flat_map(|_| rig.peek(json!({})).assignments) {
            shares[index_of(&assignment.option)] += 1.0 / 4000.0;
            chances[index_of(&assignment.option)] = assignment.probability;
        }
        assert!((chances.iter().sum::<f64>() - size).abs() < 1e-9, "{chances:?}");
        let is_right =
            |(share, chance): (&f64, f64)| (share - chance).abs() < 0.03 && chance >= 0.1;
        assert!(shares.iter().zip(chances).all(is_right), "{shares:?} {chances:?}");
    }
}

#[test]
fn costs_as_negative_rewards_are_served_with_always_assign() {
    for arrival in [json!({}), json!({"exclude": ["a0"]}), json!({"features": {"x": 1}})] {
        let mut rig = Rig::new(ads(3, 1.0, 1e6, json!({"always_assign": true})));
        let mut total = 0.0;
        for _ in 0..300 {
            let decision = rig.arrive(arrival.clone());
            assert_eq!(decision.reason, None);
            total += settle(&mut rig, &decision, |option| ([-9.0, -5.0, -2.0][option], 0.0));
        }
        assert!(total > -2.4 * 300.0, "{arrival}: {total}");
    }
}

#[test]
fn a_cap_limits_what_is_learnt_and_not_the_totals() {
    let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({"reward_cap": 2})));
    let (mut total, mut steady) = (0.0, 0);
    for round in 0..500 {
        let decision = rig.arrive(json!({}));
        steady += usize::from(chosen(&decision) == "a1");
        total += settle(&mut rig, &decision, |option| {
            ([f64::from(round % 4 == 0) * 100.0, 1.5][option], 0.0)
        });
    }
    assert!(steady > 450 && rig.stats().totals.reward == total, "{steady}");
}

#[test]
fn a_refund_takes_nothing_from_an_option_that_has_since_been_learnt_afresh() {
    let mut rig = Rig::new(ads(1, 1.0, 1e6, json!({"reward_range": [0, 1]})));
    let order = rig.arrive(json!({}));
    rig.report(json!({"id": order.id, "reward": 1}));
    play(&mut rig, 500, &[0.6]);
    play(&mut rig, 100, &[0.0]);
    let mean = |rig: &mut Rig| {
        rig.typed_state::<crate::kinds::budgeted::Budgeted>().kind.model.arms[0]
            .overall
            .mean_reward()
    };
    let before = mean(&mut rig);
    rig.report(json!({"id": order.id, "event": "refund", "reward": -1}));
    assert!(before < 0.1 && mean(&mut rig) == before, "{before}");
}
