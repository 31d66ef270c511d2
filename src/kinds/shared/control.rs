//! An experiment's control, which a kind keeps beside its own policy.

use serde::{Deserialize, Serialize};

use crate::learner::Variant;

/// There is none outside an experiment, or if the caller's own rule is the control.
#[derive(Debug, Serialize, Deserialize)]
pub struct Control<Policy, State> {
    pub policy: Policy,
    pub state: State,
}

/// The policy that answers for a variant, with its state. Where the control has none, the learner's
/// `own` stands in.
pub fn of_variant<'a, Policy, State>(
    variant: Variant,
    own: (&'a Policy, &'a State),
    control: &'a Option<Control<Policy, State>>,
) -> (&'a Policy, &'a State) {
    match control {
        Some(Control { policy, state }) if variant == Variant::Control => (policy, state),
        _ => own,
    }
}

/// The policy that learns from a variant's decisions, with its state. None learns from the caller's.
pub fn of_variant_mut<'a, Policy, State>(
    variant: Variant,
    own: (&'a Policy, &'a mut State),
    control: &'a mut Option<Control<Policy, State>>,
) -> Option<(&'a Policy, &'a mut State)> {
    all_mut(own, control).nth(usize::from(variant == Variant::Control))
}

/// The learner's own policy and then the control's, each with its state.
pub fn all_mut<'a, Policy, State>(
    own: (&'a Policy, &'a mut State),
    control: &'a mut Option<Control<Policy, State>>,
) -> impl Iterator<Item = (&'a Policy, &'a mut State)> {
    std::iter::once(own)
        .chain(control.iter_mut().map(|Control { policy, state }| (&*policy, state)))
}

/// For a policy that numbers its fresh starts, and ignores feedback that bears another number: where a
/// control that starts after so many arrivals begins to count. It is far from every other policy's.
pub fn first_generation(arrivals: u64) -> u64 {
    1 << 63 | arrivals << 20
}
