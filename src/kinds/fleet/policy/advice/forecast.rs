//! The coming demand in each cell, and what a ride from there is worth to the fleet.
//!
//! ```text
//! gain = mean fare − a typical pickup's cost + a × (V(cell) − mean V) + b × (V(drop-offs) − mean V)
//! ```
//!
//! The value function `V` counts for little here. It is for an average day, while coverage already says how
//! short of drivers a place is today.

use super::inputs::AdviceInputs;
use crate::kinds::fleet::guide::{Outlook, second_of_week};
use crate::kinds::fleet::solver::repositioning::CellDemand;

/// The demand is the mean of the forecasts for so many seconds from now.
const AHEAD_SECONDS: [f64; 3] = [1200.0, 3600.0, 7200.0];
/// Only this share of the forecast drop-offs adds to the stock, since the rides under way are counted too.
const DROPOFF_SHARE: f64 = 0.6;
/// The values are taken this far ahead, which is about when a ride from now would end.
const VALUE_AHEAD_SECONDS: f64 = 1800.0;
/// `a` and `b`.
const PICKUP_VALUE_WEIGHT: f64 = 0.15;
const DROPOFF_VALUE_WEIGHT: f64 = 0.2;

/// A rider who waits counts as one more that is to be expected within the horizon.
pub fn demand(inputs: &AdviceInputs, outlook: &Outlook, horizon_seconds: f64) -> Vec<CellDemand> {
    let mut demand: Vec<CellDemand> =
        gains(inputs, outlook).map(|gain| CellDemand { gain, ..CellDemand::default() }).collect();
    let weight = 1.0 / AHEAD_SECONDS.len() as f64;
    for ahead in AHEAD_SECONDS {
        for (cell, [pickups, dropoffs]) in
            demand.iter_mut().zip(outlook.demand.rates(inputs.now, ahead))
        {
            cell.pickups_per_second += weight * pickups;
            cell.dropoffs_per_second += weight * DROPOFF_SHARE * dropoffs;
        }
    }
    for cell in inputs.waiting.iter().filter_map(|&pickup| inputs.guide.grid.find(pickup)) {
        demand[cell].pickups_per_second += 1.0 / horizon_seconds;
    }
    demand
}

fn gains(inputs: &AdviceInputs, outlook: &Outlook) -> impl Iterator<Item = f64> {
    let values = inputs.guide.values.at(second_of_week(inputs.now) + VALUE_AHEAD_SECONDS);
    let pickups =
        || outlook.demand.rates(inputs.now, VALUE_AHEAD_SECONDS).map(|[pickups, _]| pickups);
    let total_value: f64 =
        pickups().enumerate().map(|(cell, pickups)| pickups * values.value(cell)).sum();
    let mean_value = total_value / pickups().sum::<f64>().max(f64::MIN_POSITIVE);
    let pickup_cost = inputs.cost_per_km * inputs.max_pickup_km / 2.0;

    let cells = inputs.guide.typical_rides.iter().zip(&outlook.demand.mean_fares).enumerate();
    cells.map(move |(cell, (rides, fare))| {
        // The cell itself stands for one more drop-off, in case it has had no rides.
        let ends = rides.iter().map(|leg| leg.destination).chain([Some(cell)]);
        let at_ends = ends.map(|end| end.map_or(0.0, |end| values.value(end))).sum::<f64>()
            / (rides.len() + 1) as f64;
        let of_places = PICKUP_VALUE_WEIGHT * (values.value(cell) - mean_value)
            + DROPOFF_VALUE_WEIGHT * (at_ends - mean_value);
        (fare - pickup_cost + of_places).max(0.0)
    })
}
