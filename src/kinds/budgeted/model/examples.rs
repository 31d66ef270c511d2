//! The replay buffer: the latest outcomes with their features, which each guide fits afresh.
//!
//! Its size is bounded. Where most rewards are 0, it makes room by letting one such outcome stand for
//! several, and so reaches much further back. Otherwise the oldest outcomes retire into totals by id.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::context::StoredItem;
use crate::kinds::budgeted::solver::regression::{Example, Feature, IdTotals};
use crate::kinds::shared::stored_tuple::stored_tuple;

pub const MAX_ROWS: usize = 32_000;
/// Of the features in all the rows.
pub const MAX_VALUES: usize = 600_000;
/// Making room leaves this share of both.
const KEPT_SHARE: f64 = 0.875;
/// Rows with a reward of 0 are merged while there are this many times as many as of the others.
const BLANKS_PER_REWARD: usize = 4;
const MAX_COPIES: f32 = 16.0;
/// Past this many ids with totals, the half with the least weight are dropped.
const MAX_RETIRED: usize = 16_384;
/// A row that has faded below this weight is no example.
const LEAST_WEIGHT: f64 = 1e-3;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Examples {
    /// Oldest first, each with the number of outcomes that it stands for.
    rows: VecDeque<(Arc<Row>, f32)>,
    values: usize,
    /// By the hash of the id.
    retired: BTreeMap<u32, Totals>,
}

#[derive(Debug, PartialEq)]
pub struct Row {
    pub arrival: Vec<Feature>,
    pub item: StoredItem,
    pub reward: f64,
    /// For each budget that it reserved, the hash of its name and the share that was used.
    pub loads: Vec<(u32, f32)>,
    /// The reward that was expected without the effect of the id, if any was.
    pub expected: Option<f32>,
    pub age: f64,
    pub is_summary: bool,
}

stored_tuple!(Row { arrival, item, reward, loads, expected, age, is_summary });

/// Sums over one id's retired outcomes, discounted to `age`.
#[derive(Debug, Clone, Copy, Default)]
struct Totals {
    weight: f64,
    reward: f64,
    expected: f64,
    /// The weight of those of which nothing was expected.
    unexpected: f64,
    age: f64,
}

stored_tuple!(Totals { weight, reward, expected, unexpected, age });

impl Row {
    fn values(&self) -> usize {
        self.arrival.len() + self.item.features.len() + self.loads.len()
    }
}

impl Examples {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn add(&mut self, row: Row, copies: f32) {
        self.values += row.values();
        self.rows.push_back((Arc::new(row), copies));
        if self.is_fuller_than(1.0) {
            self.make_room();
        }
    }

    /// Takes an outcome back from its row, or else from the totals that it has retired into.
    pub fn retract(&mut self, row: &Row) {
        let Some(index) = self.rows.iter().rposition(|(other, _)| **other == *row) else {
            if self.retired.contains_key(&row.item.id) {
                self.retire(row.item.id, -1.0, row.reward, row.expected, row.age);
            }
            return;
        };
        self.rows[index].1 -= 1.0;
        if self.rows[index].1 <= 0.0 {
            self.rows.remove(index);
            self.values -= row.values();
        }
    }

    /// Adds outcomes to an id's totals. A negative `weight` takes them back.
    pub fn retire(&mut self, id: u32, weight: f64, reward: f64, expected: Option<f32>, age: f64) {
        let totals = self.retired.entry(id).or_default();
        let now = age.max(totals.age);
        let (kept, weight) = ((totals.age - now).exp2(), weight * (age - now).exp2());
        *totals = Totals {
            weight: kept * totals.weight + weight,
            reward: kept * totals.reward + weight * reward,
            expected: kept * totals.expected + weight * expected.map_or(0.0, f64::from),
            unexpected: kept * totals.unexpected + if expected.is_none() { weight } else { 0.0 },
            age: now,
        };
        if self.retired.len() > MAX_RETIRED {
            let weight = |totals: &Totals| totals.weight * (totals.age - now).exp2();
            let mut by_weight: Vec<(u32, Totals)> =
                std::mem::take(&mut self.retired).into_iter().collect();
            by_weight.sort_by(|(_, one), (_, other)| weight(other).total_cmp(&weight(one)));
            self.retired = by_weight.into_iter().take(MAX_RETIRED / 2).collect();
        }
    }

    /// Forgets all but an id's `latest` outcomes.
    pub fn forget_earlier(&mut self, id: u32, latest: usize) {
        let mut earlier =
            self.rows.iter().filter(|(row, _)| row.item.id == id).count().saturating_sub(latest);
        self.retain(|row, _| {
            let is_dropped = earlier > 0 && row.item.id == id;
            earlier -= usize::from(is_dropped);
            !is_dropped
        });
        self.retired.remove(&id);
    }

    /// Each row as an example of its reward, at the learner's present `age`.
    pub fn at_age(&self, age: f64) -> impl Iterator<Item = (&Row, Example<'_>)> {
        let all = self.rows.iter().map(move |(row, copies)| {
            let example = Example {
                arrival: &row.arrival,
                item: row.item.item(),
                target: row.reward,
                weight: f64::from(*copies) * (row.age - age).exp2(),
                copies: if row.is_summary { 1.0 } else { f64::from(*copies) },
                is_summary: row.is_summary,
            };
            (&**row, example)
        });
        all.filter(|(_, example)| example.weight >= LEAST_WEIGHT)
    }

    /// Where nothing was expected of an outcome, `mean_reward` was.
    pub fn retired_at_age(&self, age: f64, mean_reward: f64) -> Vec<IdTotals> {
        let all = self.retired.iter().map(|(&id, totals)| IdTotals {
            id,
            weight: totals.weight * (totals.age - age).exp2(),
            mean_target: totals.reward / totals.weight,
            mean_expected: (totals.expected + totals.unexpected * mean_reward) / totals.weight,
        });
        all.filter(|totals| totals.weight >= LEAST_WEIGHT).collect()
    }

    fn is_fuller_than(&self, share: f64) -> bool {
        self.rows.len() as f64 > share * MAX_ROWS as f64
            || self.values as f64 > share * MAX_VALUES as f64
    }

    fn make_room(&mut self) {
        // Merging rows of one id keeps that id's count exact, so that is tried first.
        self.merge_blanks(|row| row.item.id);
        self.merge_blanks(|_| 0);
        while self.is_fuller_than(KEPT_SHARE)
            && let Some((row, copies)) = self.rows.pop_front()
        {
            self.values -= row.values();
            self.retire(row.item.id, copies.into(), row.reward, row.expected, row.age);
        }
    }

    /// From the oldest on, merges pairs of rows that have a reward of 0 and the same `key` into the later.
    fn merge_blanks(&mut self, key: impl Fn(&Row) -> u32) {
        let is_blank = |row: &Row| row.reward == 0.0 && !row.is_summary;
        let blanks = self.rows.iter().filter(|(row, _)| is_blank(row)).count();
        let surplus = blanks.saturating_sub(BLANKS_PER_REWARD * (self.rows.len() - blanks));
        let mut merges =
            if self.is_fuller_than(KEPT_SHARE) { surplus.min(self.rows.len() / 6) } else { 0 };
        let mut unpaired = HashMap::<_, usize>::new();
        for index in 0..self.rows.len() {
            let (row, copies) = &self.rows[index];
            if merges == 0 || !is_blank(row) || 2.0 * copies > MAX_COPIES {
                continue;
            }
            let class = (key(row), copies.to_bits());
            if let Some(earlier) = unpaired.remove(&class) {
                let moved = std::mem::take(&mut self.rows[earlier].1);
                self.rows[index].1 += moved;
                merges -= 1;
            } else {
                unpaired.insert(class, index);
            }
        }
        self.retain(|_, copies| copies > 0.0);
    }

    fn retain(&mut self, mut is_kept: impl FnMut(&Row, f32) -> bool) {
        self.rows.retain(|(row, copies)| is_kept(row, *copies));
        self.values = self.rows.iter().map(|(row, _)| row.values()).sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_bounded_and_keeps_the_rate_of_clicks() {
        for (ids, period) in [(7, 100), (7, 2), (u32::MAX, 100)] {
            let mut examples = Examples::default();
            for round in 0..200_000 {
                let item =
                    StoredItem { id: round % ids, features: Vec::new(), score: None, slot: None };
                let reward = f64::from(round % period == 0);
                let row = Row {
                    arrival: Vec::new(),
                    item,
                    reward,
                    loads: Vec::new(),
                    expected: None,
                    age: 0.0,
                    is_summary: false,
                };
                examples.add(row, 1.0);
            }
            assert!(examples.rows.len() <= MAX_ROWS && examples.retired.len() <= MAX_RETIRED);
            let kept = examples.at_age(0.0).map(|(_, one)| (one.weight, one.target));
            let retired = examples
                .retired_at_age(0.0, 0.0)
                .into_iter()
                .map(|one| (one.weight, one.mean_target));
            let (count, clicks) = kept
                .chain(retired)
                .fold((0.0, 0.0), |sums, (weight, mean)| (sums.0 + weight, sums.1 + weight * mean));
            assert_eq!(
                (count, clicks.round()),
                (200_000.0, 200_000.0 / f64::from(period)),
                "{ids} {period}"
            );
        }
    }
}
