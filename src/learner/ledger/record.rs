//! The stored record of one decision, and of what came of it.
//!
//! Three of its parts have types that the kind chooses: the context that it keeps for feedback, the
//! explanation of each assignment, and its own fields of feedback.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::budgets::{Charges, Payer};
use super::enrolment::Enrolment;
use crate::learner::{Fingerprint, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record<Context, Explanation, Feedback> {
    pub id: String,
    /// The number of arrivals that came before this one.
    pub number: u64,
    pub at: Time,
    /// When the assignments that have no report time out, or when a waiting arrival expires.
    pub deadline: Time,
    /// The arrival's content, to tell a retry from another arrival with the same id.
    pub content: Fingerprint,
    #[serde(rename = "lines")]
    pub assignments: Vec<AssignmentRecord<Explanation, Feedback>>,
    /// Why there are no assignments.
    pub reason: Option<String>,
    /// The score of the best assignment, if that was held back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub score: Option<f64>,
    /// The ids that the arrival named, and that were not options then.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<String>,
    /// Set once the arrival has left the queue. `at` is then the time of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    /// The content of the feedback on a decision that has no assignments to keep it with.
    #[serde(rename = "note", default, skip_serializing_if = "Option::is_none")]
    pub counterfactual_content: Option<Fingerprint>,
    /// All that has been reported of a round as a whole.
    #[serde(rename = "reported", default = "Option::default")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_feedback: Option<Feedback>,
    /// Set if it was made in an experiment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enrolment: Option<Box<Enrolment>>,
    /// What the kind needs when the feedback comes.
    #[serde(rename = "ticket")]
    pub feedback_context: Context,
}

/// One assignment. Each is reported, or times out, on its own.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AssignmentRecord<Explanation, Feedback> {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent: Option<String>,
    pub option: String,
    pub probability: f64,
    #[serde(rename = "details")]
    pub explanation: Explanation,
    /// What it holds of each budget until it is settled: its option's worst case.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reserved: Charges,
    pub timed_out: Option<Timeout>,
    pub report: Option<Report<Feedback>>,
}

/// An arrival's time in the queue.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Wait {
    pub arrived_at: Time,
    /// The reward of the feedback that withdrew it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fee: Option<f64>,
}

/// What a timeout assumed, which late feedback takes back.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Timeout {
    pub reward: Option<f64>,
    /// Whether what the assignment had reserved was counted as spent.
    pub was_charged: bool,
}

/// The feedback on one assignment.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Report<Feedback> {
    pub at: Time,
    pub reward: f64,
    /// Whether the feedback gave no reward, so that `reward` is the kind's default.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_reward: bool,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub consumption: IndexMap<String, f64>,
    pub cancelled: bool,
    /// Whether the reward and consumption of a cancellation count, as its fee. Of the assignments that
    /// are cancelled together, only the first carries it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_fee: bool,
    /// The kind's own fields. In a round they are empty, since the record keeps them once.
    pub details: Feedback,
    /// The feedback's content, to tell a retry from other feedback on the same assignment.
    pub content: Fingerprint,
    /// The event that the feedback named.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// The event and the content of each later feedback that has been added to this.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub later: Vec<(Option<String>, Fingerprint)>,
}

impl<Feedback> Report<Feedback> {
    /// The event and the content of each feedback that it is the sum of.
    pub fn parts(&self) -> impl Iterator<Item = (Option<&str>, Fingerprint)> {
        let later = self.later.iter().map(|(event, content)| (event.as_deref(), *content));
        std::iter::once((self.event.as_deref(), self.content)).chain(later)
    }

    /// Its reward once a later feedback's is added. What was assumed for an event that gave none is dropped.
    pub fn reward_with(&self, later: f64) -> f64 {
        if self.lacks_reward && self.event.is_some() { later } else { self.reward + later }
    }

    /// Adds a later feedback's amounts.
    pub fn add(&mut self, later: Self) {
        if !later.lacks_reward {
            self.reward = self.reward_with(later.reward);
        }
        self.lacks_reward &= later.lacks_reward;
        for (name, used) in later.consumption {
            *self.consumption.entry(name).or_default() += used;
        }
        self.later.push((later.event, later.content));
    }

    /// Its consumption in the ledger's exact amounts.
    pub fn charges(&self) -> Charges {
        self.consumption.iter().map(|(name, &used)| (name.clone(), used.into())).collect()
    }
}

impl<Explanation, Feedback> AssignmentRecord<Explanation, Feedback> {
    /// Whether it still holds its option and its share of the budgets.
    pub fn is_open(&self) -> bool {
        self.timed_out.is_none() && self.report.is_none()
    }
}

impl<Context, Explanation, Feedback> Record<Context, Explanation, Feedback> {
    pub fn has_reason(&self, reason: &str) -> bool {
        self.reason.as_deref() == Some(reason)
    }

    pub fn payer(&self) -> Payer {
        let variant = self.enrolment.as_ref().map(|enrolment| enrolment.variant);
        Payer { decision: self.number, variant: variant.unwrap_or_default() }
    }

    /// The agent and the option of each assignment.
    pub fn pairs(&self) -> impl Iterator<Item = (Option<&str>, &str)> {
        self.assignments.iter().map(|one| (one.agent.as_deref(), &*one.option))
    }

    /// Whether any of its assignments still waits for feedback.
    pub fn is_open(&self) -> bool {
        self.assignments.iter().any(AssignmentRecord::is_open)
    }
}
