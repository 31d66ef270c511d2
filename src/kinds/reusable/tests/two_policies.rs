//! A second policy can run on a learner's model and ledger.

use super::*;
use crate::input::check::Check;
use crate::kinds::reusable::decide::{Decider, Verdict};
use crate::kinds::reusable::policy::{self, PolicyState};
use crate::kinds::reusable::{Reusable, units_in_service};
use crate::kinds::shared::live_weights::Request;
use crate::learner::random::{self, Purpose};
use crate::solve::StopSignal;

const TYPES: [&str; 2] = ["cheap", "dear"];
const CHEAP: usize = 0;
const NOW: f64 = 6.0 * 3600.0;

/// Rates and busy times are left to be learnt.
fn spec_with(policy: &str) -> Value {
    let edges = [
        ("a", "cheap", 1.0, Value::Null),
        ("a", "dear", 10.0, Value::Null),
        ("b", "cheap", 0.9, Value::Null),
        ("b", "dear", 9.0, Value::Null),
    ];
    let options = json!([{"id": "a", "capacity": 2}, {"id": "b", "capacity": 2}]);
    let types = TYPES.map(|id| (id, Value::Null));
    with(spec(policy, &types, &edges), json!({"options": options, "slot_seconds": 1800}))
}

/// Six hours of heavy traffic under `greedy`, after which one unit is still busy.
fn after_a_morning_of_greedy() -> Rig {
    let mut rig = Rig::new(spec_with("greedy"));
    let arrivals: Vec<_> =
        (0..180).map(|index| (120.0 * index as f64, json!({"type": TYPES[index % 2]}))).collect();
    play(&mut rig, &arrivals, |_, _| 1500.0);
    // End the rides that are under way. They are among the latest arrivals, and the feedback on the
    // others is refused.
    for number in 160..=180 {
        let _ = rig.try_report(json!({"id": format!("a{number}"), "at": at(NOW)}));
    }
    assert_eq!(chosen(&rig.arrive(json!({"type": "dear", "at": at(NOW)}))), "a");
    assert_eq!(rig.stats().pending, 1);
    rig
}

/// What `policy` decides with a fresh state of its own, on the model and ledger of `rig`.
fn second_opinion(rig: &mut Rig, policy: &str, arrival_type: usize) -> Verdict {
    let state = rig.typed_state::<Reusable>();
    let Reusable { graph, model, .. } = &state.kind;
    let policy = serde_json::from_value(json!({"name": policy})).unwrap();
    let context = state.context(at(NOW));
    let rng = |purpose| random::stream(state.settings.seed, purpose, context.arrivals);

    let units = units_in_service(context.roster);
    let stop = StopSignal::default();
    let planned =
        policy::compute_guide(policy, graph, model, &units, &mut rng(Purpose::Guide), &stop);
    let policy_state = &PolicyState { guide: Some(planned.unwrap().0) };
    assert!(!policy::is_falling_back(policy, policy_state));

    let request = Request { arrival_type: Some(arrival_type), live_weights: None };
    let filter = context.roster.filter(None, &[], [], &mut Check::default());
    let decider = Decider { policy, policy_state, model, graph, context };
    decider.decide(&request, &filter, &mut rng(Purpose::Decision))
}

#[test]
fn a_second_policy_decides_as_a_learner_that_switched_to_it_does() {
    let mut shared = after_a_morning_of_greedy();
    for policy in ["auto", "attenuated", "lp", "lp_safe", "lp_epsilon", "uniform"] {
        for (index, arrival_type) in TYPES.into_iter().enumerate() {
            let mut switched = after_a_morning_of_greedy();
            switched.learner.configure(spec_with(policy), switched.wall).unwrap();
            switched.solve();
            let expected = switched.arrive(json!({"type": arrival_type, "at": at(NOW)}));
            match second_opinion(&mut shared, policy, index) {
                Ok(pick) => {
                    assert_eq!(["a", "b"][pick.option], chosen(&expected), "{policy}");
                    let assignment = &expected.assignments[0];
                    assert_eq!(pick.probability, assignment.probability, "{policy}");
                    assert_eq!(json!(pick.explanation), json!(assignment.details), "{policy}");
                }
                Err(reason) => assert_eq!(reason.name(), chosen(&expected), "{policy}"),
            }
        }
    }
}

#[test]
fn auto_holds_back_on_what_greedy_has_learnt_while_greedy_goes_on_serving() {
    let mut rig = after_a_morning_of_greedy();
    assert_eq!(second_opinion(&mut rig, "auto", CHEAP).unwrap_err().name(), "held_back");
    assert_eq!(chosen(&rig.arrive(json!({"type": "cheap", "at": at(NOW)}))), "a");
}
