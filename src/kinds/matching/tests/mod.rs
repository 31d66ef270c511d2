//! Tests of the `matching` kind, through the learner's own interface.

mod auto;
mod published;
mod shared_model;
mod supply;

use serde_json::{Value, json};

use crate::learner::tests::recovery::{self, Dialect, OPTIONS, Script, TYPES};
use crate::learner::tests::{Rig, at, chosen, report, shares, with};

const POLICIES: [&str; 6] = ["auto", "ew0", "ew", "contention_resolution", "greedy", "ranking"];

/// A spec with these options and their capacities, types and their rates, and edges as (option, type,
/// weight). `extra` adds to its fields or replaces them.
fn market(
    options: &[(&str, u32)],
    types: &[(&str, f64)],
    edges: &[(&str, &str, f64)],
    extra: Value,
) -> Value {
    let spec = json!({
        "kind": "matching", "clock": "event", "seed": 1,
        "options": options.iter().map(|(id, capacity)| json!({"id": id, "capacity": capacity})).collect::<Value>(),
        "types": types.iter().map(|(id, rate)| json!({"id": id, "rate": rate})).collect::<Value>(),
        "edges": edges.iter().map(|(option, id, weight)| json!({"option": option, "type": id, "weight": weight})).collect::<Value>(),
    });
    with(spec, extra)
}

/// The option that an arrival of this type gets, or the reason that it gets none.
fn query(rig: &mut Rig, arrival_type: &str) -> String {
    chosen(&rig.arrive(json!({"type": arrival_type}))).into()
}

#[test]
fn any_sequence_of_requests_recovers_and_keeps_the_hard_limits() {
    fn edge(script: &mut Script, arrival_type: &str) -> Value {
        json!({"type": arrival_type, "weight": script.amount().min(1e12), "covers": script.some_of(&["k", "l", "m"]), "group": script.pick(&[None, Some("g")])})
    }
    fn spec(script: &mut Script) -> Value {
        let options = script.some_of(&OPTIONS);
        let types = script.some_of(&TYPES);
        let pairs: Vec<_> =
            options.iter().flat_map(|option| types.iter().map(move |id| (option, id))).collect();
        let weight = script.amount().min(1e12);
        let cap = script.amount().min(1e12);
        let objectives = [
            json!("linear"),
            json!("linear"),
            json!({"coverage": {"weights": {"k": weight}}}),
            json!({"budget_additive": {"caps": {"g": cap, "a": 9}}}),
        ];
        let policy = script.pick(&[&POLICIES[..], &["auto"; 4]].concat());
        let rates: &[_] = if policy == "auto" {
            &[None, Some(0.0), Some(1e-300), Some(3.0), Some(1e12)]
        } else {
            &[None, Some(0.0), Some(2.5)]
        };
        // A burst's rate over a whole week would be more copies than the published policies take.
        let long_period = if policy == "auto" { "week" } else { "hour" };
        json!({
            "kind": "matching", "policy": policy, "objective": script.pick(&objectives),
            "horizon": script.pick(&[None, Some(1), Some(30)]), "period": script.pick(&[None, Some("hour"), Some(long_period)]),
            "options": options.iter().map(|id| json!({"id": id, "capacity": script.pick(&[0, 1, 4, 30])})).collect::<Value>(),
            "types": types.iter().map(|id| json!({"id": id, "rate": script.pick(rates)})).collect::<Value>(),
            "edges": pairs.into_iter().map(|(option, id)| with(edge(script, id), json!({"option": option}))).collect::<Value>(),
        })
    }
    recovery::assert_recovers(&Dialect {
        seeds: 100,
        spec,
        option: |script| json!({"capacity": 3, "edges": [edge(script, "x")]}),
        arrival: |script| {
            let weights: Value = script
                .some_of(&OPTIONS[..3])
                .into_iter()
                .map(|id| (id, script.amount() - 1.0))
                .collect();
            json!({"type": script.pick(&TYPES), "weights": script.chance(0.2).then_some(weights)})
        },
        feedback: |_| json!({}),
        history: |script| format!("at,type\n{},y\n", script.time().timestamp()),
    });
}
