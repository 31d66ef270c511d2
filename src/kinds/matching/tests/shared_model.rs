//! A second policy can run on a learner's model and ledger.

use super::*;
use crate::input::check::Check;
use crate::input::fields;
use crate::kinds::matching::Matching;
use crate::kinds::matching::decide::decide;
use crate::kinds::matching::guide::planning::PlanningInputs;
use crate::kinds::matching::policy::situation::Situation;
use crate::kinds::matching::policy::state::PolicyState;
use crate::kinds::matching::policy::with_strategy;
use crate::kinds::matching::spec::Policy;
use crate::kinds::shared::live_weights::Request;
use crate::learner::random::{self, Purpose};
use crate::solve::StopSignal;

/// A learner that has learnt its rates and used one unit, in ways that no policy can change.
fn experienced(policy: &str) -> Rig {
    let edges = [("a", "low", 1.0), ("b", "low", 2.0), ("a", "high", 10.0), ("b", "high", 9.0)];
    let extra = json!({"policy": policy, "horizon": 40, "types": [{"id": "low"}, {"id": "high"}]});
    let mut rig = Rig::new(market(&[("a", 4), ("b", 4)], &[], &edges, extra));
    // A joint batch draws no ranking, so every policy's own state stays fresh.
    let batch = rig.arrive_jointly(vec![json!({"id": "first", "weights": {"a": 11}})]);
    assert_eq!(chosen(batch[0].as_ref().unwrap()), "a");
    for arrival_type in ["low", "high", "high", "high"].repeat(5) {
        rig.arrive(json!({"type": arrival_type, "exclude": ["a", "b"]}));
    }
    rig
}

#[test]
fn a_second_policy_decides_as_a_learner_of_its_own_with_the_same_experience_would() {
    let mut host = experienced("greedy");
    let shared = host.typed_state::<Matching>();
    let Matching { graph, model, .. } = &shared.kind;
    let context = shared.context(shared.now);
    let rng = |purpose| random::stream(shared.settings.seed, purpose, context.arrivals);
    let filter = shared.roster.filter(None, &[], [], &mut Check::default());

    let mut answers_to_low = Vec::new();
    for name in POLICIES {
        let policy: Policy = serde_json::from_value(json!({"name": name})).unwrap();
        assert_eq!(policy.name(), name);
        let follows_guide = with_strategy(policy, |strategy| strategy.follows_guide());
        let mut state = PolicyState::default();
        if follows_guide {
            let inputs = PlanningInputs::new(policy, model, graph, context);
            let planned = with_strategy(policy, |strategy| {
                strategy.plan(&inputs, &mut rng(Purpose::Guide), &StopSignal::default())
            });
            state.install_guide(planned.unwrap().0, policy, graph);
        }
        let situation = Situation { state: &state, follows_guide, model, graph, context };

        for (index, arrival_type) in ["low", "high"].into_iter().enumerate() {
            let mut own_learner = experienced(name);
            if follows_guide {
                own_learner.solve();
            }
            let expected = own_learner.arrive(json!({"type": arrival_type}));
            let request = Request { arrival_type: Some(index), live_weights: None };
            match decide(policy, situation, &request, &filter, &mut rng(Purpose::Decision)).pick {
                Ok(pick) => {
                    assert_eq!(shared.roster.at(pick.option).0, chosen(&expected), "{name}");
                    let assignment = &expected.assignments[0];
                    assert_eq!(pick.probability, assignment.probability, "{name}");
                    assert_eq!(fields::to_object(&pick.explanation), assignment.details, "{name}");
                }
                Err(reason) => assert_eq!(reason.name(), chosen(&expected), "{name}"),
            }
            if arrival_type == "low" {
                answers_to_low.push((name, chosen(&expected).to_owned()));
            }
        }
    }
    // The policies do differ on this model: `auto` saves the stock that `greedy` gives away.
    assert!(answers_to_low.contains(&("auto", "held_back".into())), "{answers_to_low:?}");
    assert!(answers_to_low.contains(&("greedy", "b".into())), "{answers_to_low:?}");
}

#[test]
fn a_guide_that_is_only_for_show_changes_no_decision() {
    for (policy, is_served) in [("auto", false), ("greedy", true), ("ranking", true)] {
        let mut rig = experienced(policy);
        rig.solve();
        let alone = rig.arrive(json!({"type": "low"}));
        let jointly = rig.arrive_jointly(vec![json!({"id": "joint", "type": "low"})]).remove(0);
        for decision in [alone, jointly.unwrap()] {
            assert_eq!(decision.reason.is_none(), is_served, "{policy}");
        }
    }
}
