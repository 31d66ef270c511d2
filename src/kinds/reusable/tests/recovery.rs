//! Random specs and requests, with restarts in between.

use serde_json::{Value, json};

use crate::learner::tests::recovery::{self, Dialect, OPTIONS, Script, TYPES};
use crate::learner::tests::with;

fn edge(script: &mut Script, arrival_type: &str) -> Value {
    let seconds = script.pick(&[0.0, 1e-300, 200.0, 900.0, 4000.0, 604_800.0]);
    let busy = script.pick(&[
        Value::Null,
        json!({"fixed": {"seconds": seconds}}),
        json!({"normal": {"mean_seconds": 900, "sd_seconds": seconds}}),
        json!({"power_law": {"exponent": 2, "min_seconds": 300}}),
        json!({"empirical": {"seconds": [seconds, 600]}}),
    ]);
    json!({"type": arrival_type, "weight": script.amount().min(1e12), "busy": busy})
}

fn spec(script: &mut Script) -> Value {
    let (options, types) = (script.some_of(&OPTIONS), script.some_of(&TYPES));
    let pairs: Vec<_> = options
        .iter()
        .flat_map(|option| types.iter().map(move |arrival_type| (option, arrival_type)))
        .collect();
    let edges: Value = pairs
        .into_iter()
        .map(|(option, arrival_type)| with(edge(script, arrival_type), json!({"option": option})))
        .collect();
    let with_rates = |id| {
        let rates = script.chance(0.5).then(|| [script.amount().min(1e12)]);
        json!({"id": id, "rates": rates})
    };
    let types: Value = types.iter().map(with_rates).collect();
    json!({
        "kind": "reusable",
        "policy": script.pick(&["auto", "auto", "attenuated", "lp", "lp_safe", "lp_epsilon", "greedy", "uniform"]),
        "slot_seconds": script.pick(&[3600, 7200]),
        "options": options.iter().map(|id| json!({"id": id, "capacity": script.pick(&[1, 2])})).collect::<Value>(),
        "types": types, "edges": edges,
    })
}

#[test]
fn snapshot_plus_log_equals_the_live_state_and_restarts_change_no_decision() {
    recovery::assert_recovers(&Dialect {
        seeds: 40,
        spec,
        option: |script| json!({"edges": [edge(script, "x")]}),
        arrival: |script| {
            let options = script.some_of(&OPTIONS[..3]);
            let weights: Value =
                options.into_iter().map(|id| (id, script.amount() - 1.0)).collect();
            let job = json!({"type": script.pick(&TYPES), "weights": script.chance(0.3).then_some(weights)});
            crate::learner::tests::with(job, script.patience())
        },
        feedback: |script| json!({"busy_seconds": script.chance(0.2).then(|| script.amount())}),
        history: |script| {
            format!("at,type,busy_seconds\n{},y,{}\n", script.time().timestamp(), script.amount())
        },
    });
}
