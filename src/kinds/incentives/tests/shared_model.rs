//! A second policy can run on the model and the ledger that the first one has built.

use serde_json::json;

use super::{offers, play, spec};
use crate::input::check::Check;
use crate::kinds::incentives::Incentives;
use crate::kinds::incentives::decide::decide;
use crate::kinds::incentives::guide::Guide;
use crate::kinds::incentives::policy::{PolicyState, with_strategy};
use crate::kinds::incentives::spec::Policy;
use crate::learner::random::{self, Purpose};
use crate::learner::tests::Rig;
use crate::solve::StopSignal;

#[test]
fn auto_decides_on_the_model_of_another_policy_as_if_it_had_taken_over() {
    let with_policy = |policy| spec(2, &[1, 1], json!({"policy": policy}));
    let mut rig = Rig::new(with_policy(json!({"name": "mg_eucb", "epoch_length": 50})));
    let reward = |offer: &str| f64::from(offer == "0a" || offer == "1b");
    // The second epoch of the initial cover plays the worse matching, and is not over yet.
    for _ in 0..90 {
        play(&mut rig, json!({}), reward);
    }

    let state = rig.typed_state::<Incentives>();
    let Incentives { graph, model, policy_state: first_state, .. } = &state.kind;
    let context = state.context(state.now);
    let filter = state.roster.filter(None, &[], [], &mut Check::default());
    let offers_of = |policy: Policy, policy_state: &PolicyState| {
        let round = with_strategy(policy, |strategy| {
            decide(strategy, policy_state, model, graph, &[true; 2], &filter, context)
        });
        let offer = |&edge: &usize| format!("{}{}", graph.agent_id(edge), graph.option_id(edge));
        round.update.offered.iter().map(offer).collect::<Vec<_>>().join(" ")
    };

    let second = Policy::Auto {};
    let weight = with_strategy(second, |strategy| strategy.guide_weight());
    let rng = random::stream(state.settings.seed, Purpose::Guide, context.arrivals);
    let planner = Guide::planner(weight, &model.statistics, graph, context, rng);
    let (guide, objective) = planner(&StopSignal::default()).unwrap();
    let mut second_state = PolicyState::new(graph);
    second_state.install_guide(guide, graph);
    assert_eq!(offers_of(graph.spec.policy, first_state), "0b 1a");
    assert_eq!(offers_of(second, &second_state), "0a 1b");

    rig.learner.configure(with_policy(json!("auto")), rig.wall).unwrap();
    assert_eq!(rig.solve().summary.objective, Some(objective));
    assert_eq!(offers(&rig.arrive(json!({}))), "0a 1b");
}
