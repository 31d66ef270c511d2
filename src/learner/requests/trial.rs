//! Reads the experiment in a spec.

use serde::Deserialize;
use serde_json::{Value, json};

use super::Machine;
use crate::input::check::Check;
use crate::input::fields;
use crate::input::refusal::{FieldError, Refusal};
use crate::learner::experiment::{CALLER, Terms};
use crate::learner::kind::Kind;
use crate::learner::settings::ExperimentSpec;
use crate::learner::state::Trial;

#[derive(Deserialize)]
struct WithPolicy<Policy> {
    policy: Policy,
}

impl<K: Kind> Machine<K> {
    /// `spec` is the kind's part of the same spec, which has passed its checks.
    pub(super) fn read_trial(given: &ExperimentSpec, spec: &K::Spec) -> Result<Trial<K>, Refusal> {
        let mut check = Check::default();
        let terms = Terms::new(given, K::interference(spec), &mut check);
        check.finish()?;
        let is_caller = given.control == CALLER || given.control == json!({"name": CALLER});
        let control = (!is_caller).then(|| Self::read_control(given.control.clone(), spec.clone()));
        Ok(Trial { terms, control: control.transpose().map_err(point_at_control)? })
    }

    /// A control must pass all that it would as the spec's own policy.
    fn read_control(given: Value, mut spec: K::Spec) -> Result<K::Policy, Refusal> {
        let given = if given.is_string() { json!({"name": given}) } else { given };
        let WithPolicy::<K::Policy> { policy } = fields::read(json!({"policy": given}))?;
        K::policy_in(&mut spec).clone_from(&policy);
        let mut check = Check::default();
        K::check_spec(&spec, &mut check);
        check.finish().map(|()| policy)
    }

    /// Refuses a change that would mix two comparisons in the figures of one experiment.
    pub(super) fn check_continuation(
        &self,
        trial: &Trial<K>,
        spec: &mut K::Spec,
    ) -> Result<(), Refusal> {
        let running =
            self.state.live_experiment().filter(|running| running.terms.id == trial.terms.id);
        let Some(running) = running else { return Ok(()) };
        let kind = &self.state.kind;
        let changed = if K::policy_in(spec) != K::policy_in(&mut kind.spec().clone()) {
            "its treatment, which is the learner's `policy`,"
        } else if trial.control.as_ref() != kind.control() {
            "its `control`"
        } else if trial.terms.design != running.terms.design {
            "the length of its windows"
        } else {
            return Ok(());
        };
        let id = &running.terms.id;
        let detail = format!(
            "changing {changed} would mix two comparisons in `{id}`; give the experiment a new `id`"
        );
        Err(Refusal::field("/experiment/id", detail))
    }
}

/// A policy as a spec shows it, which is by its name alone if it has no parameters.
pub fn shorten_policy(mut policy: Value) -> Value {
    if policy.as_object().is_some_and(|fields| fields.len() == 1) {
        policy["name"].take()
    } else {
        policy
    }
}

fn point_at_control(refusal: Refusal) -> Refusal {
    let Refusal::Invalid { errors, .. } = refusal else { return refusal };
    let moved = errors.into_iter().map(|error| match error.pointer.strip_prefix("/policy") {
        Some(rest) => FieldError { pointer: format!("/experiment/control{rest}"), ..error },
        None => error,
    });
    Refusal::fields(moved.collect())
}
