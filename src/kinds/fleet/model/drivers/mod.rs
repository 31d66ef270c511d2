//! Tracks where each driver is and what it is doing, from specs, position reports and rides.
//!
//! A driver's latitude and longitude are kept in the spec's list of drivers, because `GET` shows
//! them there. The methods that move drivers therefore take the spec. Everything here is in the same
//! order as that list.

mod outlook;
mod record;
mod rides;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use self::outlook::Outlook;
pub use self::record::DriverRecord;
use self::record::StandingAdvice;
use super::movement::{Movement, Stint};
use crate::geo::{Place, Point};
use crate::kinds::fleet::spec::{Driver, Spec};
use crate::kinds::shared::reindex::keep_ids;
use crate::learner::Time;
use crate::learner::settings::Clock;
use crate::learner::wire::Move;

/// The point of a driver whose place is unknown. It is far off the unit sphere, so that no pickup is
/// ever within reach of it.
const NOWHERE: Point = Point([9.0; 3]);
/// A driver has gone quiet after this long, if it has ever reported a position, and if not.
const QUIET_SECONDS: f64 = 600.0;
const QUIET_SECONDS_WITHOUT_REPORTS: f64 = 1800.0;

#[derive(Debug, Default)]
pub struct Drivers {
    /// Where each driver would set out from for its next pickup, as a unit vector. Every decision scans
    /// them all, so they have a dense list of their own.
    pub points: Vec<Point>,
    pub outlooks: Vec<Outlook>,
    /// By the driver's id.
    pub records: IndexMap<String, DriverRecord>,
    pub watch: Watch,
    pub movement: Movement,
    /// No driver has a higher speed of its own. It only bounds a search, so it is not stored.
    top_speed_kmh: f64,
    /// No driver has fewer seats. That too only spares a search some work.
    pub fewest_seats: u32,
}

/// The time, as the tracking of drivers knows it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Watch {
    now: Time,
    is_live: bool,
    /// When the learner first had a time. A driver that has not been heard from counts from then.
    began_at: Option<Time>,
    /// The latest [`DriverRecord::idle_turn`].
    turns: u64,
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

impl Watch {
    /// The present time, unless an event clock has yet to be set.
    fn time(self) -> Option<Time> {
        self.began_at.map(|_| self.now)
    }

    /// The time that a position claims. On the wall clock it cannot be in the future, or a phone with a
    /// wrong clock would shut out every later position.
    fn bounded(self, located_at: Option<Time>) -> Option<Time> {
        located_at.map(|at| if self.is_live { at.min(self.now) } else { at })
    }
}

impl Drivers {
    pub fn restore(
        spec: &Spec,
        points: Vec<Point>,
        records: IndexMap<String, DriverRecord>,
        watch: Watch,
        movement: Movement,
    ) -> Self {
        let outlooks = outlooks(&spec.options, &records);
        Self {
            points,
            outlooks,
            records,
            watch,
            movement,
            top_speed_kmh: top_speed(&spec.options),
            fewest_seats: fewest_seats(&spec.options),
        }
    }

    pub fn keep_time(&mut self, now: Time, clock: Clock) {
        self.movement.age(self.watch.now, now);
        let began_at = self.watch.began_at.or((now > Time::default()).then_some(now));
        self.watch = Watch { now, is_live: clock == Clock::Wall, began_at, ..self.watch };
    }

    /// Where a driver would set out from for its next pickup: the end of its last ride, or its location.
    pub fn start_of(&self, listed: &[Driver], index: usize) -> Option<Place> {
        match self.records[index].unfinished().next_back() {
            Some(ride) => ride.trip.dropoff,
            None => listed[index].location,
        }
    }

    /// The longest straight line over which any driver is sent to a pickup.
    pub fn longest_pickup_km(&self, spec: &Spec) -> f64 {
        spec.max_pickup_seconds / 3600.0 * spec.speed_kmh.max(self.top_speed_kmh)
    }

    /// Whether a driver is passed over for its silence.
    #[inline]
    pub fn is_silent(&self, record: &DriverRecord, spec: &Spec, now: Time) -> bool {
        spec.max_silence_seconds.is_some_and(|limit| self.silence_seconds(record, now) > limit)
    }

    /// Whether a driver has been silent for longer than is usual.
    pub fn is_quiet(&self, record: &DriverRecord, now: Time) -> bool {
        let usual =
            if record.reports_positions { QUIET_SECONDS } else { QUIET_SECONDS_WITHOUT_REPORTS };
        self.silence_seconds(record, now) > usual
    }

    fn silence_seconds(&self, record: &DriverRecord, now: Time) -> f64 {
        record.heard_at.or(self.watch.began_at).map_or(0.0, |heard_at| now.seconds_since(heard_at))
    }

    /// Follows a new spec, and writes each driver's current location into its `new` list.
    ///
    /// A driver moves only if the new spec gives it a location other than the one that the last spec
    /// gave, and not an older one than it has. Deploying the same file again thus sends nobody back.
    pub fn replace(&mut self, old: &[Driver], new: &mut [Driver]) {
        let earlier = |driver: &Driver| Some(&old[self.records.get_index_of(&driver.id)?]);
        let earlier: Vec<Option<&Driver>> = new.iter().map(earlier).collect();
        keep_ids(&mut self.records, new.iter().map(|driver| &driver.id));

        for ((driver, record), earlier) in
            new.iter_mut().zip(self.records.values_mut()).zip(earlier)
        {
            let declared = driver.location.filter(|place| !place.is_unset());
            let located_at = self.watch.bounded(driver.located_at);
            let held =
                earlier.map_or((None, None), |earlier| (earlier.location, earlier.located_at));
            let is_news = declared.is_some()
                && declared != record.declared_location
                && !is_older(located_at, held.1);
            (driver.location, driver.located_at) =
                if is_news { (declared, located_at) } else { held };
            if is_news || earlier.is_none() {
                record.heard_at = located_at.or(self.watch.time());
                record.stint = None;
                record.advice = None;
            }
            if earlier.is_none() {
                record.idle_turn = self.watch.turns;
            }
            record.declared_location = declared;
        }
        self.points = (0..new.len()).map(|index| self.point_of(new, index)).collect();
        self.outlooks = outlooks(new, &self.records);
        self.top_speed_kmh = top_speed(new);
        self.fewest_seats = fewest_seats(new);
    }

    /// The drivers with the locations that the latest spec gave them, so that a spec that lists them so
    /// moves nobody.
    pub fn as_declared(&self, listed: &[Driver]) -> Vec<Driver> {
        let declared = |(driver, record): (&Driver, &DriverRecord)| Driver {
            location: record.declared_location,
            located_at: None,
            ..driver.clone()
        };
        listed.iter().zip(self.records.values()).map(declared).collect()
    }

    /// Adds a driver or changes one, and takes any position that comes with it.
    pub fn put(&mut self, spec: &mut Spec, driver: Driver) -> DriverChange {
        let Driver { location, located_at, .. } = driver;
        self.top_speed_kmh = self.top_speed_kmh.max(driver.speed_kmh.unwrap_or_default());
        self.fewest_seats = self.fewest_seats.min(driver.seats());
        let known = self.records.get_index_of(&driver.id);
        let index = known.unwrap_or(spec.options.len());
        let mut driver = Driver { location: None, located_at: None, paused: None, ..driver };
        if let Some(listed) = spec.options.get_mut(index) {
            (driver.location, driver.located_at) = (listed.location, listed.located_at);
            *listed = driver;
            self.records[index].reports_positions |= location.is_some();
        } else {
            let heard_at = self.watch.time().filter(|_| located_at.is_none());
            let record =
                DriverRecord { heard_at, idle_turn: self.watch.turns, ..DriverRecord::default() };
            self.records.insert(driver.id.clone(), record);
            self.points.push(NOWHERE);
            self.outlooks.push(Outlook::default());
            spec.options.push(driver);
        }
        self.outlooks[index] = Outlook::of(&spec.options[index], &self.records[index]);
        if let Some(place) = location {
            self.report_position(spec, index, place, located_at);
        }
        known.map_or(DriverChange::Added, DriverChange::Moved)
    }

    pub fn remove(&mut self, spec: &mut Spec, index: usize) -> DriverChange {
        spec.options.remove(index);
        self.records.shift_remove_index(index);
        self.points.remove(index);
        self.outlooks.remove(index);
        DriverChange::Removed(index)
    }

    /// Remembers advice. If it only repeats what stands, the driver's progress is kept.
    pub fn advise(&mut self, listed: &[Driver], advice: &Move) {
        let Some((index, _, record)) = self.records.get_full_mut(&advice.option) else { return };
        let now = self.watch.now;
        if record.standing_advice(now).is_none_or(|standing| standing.to != advice.to) {
            let from = listed[index].location;
            record.advice = from.map(|from| StandingAdvice::new(from, advice.to, advice.gain, now));
        }
    }

    /// A position at (0, 0), or with its coordinates swapped, says only that the driver is still there.
    fn report_position(
        &mut self,
        spec: &mut Spec,
        index: usize,
        place: Place,
        located_at: Option<Time>,
    ) {
        let located_at = self.watch.bounded(located_at);
        let speed_kmh = spec.speed_of(&spec.options[index]);
        let (driver, record) = (&mut spec.options[index], &mut self.records[index]);
        if is_older(located_at, driver.located_at) {
            return;
        }
        let at = located_at.or(self.watch.time());
        record.heard_at = record.heard_at.max(at);
        if place.is_unset() || driver.location.is_some_and(|held| place.looks_swapped_from(held)) {
            return;
        }
        (driver.location, driver.located_at) = (Some(place), located_at);
        record.has_reported_position = true;
        if let Some(at) = at {
            if record.rides.is_empty() {
                let is_advised = record.standing_advice(at).is_some();
                let stint = record.stint.get_or_insert(Stint::new(place, at));
                self.movement.observe(stint, place, at, is_advised);
            }
            record.follow(place, at, speed_kmh);
        }
        self.refresh(&spec.options, index);
    }

    /// Brings the dense lists up to date with a driver's record.
    fn refresh(&mut self, listed: &[Driver], index: usize) {
        self.points[index] = self.point_of(listed, index);
        self.outlooks[index] = Outlook::of(&listed[index], &self.records[index]);
    }

    fn point_of(&self, listed: &[Driver], index: usize) -> Point {
        self.start_of(listed, index).map_or(NOWHERE, Place::point)
    }
}

/// A position with no time of its own is taken to be new.
fn is_older(located_at: Option<Time>, held: Option<Time>) -> bool {
    located_at.zip(held).is_some_and(|(located_at, held)| located_at < held)
}

fn outlooks(listed: &[Driver], records: &IndexMap<String, DriverRecord>) -> Vec<Outlook> {
    listed
        .iter()
        .zip(records.values())
        .map(|(driver, record)| Outlook::of(driver, record))
        .collect()
}

fn fewest_seats(listed: &[Driver]) -> u32 {
    listed.iter().map(Driver::seats).min().unwrap_or(u32::MAX)
}

fn top_speed(listed: &[Driver]) -> f64 {
    listed.iter().filter_map(|driver| driver.speed_kmh).fold(0.0, f64::max)
}
