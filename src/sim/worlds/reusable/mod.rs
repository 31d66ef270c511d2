//! Worlds for the `reusable` kind. Each is a list of rides that is played against a learner, with
//! feedback sent as each ride ends.

pub mod construction;
pub mod docked;
pub mod recorded;
pub mod replay;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap, HashSet};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::input::table::Reading;
use crate::learner::time::DAY_SECONDS;
use crate::learner::{Local, Time, Zone};
use crate::sim::{Episode, InProcess, Service, World};

const POLICIES: &[&str] =
    &["auto", "attenuated", "lp", "lp_safe", "lp_epsilon", "greedy", "uniform"];
/// What a spec without `slot_seconds` gets.
const DEFAULT_SLOT_SECONDS: u64 = 300;

/// How many seconds the ride with this index keeps this option busy.
type BusySeconds = Box<dyn Fn(usize, &str) -> Result<f64> + Send + Sync>;

/// A spec, and the rides to play against it.
pub struct Rides {
    spec: Value,
    /// A history file for the learner to import first.
    history: Option<Vec<u8>>,
    zone: Zone,
    /// In order of time.
    rides: Vec<Ride>,
    busy_seconds: BusySeconds,
    /// It is `None` if no spec can describe the rides, and then there is no bound.
    hindsight: Option<Hindsight>,
}

/// What the upper bound is computed from.
struct Hindsight {
    /// A spec whose edges cover every ride.
    spec: Value,
    /// A history file that teaches any busy times that the spec lacks.
    history: Option<Vec<u8>>,
}

struct Ride {
    at: Time,
    /// The arrival, without its `id` and `at`.
    arrival: Value,
    /// What it earns, if that is not its weight.
    reward: Option<f64>,
    /// The id of its arrival, which also names it in messages.
    id: String,
}

impl World for Rides {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn history(&self) -> Option<&[u8]> {
        self.history.as_deref()
    }

    fn policies(&self) -> &'static [&'static str] {
        POLICIES
    }

    fn baselines(&self) -> &'static [&'static str] {
        &["greedy"]
    }

    fn episode(&self) -> &'static str {
        "day"
    }

    fn arrivals(&self) -> usize {
        self.rides.len()
    }

    /// LP 4.1, with the mean counts of the very days that are played as its rates.
    fn bound(&self) -> Result<Option<f64>> {
        let Some(Hindsight { spec, history }) = &self.hindsight else { return Ok(None) };
        let arrivals =
            self.rides.iter().map(|ride| (self.zone.local(ride.at), ride.arrival["type"].as_str()));
        let mut spec = with_counted_rates(spec.clone(), arrivals);
        spec["policy"] = "greedy".into();
        // On the wall clock, which a simulation does not have, all history is in the future.
        spec["clock"] = "event".into();
        let mut learner = InProcess::new(spec)?;
        if let Some(rows) = history {
            learner.import(rows, &Reading::default())?;
        }
        learner.solve().map(Some)
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let mut days: BTreeMap<i32, Episode> = BTreeMap::new();
        // The rides that have not ended, each as its end and its index, with the earliest on top.
        let mut under_way: BinaryHeap<Reverse<(Time, usize)>> = BinaryHeap::new();
        for (index, ride) in self.rides.iter().enumerate() {
            while let Some(&Reverse((end, ended))) = under_way.peek()
                && end <= ride.at
            {
                under_way.pop();
                let Ride { id, reward, .. } = &self.rides[ended];
                service.report(json!({"id": id, "at": end, "reward": reward}))?;
            }
            let mut arrival = ride.arrival.clone();
            arrival["id"] = json!(ride.id);
            arrival["at"] = json!(ride.at);
            let decision =
                service.arrive(arrival).with_context(|| format!("at the arrival `{}`", ride.id))?;
            let day = days.entry(self.zone.local(ride.at).date).or_default();
            day.arrivals += 1;
            if let Some(assignment) = decision.assignments.first() {
                day.assigned += 1;
                day.reward +=
                    ride.reward.or(assignment.details["weight"].as_f64()).unwrap_or_default();
                let seconds = (self.busy_seconds)(index, &assignment.option)?;
                under_way.push(Reverse((ride.at.plus_seconds(seconds), index)));
            }
        }
        Ok(days.into_values().collect())
    }
}

/// `spec` with each type's rates set to its mean count per slot. An arrival without a type is of
/// the spec's first.
pub fn with_counted_rates<'a>(
    mut spec: Value,
    arrivals: impl Iterator<Item = (Local, Option<&'a str>)>,
) -> Value {
    let slot_seconds = spec["slot_seconds"].as_u64().unwrap_or(DEFAULT_SLOT_SECONDS);
    let slots = (DAY_SECONDS as u64 / slot_seconds) as usize;
    let first_type = spec["types"][0]["id"].as_str().unwrap_or_default().to_owned();
    let mut counts: HashMap<&str, Vec<f64>> = HashMap::new();
    let mut dates = HashSet::new();
    for (at, arrival_type) in arrivals {
        dates.insert(at.date);
        let by_slot = counts.entry(arrival_type.unwrap_or(&first_type));
        by_slot.or_insert_with(|| vec![0.0; slots])[at.part_of(slots)] += 1.0;
    }
    for arrival_type in spec["types"].as_array_mut().into_iter().flatten() {
        let counts = arrival_type["id"].as_str().and_then(|id| counts.get(id));
        let per_day =
            |counts: &Vec<f64>| counts.iter().map(|count| count / dates.len() as f64).collect();
        arrival_type["rates"] = counts.map_or(json!([0]), per_day);
    }
    spec
}
