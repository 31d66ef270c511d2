//! Campaigns: many budgets, flights, and paying for clicks.

use super::*;
use crate::learner::WarningCode::BudgetUnderspent;
use crate::sim::worlds::budgeted::storefront::{PayPerClick, Storefront};

fn underspending(rig: &Rig) -> Option<String> {
    rig.stats()
        .warnings
        .into_iter()
        .find(|warning| warning.code == BudgetUnderspent)
        .map(|warning| warning.detail)
}

#[test]
fn reserving_what_is_expected_spends_a_budget_of_clicks_in_full() {
    let [worst_case, expected] = ["worst_case", "expected"].map(|reserve| {
        let terms = PayPerClick { daily_budget: 100.0, cost: 0.5 };
        report(&["auto"], 2, |seed| Storefront::pay_per_click(terms, 0.03, reserve, 10_000, seed))
            .policies[0]
            .ranges["budget spent"]
    });
    assert!(
        worst_case[1] < 0.7 && expected[0] >= 0.97 && expected[1] <= 1.02,
        "{worst_case:?} {expected:?}"
    );
}

#[test]
fn a_warning_says_why_a_budget_will_be_underspent() {
    let mut rig = Rig::new(ads(1, 1.0, 50.0, json!({})));
    for count in 1..=50 {
        rig.arrive(json!({}));
        assert_eq!(
            underspending(&rig).is_some_and(|detail| detail.contains("`reserve`")),
            count >= 45
        );
    }
    for (budget, is_warned_of) in [(5000.0, true), (500.0, false)] {
        let mut rig = Rig::new(ads(1, 1.0, budget, json!({"horizon": 1000})));
        for _ in 0..600 {
            let decision = rig.arrive(json!({}));
            settle(&mut rig, &decision, |_| (1.0, 1.0));
        }
        assert_eq!(
            underspending(&rig).is_some_and(|detail| detail.contains("too few arrivals")),
            is_warned_of
        );
    }
}

#[test]
fn an_option_runs_only_in_its_flight_and_its_budget_lasts_to_the_end_of_that() {
    let mut spec = ads(1, 1.0, 100.0, json!({}));
    spec["options"][0] =
        with(spec["options"][0].take(), json!({"starts_at": at(600.0), "ends_at": at(1800.0)}));
    let mut rig = Rig::new(spec);
    let mut shown_at = Vec::new();
    for second in (0..2400).map(f64::from) {
        let decision = rig.arrive(json!({"at": at(second)}));
        if settle(&mut rig, &decision, |_| (1.0, 1.0)) > 0.0 {
            shown_at.push(second);
        }
    }
    let (first, last) = (shown_at[0], shown_at[shown_at.len() - 1]);
    assert!(
        shown_at.len() >= 95 && (600.0..700.0).contains(&first) && (1650.0..1800.0).contains(&last),
        "{shown_at:?}"
    );
}

#[test]
fn each_of_five_thousand_budgets_holds() {
    let names = || (0..5000).map(|index| format!("a{index}"));
    let options: Value = names().map(|id| json!({"id": id, "max_consumption": {&id: 1}})).collect();
    let budgets: Value = names().map(|id| (id, 1)).collect();
    let mut rig = Rig::new(ads(0, 0.0, 0.0, json!({"budgets": budgets, "options": options})));
    let arrival = json!({"eligible": ["a4999"]});
    assert_eq!(
        [(); 2].map(|()| chosen(&rig.arrive(arrival.clone())).to_owned()),
        ["a4999", "budget_exhausted"]
    );
    let summary = rig.learner.summary();
    assert_eq!((rig.stats().budgets.len(), summary.budgets.len()), (5000, 256));
    assert_eq!(summary.budgets["a4999"].reserved, 1.0);
}

#[test]
fn an_event_may_come_first_or_while_its_click_is_held() {
    let mut rig = Rig::new(ads(
        1,
        1.0,
        1e6,
        json!({"feedback_timeout_seconds": 10, "timeout_reward": -1, "always_assign": true}),
    ));
    for second in 0..300 {
        rig.arrive(json!({"at": at(second.into())}));
    }
    let decision = rig.arrive(json!({"at": at(1000.0)}));
    rig.report(
        json!({"id": decision.id, "event": "order", "reward": 4, "consumption": {"usd": 0.75}}),
    );
    rig.report(json!({"id": decision.id, "reward": 1, "consumption": {"usd": 0.5}}));
    rig.peek(json!({"at": at(2000.0)}));
    let (stats, state) = (rig.stats(), rig.typed_state::<crate::kinds::budgeted::Budgeted>());
    assert_eq!(
        (stats.totals.reward, stats.budgets["usd"].spent, stats.budgets["usd"].overruns),
        (-295.0, 1.25, 1)
    );
    let sums = &state.kind.model.arms[0].overall;
    assert_eq!((sums.count, (sums.mean_reward() * 301.0).round()), (301.0, -295.0));
}

#[test]
fn an_event_without_a_reward_assumes_none_for_good_and_an_overrun_counts_once() {
    let mut rig = Rig::new(ads(1, 1.0, 1e6, json!({"reward_range": [1, 5]})));
    let decision = rig.arrive(json!({}));
    rig.report(json!({"id": decision.id, "event": "cost", "consumption": {"usd": 2}}));
    rig.report(json!({"id": decision.id, "reward": 5, "consumption": {"usd": 1}}));
    rig.report(json!({"id": decision.id, "event": "fee", "consumption": {"usd": 1}}));
    assert!(rig.try_report(json!({"id": decision.id, "event": "order", "reward": 1})).is_err());
    let stats = rig.stats();
    assert_eq!(
        (stats.totals.reward, stats.budgets["usd"].spent, stats.budgets["usd"].overruns),
        (5.0, 4.0, 1)
    );
}
