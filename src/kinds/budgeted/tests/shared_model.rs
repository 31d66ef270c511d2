//! A second policy on the model and the ledger that another policy has built up.

use rand::{RngExt, SeedableRng};

use super::*;
use crate::input::check::Check;
use crate::kinds::budgeted::Budgeted;
use crate::kinds::budgeted::decide::{Decider, Request};
use crate::kinds::budgeted::policy::{PolicyState, with_strategy};
use crate::kinds::budgeted::spec::{Arrival, Policy};
use crate::learner::random::{self, Purpose, Rng};
use crate::solve::StopSignal;

/// Each option that a policy with a fresh state gives the next arrival, with its propensity. The
/// learner's own policy and its state are left as they are.
fn decide_beside(rig: &mut Rig, policy: &Policy) -> Vec<(usize, f64)> {
    let state = rig.typed_state::<Budgeted>();
    let Budgeted { catalog, model, .. } = &state.kind;
    let context = state.context(state.now);
    let stream = |purpose| random::stream(state.settings.seed, purpose, context.arrivals);

    let mut policy_state = PolicyState::new(policy, catalog, model);
    if with_strategy(policy, |strategy| strategy.follows_guide()) {
        let planner = policy_state.planner(catalog, model, context, stream(Purpose::Guide));
        let (guide, _) = planner(&StopSignal::default()).unwrap();
        policy_state.install_guide(guide, model);
    }
    let mut check = Check::default();
    let arrival = Arrival { arrival_type: None, features: Default::default(), candidates: None };
    let request = Request::check(arrival, catalog, &state.roster, &mut check);
    let filter = state.roster.filter(None, &[], [], &mut check);
    let assessor = policy_state.guide.as_ref();
    let decider = Decider { policy, policy_state: &policy_state, assessor, model, catalog };
    let decided = decider.decide(&request, &filter, context, &mut stream(Purpose::Decision));
    decided.picks.unwrap_or_default().iter().map(|pick| (pick.option, pick.probability)).collect()
}

#[test]
fn a_second_policy_decides_as_a_learner_with_that_policy_and_the_same_experience_does() {
    let first = json!({"name": "semi_bwk", "alpha": 1});
    for slate_size in [1, 2] {
        let spec = |policy: &Value| {
            let extra = json!({"policy": policy, "horizon": 400, "select": {"max": slate_size}});
            ads(4, 1.0, 300.0, extra)
        };
        let mut slates = Vec::new();
        for second in policies(slate_size) {
            let mut rig = Rig::new(spec(&first));
            let mut rng = Rng::seed_from_u64(1);
            for _ in 0..100 {
                let decision = rig.arrive(json!({}));
                settle(&mut rig, &decision, |option| {
                    (f64::from(rng.random_bool([0.2, 0.7, 0.6, 0.4][option])), 0.5)
                });
            }
            let object = if second.is_string() { json!({"name": second}) } else { second.clone() };
            let beside = decide_beside(&mut rig, &serde_json::from_value(object).unwrap());

            rig.learner.configure(spec(&second), rig.wall).unwrap();
            let own: Vec<(usize, f64)> = (rig.arrive(json!({})).assignments.iter())
                .map(|assignment| (index_of(&assignment.option), assignment.probability))
                .collect();
            assert_eq!(beside, own, "{second}");
            slates.push(own);
        }
        slates.dedup();
        assert!(slates.len() > 3, "the policies should differ: {slates:?}");
    }
}
