//! Shows a decision's record as the API does: as an answer, and as an entry of the log.

use serde::Serialize;
use serde::de::IgnoredAny;

use crate::input::fields::{self, Object};
use crate::learner::kind::Reason;
use crate::learner::ledger::record::{AssignmentRecord, Record};
use crate::learner::storage::codec::{self, DecodeError};
use crate::learner::wire::{Assignment, Decision, DecisionStatus, LoggedDecision, LoggedFeedback};

/// A record of any kind. The kind's own parts are only passed on to the client, so they are read
/// straight into JSON, and the log can be shown without the learner.
type AnyRecord = Record<IgnoredAny, Object, Object>;

/// The answer to the arrival.
pub fn view_decision<Context, Explanation: Serialize, Feedback>(
    record: &Record<Context, Explanation, Feedback>,
) -> Decision {
    let assignments = record.assignments.iter().map(|assignment| Assignment {
        agent: assignment.agent.clone(),
        option: assignment.option.clone(),
        probability: assignment.probability,
        details: fields::to_object(&assignment.explanation),
    });
    let enrolment = record.enrolment.as_ref();
    Decision {
        id: record.id.clone(),
        at: record.at,
        assignments: assignments.collect(),
        reason: record.reason.clone(),
        score: record.score,
        waited_seconds: record.wait.map(|wait| record.at.seconds_since(wait.arrived_at)),
        fee: record.wait.and_then(|wait| wait.fee),
        ignored: record.ignored.clone(),
        experiment: enrolment.map(|enrolment| enrolment.experiment.clone()),
        variant: enrolment.map(|enrolment| enrolment.variant),
        policy: enrolment.map(|enrolment| enrolment.policy.clone()),
        shadow: enrolment.and_then(|enrolment| enrolment.shadow.clone()),
    }
}

/// The log's entry for a stored record and its stored arrival.
pub fn view_record(record: &[u8], arrival: Option<&[u8]>) -> Result<LoggedDecision, DecodeError> {
    let record: AnyRecord = codec::decode(record)?;
    let arrival: Object = arrival.map(codec::decode).transpose()?.unwrap_or_default();
    Ok(LoggedDecision {
        decision: view_decision(&record),
        status: status(&record),
        arrival: arrival.into(),
        feedback: record.assignments.into_iter().filter_map(view_report).collect(),
        reported: record.round_feedback.unwrap_or_default(),
    })
}

fn view_report(assignment: AssignmentRecord<Object, Object>) -> Option<LoggedFeedback> {
    let report = assignment.report?;
    Some(LoggedFeedback {
        events: report.parts().filter_map(|(event, _)| event.map(String::from)).collect(),
        agent: assignment.agent,
        option: assignment.option,
        at: report.at,
        reward: report.reward,
        fee: report.is_fee,
        reward_assumed: report.lacks_reward,
        cancelled: report.cancelled,
        consumption: report.consumption,
        late: assignment.timed_out.is_some(),
        details: report.details,
    })
}

fn status(record: &AnyRecord) -> DecisionStatus {
    let assignments = &record.assignments;
    let reports = || assignments.iter().map(|assignment| assignment.report.as_ref());
    if record.has_reason(Reason::Waiting.name()) {
        DecisionStatus::Waiting
    } else if record.has_reason(Reason::Cancelled.name()) {
        DecisionStatus::Cancelled
    } else if assignments.is_empty() {
        DecisionStatus::Unassigned
    } else if record.is_open() {
        DecisionStatus::Pending
    } else if reports().any(|report| report.is_none()) {
        DecisionStatus::TimedOut
    } else if reports().flatten().all(|report| report.cancelled) {
        DecisionStatus::Cancelled
    } else if assignments.iter().any(|assignment| assignment.timed_out.is_some()) {
        DecisionStatus::Late
    } else {
        DecisionStatus::Completed
    }
}
