//! All that a fleet tracks and learns, whatever its policy: where the drivers are, how they move
//! when idle, and which rides have been asked for.

pub mod drivers;
pub mod events;
pub mod history;
pub mod logged_day;
pub mod movement;
pub mod regression;
pub mod ride_log;
pub mod survey;
pub mod unserved;

use self::drivers::{DriverChange, Drivers};
use self::events::{ArrivalUpdate, FeedbackContext};
use self::ride_log::RideLog;
use super::spec::request::Trip;
use super::spec::{Feedback, Spec};
use crate::geo::Place;
use crate::learner::kind::{Cause, Settlement};
use crate::learner::ledger::record::Report;
use crate::learner::{Time, Zone};

#[derive(Debug, Default)]
pub struct Model {
    pub drivers: Drivers,
    pub rides: RideLog,
}

impl Model {
    /// A ride whose pickup has no GPS fix still occupies its driver, but it is not logged.
    pub fn learn_arrival(
        &mut self,
        spec: &Spec,
        update: ArrivalUpdate,
        at: Time,
        zone: &Zone,
    ) -> Option<DriverChange> {
        let ArrivalUpdate { decision, driver, drivers_online, waited_seconds, .. } = update;
        let trip = update.trip.without_absurd_dropoff();
        if !trip.pickup.is_unset() {
            self.rides.deduplicate_retry(decision, at, trip, driver.is_some());
            let wanted_at = zone.local(at.plus_seconds(-waited_seconds));
            self.rides.add_arrival(decision, trip, wanted_at, drivers_online);
        }
        Some(self.drivers.start_ride(spec, driver?, &update))
    }

    /// Learns how a ride ended, and moves its driver.
    pub fn learn_settlement(
        &mut self,
        spec: &mut Spec,
        ride: &FeedbackContext,
        driver_id: &str,
        settlement: &Settlement<Feedback>,
    ) -> Option<DriverChange> {
        match settlement.cause {
            Cause::Reported { report, feedback } => {
                self.complete_trip(ride, report, feedback.location, settlement);
            }
            // A cancelled ride is usually posted again, and would then count twice.
            Cause::Cancelled { .. } => self.rides.forget(ride.decision),
            Cause::TimedOut => {}
        }
        self.drivers.end_ride(spec, driver_id, ride, settlement)
    }

    /// Fills in what the arrival left out: the duration from the time of the feedback, the fare from
    /// its reward, and the drop-off from the driver's location.
    fn complete_trip(
        &mut self,
        ride: &FeedbackContext,
        report: &Report<Feedback>,
        driver_location: Option<Place>,
        settlement: &Settlement<Feedback>,
    ) {
        let known = ride.trip.without_absurd_dropoff();
        if known.pickup.is_unset() {
            return;
        }
        let elapsed = report.at.seconds_since(settlement.decided_at) - ride.pickup_seconds;
        let tells_duration = elapsed > 0.0 && !settlement.is_late() && !ride.is_deferred;
        let new_duration = (known.duration_seconds.is_none() && tells_duration).then_some(elapsed);
        let tells_fare = report.reward >= 0.0 && !report.lacks_reward;
        let new_fare = (known.fare.is_none() && tells_fare).then_some(report.reward);
        let trip = Trip {
            pickup: known.pickup,
            dropoff: known.dropoff.or(driver_location.filter(|&place| known.could_end_at(place))),
            duration_seconds: known.duration_seconds.or(new_duration),
            fare: known.fare.or(new_fare),
        };
        if trip != known {
            self.rides.regressions.observe(trip.km(), new_duration, new_fare);
            self.rides.amend(ride.decision, trip);
        }
    }
}
