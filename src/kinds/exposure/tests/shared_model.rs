//! A second policy on the model and the ledger of a learner that runs another.

use rand::SeedableRng;

use super::*;
use crate::input::check::Check;
use crate::input::fields::to_object;
use crate::kinds::exposure::policy::{PolicyState, RunningPolicy};
use crate::kinds::exposure::spec::Policy;
use crate::kinds::exposure::{Exposure, decide, plan};
use crate::learner::random::Rng;
use crate::solve::StopSignal;

/// A learner part of the way through a phase, whose experience does not depend on its policy: each
/// arrival allowed one provider, and the second was liked more often.
fn experienced(policy: &str, weights: &[f64]) -> Rig {
    let extra = json!({"policy": policy, "phase_length": 100});
    let mut rig = Rig::new(protect_all(platform(&[45, 5], weights, extra)));
    for turn in 0..60 {
        let (provider, is_liked) =
            if turn % 2 == 0 { ("p0", turn % 8 == 0) } else { ("p1", turn % 8 != 1) };
        let decision = rig.arrive(json!({"eligible": [provider]}));
        rig.report(json!({"id": decision.id, "reward": u8::from(is_liked)}));
    }
    rig
}

#[test]
fn a_second_policy_decides_as_its_own_learner_would_with_the_same_experience() {
    // The provider that is owed impressions is the better one, so that `dp` has no tie to break.
    let known: &[f64] = &[0.7, 0.2];
    for (name, weights) in [("auto", &[][..]), ("myopic", &[]), ("dp", known), ("lcb", known)] {
        let host = experienced("keep_all", weights).typed_state::<Exposure>();
        let Exposure { catalog, model, .. } = &host.kind;
        let context = host.context(host.now);
        let policy: Policy = serde_json::from_value(json!({"name": name})).unwrap();
        let mut rng = Rng::seed_from_u64(1);

        let mut state = PolicyState::new(model);
        let running = RunningPolicy { policy: &policy, state: &state, model, catalog };
        let planner = plan::planner(running, context, rng.clone());
        let (guide, objective) = planner(&StopSignal::default()).unwrap();
        state.install_guide(guide, &policy, catalog);
        let running = RunningPolicy { policy: &policy, state: &state, model, catalog };
        let everyone = host.roster.filter(None, &[], [], &mut Check::default());
        let pick = decide::decide(running, 0, &everyone, context, &mut rng).pick.unwrap();

        let mut own_learner = experienced(name, weights);
        assert_eq!(own_learner.solve().summary.objective, Some(objective), "{name}");
        let expected = &own_learner.arrive(json!({})).assignments[0];
        assert_eq!(catalog.spec.options[pick.option].id, expected.option, "{name}");
        assert_eq!(pick.probability, expected.probability, "{name}");
        assert_eq!(to_object(&pick.explanation), expected.details, "{name}");
        assert_eq!(pick.explanation.price.is_some(), name == "auto");
    }
}
