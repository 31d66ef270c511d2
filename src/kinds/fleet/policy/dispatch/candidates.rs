//! Finds the drivers that may take a ride, by a linear scan.

use super::approach::Approach;
use super::ranking::{Candidate, FleetView, Ranking, RideQuery, Unserved};
use crate::geo::{Point, squared_chord_of};
use crate::kinds::fleet::spec::request::RideRequest;

/// A pickup may pass its limit by this share, which is no more than rounding.
const ROUNDING: f64 = 1e-9;

impl FleetView<'_> {
    /// How long until a driver can set out for a pickup, if it may be given a ride now.
    #[inline]
    pub fn seconds_until_available(&self, driver: usize) -> Option<f64> {
        let (_, state) = self.context.roster.at(driver);
        let (drivers, now) = (&self.model.drivers, self.context.now);
        let record = (state.free() > 0).then(|| &drivers.records[driver])?;
        record
            .seconds_until_free(state.held, now)
            .filter(|_| !drivers.is_silent(record, self.spec, now))
    }

    /// The drivers that are available in time for a pickup, each with the point that it would set out from.
    pub fn available_drivers(&self) -> Vec<(u32, Point)> {
        let is_soon = |seconds: f64| seconds <= self.spec.max_pickup_seconds;
        let points = (0..).zip(self.model.drivers.points.iter().copied());
        points
            .filter(|&(driver, _)| {
                self.seconds_until_available(driver as usize).is_some_and(is_soon)
            })
            .collect()
    }

    /// All the drivers, in the form that [`Self::available_drivers`] has.
    pub fn all_drivers(&self) -> impl ExactSizeIterator<Item = (u32, Point)> {
        self.model.drivers.points.iter().enumerate().map(|(driver, &point)| (driver as u32, point))
    }

    /// The drivers `among` these that may take a ride and are in reach of it: first those that go by the
    /// straight line, and then those for which the request gives a road time.
    pub fn approaches(
        &self,
        ride: RideQuery,
        among: impl ExactSizeIterator<Item = (u32, Point)>,
        mut visit: impl FnMut(Approach),
    ) {
        let (spec, request) = (self.spec, ride.request);
        let mut consider = |driver: usize, way: &dyn Fn(f64) -> (f64, f64)| {
            let vehicle = &spec.options[driver];
            if !vehicle.has(request.seats, &request.requires) || !ride.filter.allows(driver) {
                return;
            }
            let Some(busy_seconds) = self.seconds_until_available(driver) else { return };
            let (km, seconds) = way(spec.speed_of(vehicle) / 3600.0);
            let time_left = spec.max_pickup_seconds - busy_seconds;
            if seconds <= time_left * (1.0 + ROUNDING) {
                visit(Approach { driver, busy_seconds, drive_seconds: seconds.min(time_left), km });
            }
        };
        let points = &self.model.drivers.points;
        for driver in self.near(request, among).into_iter().map(|driver| driver as usize) {
            if !request.has_road_time(driver) {
                let km = points[driver].km_to(request.pickup_point);
                consider(driver, &|km_per_second| (km, km / km_per_second));
            }
        }
        for &(driver, seconds) in &request.road_times {
            consider(driver, &|km_per_second| (seconds * km_per_second, seconds));
        }
    }

    fn near(
        &self,
        request: &RideRequest,
        among: impl ExactSizeIterator<Item = (u32, Point)>,
    ) -> Vec<u32> {
        let max_squared_chord = squared_chord_of(self.model.drivers.longest_pickup_km(self.spec));
        // The processor cannot predict who is near, so this loop has no branch. It writes every driver
        // to the end of the list, and lengthens the list only for one that is near.
        let mut near = vec![0; among.len()];
        let mut count = 0;
        for (driver, point) in among {
            near[count] = driver;
            count += usize::from(point.squared_chord(request.pickup_point) <= max_squared_chord);
        }
        near.truncate(count);
        near
    }
}

/// The candidates that a ranking would send, and why the ride is unserved if it gets none of them.
pub fn candidates(
    fleet: FleetView,
    ride: RideQuery,
    ranking: &impl Ranking,
    among: impl ExactSizeIterator<Item = (u32, Point)>,
) -> (Vec<Candidate>, Unserved) {
    let mut accepted = Vec::new();
    let mut unserved = Unserved::NoDriver;
    fleet.approaches(ride, among, |approach| {
        let candidate = Candidate { approach, rank: ranking.rank(approach) };
        match ranking.declines(&candidate) {
            None => accepted.push(candidate),
            Some(reason) => unserved = unserved.or(reason),
        }
    });
    let unserved = if accepted.is_empty() { unserved } else { Unserved::NoDriver };
    (accepted, unserved)
}
