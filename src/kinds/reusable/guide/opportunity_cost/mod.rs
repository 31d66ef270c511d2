//! The opportunity cost of an option's time: the reward that the fleet expects to lose while the
//! option is busy. The `auto` policy uses it as a bid price, and the API shows it as `price`.
//!
//! The method is our own. A price depends on the pool, the time of day, the length of the job, how
//! many of the pool's units are still free, and how today's demand compares with the forecast. It
//! is found by a fixed-point iteration of two passes:
//!
//! - `backward_induction` goes backward through the day, and prices one pool from the jobs that it
//!   is offered.
//! - `market` goes forward, and finds what each pool is offered, net of what the best other pool
//!   would have gained from it.
//!
//! At first each pool is offered its flows in the linear program's plan.

mod backward_induction;
mod demand;
mod jobs;
mod market;
mod mean_busy_times;
mod table;

use serde::{Deserialize, Serialize};

use self::demand::{DemandForecast, PriceCeiling};
use self::market::Market;
use self::mean_busy_times::{BusyTimesByType, MeanBusyTimes};
use self::table::PriceTable;
use super::day::PlannedDay;
use crate::kinds::reusable::model::Model;
use crate::kinds::reusable::solver::occupancy::FlowPlan;
use crate::kinds::reusable::spec::Graph;
use crate::kinds::shared::live_weights::LiveWeights;
use crate::kinds::shared::stored_tuple::stored_tuple;
use crate::kinds::shared::traffic::{ExpectedPace, Pace};
use crate::learner::kind::DecisionContext;
use crate::solve::{SolveError, StopSignal};

pub const HOUR_SECONDS: f64 = 3600.0;

/// Prices are computed at these multiples of the forecast demand, and interpolated linearly.
const DEMAND_LEVELS: [f64; 6] = [1.0 / 64.0, 1.0 / 16.0, 0.25, 0.5, 1.0, 2.0];
/// The index of the forecast itself among the levels.
const FORECAST_LEVEL: usize = 4;
/// The number of fixed-point iterations at the forecast's level.
const ITERATIONS_AT_FORECAST: usize = 5;
/// The same at each other level, which starts from the result of its neighbour.
const ITERATIONS_FROM_NEIGHBOUR: usize = 2;
/// All prices are multiplied by this. A price that is slightly too low costs next to nothing, while
/// one that is too high can leave a whole pool idle.
const PRICE_SHADING: f64 = 0.97;

/// The opportunity costs of all pools over a day.
#[derive(Debug, Serialize, Deserialize)]
pub struct OpportunityCosts {
    /// By demand level and then by pool.
    tables: Vec<Vec<PriceTable>>,
    /// By pool.
    ceilings: Vec<PriceCeiling>,
    busy_times: BusyTimesByType,
    expected_pace: ExpectedPace,
    #[serde(rename = "scores_seen")]
    live_weights_seen: LiveWeightsSeen,
}

/// The live weights as they were when the prices were computed.
#[derive(Debug, Clone, Copy)]
struct LiveWeightsSeen {
    observed: u64,
    mean_best_weight: f64,
}

stored_tuple!(LiveWeightsSeen { observed, mean_best_weight });

/// How much of a pool is free.
#[derive(Debug, Clone, Copy)]
pub struct PoolSupply {
    pub pool: usize,
    pub free_units: u32,
    pub units: u32,
}

/// The opportunity costs for one arrival, at the present time and level of demand.
pub struct Quote<'a> {
    costs: &'a OpportunityCosts,
    busy_times: &'a MeanBusyTimes,
    best_live_weight: Option<f64>,
    second_of_day: f64,
    /// Recent demand, as a multiple of the forecast.
    demand_level: f64,
}

impl OpportunityCosts {
    /// Returns `None` while nothing is known of demand, or nothing of busy times.
    pub fn compute(
        graph: &Graph,
        model: &Model,
        day: &PlannedDay,
        plan: &FlowPlan,
        stop: &StopSignal,
    ) -> Result<Option<Self>, SolveError> {
        let busy_times = BusyTimesByType::new(graph, model, day);
        let demand = DemandForecast::new(graph, model, day, &busy_times);
        if demand.streams.is_empty() {
            return Ok(None);
        }
        let mut at_forecast = Market::from_plan(&demand, day, plan, &busy_times);
        at_forecast.iterate(DEMAND_LEVELS[FORECAST_LEVEL], ITERATIONS_AT_FORECAST, stop)?;
        let mut tables = vec![Vec::new(); DEMAND_LEVELS.len()];
        tables[FORECAST_LEVEL] = at_forecast.price_tables();

        let downward: Vec<usize> = (0..FORECAST_LEVEL).rev().collect();
        let upward: Vec<usize> = (FORECAST_LEVEL + 1..DEMAND_LEVELS.len()).collect();
        for levels in [downward, upward] {
            let mut market = at_forecast.clone();
            for level in levels {
                market.iterate(DEMAND_LEVELS[level], ITERATIONS_FROM_NEIGHBOUR, stop)?;
                tables[level] = market.price_tables();
            }
        }
        Ok(Some(Self {
            tables,
            ceilings: demand.price_ceilings(),
            busy_times,
            expected_pace: ExpectedPace::new(&demand.all_arrivals),
            live_weights_seen: LiveWeightsSeen {
                observed: model.live_weights.observed,
                mean_best_weight: model.live_weights.mean_best_weight(),
            },
        }))
    }

    /// Whether the caller's weights have changed their scale since the prices were computed.
    pub fn is_outdated_by(&self, live_weights: &LiveWeights) -> bool {
        let LiveWeightsSeen { observed, mean_best_weight } = self.live_weights_seen;
        live_weights.differ_from(observed, mean_best_weight)
    }

    /// Works out once what the prices of all of an arrival's candidates have in common.
    pub fn quote(
        &self,
        arrival_type: &str,
        best_live_weight: Option<f64>,
        pace: &Pace,
        context: DecisionContext,
    ) -> Quote<'_> {
        Quote {
            costs: self,
            busy_times: self.busy_times.of(arrival_type),
            best_live_weight,
            second_of_day: context.local().second_of_day,
            demand_level: pace.level(&self.expected_pace, context.now, context.zone),
        }
    }

    /// The price of each hour of the day for a pool's last free unit, at the forecast demand.
    pub fn hourly_prices(&self, pool: usize, units: u32) -> Vec<f64> {
        let table = &self.tables[FORECAST_LEVEL][pool];
        let state = table.state(1, units);
        let starts = (0..24).map(|hour| HOUR_SECONDS * f64::from(hour));
        starts.map(|start| PRICE_SHADING * table.price(state, start, HOUR_SECONDS)).collect()
    }
}

impl Quote<'_> {
    /// The opportunity cost of giving this arrival to one of a pool's free units.
    pub fn price(&self, supply: PoolSupply) -> f64 {
        self.price_of_seconds(supply, self.busy_times.seconds(supply.pool, self.best_live_weight))
    }

    /// The opportunity cost of keeping one of a pool's free units busy for so long, from now.
    pub fn price_of_seconds(&self, supply: PoolSupply, seconds: f64) -> f64 {
        let PoolSupply { pool, free_units, units } = supply;
        let level_and_price = |level: usize| {
            let table = &self.costs.tables[level][pool];
            let state = table.state(free_units, units);
            (DEMAND_LEVELS[level], table.price(state, self.second_of_day, seconds))
        };
        // Below the lowest level the price falls to zero with demand. Above the highest it is flat.
        let above = DEMAND_LEVELS.partition_point(|&level| level < self.demand_level);
        let above = above.min(DEMAND_LEVELS.len() - 1);
        let (low_level, low_price) = above.checked_sub(1).map_or((0.0, 0.0), level_and_price);
        let (high_level, high_price) = level_and_price(above);
        let fraction = ((self.demand_level - low_level) / (high_level - low_level)).min(1.0);
        let interpolated = low_price + fraction * (high_price - low_price);
        PRICE_SHADING * interpolated.min(self.costs.ceilings[pool].price(seconds))
    }
}
