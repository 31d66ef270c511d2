//! How one field's values become the columns of a regression. Each coding is fitted to the examples, so
//! features need no scaling.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::feature::{Feature, Shape};

/// A number is also cut into this many bins of equal counts, for effects that are not linear.
const BINS: usize = 8;
/// A number's mean and deviation ignore how far this share of it, at each end, lies out.
const TAIL_SHARE: f64 = 0.01;
/// A standardised number is clipped to this many deviations.
const MAX_DEVIATIONS: f32 = 4.0;
/// Scales are fitted to at most about this many values.
const SCALE_SAMPLE: usize = 1024;
/// Of a field's categories, only this many of the most frequent get columns.
pub const MAX_LEVELS: usize = 16_384;
/// Of a longer list of tags, the rest are ignored.
pub const MAX_TAGS: usize = 64;

/// The column of a category that the examples lacked.
pub const UNKNOWN: u32 = u32::MAX;

/// One entry of a row of the design matrix.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cell {
    pub column: u32,
    /// As the feature has it. It tells whether an arrival and an option have the same category.
    pub level: u32,
    pub value: f32,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Coding {
    /// It fills two cells: the standardised number, and its bin.
    Number { mean: f32, inverse_deviation: f32, bin_edges: Vec<f32> },
    /// It fills a cell for each of up to `depth` tags.
    Levels { vocabulary: Vocabulary, depth: usize },
    /// All components have one scale, which keeps the distances between embeddings.
    Vector { means: Vec<f32>, inverse_deviation: f32 },
}

/// Pairs of a level and its column, ordered by level. The most frequent level has the column 0.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Vocabulary(Vec<(u32, u32)>);

impl Cell {
    pub fn plain(value: f32) -> Self {
        Self { value, ..Self::default() }
    }
}

impl Vocabulary {
    /// From levels with their weights, which may repeat.
    pub fn fit(levels: impl Iterator<Item = (u32, f64)>) -> Self {
        let mut weights = IndexMap::<u32, f64>::new();
        for (level, weight) in levels {
            *weights.entry(level).or_default() += weight;
        }
        weights.sort_by(|_, one, _, other| other.total_cmp(one));
        let mut columns: Vec<_> = weights.into_keys().take(MAX_LEVELS).zip(0..).collect();
        columns.sort_unstable();
        Self(columns)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn column(&self, level: u32) -> Option<usize> {
        Some(self.cell(level).column)
            .filter(|&column| column != UNKNOWN)
            .map(|column| column as usize)
    }

    #[inline]
    pub fn cell(&self, level: u32) -> Cell {
        let found = self.0.binary_search_by_key(&level, |&(level, _)| level);
        Cell { column: found.map_or(UNKNOWN, |index| self.0[index].1), level, value: 1.0 }
    }
}

impl Coding {
    /// `runs` has the field's features in each example that has any, and `absent` is the number of the others.
    /// Returns `None` if the field never varies.
    pub fn fit(shape: Shape, runs: &[&[Feature]], absent: usize) -> Option<Self> {
        let step = (runs.len() + absent).div_ceil(SCALE_SAMPLE);
        match shape {
            Shape::Number => {
                let values = runs.iter().map(|run| run[0].value);
                Self::number(values.chain(std::iter::repeat_n(0.0, absent)), step)
            }
            Shape::Levels => {
                let levels = runs.iter().copied().flatten().map(|feature| (feature.level, 1.0));
                let vocabulary = Vocabulary::fit(levels);
                let depth = runs.iter().map(|run| run.len()).max()?.min(MAX_TAGS);
                (vocabulary.len() > 1 || absent > 0).then_some(Self::Levels { vocabulary, depth })
            }
            Shape::Vector => Self::vector(&runs.iter().copied().step_by(step).collect::<Vec<_>>()),
        }
    }

    fn number(all: impl Iterator<Item = f32> + Clone, step: usize) -> Option<Self> {
        let mut sample: Vec<f32> = all.clone().step_by(step).collect();
        sample.sort_unstable_by(f32::total_cmp);
        let quantile = |share: f64| sample[(share * (sample.len() - 1) as f64).round() as usize];
        let (low, high) = (quantile(TAIL_SHARE), quantile(1.0 - TAIL_SHARE));
        let (mean, deviation) = match low < high {
            true => mean_and_deviation(sample.iter().map(|value| value.clamp(low, high))),
            false => mean_and_deviation(all),
        };
        let mut bin_edges: Vec<f32> =
            (1..BINS).map(|bin| quantile(bin as f64 / BINS as f64)).collect();
        bin_edges.dedup();
        bin_edges.retain(|&edge| edge < high);
        let inverse_deviation = deviation.recip();
        inverse_deviation.is_finite().then_some(Self::Number { mean, inverse_deviation, bin_edges })
    }

    fn vector(sample: &[&[Feature]]) -> Option<Self> {
        let length = sample.iter().map(|run| run.len()).max()?;
        let of_component = |index: usize| {
            mean_and_deviation(
                sample.iter().map(move |run| run.get(index).map_or(0.0, |one| one.value)),
            )
        };
        let (means, deviations): (Vec<f32>, Vec<f32>) = (0..length).map(of_component).unzip();
        let squares = deviations.iter().map(|&deviation| f64::from(deviation).powi(2));
        let inverse_deviation = (length as f64 / squares.sum::<f64>()).sqrt() as f32;
        inverse_deviation.is_finite().then_some(Self::Vector { means, inverse_deviation })
    }

    /// The number of cells that it fills.
    pub fn cells(&self) -> usize {
        match self {
            Self::Number { .. } => 2,
            Self::Levels { depth, .. } => *depth,
            Self::Vector { means, .. } => means.len(),
        }
    }

    /// Writes a field's features to the start of `cells`, which are blank. An absent number counts as 0.
    #[inline]
    pub fn write(&self, run: &[Feature], cells: &mut [Cell]) {
        let standardised = |value: f32, mean: f32, inverse_deviation: f32| {
            let deviations = (value - mean) * inverse_deviation;
            deviations.clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS)
        };
        match self {
            Self::Number { mean, inverse_deviation, bin_edges } => {
                let value = run.first().map_or(0.0, |feature| feature.value);
                let bin = bin_edges.iter().filter(|&&edge| edge < value).count() as u32;
                cells[0] = Cell::plain(standardised(value, *mean, *inverse_deviation));
                cells[1] = Cell { column: bin, level: bin, value: 1.0 };
            }
            Self::Levels { vocabulary, depth } => {
                for (cell, feature) in cells[..*depth].iter_mut().zip(run) {
                    *cell = vocabulary.cell(feature.level);
                }
            }
            Self::Vector { means, inverse_deviation } => {
                for (((cell, feature), &mean), index) in
                    cells.iter_mut().zip(run).zip(means).zip(0..)
                {
                    let value = standardised(feature.value, mean, *inverse_deviation);
                    *cell = Cell { column: index, level: index, value };
                }
            }
        }
    }
}

fn mean_and_deviation(values: impl Iterator<Item = f32> + Clone) -> (f32, f32) {
    let count = values.clone().count() as f64;
    let mean = values.clone().map(f64::from).sum::<f64>() / count;
    let squares: f64 = values.map(|value| (f64::from(value) - mean).powi(2)).sum();
    (mean as f32, (squares / count).sqrt() as f32)
}
