//! `random`: the weakest baseline, which sends any driver within reach with equal chances.

use std::collections::HashSet;

use rand::seq::IndexedRandom;

use super::dispatch::{Dispatch, FleetView, Pool, RideQuery, Unserved};
use super::state::PolicyState;
use super::strategy::Strategy;
use crate::geo::Place;
use crate::kinds::fleet::guide::Guide;
use crate::kinds::fleet::guide::planner::value_planner;
use crate::kinds::fleet::spec::Spec;
use crate::learner::kind::{Adviser, Pick, Planner};
use crate::learner::random::Rng;

pub struct Random;

impl Strategy for Random {
    fn follows_guide(&self) -> bool {
        false
    }

    fn warnings(&self, spec: &Spec) -> Vec<String> {
        let warning = "`random` never declines a ride, so `decline` has no effect";
        Vec::from_iter(spec.decline.then(|| warning.into()))
    }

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
        draw(fleet, ride, &mut HashSet::new(), rng)
    }

    fn dispatch_jointly(
        &self,
        _: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        rng: &mut Rng,
    ) -> Vec<Dispatch> {
        let mut taken = HashSet::new();
        rides.iter().map(|&ride| draw(fleet, ride, &mut taken, rng)).collect()
    }

    fn dispatch_waiting(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        rng: &mut Rng,
    ) -> Vec<Dispatch> {
        self.dispatch_jointly(state, fleet, rides, rng)
    }

    fn adviser(&self, _: &PolicyState, _: FleetView, _: Vec<Place>) -> Adviser {
        Box::new(Vec::new)
    }
}

/// Draws one of the drivers that are not `taken`, and adds it to them.
fn draw(fleet: FleetView, ride: RideQuery, taken: &mut HashSet<usize>, rng: &mut Rng) -> Dispatch {
    let mut approaches = Vec::new();
    fleet.approaches(ride.request, &Pool::All, |approach| approaches.push(approach));
    approaches.retain(|approach| {
        !taken.contains(&approach.driver) && fleet.may_send(approach.driver, ride, &Pool::All)
    });
    let &chosen = approaches.choose(rng).ok_or(Unserved::NoDriver)?;
    taken.insert(chosen.driver);
    Ok(Pick::new(
        chosen.driver,
        1.0 / approaches.len() as f64,
        fleet.explain(&ride.request.trip, chosen),
    ))
}
