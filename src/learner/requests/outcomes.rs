//! Works out which of a decision's assignments a piece of feedback is about.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::retries::other_feedback;
use crate::input::check::Check;
use crate::input::refusal::Refusal;
use crate::learner::ledger::record::AssignmentRecord;
use crate::learner::wire::{Outcome, SharedFeedback};

/// What feedback says of one assignment.
pub struct AssignmentOutcome<'a> {
    /// The assignment's index in its decision.
    pub assignment: usize,
    /// Its index among the feedback's `outcomes`, if it came from there. Errors point at it.
    pub position: Option<usize>,
    pub reward: Option<f64>,
    pub consumption: &'a IndexMap<String, f64>,
}

/// Checks what can be checked without the decision. Feedback that `describes_round` need have no
/// outcomes.
pub fn check_shape(feedback: &SharedFeedback, describes_round: bool) -> Result<(), Refusal> {
    let mut check = Check::default();
    check.id("/id", &feedback.id);
    check.amount("/reward", feedback.reward.unwrap_or_default());
    if let Some(event) = &feedback.event {
        check.id("/event", event);
        if feedback.cancelled {
            check.fail("/event", || {
                "a cancellation is not an event; send a refund as a negative `reward`".into()
            });
        }
    }
    let Some(outcomes) = &feedback.outcomes else { return check.finish() };
    if outcomes.is_empty() && !describes_round {
        check.fail("/outcomes", || "must not be empty".into());
    }
    for (pointer, is_given) in
        [("/reward", feedback.reward.is_some()), ("/consumption", !feedback.consumption.is_empty())]
    {
        if is_given {
            check.fail(pointer, || "with `outcomes`, this belongs in each outcome".into());
        }
    }
    check.finish()
}

/// Pairs what the feedback reports with the decision's assignments.
pub fn match_outcomes<'a, E, F>(
    feedback: &'a SharedFeedback,
    assignments: &[AssignmentRecord<E, F>],
    describes_round: bool,
) -> Result<Vec<AssignmentOutcome<'a>>, Refusal> {
    if let Some(outcomes) = &feedback.outcomes {
        return match_by_name(outcomes, assignments);
    }
    if describes_round && !feedback.cancelled && feedback.reward.is_none() {
        return Ok(Vec::new());
    }
    let is_single = assignments.len() == 1;
    if !is_single && !feedback.cancelled {
        return Err(Refusal::field("/outcomes", "required for several assignments"));
    }
    // Cancelling a decision of several assignments cancels those that have not been reported.
    let is_meant = |&index: &usize| {
        is_single || assignments[index].report.as_ref().is_none_or(|report| report.cancelled)
    };
    let outcome = |assignment| AssignmentOutcome {
        assignment,
        position: None,
        reward: feedback.reward,
        consumption: &feedback.consumption,
    };
    let matched: Vec<_> = (0..assignments.len()).filter(is_meant).map(outcome).collect();
    if matched.is_empty() { Err(other_feedback(&feedback.id)) } else { Ok(matched) }
}

/// In a round an outcome names its agent, and otherwise its option.
fn match_by_name<'a, E, F>(
    outcomes: &'a [Outcome],
    assignments: &[AssignmentRecord<E, F>],
) -> Result<Vec<AssignmentOutcome<'a>>, Refusal> {
    let is_round = assignments.first().is_none_or(|first| first.agent.is_some());
    let field = if is_round { "agent" } else { "option" };
    let names = || assignments.iter().map(|one| one.agent.as_deref().unwrap_or(&one.option));
    // Each name has its assignment's index until an outcome takes that.
    let mut unmatched: HashMap<&str, Option<usize>> = names().zip((0..).map(Some)).collect();
    let mut check = Check::default();
    let mut matched = Vec::new();
    for (position, Outcome { agent, option, reward, consumption }) in outcomes.iter().enumerate() {
        let pointer = format_args!("/outcomes/{position}/{field}");
        let Some(name) = (if is_round { agent } else { option }).as_deref() else {
            check.fail(pointer, || format!("`{field}` is required"));
            continue;
        };
        let Some(index) = unmatched.get_mut(name) else {
            check.unknown(pointer, &format!("assigned {field}"), name, names());
            continue;
        };
        let Some(assignment) = index.take() else {
            check.fail(pointer, || format!("`{name}` is listed twice"));
            continue;
        };
        let assigned = &assignments[assignment].option;
        if !is_round && agent.is_some() {
            let pointer = format_args!("/outcomes/{position}/agent");
            check.fail(pointer, || "this kind has no agents".into());
        } else if option.as_ref().is_some_and(|option| option != assigned) {
            let pointer = format_args!("/outcomes/{position}/option");
            check.fail(pointer, || format!("`{name}` was assigned `{assigned}`"));
        } else {
            let (position, reward) = (Some(position), *reward);
            matched.push(AssignmentOutcome { assignment, position, reward, consumption });
        }
    }
    check.finish().map(|()| matched)
}
