//! Places an arrival in the space in which the kernel measures distances.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::kinds::budgeted::solver::regression::coding::Cell;
use crate::kinds::budgeted::solver::regression::design::Rows;
use crate::kinds::budgeted::solver::regression::encoder::{Factor, Sort};

const MAX_DIMENSIONS: usize = 512;
/// Only this many of a field's most frequent categories get a dimension.
const MAX_LEVELS: usize = 48;

/// Points are centred, and scaled so that their mean squared length is 1.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InputSpace {
    factors: Vec<Factor>,
    means: Vec<f32>,
    scales: Vec<f32>,
}

fn dimensions_of(factor: &Factor) -> usize {
    if factor.sort == Sort::Levels { factor.width.min(MAX_LEVELS) } else { factor.width }
}

impl InputSpace {
    /// Returns the space, and the arrivals as the rows of a matrix. It is `None` if they do not differ.
    pub fn fit(arrivals: &Rows, count: usize) -> Option<(Self, DMatrix<f32>)> {
        let mut factors = Vec::new();
        let mut columns: Vec<f32> = Vec::new();
        for (index, factor) in arrivals.factors.iter().enumerate() {
            let (first, added) = (columns.len() / count, dimensions_of(factor));
            let is_input = matches!(factor.sort, Sort::Linear | Sort::Levels | Sort::Vector);
            if is_input && first + added <= MAX_DIMENSIONS {
                factors.push(*factor);
                columns.resize((first + added) * count, 0.0);
                for (row, cells) in arrivals.of_factor(index).enumerate() {
                    for cell in cells.iter().filter(|cell| (cell.column as usize) < added) {
                        columns[(first + cell.column as usize) * count + row] += cell.value;
                    }
                }
            }
        }
        let mut points = DMatrix::from_vec(count, columns.len() / count, columns);
        let means: Vec<f32> = points.column_iter().map(|column| column.mean()).collect();
        for (mut column, &mean) in points.column_iter_mut().zip(&means) {
            column.add_scalar_mut(-mean);
        }
        let scale = (count as f32 / points.norm_squared()).sqrt();
        points *= scale;
        let scales = vec![scale; means.len()];
        scale.is_finite().then_some((Self { factors, means, scales }, points))
    }

    /// A copy that stretches each dimension by its weight, and the points in it.
    pub fn stretched(&self, points: &DMatrix<f32>, weights: &[f32]) -> (Self, DMatrix<f32>) {
        let mut points = points.clone();
        for (mut column, &weight) in points.column_iter_mut().zip(weights) {
            column *= weight;
        }
        let rescale = (points.nrows() as f32 / points.norm_squared()).sqrt();
        let scales =
            self.scales.iter().zip(weights).map(|(scale, weight)| scale * weight * rescale);
        (Self { scales: scales.collect(), ..self.clone() }, points * rescale)
    }

    /// The number of numbers, categories and components that an arrival has.
    pub fn features(&self) -> usize {
        let features = |factor: &Factor| if factor.sort == Sort::Vector { factor.depth } else { 1 };
        self.factors.iter().map(features).sum()
    }

    pub fn point(&self, arrival: &[Cell]) -> Vec<f32> {
        let mut point = vec![0.0; self.means.len()];
        let mut first = 0;
        for factor in &self.factors {
            let own = &mut point[first..][..dimensions_of(factor)];
            for cell in &arrival[factor.cells()] {
                if let Some(coordinate) = own.get_mut(cell.column as usize) {
                    *coordinate += cell.value;
                }
            }
            first += own.len();
        }
        for ((coordinate, mean), scale) in point.iter_mut().zip(&self.means).zip(&self.scales) {
            *coordinate = (*coordinate - mean) * scale;
        }
        point
    }
}
