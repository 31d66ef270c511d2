//! What has come of one decision so far, as an experiment counts it.

use crate::learner::kind::{Kind, Reason, RecordOf};
use crate::learner::ledger::budgets::Charges;

/// The default is that of an arrival which has not come yet. An event is booked as the difference
/// between the outcomes before and after it.
#[derive(Debug, Default)]
pub struct Outcome {
    pub has_arrived: bool,
    /// Whether it waits in the queue, or for feedback.
    pub is_open: bool,
    /// Whether it has an assignment that was not cancelled.
    pub is_served: bool,
    /// Whether feedback came after a timeout.
    pub is_late: bool,
    /// Whether feedback named an event, so that more may follow.
    pub has_events: bool,
    pub reward: f64,
    /// From its arrival until it is served, in a kind that has waiting.
    pub wait_seconds: Option<f64>,
    pub spend: Charges,
}

impl Outcome {
    pub fn of<K: Kind>(record: &RecordOf<K>) -> Self {
        let mut outcome = Self {
            has_arrived: true,
            is_open: record.is_open() || record.has_reason(Reason::Waiting.name()),
            reward: record.wait.and_then(|wait| wait.fee).unwrap_or(0.0),
            ..Self::default()
        };
        let queued_seconds =
            record.wait.map_or(0.0, |wait| record.at.seconds_since(wait.arrived_at));
        for assignment in &record.assignments {
            let appraisal = K::appraise(&assignment.explanation);
            match (&assignment.report, assignment.timed_out) {
                (Some(report), timeout) => {
                    outcome.is_late |= timeout.is_some();
                    outcome.has_events |= report.parts().any(|(event, _)| event.is_some());
                    if report.is_fee || !report.cancelled {
                        outcome.reward += report.reward;
                        outcome.spend.extend(report.charges());
                    }
                }
                (None, Some(timeout)) => {
                    outcome.reward += timeout.reward.unwrap_or(appraisal.unreported_reward);
                    outcome.spend.extend(
                        assignment.reserved.iter().filter(|_| timeout.was_charged).cloned(),
                    );
                }
                (None, None) => {}
            }
            if !assignment.report.as_ref().is_some_and(|report| report.cancelled) {
                outcome.is_served = true;
                outcome.reward -= appraisal.cost;
                outcome.wait_seconds =
                    appraisal.wait_seconds.map(|seconds| queued_seconds + seconds);
            }
        }
        outcome
    }
}
