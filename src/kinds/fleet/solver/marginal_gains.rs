//! What one more driver would add in each cell during one slot of the day: `λ` and `G` in the
//! formula of `value_function`.
//!
//! If no driver of the fleet could have served a ride, the extra driver gains its whole advantage.
//! Otherwise it gains only what it does better than the rival: a shorter pickup, and the value of
//! the driver whom it spares.
//!
//! A weekday has few rides in one slot and cell, so the rates are a weighted mean over all weekdays,
//! shrunk toward zero:
//!
//! ```text
//! rate(d) = Σ weight(d, e) total(e) / (PRIOR_DAYS + Σ weight(d, e) days observed(e)),  over weekdays e
//! ```

use super::problem::{DispatchProblem, PickupLeg, ReplayDay, ReplayRide};
use super::replay::Rivals;
use super::value_table::{SLOT_SECONDS, ValueTable, WEEKDAYS, WEEKEND};

/// The weight of another weekday's rides if both are working days, or both are weekend days.
const SIMILAR_DAY_WEIGHT: f64 = 0.6;
/// The weight of a working day's rides for a weekend day, and the other way round.
const DISSIMILAR_DAY_WEIGHT: f64 = 0.15;
/// A pseudo-count of days with no rides, which shrinks gains toward zero. It keeps a few hours of
/// traffic from steering much.
const PRIOR_DAYS: f64 = 0.5;

/// The rides that an extra driver in one cell would win in one slot.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gains {
    /// Their number, `λ`.
    rides: f64,
    /// The sum of their marginal gains, `G`.
    total: f64,
}

/// The gains in one slot, summed over the past days of each weekday.
pub struct SlotGains {
    /// By weekday, and then by cell.
    gains: [Vec<Gains>; WEEKDAYS],
    /// By weekday, on how many days the slot was observed. A part of the slot counts as a fraction.
    days_observed: [f64; WEEKDAYS],
}

impl Gains {
    /// One step of exponential smoothing, in which `latest` has this weight.
    pub fn move_toward(&mut self, latest: Self, weight: f64) {
        self.rides += weight * (latest.rides - self.rides);
        self.total += weight * (latest.total - self.total);
    }

    /// A driver can take only the first of the rides. For Poisson arrivals, it therefore expects
    /// P(at least one ride) × the mean gain of a ride.
    pub fn expected_of_first_ride(self) -> f64 {
        if self.rides > 0.0 {
            // This is 1 − exp(−λ), without the loss of precision at a small λ.
            let chance_of_a_ride = -(-self.rides).exp_m1();
            chance_of_a_ride * self.total / self.rides
        } else {
            0.0
        }
    }
}

impl SlotGains {
    /// Goes through the rides of every past day in one slot of the day. `rivals` is by day.
    pub fn measure(
        problem: &DispatchProblem,
        rivals: &[Rivals],
        values: &ValueTable,
        slot: usize,
    ) -> Self {
        let mut measured = Self {
            gains: std::array::from_fn(|_| vec![Gains::default(); problem.cell_count()]),
            days_observed: [0.0; WEEKDAYS],
        };
        let [start, end] = [slot, slot + 1].map(|slot| slot as f64 * SLOT_SECONDS);
        for (day, rivals) in problem.days.iter().zip(rivals) {
            let overlap = day.observed.end.min(end) - day.observed.start.max(start);
            measured.days_observed[day.weekday] += overlap.max(0.0) / SLOT_SECONDS;

            let rides_before =
                |second| day.rides.partition_point(|ride| ride.second_of_day < second);
            let in_slot = rides_before(start)..rides_before(end);
            for (ride, rival) in day.rides[in_slot.clone()].iter().zip(&rivals[in_slot]) {
                measured.add_ride(problem, values, day, ride, rival.as_ref());
            }
        }
        measured
    }

    /// Credits a ride to every cell from which an extra driver would have won it.
    fn add_ride(
        &mut self,
        problem: &DispatchProblem,
        values: &ValueTable,
        day: &ReplayDay,
        ride: &ReplayRide,
        rival: Option<&PickupLeg>,
    ) {
        let advantage_of = day.advantage(ride, values);
        let advantage_of_declining = problem.may_decline.then_some(0.0);
        let best_alternative =
            rival.map(&advantage_of).into_iter().chain(advantage_of_declining).reduce(f64::max);
        let gains = &mut self.gains[day.weekday];
        for pickup in &problem.pickup_legs[ride.origin] {
            let gain = advantage_of(pickup) - best_alternative.unwrap_or(0.0);
            // With no rival and no right to decline, the driver must take the ride even at a loss.
            if gain > 0.0 || best_alternative.is_none() {
                gains[pickup.cell].rides += 1.0;
                gains[pickup.cell].total += gain;
            }
        }
    }

    /// By cell, the gains to expect on one day of this weekday.
    pub fn rates_on(&self, weekday: usize) -> Vec<Gains> {
        let weighted_days = |other| day_weight(weekday, other) * self.days_observed[other];
        let days = PRIOR_DAYS + (0..WEEKDAYS).map(weighted_days).sum::<f64>();
        let mut rates = vec![Gains::default(); self.gains[weekday].len()];
        for other in (0..WEEKDAYS).filter(|&other| self.days_observed[other] > 0.0) {
            let share = day_weight(weekday, other) / days;
            for (rate, gains) in rates.iter_mut().zip(&self.gains[other]) {
                rate.rides += share * gains.rides;
                rate.total += share * gains.total;
            }
        }
        rates
    }
}

/// How much the rides of the `other` weekday count in the estimate for `weekday`.
fn day_weight(weekday: usize, other: usize) -> f64 {
    if other == weekday {
        1.0
    } else if (other < WEEKEND) == (weekday < WEEKEND) {
        SIMILAR_DAY_WEIGHT
    } else {
        DISSIMILAR_DAY_WEIGHT
    }
}
