//! Idempotency: how a retry is recognised.
//!
//! A decision's id is its idempotency key. Its record keeps a fingerprint of the arrival, and one of
//! each piece of feedback. A request with a known id and the same fingerprint is a retry, and
//! changes nothing: an arrival gets its first answer again, and feedback gets `duplicate`. With
//! another fingerprint it is a conflict.
//!
//! The learner holds only open and waiting decisions in memory. For any other id the engine fetches the stored
//! record first, and passes it in as the [`Archive`].

use std::borrow::Cow;

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::json;

use super::Machine;
use crate::input::fields::Object;
use crate::input::refusal::Refusal;
use crate::learner::kind::{Kind, RecordOf};
use crate::learner::reports::decisions::view_decision;
use crate::learner::storage::codec;
use crate::learner::wire::Decision;
use crate::learner::{Archive, Fingerprint, Time};

/// What must be the same for feedback on an assignment to count as a retry. Its fingerprint is
/// stored, so these fields can never change.
#[derive(Serialize)]
pub struct ReportContent<'a, Feedback> {
    #[serde(flatten)]
    pub details: &'a Feedback,
    pub at: Option<Time>,
    pub reward: Option<f64>,
    pub consumption: Option<&'a IndexMap<String, f64>>,
    pub cancelled: bool,
}

impl<K: Kind> Machine<K> {
    /// The decision that an arrival got before, if it is a retry, or `None` if its id is new.
    pub(super) fn recognise_retry(
        &self,
        id: &str,
        content: Fingerprint,
        archive: &Archive,
    ) -> Result<Option<Decision>, Refusal> {
        match self.find_record(id, archive) {
            None => Ok(None),
            Some(known) if known.content == content => Ok(Some(view_decision(&known))),
            Some(_) => Err(reused_id(id)),
        }
    }

    /// The latest record of a decision, which may be open, waiting, changed and not yet stored, or stored.
    pub(super) fn find_record(&self, id: &str, archive: &Archive) -> Option<Cow<'_, RecordOf<K>>> {
        let waiting = || self.state.queue.get(id).map(|queued| &queued.record);
        if let Some(open) = self.state.open_decisions.get(id).or_else(waiting) {
            return Some(Cow::Borrowed(open));
        }
        let unsaved = self.journal.decisions.get(id).map(|row| &row.record);
        let bytes = unsaved.or_else(|| archive.get(id))?;
        Some(Cow::Owned(codec::decode(bytes).expect("a stored record is readable")))
    }
}

/// The fingerprint of an arrival. One instant has many spellings and a retry may use another, so
/// this first rewrites `at` in the standard one.
pub fn fingerprint_arrival(arrival: &mut Object) -> Fingerprint {
    if let Some(at) = arrival.get_mut("at")
        && let Ok(time) = serde_json::from_value::<Time>(at.clone())
    {
        *at = json!(time);
    }
    Fingerprint::of_object(arrival)
}

/// Whether feedback with this content is a retry of what the decision `id` already has.
pub fn is_retried_feedback(
    id: &str,
    known: Option<Fingerprint>,
    content: Fingerprint,
) -> Result<bool, Refusal> {
    match known {
        Some(known) if known != content => Err(other_feedback(id)),
        known => Ok(known.is_some()),
    }
}

/// The conflict of two arrivals that have one id.
pub fn reused_id(id: &str) -> Refusal {
    Refusal::Conflict(format!("the id `{id}` belongs to an arrival with other content"))
}

/// The conflict of two pieces of feedback on one assignment.
pub fn other_feedback(id: &str) -> Refusal {
    Refusal::Conflict(format!("the decision `{id}` already has other feedback"))
}

/// The same, for two that name the same event, or that both name none.
pub fn reused_event(id: &str, event: Option<&str>) -> Refusal {
    Refusal::Conflict(match event {
        Some(event) => {
            format!("the decision `{id}` already has other feedback for the event `{event}`")
        }
        None => {
            format!("the decision `{id}` already has other feedback; to add to it, name an `event`")
        }
    })
}
