//! How idle drivers really move: the transition counts of a Markov chain over H3 cells, in steps of five
//! minutes.
//!
//! A driver's idle time is cut into stints of at least one step, at its position reports and at its next
//! ride. A stint of n steps counts n − 1 stays and one step from its start to its end. So a driver that
//! never reports is counted as standing still, which is also what dispatch has to assume of it.

use std::collections::BTreeMap;

use h3o::{CellIndex, LatLng, Resolution};
use serde::{Deserialize, Serialize};

use crate::geo::Place;
use crate::learner::Time;
use crate::learner::time::DAY_SECONDS;

pub const STEP_SECONDS: f64 = 300.0;
/// A stint counts for at most so many steps, since a driver who is silent for longer may be off duty.
const MAX_STEPS: f64 = 12.0;
/// A shorter way is taken for noise in the position.
const MIN_KM: f64 = 0.2;
/// A faster one is a jump, such as a new shift that begins elsewhere.
const MAX_KMH: f64 = 130.0;
/// Counts fall by this factor each day, so that a change of habits is followed.
const DAILY_DECAY: f64 = 0.85;
/// A count below this is dropped.
const MIN_COUNT: f32 = 0.1;
/// With more transitions than this, all counts are halved until the rare ones have gone.
const MAX_TRANSITIONS: usize = 30_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Movement {
    /// By the H3 indices of the cells where a step began and ended, and whether it followed advice.
    counts: BTreeMap<(u64, u64, bool), f32>,
    /// The number of stints that have ever been counted.
    pub stints_seen: u64,
}

/// The beginning of a stint.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Stint {
    from: Place,
    since: Time,
    /// Whether the driver has been on an advised move during it.
    is_advised: bool,
}

/// Steps from one cell to another, or to the same. The places are the centres of those cells.
pub struct Transition {
    pub from: Place,
    pub to: Place,
    pub is_advised: bool,
    pub count: f64,
}

impl Stint {
    pub fn new(from: Place, since: Time) -> Self {
        Self { from, since, is_advised: false }
    }
}

impl Movement {
    /// An idle driver is at a place. If that completes its stint, the next begins there.
    pub fn observe(&mut self, stint: &mut Stint, place: Place, at: Time, is_advised: bool) {
        stint.is_advised |= is_advised;
        let seconds = at.seconds_since(stint.since);
        if seconds < STEP_SECONDS {
            return;
        }
        let Stint { from, is_advised, .. } = std::mem::replace(stint, Stint::new(place, at));
        let km = from.km_to(place);
        let end = if km < MIN_KM { from } else { place };
        let Some((from, to)) = cell_of(from).zip(cell_of(end)) else { return };
        if km <= MAX_KMH * seconds / 3600.0 {
            let stays = (seconds / STEP_SECONDS).min(MAX_STEPS) - 1.0;
            *self.counts.entry((from, to, is_advised)).or_default() += 1.0;
            *self.counts.entry((from, from, is_advised)).or_default() += stays as f32;
            self.stints_seen += 1;
        }
        while self.counts.len() > MAX_TRANSITIONS {
            self.decay(0.5);
        }
    }

    /// The learner's time moves on. A long pause counts as one day, since it brings nothing newer.
    pub fn age(&mut self, before: Time, now: Time) {
        let day = |time: Time| (time.seconds_since(Time::default()) / DAY_SECONDS) as i64;
        if day(now) > day(before) {
            self.decay(DAILY_DECAY);
        }
    }

    pub fn transitions(&self) -> impl Iterator<Item = Transition> {
        self.counts.iter().filter_map(|(&(from, to, is_advised), &count)| {
            Some(Transition {
                from: centre_of(from)?,
                to: centre_of(to)?,
                is_advised,
                count: count.into(),
            })
        })
    }

    fn decay(&mut self, factor: f64) {
        self.counts.retain(|_, count| {
            *count *= factor as f32;
            *count >= MIN_COUNT
        });
    }
}

fn cell_of(place: Place) -> Option<u64> {
    Some(LatLng::new(place.lat, place.lon).ok()?.to_cell(Resolution::Eight).into())
}

fn centre_of(cell: u64) -> Option<Place> {
    let centre = LatLng::from(CellIndex::try_from(cell).ok()?);
    Some(Place { lat: centre.lat(), lon: centre.lng() })
}
