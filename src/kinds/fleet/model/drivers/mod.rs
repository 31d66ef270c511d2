//! Tracks where each driver is, from specs, position reports and the ends of rides.
//!
//! A driver's latitude and longitude are kept in the spec's list of drivers, because `GET` shows
//! them there. The methods that move drivers therefore take that list, as `listed`. Everything here
//! is in the same order as it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::events::FeedbackContext;
use crate::geo::{Place, Point};
use crate::kinds::fleet::spec::{Driver, Feedback};
use crate::kinds::shared::reindex::keep_ids;
use crate::learner::kind::{Cause, Settlement};

/// The point of a driver that has no location. It is far off the unit sphere, so that no pickup is
/// ever within reach of it.
const NOWHERE: Point = Point([9.0; 3]);

#[derive(Debug, Default)]
pub struct Drivers {
    /// Each driver's location as a unit vector. Every decision scans them all, so they have a dense
    /// list of their own.
    pub points: Vec<Point>,
    /// By the driver's id.
    pub records: IndexMap<String, DriverRecord>,
}

/// What is needed to tell which of several claims about a driver's location is the latest.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct DriverRecord {
    /// The location that the latest spec gave it.
    #[serde(rename = "declared")]
    declared_location: Option<Place>,
    /// The number of the latest decision that sent it.
    #[serde(rename = "ride")]
    latest_decision: Option<u64>,
    /// Whether it has reported its position since that ride began, or since the ride timed out.
    #[serde(rename = "has_reported")]
    has_reported_position: bool,
}

/// A change to the list of drivers, which whatever is kept by driver must follow.
#[derive(Debug, Clone, Copy)]
pub enum DriverChange {
    /// A driver has been added at the end.
    Added,
    Moved(usize),
    Removed(usize),
    /// Any driver may have come, gone or moved.
    Replaced,
}

fn point_of(driver: &Driver) -> Point {
    driver.location.map_or(NOWHERE, Place::point)
}

impl Drivers {
    /// Follows a new spec, and writes each driver's current location into its `new` list.
    ///
    /// A driver moves only if the new spec gives it a location other than the one that the last spec
    /// gave. Deploying the same file again thus sends nobody back.
    pub fn replace(&mut self, old: &[Driver], new: &mut [Driver]) {
        let current_location =
            |driver: &Driver| old[self.records.get_index_of(&driver.id)?].location;
        let current_locations: Vec<Option<Place>> = new.iter().map(current_location).collect();
        keep_ids(&mut self.records, new.iter().map(|driver| &driver.id));

        let records = self.records.values_mut();
        for ((driver, record), current) in new.iter_mut().zip(records).zip(current_locations) {
            let declared = driver.location;
            if declared.is_none() || declared == record.declared_location {
                driver.location = current;
            }
            record.declared_location = declared;
        }
        self.points = new.iter().map(point_of).collect();
    }

    /// The drivers with the locations that the latest spec gave them, so that a spec that lists them so
    /// moves nobody.
    pub fn as_declared(&self, listed: &[Driver]) -> Vec<Driver> {
        let declared = |(driver, record): (&Driver, &DriverRecord)| Driver {
            location: record.declared_location,
            ..driver.clone()
        };
        listed.iter().zip(self.records.values()).map(declared).collect()
    }

    /// Adds a driver, or takes a position report from one that is known.
    pub fn put(&mut self, listed: &mut Vec<Driver>, driver: Driver) -> Option<DriverChange> {
        let Driver { id, location, .. } = driver;
        let Some(index) = self.records.get_index_of(&id) else {
            let record =
                DriverRecord { has_reported_position: location.is_some(), ..Default::default() };
            let driver = Driver { id, location, paused: None };
            self.records.insert(driver.id.clone(), record);
            self.points.push(point_of(&driver));
            listed.push(driver);
            return Some(DriverChange::Added);
        };
        let place = location.filter(|_| location != listed[index].location)?;
        self.records[index].has_reported_position = true;
        Some(self.move_to(listed, index, place))
    }

    pub fn remove(&mut self, listed: &mut Vec<Driver>, index: usize) -> DriverChange {
        listed.remove(index);
        self.records.shift_remove_index(index);
        self.points.remove(index);
        DriverChange::Removed(index)
    }

    pub(super) fn start_ride(&mut self, index: usize, decision: u64) {
        let record = &mut self.records[index];
        record.latest_decision = Some(decision);
        record.has_reported_position = false;
    }

    /// Moves a driver to where its ride has left it.
    ///
    /// Feedback puts it at the location that the feedback gives, or else at the drop-off. Failing
    /// those, it stays at a position that it reported during the ride, and without one it is taken to
    /// be at the ride's end. A driver that has had another ride since, or that has reported its
    /// position since a timeout, is not moved back.
    pub fn end_ride(
        &mut self,
        listed: &mut [Driver],
        id: &str,
        ride: &FeedbackContext,
        settlement: &Settlement<Feedback>,
    ) -> Option<DriverChange> {
        let (index, _, record) = self.records.get_full_mut(id)?;
        let is_latest_ride = match record.latest_decision {
            Some(decision) => decision == ride.decision,
            // The driver was removed during the ride, and has been added again.
            None => !settlement.is_late(),
        };
        if !is_latest_ride {
            return None;
        }
        let has_reported_position = std::mem::take(&mut record.has_reported_position);
        if has_reported_position && settlement.is_late() {
            return None;
        }
        let assumed = (!has_reported_position).then(|| ride.trip.end());
        let place = match settlement.cause {
            Cause::Reported { feedback, .. } => feedback.location.or(ride.trip.dropoff).or(assumed),
            Cause::Cancelled { feedback } => feedback.location,
            Cause::TimedOut => assumed,
        };
        Some(self.move_to(listed, index, place?))
    }

    fn move_to(&mut self, listed: &mut [Driver], index: usize, place: Place) -> DriverChange {
        listed[index].location = Some(place);
        self.points[index] = place.point();
        DriverChange::Moved(index)
    }
}
