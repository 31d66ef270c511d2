//! A fleet's guide: the value function of a free driver over a grid of cells, where rides tend to
//! go, and the demand that advice to idle drivers goes by.
//!
//! `planner` prepares the model's rides for the solver. The values themselves are defined and
//! computed in `solver/value_function.rs`.

mod demand;
mod fleet_size;
pub mod grid;
mod idle_moves;
pub mod planner;

use serde::{Deserialize, Serialize};

use self::demand::DemandForecast;
use self::grid::{Centroid, Grid};
use super::solver::{IdleMove, TimeSlice, ValueTable};
use crate::learner::time::{DAY_SECONDS, Local};

#[derive(Debug, Serialize, Deserialize)]
pub struct Guide {
    pub grid: Grid,
    /// The value of a free driver in each of the grid's cells, through the week.
    #[serde(rename = "table")]
    pub values: ValueTable,
    /// For each cell, a sample of the past rides that began there. They stand in for a ride whose
    /// drop-off is not given.
    #[serde(rename = "typical")]
    pub typical_rides: Vec<Vec<PaidLeg>>,
    /// The number of drivers that the values assume to be online in each hour of the day.
    #[serde(rename = "drivers")]
    drivers_by_hour: [f64; 24],
    /// A guide that an earlier release computed has none.
    #[serde(default)]
    pub outlook: Option<Outlook>,
}

/// What advice to idle drivers needs to know of each cell.
#[derive(Debug, Serialize, Deserialize)]
pub struct Outlook {
    pub centroids: Vec<Centroid>,
    pub demand: DemandForecast,
    /// How drivers have been seen to leave of their own accord.
    pub cruises: Vec<Vec<IdleMove>>,
}

/// The part of a ride from its pickup to its drop-off.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct PaidLeg {
    /// The cell where it ends, or `None` if it leaves the grid.
    pub destination: Option<usize>,
    #[serde(rename = "seconds")]
    pub duration_seconds: f64,
    #[serde(rename = "value")]
    pub fare: f64,
}

/// A local time as the value table counts it, from the start of Monday.
pub fn second_of_week(at: Local) -> f64 {
    at.weekday() as f64 * DAY_SECONDS + at.second_of_day
}

impl Guide {
    pub fn values_at(&self, now: Local) -> TimeSlice<'_> {
        self.values.at(second_of_week(now))
    }

    /// Whether the fleet is now much larger or smaller than the values assume.
    pub fn has_drifted(&self, drivers_online: usize, now: Local) -> bool {
        fleet_size::has_changed(self.drivers_by_hour[now.part_of(24)], drivers_online)
    }
}
