//! Two policies on one model and one ledger.

use rand::SeedableRng;

use super::*;
use crate::input::check::Check;
use crate::kinds::fleet::Fleet;
use crate::kinds::fleet::policy::dispatch::RideQuery;
use crate::kinds::fleet::policy::{PolicyState, strategy};
use crate::kinds::fleet::spec::{Policy, checks};
use crate::learner::random::Rng;
use crate::solve::StopSignal;

/// A ride to nowhere. Driver 0 is nearer to it than driver 1, but waits where all the demand is.
fn far_ride() -> Value {
    ride(2.5, 80.0, json!({"value": 12}))
}

/// A learner that has seen that demand, and has perhaps sent one of its drivers on a ride.
fn experienced(policy: &str, busy_driver: Option<&str>) -> Rig {
    let mut rig = Rig::new(fleet(&[0.0, 5.5], json!({"policy": policy})));
    rig.import(&busy_spot(1.0)).unwrap();
    if let Some(driver) = busy_driver {
        rig.arrive(with(far_ride(), json!({"eligible": [driver]})));
    }
    rig
}

/// The driver that a policy with a fresh state sends, on the model and ledger of another's learner.
fn driver_sent_by(policy: Policy, other: &mut Rig) -> String {
    let state = other.typed_state::<Fleet>();
    let view = state.kind.view(state.context(state.now));
    let strategy = strategy(&policy);
    let mut rng = Rng::seed_from_u64(1);

    let (guide, _) = strategy.planner(view, rng.clone())(&StopSignal::default()).unwrap();
    let mut policy_state = PolicyState::default();
    policy_state.install_guide(guide, &view.model.drivers, &view.spec.options);

    let mut check = Check::default();
    let arrival = serde_json::from_value(far_ride()).unwrap();
    let request = checks::check_arrival(arrival, &state.roster, &mut check);
    let filter = state.roster.filter(None, &[], [], &mut check);
    let query = RideQuery { request: &request, filter: &filter, seniority: 0.0 };
    strategy.dispatch(&policy_state, view, query, &mut rng).unwrap().option.to_string()
}

#[test]
fn a_second_policy_on_the_same_model_and_ledger_decides_as_a_learner_of_its_own_would() {
    for (first, second, busy_driver, expected) in [
        ("nearest", Policy::Auto {}, None, "1"),
        ("nearest", Policy::Auto {}, Some("1"), "0"),
        ("auto", Policy::Nearest {}, None, "0"),
        ("auto", Policy::Nearest {}, Some("0"), "1"),
    ] {
        assert_eq!(driver_sent_by(second, &mut experienced(first, busy_driver)), expected);
        let of_own_learner = experienced(second.into(), busy_driver).arrive(far_ride());
        assert_eq!(chosen(&of_own_learner), expected);
    }
}
