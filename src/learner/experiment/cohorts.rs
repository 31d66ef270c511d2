//! Holds arrivals back from the lift until their feedback is in.
//!
//! Counting each decision as it ends would favour the variant whose good news comes sooner. So arrivals
//! are counted in the order in which they came, a cohort at a time, once every decision of the cohort
//! has been reported or has timed out. In a switchback, a cohort is made of whole blocks.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::outcome::Outcome;
use super::tally::Tally;
use crate::learner::Time;
use crate::learner::ledger::enrolment::Enrolment;

/// Outside a switchback, a cohort takes this many arrivals.
const COHORT_ARRIVALS: u64 = 64;
/// Beyond so many cohorts, the smallest neighbours are merged. That bounds the memory.
const MAX_COHORTS: usize = 16;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Cohorts {
    /// The arrivals that the lift is estimated from. Feedback that comes later still is added to it.
    pub counted: Tally,
    /// Oldest first.
    pending: VecDeque<Cohort>,
    /// Once feedback has named an event, a decision that has been reported may earn more. It then
    /// counts as open until its deadline.
    has_events: bool,
    /// In a switchback, the block of the last cohort, until that block is over.
    block: Option<i64>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Cohort {
    first_decision: u64,
    open: u64,
    last_deadline: Time,
    tally: Tally,
}

/// The decision that an event is about.
#[derive(Debug, Clone, Copy)]
pub struct Subject<'a> {
    pub number: u64,
    pub deadline: Time,
    pub enrolment: &'a Enrolment,
}

impl Cohorts {
    pub fn pending_arrivals(&self) -> u64 {
        self.pending.iter().map(|cohort| cohort.tally.arrivals).sum()
    }

    pub fn is_counted(&self, Subject { number, enrolment, .. }: Subject) -> bool {
        enrolment.weight > 0.0
            && self.pending.front().is_none_or(|oldest| number < oldest.first_decision)
    }

    /// Makes room for a new arrival. In a switchback, even one that is left out can show that a block is over.
    pub fn admit(&mut self, Subject { number, enrolment, .. }: Subject, is_switchback: bool) {
        self.block.take_if(|block| *block != enrolment.cluster);
        let has_room = if is_switchback {
            self.block.is_some()
        } else {
            self.pending.back().is_some_and(|last| last.tally.arrivals < COHORT_ARRIVALS)
        };
        if enrolment.weight > 0.0 && !has_room {
            self.merge_if_many();
            self.block = is_switchback.then_some(enrolment.cluster);
            let tally = Tally { blocks: is_switchback.into(), ..Tally::default() };
            self.pending.push_back(Cohort {
                first_decision: number,
                open: 0,
                last_deadline: Time::default(),
                tally,
            });
        }
    }

    /// The terms have changed, so the block that was running is over.
    pub fn end_block(&mut self) {
        self.block = None;
    }

    pub fn book(
        &mut self,
        Subject { number, deadline, enrolment }: Subject,
        before: &Outcome,
        after: &Outcome,
    ) {
        self.has_events |= after.has_events;
        if enrolment.weight == 0.0 {
            return;
        }
        let tally = match self.pending.iter_mut().rfind(|cohort| cohort.first_decision <= number) {
            Some(cohort) => {
                cohort.open = cohort.open + u64::from(after.is_open) - u64::from(before.is_open);
                cohort.last_deadline = cohort.last_deadline.max(deadline);
                &mut cohort.tally
            }
            None => &mut self.counted,
        };
        tally.book(enrolment, before.has_arrived.then_some(before.reward), after.reward);
    }

    /// Counts the oldest cohorts, as far as they have nothing more to wait for.
    pub fn count_settled(&mut self, now: Time) {
        let growing = usize::from(self.block.is_some());
        let is_settled = |cohort: &mut Cohort| {
            cohort.open == 0 && (!self.has_events || cohort.last_deadline <= now)
        };
        while self.pending.len() > growing
            && let Some(cohort) = self.pending.pop_front_if(is_settled)
        {
            self.counted.merge(cohort.tally);
        }
    }

    fn merge_if_many(&mut self) {
        if self.pending.len() < MAX_COHORTS {
            return;
        }
        let size = |&later: &usize| {
            self.pending[later - 1].tally.arrivals + self.pending[later].tally.arrivals
        };
        let Some(index) = (1..self.pending.len()).min_by_key(size) else { return };
        let Some(later) = self.pending.remove(index) else { return };
        let earlier = &mut self.pending[index - 1];
        earlier.open += later.open;
        earlier.last_deadline = earlier.last_deadline.max(later.last_deadline);
        earlier.tally.merge(later.tally);
    }
}
