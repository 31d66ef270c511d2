//! `auto`: value-based dispatch, which sends the driver with the highest advantage.
//!
//! ```text
//! advantage = fare − pickup cost − wait cost + γ(τ) V(drop-off, now + τ) − V(the driver's cell, now)
//! in the API: score = value − pickup_cost − wait_cost + worth_after − worth_staying
//! ```
//!
//! `V` is the guide's value function, `γ` its discount factor, and `τ` the time that the pickup and
//! the ride take. The last term is the opportunity cost of the driver, and for a busy one it is
//! taken where and when its ride ends. `solver/value_function.rs`
//! defines and computes `V`. Without a guide `V` is 0, and the nearest driver wins.
//!
//! The rule follows Xu et al., *Large-Scale Order Dispatch in On-Demand Ride-Hailing Platforms: A
//! Learning and Planning Approach* (KDD 2018).

use super::advice;
use super::dispatch::{
    Approach, Candidate, Dispatch, EQUAL_SECONDS, Explanation, FleetView, Goal, Ranking, RideQuery,
    Unserved, dispatch_batch, dispatch_one,
};
use super::state::PolicyState;
use super::strategy::Strategy;
use crate::geo::Place;
use crate::kinds::fleet::guide::planner::value_planner;
use crate::kinds::fleet::guide::{Guide, PaidLeg, second_of_week};
use crate::kinds::fleet::model::regression::TripEstimate;
use crate::kinds::fleet::solver::{TimeSlice, ValueTable};
use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::kind::{Adviser, Planner};
use crate::learner::random::Rng;
use crate::solve::stats::confidence::RunningStats;

/// The value after a ride is evaluated at `SEGMENTS + 1` evenly spaced pickup times (the knots), and
/// interpolated linearly. It is almost linear anyway, and this spares a look-up for each of thousands
/// of drivers.
const SEGMENTS: usize = 8;
/// Of two drivers with equal advantages the nearer one wins, through a bonus of at most this share of
/// the fare.
const TIE_BREAK_SHARE: f64 = 1e-6;
/// The bonus takes the fare to be at least this, so that it also breaks ties for a ride with no fare.
const MIN_TIE_BREAK_FARE: f64 = 1e-9;
/// A busy driver is not promised to a ride whose advantage is below the first of these shares of its fare,
/// if the opportunity cost is above the second. By the time that it is free, a better ride is likely.
const NEXT_RIDE_SHARE: f64 = 0.1;
const IN_DEMAND_SHARE: f64 = 0.3;
/// Keeps a `max_pickup_seconds` of 0 out of a divisor.
const MIN_PICKUP_LIMIT_SECONDS: f64 = 1e-9;

pub struct Auto;

impl Strategy for Auto {
    fn follows_guide(&self) -> bool {
        true
    }

    fn warnings(&self, _: &Spec) -> Vec<String> {
        Vec::new()
    }

    fn planner(&self, fleet: FleetView, rng: Rng) -> Planner<Guide> {
        value_planner(fleet.spec, fleet.model, fleet.context, rng)
    }

    fn dispatch(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        ride: RideQuery,
        rng: &mut Rng,
    ) -> Dispatch {
        dispatch_one(fleet, ride, &ByAdvantage::new(state, fleet, ride), rng)
    }

    fn dispatch_jointly(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        _: &mut Rng,
    ) -> Vec<Dispatch> {
        let rankings: Vec<_> =
            rides.iter().map(|&ride| ByAdvantage::new(state, fleet, ride)).collect();
        let goal = match rankings.iter().all(ByAdvantage::may_refuse) {
            true => Goal::BestTotal { seniority_bonus: 0.0 },
            false => Goal::MostRides,
        };
        dispatch_batch(fleet, rides, &rankings, goal)
    }

    /// A rider who is passed over now has another chance, so the best total goes before the most rides.
    fn dispatch_waiting(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        _: &mut Rng,
    ) -> Vec<Dispatch> {
        let rankings: Vec<_> =
            rides.iter().map(|&ride| ByAdvantage::new(state, fleet, ride)).collect();
        let fares: RunningStats =
            rankings.iter().filter_map(|ranking| ranking.estimate.fare).collect();
        let longest_pickup_cost = fleet.spec.cost_per_km * fleet.spec.max_pickup_km();
        let typical_fare = fares.mean().filter(|&fare| fare > 0.0).unwrap_or(longest_pickup_cost);
        let seniority_bonus = typical_fare.max(MIN_TIE_BREAK_FARE);
        dispatch_batch(fleet, rides, &rankings, Goal::BestTotal { seniority_bonus })
    }

    fn adviser(&self, state: &PolicyState, fleet: FleetView, waiting: Vec<Place>) -> Adviser {
        advice::adviser(state, fleet, waiting)
    }
}

/// Ranks the drivers for one ride. All that is the same for every driver is worked out in advance.
struct ByAdvantage<'a> {
    spec: &'a Spec,
    state: &'a PolicyState,
    trip: &'a Trip,
    estimate: TripEstimate,
    wait_cost_per_second: f64,
    /// The rider does not wait during this time, because the ride is booked for later.
    early_seconds: f64,
    seniority: f64,
    /// One over the longest pickup that the spec allows.
    inverse_pickup_limit: f64,
    /// It is `None` while there is no guide.
    values: Option<RideValues<'a>>,
}

/// The parts of the value function that one ride needs.
struct RideValues<'a> {
    /// The discounted value after the ride, for the pickup time of each knot.
    after_ride: [f64; SEGMENTS + 1],
    now: TimeSlice<'a>,
    table: &'a ValueTable,
    second_of_week: f64,
}

/// The terms of one driver's advantage.
struct Terms {
    fare: f64,
    pickup_cost: f64,
    wait_cost: f64,
    value_after: f64,
    value_of_staying: f64,
}

impl Terms {
    #[inline]
    fn advantage(&self) -> f64 {
        self.fare - self.pickup_cost - self.wait_cost + self.value_after - self.value_of_staying
    }
}

impl<'a> ByAdvantage<'a> {
    fn new(state: &'a PolicyState, fleet: FleetView<'a>, ride: RideQuery<'a>) -> Self {
        let (trip, booked_for) = (&ride.request.trip, ride.request.patience.booked_for);
        let FleetView { spec, model, context } = fleet;
        let end_cell = state.guide().and_then(|guide| guide.grid.find(trip.end()));
        // With no drop-off, `end_cell` is the cell of the pickup. Its typical rides stand in.
        let stand_ins: &[PaidLeg] = match state.guide().zip(end_cell) {
            Some((guide, cell)) if trip.dropoff.is_none() => &guide.typical_rides[cell],
            _ => &[],
        };
        let estimate = model.rides.regressions.estimate(&filled_from(trip, stand_ins), spec);

        let values = state.guide().map(|guide| {
            let own_leg = [PaidLeg {
                destination: end_cell,
                duration_seconds: estimate.duration_seconds,
                fare: estimate.fare.unwrap_or_default(),
            }];
            let legs = if stand_ins.is_empty() { &own_leg } else { stand_ins };
            RideValues::new(guide, spec, trip, legs, second_of_week(context.local()))
        });
        Self {
            spec,
            state,
            trip,
            estimate,
            wait_cost_per_second: spec.wait_cost_per_second(model.rides.regressions.mean_fare()),
            early_seconds: booked_for.map_or(0.0, |time| time.seconds_since(context.now).max(0.0)),
            seniority: ride.seniority,
            inverse_pickup_limit: 1.0 / spec.max_pickup_seconds.max(MIN_PICKUP_LIMIT_SECONDS),
            values,
        }
    }

    /// A pickup's time as a share of the longest that is allowed.
    #[inline]
    fn share_of_limit(&self, pickup_seconds: f64) -> f64 {
        pickup_seconds * self.inverse_pickup_limit
    }

    /// Without a fare there is nothing to weigh against waiting.
    fn may_refuse(&self) -> bool {
        self.spec.decline && self.estimate.fare.is_some()
    }

    /// The bonus for a pickup that takes no time, which falls to 0 for the longest.
    fn tie_break(&self) -> f64 {
        TIE_BREAK_SHARE * self.estimate.fare.unwrap_or_default().max(MIN_TIE_BREAK_FARE)
    }

    #[inline]
    fn terms(&self, approach: Approach) -> Terms {
        let fare = self.estimate.fare.unwrap_or_default();
        let pickup_cost = self.spec.cost_per_km * approach.km;
        let pickup_seconds = approach.pickup_seconds().max(self.early_seconds);
        let wait_cost = self.wait_cost_per_second * (pickup_seconds - self.early_seconds);
        let Some(values) = &self.values else {
            return Terms { fare, pickup_cost, wait_cost, value_after: 0.0, value_of_staying: 0.0 };
        };
        let value_after =
            values.interpolate_after_ride(self.share_of_limit(pickup_seconds).min(1.0));
        let cell = self.state.driver_cell(approach.driver);
        let value_of_staying =
            cell.map_or(0.0, |cell| values.of_staying(cell as usize, approach.busy_seconds));
        Terms { fare, pickup_cost, wait_cost, value_after, value_of_staying }
    }
}

impl Ranking for ByAdvantage<'_> {
    #[inline]
    fn rank(&self, approach: Approach) -> f64 {
        let nearness = 1.0 - self.share_of_limit(approach.pickup_seconds());
        self.terms(approach).advantage() + self.tie_break() * nearness
    }

    fn tolerance(&self) -> f64 {
        let costs = self.spec.pickup_cost_per_second() + self.wait_cost_per_second;
        EQUAL_SECONDS * (costs + self.tie_break() * self.inverse_pickup_limit)
    }

    #[inline]
    fn declines(&self, candidate: &Candidate) -> Option<Unserved> {
        let is_busy = candidate.approach.busy_seconds > 0.0;
        let fare = self.estimate.fare.filter(|_| self.spec.decline || is_busy)?;
        let terms = self.terms(candidate.approach);
        // A rider would rather wait than be refused, so the wait is no reason to refuse.
        if self.spec.decline && terms.advantage() + terms.wait_cost < 0.0 {
            return Some(Unserved::Declined { advantage: terms.advantage() });
        }
        let is_in_demand = terms.value_of_staying - terms.value_after > IN_DEMAND_SHARE * fare;
        let is_poor = terms.advantage() + self.seniority * fare < NEXT_RIDE_SHARE * fare;
        (is_busy && is_in_demand && is_poor).then_some(Unserved::NoDriver)
    }

    fn explain(&self, chosen: Approach) -> Explanation {
        let terms = self.terms(chosen);
        Explanation {
            wait_cost: Some(terms.wait_cost),
            value_after: Some(terms.value_after),
            value_of_staying: Some(terms.value_of_staying),
            advantage: Some(terms.advantage()),
            ..Explanation::new(self.spec, self.trip, self.estimate, chosen)
        }
    }
}

impl<'a> RideValues<'a> {
    /// `legs` are the ways that the ride may go, all equally likely. One that leaves the grid ends
    /// with a value of 0. `now` is the second of the week.
    fn new(guide: &'a Guide, spec: &Spec, trip: &Trip, legs: &[PaidLeg], now: f64) -> Self {
        let at_knot = |knot: usize| {
            let pickup_seconds = spec.max_pickup_seconds * knot as f64 / SEGMENTS as f64;
            let mut total = 0.0;
            for leg in legs {
                if let Some(cell) = leg.destination {
                    let ride_seconds = trip.duration_seconds.unwrap_or(leg.duration_seconds);
                    total += guide.values.discounted(cell, now, pickup_seconds + ride_seconds);
                }
            }
            total / legs.len() as f64
        };
        Self {
            after_ride: std::array::from_fn(at_knot),
            now: guide.values.at(now),
            table: &guide.values,
            second_of_week: now,
        }
    }

    /// The present value of a driver that will be free in a cell after so many seconds.
    #[inline]
    fn of_staying(&self, cell: usize, busy_seconds: f64) -> f64 {
        if busy_seconds == 0.0 {
            self.now.value(cell)
        } else {
            self.table.discounted(cell, self.second_of_week, busy_seconds)
        }
    }

    #[inline]
    fn interpolate_after_ride(&self, share_of_limit: f64) -> f64 {
        let position = SEGMENTS as f64 * share_of_limit;
        let segment = (position as usize).min(SEGMENTS - 1);
        let (left, right) = (self.after_ride[segment], self.after_ride[segment + 1]);
        left + (position - segment as f64) * (right - left)
    }
}

/// The trip, with the means of the stand-ins in place of a duration or a fare that it lacks.
fn filled_from(trip: &Trip, stand_ins: &[PaidLeg]) -> Trip {
    let mean = |field: fn(&PaidLeg) -> f64| {
        let total = stand_ins.iter().map(field).reduce(|total, amount| total + amount)?;
        Some(total / stand_ins.len() as f64)
    };
    Trip {
        duration_seconds: trip.duration_seconds.or_else(|| mean(|leg| leg.duration_seconds)),
        fare: trip.fare.or_else(|| mean(|leg| leg.fare)),
        ..*trip
    }
}
