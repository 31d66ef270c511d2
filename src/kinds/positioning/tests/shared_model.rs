//! A second policy can run on the model and the ledger that the first one has built.

use serde_json::{Value, json};

use super::{POLICIES, city, round};
use crate::input::check::Check;
use crate::kinds::positioning::Positioning;
use crate::kinds::positioning::decide::decide;
use crate::kinds::positioning::policy;
use crate::kinds::positioning::spec::{Policy, Request};
use crate::learner::random::{self, Purpose};
use crate::learner::tests::Rig;

/// Plays rounds in which every policy must place the agents alike, and so learns the same.
fn experienced(policy: &str) -> Rig {
    let mut rig = city(json!({"policy": policy}));
    for number in 0..12 {
        let id = rig.arrive(round(&[json!({"a": 0}), json!({"b": 0})])).id;
        let outcomes =
            json!([{"agent": "0", "reward": 2}, {"agent": "1", "reward": 5 + number % 3}]);
        rig.report(
            json!({"id": id, "demand": {"a": 3, "b": 2 + number % 2}, "outcomes": outcomes}),
        );
    }
    rig
}

#[test]
fn any_policy_decides_on_the_model_of_another_as_it_would_on_its_own() {
    let state = experienced("nearest").typed_state::<Positioning>();
    let Positioning { spec, model, .. } = &state.kind;
    let context = state.context(state.now);
    let arrival = round(&vec![json!({"a": 0.1, "b": 0.5}); 6]);
    let mut check = Check::default();
    let filter = state.roster.filter(None, &[], [], &mut check);
    let parsed = serde_json::from_value(arrival.clone()).unwrap();
    let request = Request::resolve(parsed, spec, &state.roster, &mut check);

    for name in POLICIES {
        let second: Policy = serde_json::from_value(json!({"name": name})).unwrap();
        let strategy = policy::strategy(second);
        let mut rng = random::stream(state.settings.seed, Purpose::Decision, context.arrivals);
        let picks = decide(strategy, model, spec, &request, &filter, context, &mut rng).unwrap();
        let on_shared_model: Value = picks
            .iter()
            .map(|pick| json!([spec.options[pick.option].id, pick.probability]))
            .collect();

        let own = experienced(name).arrive(arrival.clone()).assignments;
        let on_own_model: Value =
            own.iter().map(|own| json!([own.option, own.probability])).collect();
        assert_eq!(on_shared_model, on_own_model, "{name}");
        assert_eq!(own.iter().any(|own| own.option == "b"), name != "nearest", "{name}");
    }
}
