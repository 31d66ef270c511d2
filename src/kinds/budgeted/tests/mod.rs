//! The kind's tests, and the helpers that they share.

mod auto;
mod campaigns;
mod candidates;
mod exploration;
mod features;
mod ledger;
mod published;
mod shared_model;
mod uniform;
mod upgrade;

use serde_json::{Value, json};

use crate::learner::tests::{Rig, at, chosen, report, shares, with};
use crate::learner::wire::Decision;

/// Ads `a0`, `a1`… that each reserve `cost` of the budget `usd`, in a spec with the `extra` fields.
fn ads(count: usize, cost: f64, usd: f64, extra: Value) -> Value {
    let options: Value = (0..count)
        .map(|index| json!({"id": format!("a{index}"), "max_consumption": {"usd": cost}}))
        .collect();
    with(
        json!({"kind": "budgeted", "clock": "event", "seed": 1, "budgets": {"usd": usd}, "options": options}),
        extra,
    )
}

fn index_of(option: &str) -> usize {
    option[1..].parse().unwrap()
}

/// Reports each assignment with the reward and the dollars that `outcome` gives for its option.
/// Returns the total reward.
fn settle(rig: &mut Rig, decision: &Decision, mut outcome: impl FnMut(usize) -> (f64, f64)) -> f64 {
    let mut total = 0.0;
    let mut outcomes = Vec::new();
    for assignment in &decision.assignments {
        let (reward, usd) = outcome(index_of(&assignment.option));
        outcomes.push(
            json!({"option": assignment.option, "reward": reward, "consumption": {"usd": usd}}),
        );
        total += reward;
    }
    if !outcomes.is_empty() {
        rig.report(json!({"id": decision.id, "outcomes": outcomes}));
    }
    total
}

fn spent_and_reserved(rig: &Rig) -> (f64, f64) {
    let budget = &rig.stats().budgets["usd"];
    (budget.spent, budget.reserved)
}

/// Every policy and primal that can pick `max` options at once.
fn policies(max: usize) -> Vec<Value> {
    let mut policies = [
        "auto",
        "semi_bwk",
        "lagrange",
        "adversarial_guess",
        "primal_dual",
        "optimistic_matroid",
        "linear_bwk",
    ]
    .map(Value::from)
    .to_vec();
    if max == 1 {
        policies.push("adversarial_phased".into());
        let primals = [
            json!("hedge"),
            json!("semi_bandit"),
            json!({"name": "exp4p", "experts": [{"otherwise": "a1"}]}),
        ];
        policies.extend(primals.map(|primal| json!({"name": "lagrange", "primal": primal})));
    }
    policies
}
