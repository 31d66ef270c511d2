//! Files of past arrivals and rewards.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::estimates::{Estimates, RewardStats};
use crate::input::limits;
use crate::input::rewards::reward_in;
use crate::input::spelling::Suggestions;
use crate::input::table::{Table, TableError};
use crate::kinds::exposure::spec::Catalog;
use crate::kinds::shared::outliers::{Correction, OutlierGuard};
use crate::kinds::shared::traffic::{PastArrivals, UNTYPED};
use crate::learner::{Time, Zone};
use crate::solve::stats::interval::Extremes;

/// A history file, reduced to what it adds to the estimates.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// By the indices of type and provider.
    #[serde(rename = "cells")]
    rewards: BTreeMap<(usize, usize), RewardStats>,
    /// The number of rows, by the index of the type.
    arrivals: BTreeMap<usize, u64>,
    /// The lowest and the highest reward, if there is any.
    extremes: Vec<f64>,
    /// The largest size of a reward that was not under suspicion of being an outlier.
    #[serde(default)]
    ordinary_size: f64,
    /// The rows that have a time.
    #[serde(rename = "past")]
    traffic: PastArrivals,
}

impl History {
    pub const COLUMNS: [&str; 4] = ["at", "type", "option", "reward"];

    /// Checks and reduces a file. A row with no provider counts only as traffic.
    pub fn read(table: &Table, catalog: &Catalog, zone: &Zone) -> Result<Self, TableError> {
        let spec = &catalog.spec;
        let type_column = catalog.types.column(table)?;
        let [at, option] = ["at", "option"].map(|name| table.optional(name));
        let has_column = |name| table.required(name).is_ok();
        let is_only_traffic = has_column("at") && !has_column("option") && !has_column("reward");
        let reward = if is_only_traffic {
            table.optional("reward")
        } else {
            table.required("option").and(table.required("reward"))?
        };
        let mut history = Self::default();
        let mut suggestions = Suggestions::new(limits::REPORTED_FIELDS);
        let (mut outliers, mut extremes) = (OutlierGuard::default(), Extremes::default());
        table.convert(|row| {
            let arrival_type = catalog.types.of_row(row, type_column, &mut suggestions)?;
            *history.arrivals.entry(arrival_type).or_default() += 1;
            if is_only_traffic && !type_column.is_present() && row.text(at).is_some() {
                history.traffic.add(UNTYPED, Time::in_row(row, at, zone)?, zone);
            } else if let Some(time) = Time::of_day_in_row(row, at, zone)? {
                history.traffic.add(UNTYPED, time, zone);
            }
            let reward = reward_in(row, reward, spec.reward_range.accepted())?;
            let Some(id) = row.text(option) else {
                return match reward {
                    Some(_) => Err(row.error(option, "a reward needs an option")),
                    None => Ok(()),
                };
            };
            let known = spec.options.iter().map(|option| &*option.id);
            let provider = (catalog.provider_index(id))
                .ok_or_else(|| row.error(option, suggestions.unknown("option", id, known)))?;
            let mut reward = reward.unwrap_or(spec.reward_range.lowest());
            if spec.reward_range.is_open() {
                let corrections;
                (reward, corrections) = outliers.admit(reward, || (arrival_type, provider));
                for Correction { key, from, to } in corrections {
                    history.rewards.entry(key).or_default().replace(from, to);
                    extremes.replace(from, to);
                }
            }
            history.rewards.entry((arrival_type, provider)).or_default().add(reward, 1.0);
            extremes.add(reward);
            Ok(())
        })?;
        history.extremes =
            extremes.get().map(|(lowest, highest)| vec![lowest, highest]).unwrap_or_default();
        history.ordinary_size = outliers.ordinary_size();
        Ok(history)
    }

    pub fn add_to(self, estimates: &mut Estimates) {
        for ((arrival_type, provider), stats) in self.rewards {
            estimates.rewards[arrival_type][provider].merge(stats);
            estimates.observed_rewards += stats.count as u64;
        }
        for (arrival_type, count) in self.arrivals {
            estimates.arrivals[arrival_type] += count;
        }
        for reward in self.extremes {
            estimates.extremes.add(reward);
        }
        estimates.outliers.accept_size(self.ordinary_size);
        self.traffic.teach(&mut estimates.traffic);
    }
}
