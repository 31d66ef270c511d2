//! A month of taxi trips, hour by hour. A round's drivers start where recent trips ended, and each
//! gets at most one of the requests of the zone that it waits in.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::{Context, Result};
use indexmap::{IndexMap, IndexSet};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::POLICIES;
use super::round::{Costs, agents, settle};
use crate::learner::Time;
use crate::sim::datasets::taxi::{Month, Record};
use crate::sim::{Episode, Service, World};
use crate::solve::graph::placement::ZoneCost;

/// What it costs a driver to move, in the units of the fares.
const COST_PER_KM: f64 = 1.0;
/// A zone that is further away than this is out of a driver's reach.
const REACH_KM: f64 = 8.0;
/// Drivers start at the ends of trips that are drawn from this many of the latest.
const RECENT_TRIPS: usize = 200;
const SECONDS_PER_HOUR: f64 = 3600.0;
const HOURS_PER_MONTH: usize = 24 * 31;

pub struct Hours {
    spec: Value,
    rounds: Vec<Hour>,
}

struct Hour {
    date: i32,
    /// The hour of the day, and whether that is a weekday.
    arrival_type: String,
    costs: Costs,
    /// The fares of each zone's requests, in order of time.
    requests: Vec<Vec<f64>>,
}

impl Hours {
    /// The drivers may wait in the `zone_count` zones that have the most pickups.
    pub fn new(month: &Month, drivers: usize, zone_count: usize, seed: u64) -> Result<Self> {
        let trips: Vec<&Record> = month.trips.iter().filter(|trip| trip.fare.is_some()).collect();
        let (first, last) =
            trips.first().zip(trips.last()).context("no trip has a `fare_amount`")?;
        let zones = busiest_zones(&trips, zone_count);

        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let hour_of = |at: Time| (at.seconds_since(Time::default()) / SECONDS_PER_HOUR) as i64;
        let round = |hour: i64| {
            let [start, end] =
                [hour, hour + 1].map(|hour| trips.partition_point(|trip| hour_of(trip.at) < hour));
            let mut requests = vec![Vec::new(); zones.len()];
            for trip in &trips[start..end] {
                if let Some(zone) = zones.get_index_of(&trip.from) {
                    requests[zone].extend(trip.fare);
                }
            }
            let recent = &trips[start.saturating_sub(RECENT_TRIPS)..start.max(1)];
            let last_trips = (0..drivers).filter_map(|_| recent.choose(&mut rng));
            let costs = last_trips.map(|trip| costs_from(trip.to, &zones, month)).collect();
            let starts_at = Time::default().plus_seconds(SECONDS_PER_HOUR * hour as f64);
            let local = month.zone.local(starts_at);
            let day = if local.weekday() < 5 { "weekday" } else { "weekend" };
            let arrival_type = format!("{day}-{}", local.part_of(24));
            Hour { date: local.date, arrival_type, costs, requests }
        };
        let rounds = (hour_of(first.at)..=hour_of(last.at)).map(round).collect();
        let options: Value = (0..zones.len()).map(|id| json!({"id": id.to_string()})).collect();
        let spec = json!({"kind": "positioning", "horizon": HOURS_PER_MONTH, "options": options});
        Ok(Self { spec, rounds })
    }
}

/// The taxi zones with the most pickups, busiest first.
fn busiest_zones(trips: &[&Record], count: usize) -> IndexSet<usize> {
    let mut pickups: IndexMap<usize, usize> = IndexMap::new();
    for trip in trips {
        *pickups.entry(trip.from).or_default() += 1;
    }
    pickups.sort_by_key(|_, pickups| Reverse(*pickups));
    pickups.into_keys().take(count).collect()
}

/// The costs of a driver who is in the taxi zone `origin`.
fn costs_from(origin: usize, zones: &IndexSet<usize>, month: &Month) -> Vec<ZoneCost> {
    let in_reach = |(zone, &taxi_zone): (usize, &usize)| {
        let km = month.centres[origin].km_to(month.centres[taxi_zone]);
        (km <= REACH_KM).then_some(ZoneCost { zone, cost: COST_PER_KM * km })
    };
    zones.iter().enumerate().filter_map(in_reach).collect()
}

impl World for Hours {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        POLICIES
    }

    fn baselines(&self) -> &'static [&'static str] {
        &["nearest"]
    }

    fn episode(&self) -> &'static str {
        "day"
    }

    fn arrivals(&self) -> usize {
        self.rounds.len()
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let mut days: BTreeMap<i32, Episode> = BTreeMap::new();
        for (index, Hour { date, arrival_type, costs, requests }) in self.rounds.iter().enumerate()
        {
            let decision = service.arrive(
                json!({"id": index.to_string(), "type": arrival_type, "agents": agents(costs)}),
            )?;
            let day = days.entry(*date).or_default();
            day.reward += settle(service, &decision, costs, requests)?.net_reward;
            day.count(&decision);
        }
        Ok(days.into_values().collect())
    }
}
