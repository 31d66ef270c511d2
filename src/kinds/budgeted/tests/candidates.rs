//! Candidates, options' features and slots.

use std::collections::HashMap;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;
use crate::sim::worlds::budgeted::storefront::{Retrieval, Storefront};

fn shop(extra: Value) -> Rig {
    Rig::new(with(json!({"kind": "budgeted", "clock": "event", "seed": 1}), extra))
}

fn ids(decision: &Decision) -> Vec<&str> {
    decision.assignments.iter().map(|assignment| &*assignment.option).collect()
}

/// What `auto` earns as a multiple of the ranker alone.
fn times_ranker(ranker_skill: f64, visits: usize) -> f64 {
    let retrieval = Retrieval { candidates: 10, catalogue: 0, ranker_skill, missed_effect: 0.6 };
    report(&["auto"], 3, |seed| Storefront::candidates(retrieval, visits, seed)).policies[0]
        .times_baseline
        .unwrap()
}

#[test]
fn it_starts_as_good_as_the_ranker_and_then_learns_what_that_misses() {
    let [early, late, misled] =
        [(1.0, 200), (1.0, 3000), (-1.0, 3000)].map(|(skill, visits)| times_ranker(skill, visits));
    assert!(early > 0.97 && late > 1.15 && misled > 3.0, "{early} {late} {misled}");
}

#[test]
fn the_first_request_follows_the_score_on_any_scale_with_or_without_a_guide() {
    for (clock, unit) in [("event", 1e-9), ("event", 1e9), ("wall", 1.0)] {
        let mut rig = shop(json!({"clock": clock, "select": {"slots": ["top", "side"]}}));
        let candidates: Value = [("a", -3.0), ("b", -1.0), ("c", -2.0)]
            .map(|(id, score)| json!({"id": id, "score": score * unit}))
            .into();
        let decision = rig.arrive(json!({"candidates": candidates}));
        assert_eq!(ids(&decision), ["b", "c"]);
        assert_eq!(decision.assignments[0].details["slot"], "top");
        assert!(rig.stats().options.is_empty());
    }
}

#[test]
fn the_score_is_followed_by_a_learner_that_has_learnt_without_any() {
    let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({})));
    let rows: String = (0..400)
        .map(|row| format!("a{},{},{}\n", row % 2, u8::from(row % 4 < 2), row % 4))
        .collect();
    rig.import(&format!("option,reward,features.x\n{rows}")).unwrap();
    let candidates: Value = (0..10).map(|id| json!({"id": id.to_string(), "score": id})).collect();
    let decision = rig.arrive(json!({"features": {"x": 1}, "candidates": candidates}));
    assert_eq!((chosen(&decision), decision.assignments[0].probability), ("9", 1.0));
}

#[test]
fn candidates_obey_filters_groups_pauses_and_budgets() {
    let options = json!([{"id": "paused", "paused": true}, {"id": "known", "group": "shoes", "max_consumption": {"usd": 1}}]);
    let mut rig = shop(
        json!({"budgets": {"usd": 3}, "select": {"max": 4, "groups": {"shoes": 1}}, "options": options}),
    );
    let candidates = json!([
        {"id": "paused", "score": 9}, {"id": "barred", "score": 8}, {"id": "known", "score": 7},
        {"id": "boot", "score": 6, "group": "shoes"}, {"id": "dear", "score": 5, "max_consumption": {"usd": 2}},
        {"id": "dearer", "score": 4, "max_consumption": {"usd": 2}},
    ]);
    let first = rig.arrive(json!({"candidates": candidates, "exclude": ["barred", "gone"]}));
    assert_eq!(
        (ids(&first), &first.ignored[..]),
        (vec!["known", "dear"], &["gone".to_owned()][..])
    );
    assert_eq!(spent_and_reserved(&rig), (0.0, 3.0));
    assert_eq!(
        chosen(&rig.arrive(json!({"candidates": candidates, "eligible": ["dearer"]}))),
        "budget_exhausted"
    );
    assert_eq!(chosen(&rig.arrive(json!({"candidates": []}))), "none_available");

    // It may become an option while it is open.
    let spec = with(rig.learner.spec().spec.into(), json!({"options": [{"id": "dear"}]}));
    rig.learner.configure(spec, rig.wall).unwrap();
    rig.restart();
    rig.report(json!({"id": first.id, "outcomes": [{"option": "dear", "reward": 1, "consumption": {"usd": 0.5}}]}));
    assert_eq!((spent_and_reserved(&rig), rig.stats().options[0].pending), ((0.5, 1.0), 0));
}

#[test]
fn a_published_policy_chooses_among_the_candidates_that_are_options() {
    for policy in policies(1) {
        let mut rig = Rig::new(ads(3, 1.0, 1e6, json!({"policy": policy, "horizon": 100})));
        for _ in 0..10 {
            let candidates =
                json!([{"id": "a1"}, {"id": "a2", "max_consumption": {"usd": 5}}, {"id": "other"}]);
            let candidates = if policy == "auto" { json!([candidates[0]]) } else { candidates };
            let decision = rig.peek(json!({"candidates": candidates}));
            assert!(["a1", "held_back"].contains(&chosen(&decision)), "{policy}");
        }
    }
}

#[test]
fn a_faulty_candidate_is_refused_with_its_place() {
    let mut rig = shop(json!({}));
    for (candidates, words) in [
        (json!([{"id": "a"}, {"id": "a"}]), "/candidates/1/id"),
        (json!([{"id": "a", "score": 1e300}]), "/candidates/0/score"),
        (json!([{"id": "a", "features": {"tags": ["red", 1]}}]), "only texts or only numbers"),
        (json!([{"id": "a", "features": {"size": {"eu": 4}}}]), "/candidates/0/features/size"),
        (json!([{"id": "a", "max_consumption": {"usd": 1}}]), "unknown budget"),
        ((0..1001).map(|id| json!({"id": id.to_string()})).collect(), "limit of 1000"),
    ] {
        let refusal =
            format!("{:?}", rig.try_arrive(json!({"candidates": candidates})).unwrap_err());
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_new_option_starts_from_what_its_features_say() {
    let option = |id: usize| json!({"id": format!("a{id}"), "features": {"tags": [(["red", "blue"][id % 2]), "sale"]}});
    let mut rig = shop(json!({"options": (0..20).map(option).collect::<Value>()}));
    let rows: String = (0..800)
        .map(|row| format!("a{},{}\n", row % 20, u8::from(row % 2 == 0 && row % 3 > 0)))
        .collect();
    rig.import(&format!("option,reward\n{rows}")).unwrap();
    let spec = with(
        rig.learner.spec().spec.into(),
        json!({"options": [option(101), option(102), option(103)]}),
    );
    rig.learner.configure(spec, rig.wall).unwrap();
    let decision = rig.arrive(json!({}));
    assert_eq!((chosen(&decision), decision.assignments[0].probability), ("a102", 1.0));
    assert_eq!(rig.solve().details["features"][0]["feature"], "tags");
}

#[test]
fn one_off_categories_do_not_crowd_out_a_later_feature() {
    let mut rig = Rig::new(ads(2, 1.0, 1e6, json!({})));
    let (mut rng, mut right) = (Rng::seed_from_u64(1), 0);
    for round in 0..1200 {
        let good: usize = rng.random_range(0..2);
        let plan = (round >= 400).then_some(["free", "paid"][good]);
        let decision =
            rig.arrive(json!({"features": {"session": format!("s{round}"), "plan": plan}}));
        right += usize::from(round >= 900 && index_of(chosen(&decision)) == good);
        settle(&mut rig, &decision, |option| {
            (f64::from(rng.random_bool(if option == good { 0.8 } else { 0.2 })), 0.0)
        });
    }
    assert!(right > 270, "{right}");
}

#[test]
fn the_best_option_gets_the_slot_that_is_really_best() {
    for (visibility, best_slot) in [([1.0, 0.4], "top"), ([0.4, 1.0], "side")] {
        let mut rig = Rig::new(ads(4, 1.0, 1e6, json!({"select": {"slots": ["top", "side"]}})));
        let (mut rng, mut right) = (Rng::seed_from_u64(1), 0);
        for round in 0..2000 {
            let decision = rig.arrive(json!({}));
            let slots: HashMap<usize, &Value> = decision
                .assignments
                .iter()
                .map(|one| (index_of(&one.option), &one.details["slot"]))
                .collect();
            right +=
                usize::from(round >= 1500 && slots.get(&2).is_some_and(|slot| *slot == best_slot));
            settle(&mut rig, &decision, |option| {
                let chance = [0.1, 0.45, 0.9, 0.2][option]
                    * visibility[usize::from(slots[&option] == "side")];
                (f64::from(rng.random_bool(chance)), 0.0)
            });
        }
        assert!(right > 450, "{best_slot}: {right}");
    }
}

#[test]
fn a_budget_is_paced_where_the_cost_depends_on_a_feature_or_comes_with_a_candidate() {
    for has_candidates in [false, true] {
        let mut rig = Rig::new(ads(1, 1.0, 100.0, json!({"horizon": 2000})));
        let (mut rng, mut total) = (Rng::seed_from_u64(1), 0.0);
        for round in 0..2000 {
            let is_cheap = rng.random_bool(0.5);
            let candidates = has_candidates
                .then(|| json!([{"id": format!("a{}", round + 1), "max_consumption": {"usd": 1}}]));
            let decision =
                rig.arrive(json!({"features": {"cheap": is_cheap}, "candidates": candidates}));
            total += settle(&mut rig, &decision, |_| {
                (f64::from(rng.random_bool(0.8)), if is_cheap { 0.1 } else { 1.0 })
            });
        }
        // The best is 800, and to ignore the feature earns 145.
        assert!(total > 450.0 && spent_and_reserved(&rig).0 <= 100.0, "{has_candidates}: {total}");
    }
}
