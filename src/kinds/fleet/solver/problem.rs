//! The solver's input: past days of rides, in a city whose cells are numbered from 0.

use std::ops::Range;

use super::idle_move::IdleMove;
use super::value_table::{DAY_SECONDS, ValueTable};

#[derive(Debug)]
pub struct DispatchProblem {
    /// For each cell, the cells next to it.
    pub neighbours: Vec<Vec<usize>>,
    /// For each cell where rides begin, the pickups from all cells that are within reach of it.
    pub pickup_legs: Vec<Vec<PickupLeg>>,
    /// For each cell, the ways in which an idle driver may leave it within a slot.
    pub idle_moves: Vec<Vec<IdleMove>>,
    pub days: Vec<ReplayDay>,
    /// The number of drivers that are online in each hour of the day.
    pub drivers_by_hour: [f64; 24],
    /// Whether a ride is refused if even its best advantage is negative.
    pub may_decline: bool,
}

/// The empty drive to a rider.
#[derive(Debug, Clone, Copy)]
pub struct PickupLeg {
    /// The cell that the driver starts from.
    pub cell: usize,
    pub seconds: f64,
    pub cost: f64,
    /// The cost of the rider's wait, which dispatch weighs and the earnings leave out.
    pub wait_cost: f64,
}

#[derive(Debug)]
pub struct ReplayDay {
    /// Monday is 0.
    pub weekday: usize,
    /// The seconds of the day during which rides were being recorded.
    pub observed: Range<f64>,
    /// The share of the day's rides that `rides` holds. The day is replayed with the same share of
    /// the drivers.
    pub sampling_rate: f64,
    /// In order of time.
    pub rides: Vec<ReplayRide>,
}

#[derive(Debug, Clone, Copy)]
pub struct ReplayRide {
    pub second_of_day: f64,
    /// The cell where it begins.
    pub origin: usize,
    /// The cell where it ends, or `None` if it leaves the city's cells.
    pub destination: Option<usize>,
    pub duration_seconds: f64,
    pub fare: f64,
}

impl DispatchProblem {
    pub fn cell_count(&self) -> usize {
        self.neighbours.len()
    }
}

impl ReplayDay {
    /// The advantage `A(r, c)` of serving one of this day's rides, as a function of the pickup leg:
    /// what the driver earns and is worth afterwards, less what it is worth where it is.
    pub(super) fn advantage<'a>(
        &self,
        ride: &'a ReplayRide,
        values: &'a ValueTable,
    ) -> impl Fn(&PickupLeg) -> f64 + use<'a> {
        let now = self.weekday as f64 * DAY_SECONDS + ride.second_of_day;
        let values_now = values.at(now);
        move |pickup| {
            let busy_seconds = pickup.seconds + ride.duration_seconds;
            let value_after =
                ride.destination.map_or(0.0, |cell| values.discounted(cell, now, busy_seconds));
            ride.fare - pickup.cost - pickup.wait_cost + value_after - values_now.value(pickup.cell)
        }
    }
}
