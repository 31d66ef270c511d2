//! Puts an arrival to a policy as a ride, and adds to the policy's dispatch what the model will learn.

use super::model::events::{ArrivalUpdate, FeedbackContext, Schedule};
use super::policy::dispatch::{Dispatch, Explanation, RideQuery, Unserved};
use super::spec::request::RideRequest;
use crate::learner::Time;
use crate::learner::kind::{Choice, Deciding, DecisionContext, Reason, Waiting};
use crate::learner::ledger::roster::Filter;

/// A kind that decides with these types, which is the fleet. Naming it here would make a circle.
pub trait Dispatching:
    Deciding<
        Request = RideRequest,
        Explanation = Explanation,
        FeedbackContext = FeedbackContext,
        ArrivalUpdate = ArrivalUpdate,
    >
{
}

impl<K> Dispatching for K where
    K: Deciding<
            Request = RideRequest,
            Explanation = Explanation,
            FeedbackContext = FeedbackContext,
            ArrivalUpdate = ArrivalUpdate,
        >
{
}

/// A ride that is to be decided now.
pub struct Ride<'a> {
    pub query: RideQuery<'a>,
    /// The number of its decision.
    number: u64,
    /// The time since the rider wanted to be picked up. It is negative ahead of a booking.
    waited_seconds: f64,
}

impl<'a> Ride<'a> {
    pub fn arriving(request: &'a RideRequest, filter: &'a Filter, number: u64, now: Time) -> Self {
        let waited_seconds =
            request.patience.booked_for.map_or(0.0, |time| now.seconds_since(time).min(0.0));
        Self { query: RideQuery { request, filter, seniority: 0.0 }, number, waited_seconds }
    }

    pub fn waiting<K: Dispatching>(waiting: &Waiting<'a, K>, now: Time) -> Self {
        let (request, filter) = (waiting.query.request, waiting.query.filter);
        let since_booking = request.patience.booked_for.map(|time| now.seconds_since(time));
        Self {
            query: RideQuery { request, filter, seniority: waiting.seniority() },
            number: waiting.number,
            waited_seconds: since_booking.unwrap_or(f64::INFINITY).min(waiting.waited_seconds),
        }
    }

    pub fn choice<K: Dispatching>(
        &self,
        dispatch: Dispatch,
        context: DecisionContext,
    ) -> Choice<K> {
        let RideRequest { trip, patience, .. } = *self.query.request;
        let pick = dispatch.as_ref().ok();
        let explanation = pick.map(|pick| &pick.explanation);
        let busy_seconds = explanation.and_then(|explanation| explanation.busy_seconds);
        let (reason, declined_advantage) = match dispatch {
            Err(Unserved::Declined { advantage }) => (Reason::HeldBack, Some(advantage)),
            _ => (Reason::NoneAvailable, None),
        };
        Choice {
            feedback_context: FeedbackContext {
                decision: self.number,
                trip,
                pickup_seconds: explanation.map_or(0.0, |explanation| explanation.pickup_seconds),
                earnings: explanation.map_or(0.0, Explanation::earnings),
                is_deferred: busy_seconds.is_some() || self.waited_seconds < 0.0,
                declined_advantage,
            },
            update: ArrivalUpdate {
                decision: self.number,
                trip,
                driver: pick.map(|pick| pick.option),
                drivers_online: context.roster.active() as u32,
                schedule: explanation.map(|explanation| Schedule {
                    drive_seconds: explanation.pickup_seconds - busy_seconds.unwrap_or(0.0),
                    duration_seconds: explanation.duration_seconds,
                    booked_for: patience.booked_for,
                }),
                waited_seconds: self.waited_seconds,
            },
            picks: dispatch.map(|pick| vec![pick]).map_err(|_| reason),
        }
    }
}

/// Has several rides dispatched together, and returns the choice for each.
pub fn choices<'a, K: Dispatching>(
    rides: impl Iterator<Item = Ride<'a>>,
    context: DecisionContext,
    dispatch: impl FnOnce(&[RideQuery<'a>]) -> Vec<Dispatch>,
) -> Vec<Choice<K>> {
    let rides: Vec<Ride> = rides.collect();
    let queries: Vec<RideQuery> = rides.iter().map(|ride| ride.query).collect();
    rides
        .iter()
        .zip(dispatch(&queries))
        .map(|(ride, dispatch)| ride.choice(dispatch, context))
        .collect()
}
