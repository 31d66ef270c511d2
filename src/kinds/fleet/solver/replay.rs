//! A discrete-event simulation of one past day, in which each ride goes to the free driver with the
//! highest advantage. Drivers are only counted by cell, so a larger fleet takes no longer.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, RngExt};

use super::problem::{DispatchProblem, PickupLeg, ReplayDay};
use super::value_table::{SLOT_SECONDS, ValueTable};

/// For each of a day's rides, the pickup leg of the best free driver, if one was within reach.
pub type Rivals = Vec<Option<PickupLeg>>;

pub struct ReplayedDay {
    pub rivals: Rivals,
    /// Fares less pickup costs, scaled up from the sample to the whole day.
    pub earnings: f64,
}

pub fn replay_day(
    problem: &DispatchProblem,
    day: &ReplayDay,
    values: &ValueTable,
    rng: &mut impl Rng,
) -> ReplayedDay {
    let mut fleet = ReplayFleet::new(problem.cell_count());
    let mut rivals = Vec::with_capacity(day.rides.len());
    let mut earnings = 0.0;
    let mut next_slot = day.observed.start;
    for ride in &day.rides {
        while next_slot <= ride.second_of_day {
            fleet.end_rides_until(next_slot);
            fleet.move_idle_drivers(problem, next_slot, rng);
            next_slot += SLOT_SECONDS;
        }
        fleet.end_rides_until(ride.second_of_day);
        let hour = (ride.second_of_day / 3600.0) as usize % 24;
        let online = (day.sampling_rate * problem.drivers_by_hour[hour]).round() as usize;
        fleet.grow_to(online, problem, day, rng);
        fleet.shrink_to(online, rng);

        let advantage_of = day.advantage(ride, values);
        let best = problem.pickup_legs[ride.origin]
            .iter()
            .filter(|pickup| fleet.free[pickup.cell] > 0)
            .map(|pickup| (*pickup, advantage_of(pickup)))
            .max_by(|(left, left_advantage), (right, right_advantage)| {
                let is_nearer = right.seconds.total_cmp(&left.seconds);
                left_advantage.total_cmp(right_advantage).then(is_nearer)
            });
        rivals.push(best.map(|(pickup, _)| pickup));

        if let Some((pickup, advantage)) = best
            && (advantage >= 0.0 || !problem.may_decline)
        {
            let ends_at = ride.second_of_day + pickup.seconds + ride.duration_seconds;
            fleet.start_ride(pickup.cell, ride.destination, ends_at);
            earnings += (ride.fare - pickup.cost) / day.sampling_rate;
        }
    }
    ReplayedDay { rivals, earnings }
}

struct ReplayFleet {
    /// The number of free drivers in each cell. One more entry, at the end, counts those that have
    /// left the city's cells.
    free: Vec<u32>,
    /// For each busy driver, the second at which its ride ends and its index in `free` after that.
    busy: BinaryHeap<Reverse<(u64, usize)>>,
    /// The number of drivers, free or busy.
    size: usize,
}

impl ReplayFleet {
    fn new(cell_count: usize) -> Self {
        Self { free: vec![0; cell_count + 1], busy: BinaryHeap::new(), size: 0 }
    }

    /// The index in `free` of the drivers that are in no cell.
    fn outside(&self) -> usize {
        self.free.len() - 1
    }

    fn start_ride(&mut self, from: usize, destination: Option<usize>, ends_at: f64) {
        self.free[from] -= 1;
        self.busy.push(Reverse((ends_at as u64, destination.unwrap_or(self.outside()))));
    }

    fn end_rides_until(&mut self, second_of_day: f64) {
        while let Some(&Reverse((ends_at, cell))) = self.busy.peek()
            && ends_at as f64 <= second_of_day
        {
            self.busy.pop();
            self.free[cell] += 1;
        }
    }

    /// Takes one step of the chain by which idle drivers move. The drivers of a cell are shared out by
    /// systematic sampling, which takes one draw however many they are.
    fn move_idle_drivers(&mut self, problem: &DispatchProblem, now: f64, rng: &mut impl Rng) {
        let mut arriving = Vec::new();
        for (cell, moves) in problem.idle_moves.iter().enumerate() {
            let drivers = self.free[cell];
            if drivers == 0 || moves.is_empty() {
                continue;
            }
            let (mut expected, mut gone) = (rng.random::<f64>(), 0);
            for way in moves {
                expected += f64::from(drivers) * way.probability;
                let leaving = (expected as u32).min(drivers) - gone;
                gone += leaving;
                // A driver can be given a ride on its way, so a short move takes no time here.
                if way.slots == 1 {
                    arriving.push((way.cell, leaving));
                } else {
                    let ends_at = now + (way.slots - 1) as f64 * SLOT_SECONDS;
                    self.busy.extend((0..leaving).map(|_| Reverse((ends_at as u64, way.cell))));
                }
            }
            self.free[cell] -= gone;
        }
        for (cell, drivers) in arriving {
            self.free[cell] += drivers;
        }
    }

    /// Each new driver starts next to the pickup of one of the day's rides, drawn at random.
    fn grow_to(
        &mut self,
        size: usize,
        problem: &DispatchProblem,
        day: &ReplayDay,
        rng: &mut impl Rng,
    ) {
        while self.size < size {
            let ride = &day.rides[rng.random_range(0..day.rides.len())];
            let pickups = problem.pickup_legs[ride.origin].iter();
            let nearest = pickups.min_by(|left, right| left.seconds.total_cmp(&right.seconds));
            let cell = nearest.map_or(self.outside(), |pickup| pickup.cell);
            self.free[cell] += 1;
            self.size += 1;
        }
    }

    /// The drivers that stop are drawn uniformly from the free ones. A busy driver ends its ride first.
    fn shrink_to(&mut self, size: usize, rng: &mut impl Rng) {
        while self.size > size.max(self.busy.len()) {
            let mut drivers_to_skip = rng.random_range(0..self.size - self.busy.len()) as u32;
            for count in &mut self.free {
                if drivers_to_skip < *count {
                    *count -= 1;
                    break;
                }
                drivers_to_skip -= *count;
            }
            self.size -= 1;
        }
    }
}
