//! What passes between a policy and the mechanics of dispatch.

use super::approach::Approach;
use super::explanation::Explanation;
use crate::kinds::fleet::model::Model;
use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::{RideRequest, Trip};
use crate::learner::kind::{DecisionContext, Pick};
use crate::learner::ledger::roster::Filter;

/// Drivers whose pickups differ by no more than this are about equally good, other things being equal.
pub const EQUAL_SECONDS: f64 = 10.0;

/// A read-only view of all that a fleet's policies have in common.
#[derive(Clone, Copy)]
pub struct FleetView<'a> {
    pub spec: &'a Spec,
    pub model: &'a Model,
    pub context: DecisionContext<'a>,
}

/// One ride to dispatch.
#[derive(Clone, Copy)]
pub struct RideQuery<'a> {
    pub request: &'a RideRequest,
    /// The drivers that the caller allows for it.
    pub filter: &'a Filter,
    /// Its bonus for having waited, in typical fares.
    pub seniority: f64,
}

/// The driver that a ride gets, or why it gets none.
pub type Dispatch = Result<Pick<Explanation>, Unserved>;

#[derive(Debug, Clone, Copy)]
pub enum Unserved {
    NoDriver,
    /// The policy would not send even the best driver, whose advantage this is.
    Declined {
        advantage: f64,
    },
}

/// A driver that may take a ride.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub approach: Approach,
    /// What the policy's [`Ranking`] makes of it.
    pub rank: f64,
}

/// A policy's order of preference among the drivers for one ride.
pub trait Ranking {
    /// A higher rank is better, and a batch maximises the sum of the ranks. This is called for every
    /// driver within reach, of which there can be thousands.
    fn rank(&self, approach: Approach) -> f64;

    /// Drivers whose ranks differ by no more than this are equally good.
    fn tolerance(&self) -> f64;

    /// Says why, if the ride should go without a driver for now rather than to this one.
    fn declines(&self, candidate: &Candidate) -> Option<Unserved>;

    /// What the decision shows of the driver that was chosen.
    fn explain(&self, chosen: Approach) -> Explanation;
}

impl FleetView<'_> {
    /// The explanation of a policy that has no scores.
    pub fn explain(&self, trip: &Trip, chosen: Approach) -> Explanation {
        Explanation::new(
            self.spec,
            trip,
            self.model.rides.regressions.estimate(trip, self.spec),
            chosen,
        )
    }
}

impl Candidate {
    pub(super) fn driver(&self) -> usize {
        self.approach.driver
    }

    /// Of drivers that are equally good, the one for which this is lowest goes: a free one before a busy
    /// one, and then the one that has been idle longest.
    pub(super) fn turn(&self, fleet: FleetView) -> (bool, u64) {
        (self.approach.busy_seconds > 0.0, fleet.model.drivers.records[self.driver()].idle_turn)
    }

    pub(super) fn pick(self, probability: f64, ranking: &impl Ranking) -> Pick<Explanation> {
        Pick::new(self.driver(), probability, ranking.explain(self.approach))
    }
}

impl Unserved {
    /// The reason to give if there are both this and another. A refusal shows the best driver's advantage.
    pub(super) fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Declined { advantage }, Self::Declined { advantage: other }) => {
                Self::Declined { advantage: advantage.max(other) }
            }
            (Self::NoDriver, reason) | (reason, Self::NoDriver) => reason,
        }
    }
}
