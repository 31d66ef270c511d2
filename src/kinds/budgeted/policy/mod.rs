//! The policies, one to a file. The published ones are from chapters 7 and 8 of Sankararaman,
//! *Sequential Decision Making with Limited Resources* (2019), which their files call the thesis.
//!
//! To add one, implement [`Strategy`] in a new file, add a variant to [`Policy`], and join the two
//! in [`with_strategy`]. Only a policy that must remember something between arrivals also needs a
//! variant in `private_state.rs`.

// The policies.
mod adversarial_guess;
mod adversarial_phased;
mod auto;
mod caller;
mod lagrange;
mod linear_bwk;
mod optimistic_matroid;
mod primal_dual;
mod semi_bwk;
mod uniform;

// What they share.
mod checks;
mod feasible_set;
mod game;
mod instance;
mod lottery;
mod private_state;
mod selection;
mod state;
mod strategy;

use self::adversarial_guess::AdversarialGuess;
use self::adversarial_phased::AdversarialPhased;
use self::auto::Auto;
pub use self::caller::Caller;
use self::checks::SpecUnderCheck;
pub use self::feasible_set::FeasibleSet;
use self::lagrange::Lagrange;
use self::linear_bwk::LinearBwk;
use self::optimistic_matroid::OptimisticMatroid;
use self::primal_dual::PrimalDual;
pub use self::private_state::Move;
pub use self::selection::{Selected, Selection};
use self::semi_bwk::SemiBwk;
pub use self::state::{PolicyState, ReportedMove};
pub use self::strategy::{Scored, Situation, Strategy};
use self::uniform::Uniform;
use super::spec::{Policy, Spec, matroid_of};
use crate::input::check::Check;

/// Calls `run` with a policy's implementation. This is the only place that tells policies apart. It
/// takes a closure so that the implementation can live on the stack.
pub fn with_strategy<T>(policy: &Policy, run: impl FnOnce(&dyn Strategy) -> T) -> T {
    match *policy {
        Policy::Auto {} => run(&Auto),
        Policy::SemiBwk { alpha, epsilon } => run(&SemiBwk { alpha, epsilon }),
        Policy::Lagrange { ref primal } => run(&Lagrange { primal: primal.as_ref() }),
        Policy::AdversarialGuess { kappa, guess_range, ref primal } => {
            run(&AdversarialGuess { kappa, guess_range, primal: primal.as_ref() })
        }
        Policy::AdversarialPhased { kappa } => run(&AdversarialPhased { kappa }),
        Policy::PrimalDual { alpha } => run(&PrimalDual { alpha }),
        Policy::OptimisticMatroid {} => run(&OptimisticMatroid),
        Policy::LinearBwk { radius } => run(&LinearBwk { radius }),
        Policy::Uniform {} => run(&Uniform),
    }
}

/// Checks that a policy can run on a spec. It does nothing if `check` has already failed, since
/// policies rely on the rest of the spec being valid.
pub fn check(policy: &Policy, spec: &Spec, check: &mut Check) {
    if check.is_clean() {
        let given = SpecUnderCheck { policy_name: policy.name(), spec, matroid: &matroid_of(spec) };
        with_strategy(policy, |strategy| strategy.check(given, check));
    }
}
