//! What the beginning and the end of a ride do to its driver, who may have a next ride behind it.

use super::record::HeldRide;
use super::{DriverChange, Drivers};
use crate::geo::Place;
use crate::kinds::fleet::model::events::{ArrivalUpdate, FeedbackContext};
use crate::kinds::fleet::model::movement::Stint;
use crate::kinds::fleet::spec::{Feedback, Spec};
use crate::learner::Time;
use crate::learner::kind::{Cause, Hold, Settlement};

/// A ride with a stated duration may overrun by this share before it times out.
const OVERRUN_SHARE: f64 = 0.1;
/// While a ride waits behind another, its timeout is put off by at least this at a time.
const MIN_POSTPONEMENT_SECONDS: f64 = 60.0;

impl Drivers {
    /// Gives a driver a ride, which begins now unless it is on another.
    pub fn start_ride(
        &mut self,
        spec: &Spec,
        index: usize,
        update: &ArrivalUpdate,
    ) -> DriverChange {
        let (now, record) = (self.watch.now, &mut self.records[index]);
        let is_next = record.unfinished().next().is_some();
        if let Some((mut stint, place)) = record.stint.take().zip(spec.options[index].location) {
            self.movement.observe(&mut stint, place, now, record.advice.is_some());
        }
        record.advice = None;
        record.latest_decision = Some(update.decision);
        record.has_reported_position &= is_next;
        record.rides.extend(update.schedule.map(|schedule| HeldRide {
            decision: update.decision,
            trip: update.trip,
            schedule,
            started_at: (!is_next).then_some(now),
            not_before: now,
            is_over: false,
        }));
        self.refresh(&spec.options, index);
        DriverChange::Moved(index)
    }

    /// A ride's timeout counts from when its driver sets out, or from its booked time, and never comes
    /// before its stated end.
    pub fn hold_until(&self, ride: &FeedbackContext, hold: Hold) -> Time {
        let rides = hold.index.map_or(&[][..], |index| &self.records[index].rides);
        let (start, pickup, counted_from) =
            match rides.iter().find(|held| held.decision == ride.decision) {
                Some(held @ HeldRide { started_at: Some(start), .. }) => {
                    let booked_for = held.schedule.booked_for.unwrap_or_default();
                    (*start, held.pickup_if_started(*start), booked_for.max(*start))
                }
                Some(_) => {
                    return hold
                        .deadline
                        .plus_seconds(hold.timeout_seconds.max(MIN_POSTPONEMENT_SECONDS));
                }
                None => (
                    hold.decided_at,
                    hold.decided_at.plus_seconds(ride.pickup_seconds),
                    hold.decided_at,
                ),
            };
        let stated_end = ride.trip.duration_seconds.map(|seconds| {
            let whole_seconds = pickup.seconds_since(start) + seconds;
            start.plus_seconds((1.0 + OVERRUN_SHARE) * whole_seconds)
        });
        // A deadline that was set under an earlier spec stays as it was.
        let timeout = (counted_from > hold.decided_at)
            .then(|| counted_from.plus_seconds(hold.timeout_seconds));
        stated_end.max(timeout).unwrap_or(hold.deadline)
    }

    /// Takes a ride off its driver, and moves the driver to where the ride has left it. A next ride then
    /// begins.
    pub fn end_ride(
        &mut self,
        spec: &mut Spec,
        id: &str,
        ride: &FeedbackContext,
        settlement: &Settlement<Feedback>,
    ) -> Option<DriverChange> {
        let (index, now) = (self.records.get_index_of(id)?, self.watch.now);
        if let Some(place) = self.settle(index, spec.options[index].location, ride, settlement) {
            let driver = &mut spec.options[index];
            driver.location = Some(place);
            // A position from during the ride, which comes late, must not move it back.
            driver.located_at = driver.located_at.map(|at| at.max(now));
        }
        let (driver, record) = (&spec.options[index], &mut self.records[index]);
        if !matches!(settlement.cause, Cause::TimedOut) {
            record.heard_at = record.heard_at.max(self.watch.time());
        }
        if let Some(next) = record.rides.iter_mut().find(|held| !held.is_over)
            && next.started_at.is_none()
        {
            next.started_at = Some(now);
            // The drive was planned from the drop-off, which a cancelled ride never reaches.
            if let (Cause::Cancelled { .. }, Some(place)) = (&settlement.cause, driver.location) {
                next.schedule.drive_seconds =
                    3600.0 * place.km_to(next.trip.pickup) / spec.speed_of(driver);
            }
        }
        record.stint =
            driver.location.filter(|_| record.rides.is_empty()).map(|place| Stint::new(place, now));
        self.refresh(&spec.options, index);
        Some(DriverChange::Moved(index))
    }

    /// Updates the driver's record, and returns the place that the driver is to be moved to, if any.
    ///
    /// Feedback puts it at the location that the feedback gives, or else at the drop-off. Failing those,
    /// it stays at a position that it reported during the ride, and without one it is taken to be at the
    /// ride's end. A cancellation leaves it where it is, or takes back what a timeout assumed. A driver
    /// that has got further since, by a ride or by a position after the timeout, is not moved back.
    fn settle(
        &mut self,
        index: usize,
        location: Option<Place>,
        ride: &FeedbackContext,
        settlement: &Settlement<Feedback>,
    ) -> Option<Place> {
        let record = &mut self.records[index];
        let position = record.rides.iter().position(|held| held.decision == ride.decision);
        let held = position.map(|position| record.rides.remove(position));
        let is_current = match (&held, record.latest_decision) {
            (Some(held), _) => !held.is_over,
            (None, Some(decision)) => {
                decision == ride.decision && record.unfinished().next().is_none()
            }
            // The driver was removed during the ride, and has been added again.
            (None, None) => !settlement.is_late(),
        };
        if !is_current || (settlement.is_late() && record.has_reported_position) {
            return None;
        }
        let given =
            |feedback: &Feedback| feedback.location.filter(|&place| ride.trip.could_end_at(place));
        if let Cause::Cancelled { feedback } = settlement.cause {
            if record.latest_decision == Some(ride.decision) {
                record.latest_decision =
                    record.rides.last().map(|held| held.decision).or(Some(ride.decision));
            }
            let undone = record.before_timeout.take().filter(|_| settlement.is_late());
            return given(feedback).or(undone);
        }
        record
            .rides
            .iter_mut()
            .take(position.unwrap_or(0))
            .for_each(|earlier| earlier.is_over = true);
        if !settlement.is_late() {
            self.watch.turns += 1;
            record.idle_turn = self.watch.turns;
        }
        let has_reported_position = std::mem::take(&mut record.has_reported_position);
        // A decision that an earlier release stored may still have an absurd drop-off.
        let trip = ride.trip.without_absurd_dropoff();
        let assumed = Some(trip.end()).filter(|end| !has_reported_position && !end.is_unset());
        if let Cause::Reported { feedback, .. } = settlement.cause {
            return given(feedback).or(trip.dropoff).or(assumed);
        }
        record.before_timeout = location;
        assumed
    }
}
