//! Decides a batch of arrivals together.

use std::collections::HashMap;

use serde_json::Value;

use super::Machine;
use super::arrivals::{Admission, NewArrival};
use super::retries::reused_id;
use crate::input::refusal::Refusal;
use crate::learner::kind::{Choice, Kind};
use crate::learner::wire::Decision;
use crate::learner::{Archive, Time, Variant};

/// What an arrival of a batch will be answered with.
enum Answer {
    /// The decision for the new arrival with this index.
    Pending(usize),
    /// It is a retry, or it was refused.
    Known(Result<Box<Decision>, Refusal>),
}

impl<K: Kind> Machine<K> {
    /// Answers each arrival in order. The same arrival may come twice, and is decided once.
    pub(super) fn decide_jointly(
        &mut self,
        arrivals: Vec<Value>,
        archive: &Archive,
        wall: Time,
    ) -> Vec<Result<Decision, Refusal>> {
        let mut batch: Vec<NewArrival<K>> = Vec::new();
        let mut indices_by_id: HashMap<String, usize> = HashMap::new();
        let mut answers = Vec::new();
        let mut may_wait = 0;
        for arrival in arrivals {
            answers.push(match self.admit(arrival, archive, wall, may_wait) {
                Err(refusal) => Answer::Known(Err(refusal)),
                Ok(Admission::Retry(decision)) => Answer::Known(Ok(Box::new(decision))),
                Ok(Admission::New(arrival)) => match indices_by_id.get(&arrival.id) {
                    Some(&index) if batch[index].content == arrival.content => {
                        Answer::Pending(index)
                    }
                    Some(_) => Answer::Known(Err(reused_id(&arrival.id))),
                    None => {
                        indices_by_id.insert(arrival.id.clone(), batch.len());
                        may_wait += usize::from(arrival.window.is_some());
                        batch.push(arrival);
                        Answer::Pending(batch.len() - 1)
                    }
                },
            });
        }
        let decisions = self.decide_batch(batch, wall);
        let resolve = |answer| match answer {
            Answer::Pending(index) => Ok(decisions[index].clone()),
            Answer::Known(result) => result.map(|decision| *decision),
        };
        answers.into_iter().map(resolve).collect()
    }

    /// The whole batch is decided at the time of its latest arrival.
    fn decide_batch(&mut self, batch: Vec<NewArrival<K>>, wall: Time) -> Vec<Decision> {
        let Some(latest) = batch.iter().map(|arrival| arrival.at).max() else { return Vec::new() };
        let now = self.time(latest, wall);
        self.advance_to(now);
        let Some(choices) =
            self.variant_at(now).and_then(|variant| self.choose_jointly(variant, &batch, now))
        else {
            return batch.into_iter().map(|arrival| self.decide_alone(arrival, wall)).collect();
        };
        let shadows =
            self.is_in_shadow_mode().then(|| self.choose_jointly(Variant::Treatment, &batch, now));
        let mut shadows = shadows.flatten().into_iter().flatten();
        // All are enrolled first, since recording one of them can stop the experiment.
        let enrolments: Vec<_> =
            batch.iter().map(|arrival| self.enrol_arrival(arrival, shadows.next(), now)).collect();
        let decided = batch.into_iter().zip(choices).zip(enrolments);
        decided
            .map(|((arrival, choice), enrolment)| self.record(arrival, choice, enrolment, now))
            .collect()
    }

    /// Returns `None` if the arrivals are to be decided one by one.
    fn choose_jointly(
        &self,
        variant: Variant,
        batch: &[NewArrival<K>],
        now: Time,
    ) -> Option<Vec<Choice<K>>> {
        if self.is_decided_by_caller(variant) {
            return None;
        }
        let queries: Vec<_> = batch.iter().map(|arrival| arrival.query(now)).collect();
        self.state.kind.decide_jointly(
            &queries,
            self.state.context_for(variant, now),
            &mut self.decision_rng(),
        )
    }
}
