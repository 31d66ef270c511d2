//! The design matrix: the examples as rows of cells.

use super::coding::Cell;
use super::encoder::{Encoder, Factor, ItemEncoder};
use super::example::Example;

pub struct Design {
    pub arrivals: Rows,
    pub items: Rows,
}

/// The rows of one side.
pub struct Rows {
    pub factors: Vec<Factor>,
    /// For each factor, its cells in one row after another. A fit reads two factors at a time.
    by_factor: Vec<Vec<Cell>>,
    row_length: usize,
}

impl Design {
    pub fn new(examples: &[Example], arrivals: &Encoder, items: &ItemEncoder) -> Self {
        let arrival = |example: &Example, row: &mut _| arrivals.encode(example.arrival, row);
        let item = |example: &Example, row: &mut _| items.encode(example.item, row);
        Self {
            arrivals: Rows::new(examples, arrivals.factors(), arrivals.cells, arrival),
            items: Rows::new(examples, items.factors(), items.features.cells, item),
        }
    }
}

impl Rows {
    fn new(
        examples: &[Example],
        factors: Vec<Factor>,
        row_length: usize,
        encode: impl Fn(&Example, &mut Vec<Cell>),
    ) -> Self {
        let empty = |factor: &Factor| Vec::with_capacity(factor.depth * examples.len());
        let mut by_factor: Vec<Vec<Cell>> = factors.iter().map(empty).collect();
        let mut row = Vec::new();
        for example in examples {
            encode(example, &mut row);
            for (cells, factor) in by_factor.iter_mut().zip(&factors) {
                cells.extend_from_slice(&row[factor.cells()]);
            }
        }
        Self { factors, by_factor, row_length }
    }

    /// One factor's cells in each row.
    pub fn of_factor(&self, factor: usize) -> std::slice::ChunksExact<'_, Cell> {
        self.by_factor[factor].chunks_exact(self.factors[factor].depth)
    }

    pub fn row(&self, index: usize) -> Vec<Cell> {
        let mut row = vec![Cell::default(); self.row_length];
        for (cells, factor) in self.by_factor.iter().zip(&self.factors) {
            row[factor.cells()].copy_from_slice(&cells[index * factor.depth..][..factor.depth]);
        }
        row
    }
}
