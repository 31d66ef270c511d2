//! The rides of the latest days, served or not. The planner replays them, and the regressions of
//! fares and durations are fitted to them.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::logged_day::{LoggedDay, LoggedRide};
use super::regression::Regressions;
use super::unserved::UnservedRides;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::Time;
use crate::learner::time::{DAY_SECONDS, Local};

/// The oldest days are dropped to keep the log within both of these limits.
pub const MAX_DAYS: usize = 35;
pub const MAX_RIDES: usize = 100_000;
/// A day with no more than this share of the busiest day's rides is a wrong date or an outage.
const MIN_TRAFFIC_SHARE: f64 = 0.05;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RideLog {
    /// By local date and source. A date with both live and imported rides counts as two days, and not
    /// as one with twice the demand. Days are shared, so that the planner's copy is cheap.
    days: BTreeMap<(i32, Source), Arc<LoggedDay>>,
    unserved: UnservedRides,
    #[serde(rename = "fits")]
    pub regressions: Regressions,
    /// The number of rides that have ever been added, including those that were dropped since.
    pub rides_seen: u64,
    /// The same count for days.
    pub days_seen: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Source {
    /// A file of past rides. Each is numbered by the count of rides that were seen before it.
    History,
    /// Live arrivals. Each has the number of its decision.
    Traffic,
}

/// A day with enough traffic to be replayed.
pub struct UsableDay<'a> {
    pub weekday: usize,
    /// The seconds of the day during which rides were being recorded.
    pub observed: Range<f64>,
    pub log: &'a LoggedDay,
}

impl RideLog {
    pub(super) fn add_arrival(
        &mut self,
        decision: u64,
        trip: Trip,
        at: Local,
        drivers_online: u32,
    ) {
        let ride = LoggedRide { second_of_day: at.second_of_day, trip };
        let day = self.add(at.date, Source::Traffic, decision, ride);
        day.drivers_online[at.part_of(24)] = Some(drivers_online);
        self.evict_oldest_days();
    }

    /// Forgets the unserved ride that this arrival repeats, if there is one. If this arrival is
    /// unserved too, it may be repeated in turn.
    pub(super) fn deduplicate_retry(
        &mut self,
        decision: u64,
        at: Time,
        trip: Trip,
        is_served: bool,
    ) {
        if let Some(earlier) = self.unserved.take_repeated(trip, at) {
            self.forget(earlier);
        }
        if !is_served {
            self.unserved.push(decision, at, trip);
        }
    }

    /// Replaces what is known of a decision's ride, if that is still in the log.
    pub(super) fn amend(&mut self, decision: u64, trip: Trip) {
        if let Some((day, index)) = self.find_arrival(decision) {
            day.rides[index].1.trip = trip;
        }
    }

    /// Removes a decision's ride, if that is still in the log.
    pub(super) fn forget(&mut self, decision: u64) {
        if let Some((day, index)) = self.find_arrival(decision) {
            day.rides.remove(index);
        }
    }

    /// Adds the rides of a file, each with its local date.
    ///
    /// A ride replaces any of an earlier file that has the same time and pickup. Files may thus
    /// overlap, and one can correct another.
    pub fn import(&mut self, rides: &[(i32, LoggedRide)]) {
        let identity = |date: i32, ride: &LoggedRide| {
            let pickup = ride.trip.pickup;
            (date, [ride.second_of_day, pickup.lat, pickup.lon].map(f64::to_bits))
        };
        let overlapping =
            rides.iter().filter(|(date, _)| self.days.contains_key(&(*date, Source::History)));
        let new: HashSet<_> = overlapping.map(|(date, ride)| identity(*date, ride)).collect();
        for (&(date, source), day) in &mut self.days {
            if source == Source::History {
                Arc::make_mut(day).rides.retain(|(_, ride)| !new.contains(&identity(date, ride)));
            }
        }
        for &(date, ride) in rides {
            self.add(date, Source::History, self.rides_seen, ride);
        }
        // A file's wrong dates go first, so that they do not push out real days.
        if self.days.len() > MAX_DAYS {
            let threshold = self.traffic_threshold();
            self.days
                .retain(|(_, source), day| *source == Source::Traffic || day.traffic() > threshold);
        }
        self.evict_oldest_days();
    }

    /// Follows a change of time zone. Rides stay in their days, so one that crosses midnight gets the
    /// right time of day but keeps its old weekday.
    pub fn shift_local_time(&mut self, seconds: i32) {
        for day in self.days.values_mut() {
            Arc::make_mut(day).shift(seconds);
        }
    }

    /// The days to replay, oldest first.
    ///
    /// A day counts as observed from midnight if the day before it is usable too, and otherwise only
    /// from its first ride. The same goes for its end.
    pub fn usable_days(&self) -> Vec<UsableDay<'_>> {
        let threshold = self.traffic_threshold();
        let is_usable = |key| self.days.get(&key).is_some_and(|day| day.traffic() > threshold);
        let usable = self.days.iter().filter(|(key, _)| is_usable(**key));
        let with_span = usable.map(|(&(date, source), day)| {
            let times = || day.rides().map(|ride| ride.second_of_day);
            let first_ride = times().fold(DAY_SECONDS, f64::min);
            let last_ride = times().fold(0.0, f64::max);
            let start = if is_usable((date - 1, source)) { 0.0 } else { first_ride };
            let end = if is_usable((date + 1, source)) { DAY_SECONDS } else { last_ride };
            let weekday = Local { date, second_of_day: 0.0 }.weekday();
            UsableDay { weekday, observed: start..end, log: day }
        });
        with_span.collect()
    }

    /// By hour, how many drivers are usually online. It is an exponential moving average, in which
    /// the latest day has half the weight. An hour that has had no live arrival gives `None`.
    pub fn usual_drivers_by_hour(&self) -> [Option<f64>; 24] {
        std::array::from_fn(|hour| {
            let counts = self.days.values().filter_map(|day| day.drivers_online[hour]);
            counts.map(f64::from).reduce(|average, count| (average + count) / 2.0)
        })
    }

    fn add(&mut self, date: i32, source: Source, number: u64, ride: LoggedRide) -> &mut LoggedDay {
        self.rides_seen += 1;
        self.regressions.observe(ride.trip.km(), ride.trip.duration_seconds, ride.trip.fare);
        let day = Arc::make_mut(self.days.entry((date, source)).or_insert_with(|| {
            self.days_seen += 1;
            Arc::default()
        }));
        day.add(number, ride);
        day
    }

    /// The day that holds a decision's ride, and the ride's index in it.
    fn find_arrival(&mut self, decision: u64) -> Option<(&mut LoggedDay, usize)> {
        let latest_first = self.days.iter_mut().rev();
        latest_first.filter(|((_, source), _)| *source == Source::Traffic).find_map(|(_, day)| {
            let index = day.position(decision)?;
            Some((Arc::make_mut(day), index))
        })
    }

    /// A day is usable only if it has more rides than this.
    fn traffic_threshold(&self) -> f64 {
        MIN_TRAFFIC_SHARE * self.days.values().map(|day| day.traffic()).fold(0.0, f64::max)
    }

    fn evict_oldest_days(&mut self) {
        let mut rides: usize = self.days.values().map(|day| day.rides.len()).sum();
        while self.days.len() > MAX_DAYS || rides > MAX_RIDES {
            rides -= self.days.pop_first().map_or(0, |(_, day)| day.rides.len());
        }
    }
}
