//! Turns an arrival's features, or an option's, into a row of cells with a fixed layout.
//!
//! A *factor* is a run of those cells that has an effect, or has none, as a whole: a number, its bins, a
//! category, a list of tags or a vector. Each row begins with the constant factor, and an option's goes
//! on with its id, its slot and its score.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::coding::{Cell, Coding, Vocabulary};
use super::example::{Example, IdTotals, Item};
use super::feature::{Feature, Field, SCORE, Shape, by_field};

/// Bounds examples × cells on each side, and so the memory of a fit. The rarest fields are left out.
const MAX_DESIGN_CELLS: usize = 4_000_000;
const MAX_CELLS: usize = 4096;
const ID_CELL: usize = 1;
const SLOT_CELL: usize = 2;
const SCORE_CELL: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sort {
    Constant,
    Id,
    Slot,
    Score,
    Linear,
    Bins,
    Levels,
    Vector,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Factor {
    pub sort: Sort,
    first_cell: usize,
    /// The number of its cells in a row.
    pub depth: usize,
    /// The number of its columns.
    pub width: usize,
}

/// The encoder of one side's features.
#[derive(Debug, Serialize, Deserialize)]
pub struct Encoder {
    /// Ordered by field.
    fields: Vec<CodedField>,
    pub cells: usize,
}

#[derive(Debug, Serialize, Deserialize)]
struct CodedField {
    field: Field,
    first_cell: usize,
    coding: Coding,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ItemEncoder {
    pub features: Encoder,
    pub ids: Vocabulary,
    pub slots: Vocabulary,
    pub has_scores: bool,
}

impl Factor {
    fn single(sort: Sort, first_cell: usize, width: usize) -> Self {
        Self { sort, first_cell, depth: 1, width }
    }

    pub fn cells(&self) -> Range<usize> {
        self.first_cell..self.first_cell + self.depth
    }
}

impl Encoder {
    pub fn for_arrivals(examples: &[Example]) -> Self {
        Self::fit(examples.iter().map(|example| example.arrival), 1)
    }

    fn fit<'a>(rows: impl ExactSizeIterator<Item = &'a [Feature]>, reserved_cells: usize) -> Self {
        let room = (MAX_DESIGN_CELLS / rows.len().max(1)).min(MAX_CELLS);
        let mut runs = BTreeMap::<Field, Vec<&[Feature]>>::new();
        let mut described = 0;
        for row in rows.filter(|row| !row.is_empty()) {
            described += 1;
            by_field(row).for_each(|(field, run)| runs.entry(field).or_default().push(run));
        }
        let mut by_frequency: Vec<_> = runs.into_iter().collect();
        by_frequency.sort_by_key(|(_, runs)| std::cmp::Reverse(runs.len()));

        let mut encoder = Self { fields: Vec::new(), cells: reserved_cells };
        for (field, runs) in by_frequency.into_iter().take(room) {
            let coding = Coding::fit(field.shape(), &runs, described - runs.len().min(described));
            if let Some(coding) = coding.filter(|coding| encoder.cells + coding.cells() <= room) {
                let first_cell = encoder.cells;
                encoder.cells += coding.cells();
                encoder.fields.push(CodedField { field, first_cell, coding });
            }
        }
        encoder.fields.sort_by_key(|coded| coded.field);
        encoder
    }

    /// Each field with the cells that it fills.
    pub fn fields(&self) -> impl Iterator<Item = (Field, Range<usize>)> {
        let cells = |coded: &CodedField| coded.first_cell..coded.first_cell + coded.coding.cells();
        self.fields.iter().map(move |coded| (coded.field, cells(coded)))
    }

    pub fn factors(&self) -> Vec<Factor> {
        let mut factors = vec![Factor::single(Sort::Constant, 0, 1)];
        for &CodedField { first_cell, ref coding, .. } in &self.fields {
            let whole = |sort, width| Factor { sort, first_cell, depth: coding.cells(), width };
            match coding {
                Coding::Number { bin_edges, .. } => {
                    factors.push(Factor::single(Sort::Linear, first_cell, 1));
                    // Two bins would say no more than the number does.
                    if bin_edges.len() > 1 {
                        factors.push(Factor::single(
                            Sort::Bins,
                            first_cell + 1,
                            bin_edges.len() + 1,
                        ));
                    }
                }
                Coding::Levels { vocabulary, .. } => {
                    factors.push(whole(Sort::Levels, vocabulary.len()))
                }
                Coding::Vector { means, .. } => factors.push(whole(Sort::Vector, means.len())),
            }
        }
        factors
    }

    /// Replaces `row` by that of these features. With no features at all, the row is an average one.
    pub fn encode(&self, features: &[Feature], row: &mut Vec<Cell>) {
        row.clear();
        row.resize(self.cells, Cell::default());
        row[0] = Cell::plain(1.0);
        let mut written = 0;
        for (field, run) in by_field(features) {
            if let Ok(index) = self.fields.binary_search_by_key(&field, |coded| coded.field) {
                let coded = &self.fields[index];
                coded.coding.write(run, &mut row[coded.first_cell..]);
                written += 1;
            }
        }
        if written < self.fields.len() && !features.is_empty() {
            for CodedField { first_cell, coding, .. } in &self.fields {
                // A number that has been written has a bin.
                if matches!(coding, Coding::Number { .. }) && row[first_cell + 1].value == 0.0 {
                    coding.write(&[], &mut row[*first_cell..]);
                }
            }
        }
    }
}

impl ItemEncoder {
    pub fn fit(examples: &[Example], retired: &[IdTotals]) -> Self {
        let items = || examples.iter().map(|example| example.item);
        let of_examples = examples.iter().map(|example| (example.item.id, example.weight));
        let of_retired = retired.iter().map(|totals| (totals.id, totals.weight));
        Self {
            features: Encoder::fit(items().map(|item| item.features), SCORE_CELL + 1),
            ids: Vocabulary::fit(of_examples.chain(of_retired)),
            slots: Vocabulary::fit(items().filter_map(|item| Some((item.slot?, 1.0)))),
            has_scores: items().any(|item| item.score.is_some()),
        }
    }

    pub fn factors(&self) -> Vec<Factor> {
        let mut factors = self.features.factors();
        let own = [
            self.has_scores.then(|| Factor::single(Sort::Score, SCORE_CELL, 1)),
            (self.slots.len() > 1).then(|| Factor::single(Sort::Slot, SLOT_CELL, self.slots.len())),
            Some(Factor::single(Sort::Id, ID_CELL, self.ids.len())),
        ];
        factors.splice(1..1, own.into_iter().flatten());
        factors
    }

    /// Each field with the cells that it fills. The score counts as one.
    pub fn fields(&self) -> impl Iterator<Item = (Field, Range<usize>)> {
        let score =
            self.has_scores.then(|| (Field::new(SCORE, Shape::Number), SCORE_CELL..SCORE_CELL + 1));
        score.into_iter().chain(self.features.fields())
    }

    pub fn encode(&self, item: Item, row: &mut Vec<Cell>) {
        self.features.encode(item.features, row);
        row[ID_CELL] = self.ids.cell(item.id);
        row[SLOT_CELL] = item.slot.map_or(Cell::default(), |slot| self.slots.cell(slot));
        row[SCORE_CELL] = Cell::plain(item.score.unwrap_or(0.0));
    }
}

/// The column of the id in an option's row.
pub fn id_column(row: &[Cell]) -> u32 {
    row[ID_CELL].column
}
