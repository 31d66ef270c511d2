//! Turns the linear sums of format 1 into examples.
//!
//! Each of their summaries is split between the lowest reward and the highest, so that clicks still look
//! like clicks, and are as noisy.

use super::Model;
use super::context::StoredItem;
use super::examples::{MAX_ROWS, MAX_VALUES, Row};
use crate::kinds::budgeted::solver::regression::hash;

impl Model {
    /// It does nothing to a model that has no such sums.
    pub fn upgrade(&mut self) {
        if std::mem::replace(&mut self.is_upgraded, true) {
            return;
        }
        let names = self
            .dictionary
            .names()
            .iter()
            .map(|entry| entry.split_once('=').map_or(&**entry, |(name, _)| name));
        self.field_names.add(names.map(String::from));
        let Some((lowest, highest)) = self.reward_extremes.get() else { return };
        // Each dimension takes up to four rows. Half of the buffer is left for new outcomes.
        let rows = MAX_ROWS.min(MAX_VALUES / self.dictionary.names().len().max(1)) / 2;
        let arms = self.arms.values().filter(|arm| !arm.linear_sums.is_empty()).count();
        let limit = (rows / 4 / arms.max(1)).max(1);
        for (id, arm) in &mut self.arms {
            let Some(fit) = std::mem::take(&mut arm.linear_sums).fit() else { continue };
            for (arrival, count, reward) in fit.summaries(&self.dictionary, limit) {
                let high_share = if highest > lowest {
                    ((reward - lowest) / (highest - lowest)).clamp(0.0, 1.0)
                } else {
                    0.0
                };
                for (reward, share) in [(lowest, 1.0 - high_share), (highest, high_share)] {
                    let item =
                        StoredItem { id: hash(id), features: Vec::new(), score: None, slot: None };
                    let row = Row {
                        arrival: arrival.clone(),
                        item,
                        reward,
                        loads: Vec::new(),
                        expected: None,
                        age: arm.age,
                        is_summary: true,
                    };
                    self.examples.add(row, (count * share) as f32);
                }
            }
        }
    }
}
