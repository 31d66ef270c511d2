//! Computes a guide: lays a grid over the logged rides, fills in what they lack, and hands them to
//! the solver.

use rand::seq::IndexedRandom;

use super::demand::DemandForecast;
use super::grid::{Centroid, Grid};
use super::idle_moves::{Cells, StepCounts};
use super::{Guide, Outlook, PaidLeg, fleet_size};
use crate::geo::Place;
use crate::kinds::fleet::model::Model;
use crate::kinds::fleet::model::logged_day::LoggedRide;
use crate::kinds::fleet::model::movement::Movement;
use crate::kinds::fleet::model::ride_log::{RideLog, UsableDay};
use crate::kinds::fleet::solver::{
    DispatchProblem, PickupLeg, ReplayDay, ReplayRide, Solution, compute_value_function,
};
use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::kind::{DecisionContext, Planner};
use crate::learner::random::Rng;
use crate::learner::time::Local;
use crate::solve::{SolveError, StopSignal};

/// The guide keeps a sample of this many rides from each cell.
const TYPICAL_RIDES: usize = 12;
/// Fares are capped at this multiple of the median, so that a single wrong one steers nothing.
const FARE_CAP_IN_MEDIANS: f64 = 30.0;

/// The planner of the value function. Its objective is what the fleet would have earned on an average
/// past day.
pub fn value_planner(
    spec: &Spec,
    model: &Model,
    context: DecisionContext,
    mut rng: Rng,
) -> Planner<Guide> {
    let inputs = PlannerInputs {
        spec: spec.clone(),
        rides: model.rides.clone(),
        movement: model.drivers.movement.clone(),
        drivers_online: context.roster.active(),
        now: context.local(),
    };
    Box::new(move |stop| inputs.plan(&mut rng, stop))
}

/// The planner's own copy of the learner's state.
struct PlannerInputs {
    spec: Spec,
    rides: RideLog,
    movement: Movement,
    /// The number of drivers that are not paused.
    drivers_online: usize,
    now: Local,
}

impl PlannerInputs {
    fn plan(&self, rng: &mut Rng, stop: &StopSignal) -> Result<(Guide, f64), SolveError> {
        let logged_days = self.rides.usable_days();
        let trips = || logged_days.iter().flat_map(|day| day.log.rides()).map(|ride| &ride.trip);
        let ends: Vec<Place> =
            trips().flat_map(|trip| trip.dropoff.into_iter().chain([trip.pickup])).collect();
        let (grid, centroids) = Grid::covering(&ends, self.spec.max_pickup_km());
        stop.check()?;

        // The rides whose drop-off is known, by the cell where they begin.
        let mut legs_from = vec![Vec::new(); centroids.len()];
        for trip in trips().filter(|trip| trip.dropoff.is_some()) {
            if let Some((origin, leg)) = grid.find(trip.pickup).zip(self.paid_leg(trip, &grid)) {
                legs_from[origin].push(leg);
            }
        }
        let mut days = Vec::new();
        for day in &logged_days {
            stop.check()?;
            days.push(self.replay_day(day, &grid, &legs_from, rng));
        }
        cap_fares(&mut days, &mut legs_from);

        let registered = self.spec.options.len();
        let drivers_by_hour =
            fleet_size::forecast(&self.rides, self.drivers_online, registered, self.now);
        let cell_count = centroids.len();
        let pickup_legs: Vec<_> =
            (0..cell_count).map(|origin| self.pickup_legs(origin, &centroids)).collect();
        let mut pickups = vec![0.0; cell_count];
        days.iter().flat_map(|day| &day.rides).for_each(|ride| pickups[ride.origin] += 1.0);
        let cells =
            Cells { spec: &self.spec, centroids: &centroids, pickup_legs: &pickup_legs, pickups };
        let [all_steps, unadvised_steps] = StepCounts::on_grid(&self.movement, &grid, cell_count);
        let idle_moves = cells.expected_moves(&all_steps);
        let cruises = cells.observed_moves(&unadvised_steps);
        let outlook =
            Some(Outlook { centroids, demand: DemandForecast::new(&days, cell_count), cruises });
        let problem = DispatchProblem {
            neighbours: grid.neighbours(),
            pickup_legs,
            idle_moves,
            days,
            drivers_by_hour,
            may_decline: self.spec.decline,
        };
        let Solution { values, daily_earnings } = compute_value_function(&problem, rng, stop)?;

        let sample = |legs: &Vec<PaidLeg>| legs.sample(rng, TYPICAL_RIDES).copied().collect();
        let typical_rides = legs_from.iter().map(sample).collect();
        Ok((Guide { grid, values, typical_rides, drivers_by_hour, outlook }, daily_earnings))
    }

    /// Returns `None` if the trip has no fare, and none can be estimated.
    fn paid_leg(&self, trip: &Trip, grid: &Grid) -> Option<PaidLeg> {
        let estimate = self.rides.regressions.estimate(trip, &self.spec);
        Some(PaidLeg {
            destination: grid.find(trip.end()),
            duration_seconds: estimate.duration_seconds,
            fare: estimate.fare?,
        })
    }

    fn replay_day(
        &self,
        day: &UsableDay,
        grid: &Grid,
        legs_from: &[Vec<PaidLeg>],
        rng: &mut Rng,
    ) -> ReplayDay {
        let rides = day.log.rides().filter_map(|ride| self.replay_ride(ride, grid, legs_from, rng));
        let mut rides: Vec<ReplayRide> = rides.collect();
        rides.sort_by(|left, right| left.second_of_day.total_cmp(&right.second_of_day));
        ReplayDay {
            weekday: day.weekday,
            observed: day.observed.clone(),
            sampling_rate: day.log.sampling_rate(),
            rides,
        }
    }

    /// A ride with no drop-off takes what it lacks from a random ride of the same cell, which is
    /// hot-deck imputation. Any other gaps are filled by the regressions.
    fn replay_ride(
        &self,
        &LoggedRide { second_of_day, trip }: &LoggedRide,
        grid: &Grid,
        legs_from: &[Vec<PaidLeg>],
        rng: &mut Rng,
    ) -> Option<ReplayRide> {
        let origin = grid.find(trip.pickup)?;
        let donor = if trip.dropoff.is_none() { legs_from[origin].choose(rng) } else { None };
        let leg = donor.copied().or_else(|| self.paid_leg(&trip, grid))?;
        Some(ReplayRide {
            second_of_day,
            origin,
            destination: leg.destination,
            duration_seconds: trip.duration_seconds.unwrap_or(leg.duration_seconds),
            fare: trip.fare.unwrap_or(leg.fare),
        })
    }

    /// The pickups from all cells within reach of `origin`. A cell is always within reach of itself,
    /// however wide it is.
    fn pickup_legs(&self, origin: usize, centroids: &[Centroid]) -> Vec<PickupLeg> {
        let max_km = self.spec.max_pickup_km();
        let wait_cost_per_second =
            self.spec.wait_cost_per_second(self.rides.regressions.mean_fare());
        let leg_from = |(cell, centroid): (usize, &Centroid)| {
            let km = Some(centroid.typical_km_to(centroids[origin])).filter(|&km| km <= max_km);
            let km = km.or((cell == origin).then_some(max_km))?;
            let cost = self.spec.cost_per_km * km;
            let seconds = self.spec.seconds_for(km);
            Some(PickupLeg { cell, seconds, cost, wait_cost: wait_cost_per_second * seconds })
        };
        centroids.iter().enumerate().filter_map(leg_from).collect()
    }
}

/// Caps all fares at a multiple of the median of the days' positive fares.
fn cap_fares(days: &mut [ReplayDay], legs_from: &mut [Vec<PaidLeg>]) {
    let fares = days.iter().flat_map(|day| &day.rides).map(|ride| ride.fare);
    let mut fares: Vec<f64> = fares.filter(|&fare| fare > 0.0).collect();
    fares.sort_unstable_by(f64::total_cmp);
    let cap = fares.get(fares.len() / 2).map_or(0.0, |median| FARE_CAP_IN_MEDIANS * median);
    for ride in days.iter_mut().flat_map(|day| &mut day.rides) {
        ride.fare = ride.fare.min(cap);
    }
    for leg in legs_from.iter_mut().flatten() {
        leg.fare = leg.fare.min(cap);
    }
}
