//! `nearest`: the myopic baseline, which sends the driver with the shortest pickup.
//!
//! A batch serves as many rides as it can, with the least total pickup time. Waiting riders are served
//! first come, first served. No ride is ever declined, and no driver is advised to move.

use super::dispatch::{
    Approach, Candidate, Dispatch, EQUAL_SECONDS, Explanation, FleetView, Goal, Ranking, RideQuery,
    Unserved, dispatch_batch, dispatch_in_order, dispatch_one,
};
use super::state::PolicyState;
use super::strategy::Strategy;
use crate::geo::Place;
use crate::kinds::fleet::guide::Guide;
use crate::kinds::fleet::guide::planner::value_planner;
use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::kind::{Adviser, Planner};
use crate::learner::random::Rng;

pub struct Nearest;

impl Strategy for Nearest {
    fn follows_guide(&self) -> bool {
        false
    }

    fn warnings(&self, spec: &Spec) -> Vec<String> {
        let warning = "`nearest` never declines a ride, so `decline` has no effect";
        Vec::from_iter(spec.decline.then(|| warning.into()))
    }

    /// The values play no part in its decisions, but the guide and the stats still show them.
    fn planner(&self, fleet: FleetView, rng: Rng) -> Planner<Guide> {
        value_planner(fleet.spec, fleet.model, fleet.context, rng)
    }

    fn dispatch(
        &self,
        _: &PolicyState,
        fleet: FleetView,
        ride: RideQuery,
        rng: &mut Rng,
    ) -> Dispatch {
        dispatch_one(fleet, ride, &ByPickupTime { fleet, trip: &ride.request.trip }, rng)
    }

    fn dispatch_jointly(
        &self,
        _: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        _: &mut Rng,
    ) -> Vec<Dispatch> {
        let rankings = rides.iter().map(|ride| ByPickupTime { fleet, trip: &ride.request.trip });
        dispatch_batch(fleet, rides, &rankings.collect::<Vec<_>>(), Goal::MostRides)
    }

    fn dispatch_waiting(
        &self,
        _: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        _: &mut Rng,
    ) -> Vec<Dispatch> {
        let rankings = rides.iter().map(|ride| ByPickupTime { fleet, trip: &ride.request.trip });
        dispatch_in_order(fleet, rides, &rankings.collect::<Vec<_>>())
    }

    fn adviser(&self, _: &PolicyState, _: FleetView, _: Vec<Place>) -> Adviser {
        Box::new(Vec::new)
    }
}

struct ByPickupTime<'a> {
    fleet: FleetView<'a>,
    trip: &'a Trip,
}

impl Ranking for ByPickupTime<'_> {
    #[inline]
    fn rank(&self, approach: Approach) -> f64 {
        -approach.pickup_seconds()
    }

    fn tolerance(&self) -> f64 {
        EQUAL_SECONDS
    }

    fn declines(&self, _: &Candidate) -> Option<Unserved> {
        None
    }

    fn explain(&self, chosen: Approach) -> Explanation {
        self.fleet.explain(self.trip, chosen)
    }
}
