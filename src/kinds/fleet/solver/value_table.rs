//! The value function `V(cell, time)` as a table, with linear interpolation in time.
//!
//! Times are seconds from the start of Monday, and wrap around at the end of the week.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::idle_move::{IdleMove, MAX_MOVE_SLOTS};

pub const DAY_SECONDS: f64 = 86_400.0;
pub const WEEKDAYS: usize = 7;
/// The weekend's first weekday, when Monday is 0.
pub const WEEKEND: usize = 5;
const WEEK_SECONDS: f64 = WEEKDAYS as f64 * DAY_SECONDS;
/// Values are computed in slots of five minutes. A stored table has fewer.
pub const SLOTS_PER_DAY: usize = 288;
pub const SLOT_SECONDS: f64 = DAY_SECONDS / SLOTS_PER_DAY as f64;
/// Earnings that are this far ahead are discounted by a factor of e, because a driver will not stay
/// online for ever.
const HORIZON_SECONDS: f64 = 6.0 * 3600.0;
/// Only this share of the cost of idle moves counts. The chain has no memory and is the same at all hours,
/// so it lets a driver wander for longer than real ones do.
const IDLE_COST_SHARE: f64 = 0.5;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ValueTable {
    cells: usize,
    /// The number of slots in the week.
    slots: usize,
    /// A row for each slot, which has each cell's value at the start of that slot.
    #[serde(rename = "worths")]
    values: Vec<f32>,
}

/// The values of all cells at one time.
pub struct TimeSlice<'a> {
    earlier: &'a [f32],
    later: &'a [f32],
    /// How far the time is from the earlier row toward the later one, from 0 to 1.
    fraction: f64,
}

/// The discount factor `γ` of earnings that come so many seconds from now.
pub fn discount_factor(seconds: f64) -> f64 {
    (-seconds / HORIZON_SECONDS).exp()
}

impl ValueTable {
    pub(super) fn zeros(cells: usize) -> Self {
        let slots = WEEKDAYS * SLOTS_PER_DAY;
        Self { cells, slots, values: vec![0.0; slots * cells] }
    }

    pub fn at(&self, second_of_week: f64) -> TimeSlice<'_> {
        let position = second_of_week / WEEK_SECONDS * self.slots as f64;
        let slot = position as usize;
        TimeSlice {
            earlier: &self.values[self.row(slot)],
            later: &self.values[self.row(slot + 1)],
            fraction: position - slot as f64,
        }
    }

    /// The present value of being free in a cell after a delay: `γ(delay) V(cell, now + delay)`.
    pub fn discounted(&self, cell: usize, now: f64, delay_seconds: f64) -> f64 {
        discount_factor(delay_seconds) * self.at(now + delay_seconds).value(cell)
    }

    /// Sets a slot's values to those of waiting for the next slot: `γ(Δ) V(cell, t + Δ)`.
    pub(super) fn set_to_waiting(&mut self, slot: usize) {
        let (row, next_row) = (self.row(slot), self.row(slot + 1));
        self.values.copy_within(next_row, row.start);
        let discount = discount_factor(SLOT_SECONDS) as f32;
        for value in &mut self.values[row] {
            *value *= discount;
        }
    }

    /// Corrects the values of waiting for the drivers that leave their cells meanwhile.
    pub(super) fn add_idle_moves(&mut self, slot: usize, idle_moves: &[Vec<IdleMove>]) {
        let start = self.row(slot).start;
        let discounts: [f64; MAX_MOVE_SLOTS + 1] =
            std::array::from_fn(|slots| discount_factor(slots as f64 * SLOT_SECONDS));
        for (cell, moves) in idle_moves.iter().enumerate() {
            let of_staying = f64::from(self.values[start + cell]);
            let gain = |way: &IdleMove| {
                let there = f64::from(self.values[self.row(slot + way.slots).start + way.cell]);
                way.probability
                    * (discounts[way.slots] * there - IDLE_COST_SHARE * way.cost - of_staying)
            };
            self.values[start + cell] += moves.iter().map(gain).sum::<f64>() as f32;
        }
    }

    /// Keeps the share `spatial_trust` of each value's distance from the mean of its slot, and then the
    /// share `trust` of all. `weights` are those of the cells in that mean.
    ///
    /// A value below 0 says only that the driver will waste km by cruising. That is too uncertain to make
    /// a rider wait for, so it is raised to 0.
    pub(super) fn shrink(&mut self, weights: &[f64], trust: f64, spatial_trust: f64) {
        for row in self.values.chunks_mut(self.cells.max(1)) {
            row.iter_mut().for_each(|value| *value = value.max(0.0));
            let mean: f64 =
                row.iter().zip(weights).map(|(&value, weight)| f64::from(value) * weight).sum();
            for value in row {
                *value = (trust * (mean + spatial_trust * (f64::from(*value) - mean))) as f32;
            }
        }
    }

    /// Adds to a slot's values. `gains` is by cell.
    pub(super) fn add(&mut self, slot: usize, gains: impl Iterator<Item = f64>) {
        let row = self.row(slot);
        for (value, gain) in self.values[row].iter_mut().zip(gains) {
            *value += gain as f32;
        }
    }

    /// Moves every value this share of the way to the `target`.
    pub(super) fn move_toward(&mut self, target: &Self, step_size: f64) {
        for (value, target) in self.values.iter_mut().zip(&target.values) {
            *value += step_size as f32 * (target - *value);
        }
    }

    /// A smaller table, which has one slot in every `step`.
    pub(super) fn downsampled(&self, step: usize) -> Self {
        let rows = (0..self.slots).step_by(step).flat_map(|slot| &self.values[self.row(slot)]);
        Self { cells: self.cells, slots: self.slots / step, values: rows.copied().collect() }
    }

    fn row(&self, slot: usize) -> Range<usize> {
        let start = slot % self.slots * self.cells;
        start..start + self.cells
    }
}

impl TimeSlice<'_> {
    #[inline]
    pub fn value(&self, cell: usize) -> f64 {
        let (earlier, later) = (self.earlier[cell], self.later[cell]);
        f64::from(earlier) + self.fraction * f64::from(later - earlier)
    }
}
