//! Finds the drivers that may take a ride, by a linear scan.
//!
//! The scan ranks every driver within reach from the model's dense lists. Only a driver whose rank is good
//! enough is then looked up, to see whether it is available and suits the ride.

use super::approach::Approach;
use super::ranking::{Candidate, FleetView, Ranking, RideQuery, Unserved};
use crate::geo::{Point, squared_chord_of};
use crate::kinds::fleet::spec::request::RideRequest;

/// A pickup may pass its limit by this share, which is no more than rounding.
const ROUNDING: f64 = 1e-9;
/// The candidates that are too poor are dropped once there are this many more than are wanted.
const SURPLUS: usize = 8;

/// The drivers that a search looks at.
pub enum Pool {
    All,
    /// Those that are available in time for a pickup, each with the point that it would set out from.
    /// Listing them pays only for several rides.
    Available(Vec<(u32, Point)>),
}

impl FleetView<'_> {
    /// How long until a driver can set out for a pickup, if it may be given a ride now.
    #[inline]
    fn seconds_until_available(&self, driver: usize) -> Option<f64> {
        let (_, state) = self.context.roster.at(driver);
        let (drivers, now) = (&self.model.drivers, self.context.now);
        let record = (state.free() > 0).then(|| &drivers.records[driver])?;
        record
            .seconds_until_free(state.held, now)
            .filter(|_| !drivers.is_silent(record, self.spec, now))
            .inspect(|seconds| {
                debug_assert!((seconds - drivers.outlooks[driver].busy_seconds(now)).abs() < 1e-5);
            })
    }

    pub fn available_drivers(&self) -> Pool {
        let is_soon = |seconds: f64| seconds <= self.spec.max_pickup_seconds;
        let points = (0..).zip(self.model.drivers.points.iter().copied());
        let available = points.filter(|&(driver, _)| {
            self.seconds_until_available(driver as usize).is_some_and(is_soon)
        });
        Pool::Available(available.collect())
    }

    /// Whether a driver that [`Self::approaches`] has found in this pool may be sent to a ride.
    #[inline]
    pub fn may_send(&self, driver: usize, ride: RideQuery, pool: &Pool) -> bool {
        let is_listed = matches!(pool, Pool::Available(_)) && !ride.request.has_road_time(driver);
        ride.filter.allows(driver) && (is_listed || self.seconds_until_available(driver).is_some())
    }

    /// The drivers that suit a ride and would be in time for it: first those that go by the straight line,
    /// and then those for which the request gives a road time.
    pub fn approaches(&self, request: &RideRequest, pool: &Pool, mut visit: impl FnMut(Approach)) {
        let (spec, drivers, now) = (self.spec, &self.model.drivers, self.context.now);
        let mut near = self.near(request, pool);
        let suits = |driver: usize| spec.options[driver].has(request.seats, &request.requires);
        if request.seats > drivers.fewest_seats || !request.requires.is_empty() {
            near.retain(|&driver| suits(driver as usize));
        }
        let seconds_per_km =
            |driver: usize| 3600.0 / drivers.outlooks[driver].speed_kmh.unwrap_or(spec.speed_kmh);
        let mut visit_if_in_time = |driver: usize, km: f64, seconds: f64| {
            let busy_seconds = drivers.outlooks[driver].busy_seconds(now);
            let time_left = spec.max_pickup_seconds - busy_seconds;
            if seconds <= time_left * (1.0 + ROUNDING) {
                visit(Approach { driver, busy_seconds, drive_seconds: seconds.min(time_left), km });
            }
        };
        for driver in near.into_iter().map(|driver| driver as usize) {
            if !request.has_road_time(driver) {
                let km = drivers.points[driver].km_to(request.pickup_point);
                visit_if_in_time(driver, km, km * seconds_per_km(driver));
            }
        }
        for &(driver, seconds) in request.road_times.iter().filter(|(driver, _)| suits(*driver)) {
            visit_if_in_time(driver, seconds / seconds_per_km(driver), seconds);
        }
    }

    fn near(&self, request: &RideRequest, pool: &Pool) -> Vec<u32> {
        let drivers = &self.model.drivers;
        let reach = squared_chord_of(drivers.longest_pickup_km(self.spec));
        match pool {
            Pool::All => {
                let numbered = drivers.points.iter().enumerate();
                within(reach, request.pickup_point, numbered.map(|(at, &point)| (at as u32, point)))
            }
            Pool::Available(listed) => within(reach, request.pickup_point, listed.iter().copied()),
        }
    }
}

fn within(
    max_squared_chord: f64,
    pickup: Point,
    drivers: impl ExactSizeIterator<Item = (u32, Point)>,
) -> Vec<u32> {
    // The processor cannot predict who is near, so this loop has no branch. It writes every driver
    // to the end of the list, and lengthens the list only for one that is near.
    let mut near = vec![0; drivers.len()];
    let mut count = 0;
    for (driver, point) in drivers {
        near[count] = driver;
        count += usize::from(point.squared_chord(pickup) <= max_squared_chord);
    }
    near.truncate(count);
    near
}

/// The candidates that a ranking would send, and why the ride is unserved if it gets none of them.
/// They include the best `wanted`, and all that are as good as one of those.
pub fn candidates(
    fleet: FleetView,
    ride: RideQuery,
    ranking: &impl Ranking,
    pool: &Pool,
    wanted: usize,
) -> (Vec<Candidate>, Unserved) {
    let mut accepted: Vec<Candidate> = Vec::new();
    let mut unserved = Unserved::NoDriver;
    let (mut least_rank, mut room) = (f64::NEG_INFINITY, 2 * wanted + SURPLUS);
    fleet.approaches(ride.request, pool, |approach| {
        let candidate = Candidate { approach, rank: ranking.rank(approach) };
        if candidate.rank < least_rank || !fleet.may_send(approach.driver, ride, pool) {
            return;
        }
        match ranking.declines(&candidate) {
            None => accepted.push(candidate),
            Some(reason) => unserved = unserved.or(reason),
        }
        if accepted.len() == room {
            let mut ranks: Vec<f64> = accepted.iter().map(|candidate| candidate.rank).collect();
            let (_, last_wanted, _) =
                ranks.select_nth_unstable_by(wanted - 1, |one, other| other.total_cmp(one));
            least_rank = *last_wanted - ranking.tolerance();
            accepted.retain(|candidate| candidate.rank >= least_rank);
            room = 2 * accepted.len() + SURPLUS;
        }
    });
    let unserved = if accepted.is_empty() { unserved } else { Unserved::NoDriver };
    (accepted, unserved)
}
