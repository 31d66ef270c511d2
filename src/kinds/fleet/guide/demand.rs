//! The forecast of pickups and drop-offs in each cell, by the hour of a working day or a weekend day.

use serde::{Deserialize, Serialize};

use crate::kinds::fleet::solver::{ReplayDay, WEEKEND};
use crate::learner::time::{DAY_SECONDS, Local};

const HOUR_SECONDS: f64 = 3600.0;
/// The weight of a working day's rides for a weekend day, and the other way round.
const OTHER_DAY_WEIGHT: f64 = 0.15;
/// A pseudo-count of days with no rides, which keeps a few hours of traffic from moving anyone far.
const PRIOR_DAYS: f64 = 0.5;
/// The pseudo-count of rides that shrinks a cell's mean fare toward the city's.
const PRIOR_RIDES: f64 = 5.0;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct DemandForecast {
    /// A row for each hour of a working day, and then of a weekend day. A row has each cell's pickups and
    /// drop-offs per hour.
    rates: Vec<Vec<[f32; 2]>>,
    /// By cell, of the rides that begin there.
    pub mean_fares: Vec<f64>,
}

impl DemandForecast {
    pub fn new(days: &[ReplayDay], cell_count: usize) -> Self {
        let of_days = |is_weekend: bool| hourly_rates(days, cell_count, is_weekend);
        Self {
            rates: [of_days(false), of_days(true)].concat(),
            mean_fares: mean_fares(days, cell_count),
        }
    }

    /// Each cell's pickups and drop-offs per second, so many seconds from now. They are interpolated between
    /// the middles of the hours.
    pub fn rates(&self, now: Local, ahead_seconds: f64) -> impl Iterator<Item = [f64; 2]> {
        let hours = (now.second_of_day + ahead_seconds) / HOUR_SECONDS - 0.5;
        let row = |hour: i32| {
            let weekday = Local { date: now.date + hour.div_euclid(24), ..now }.weekday();
            &self.rates[24 * usize::from(weekday >= WEEKEND) + hour.rem_euclid(24) as usize]
        };
        let (earlier, fraction) = (hours.floor() as i32, hours - hours.floor());
        row(earlier).iter().zip(row(earlier + 1)).map(move |(earlier, later)| {
            [0, 1].map(|end| {
                ((1.0 - fraction) * f64::from(earlier[end]) + fraction * f64::from(later[end]))
                    / HOUR_SECONDS
            })
        })
    }
}

fn hourly_rates(days: &[ReplayDay], cell_count: usize, is_weekend: bool) -> Vec<Vec<[f32; 2]>> {
    let mut counts = vec![vec![[0.0; 2]; cell_count]; 24];
    let mut days_observed = [PRIOR_DAYS; 24];
    let hour_of = |second: f64| (second % DAY_SECONDS / HOUR_SECONDS) as usize;
    for day in days {
        let weight = if (day.weekday >= WEEKEND) == is_weekend { 1.0 } else { OTHER_DAY_WEIGHT };
        for (hour, observed) in days_observed.iter_mut().enumerate() {
            let start = hour as f64 * HOUR_SECONDS;
            let overlap =
                day.observed.end.min(start + HOUR_SECONDS) - day.observed.start.max(start);
            *observed += weight * overlap.max(0.0) / HOUR_SECONDS;
        }
        for ride in &day.rides {
            counts[hour_of(ride.second_of_day)][ride.origin][0] += weight / day.sampling_rate;
            if let Some(cell) = ride.destination {
                counts[hour_of(ride.second_of_day + ride.duration_seconds)][cell][1] +=
                    weight / day.sampling_rate;
            }
        }
    }
    let per_day = |(row, days): (Vec<[f64; 2]>, f64)| {
        row.iter().map(|ends| ends.map(|count| (count / days) as f32)).collect()
    };
    counts.into_iter().zip(days_observed).map(per_day).collect()
}

fn mean_fares(days: &[ReplayDay], cell_count: usize) -> Vec<f64> {
    let rides = || days.iter().flat_map(|day| &day.rides);
    let of_city = rides().map(|ride| ride.fare).sum::<f64>() / rides().count().max(1) as f64;
    let mut sums = vec![(PRIOR_RIDES * of_city, PRIOR_RIDES); cell_count];
    for ride in rides() {
        let (total, count) = &mut sums[ride.origin];
        *total += ride.fare;
        *count += 1.0;
    }
    sums.into_iter().map(|(total, count)| total / count).collect()
}
