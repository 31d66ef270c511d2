//! The examples that the processes are fitted to, and how relevant each dimension looks in them.

use nalgebra::{DMatrix, DVector};

use super::basis::Observations;
use crate::kinds::budgeted::solver::regression::coding::Vocabulary;
use crate::kinds::budgeted::solver::regression::example::Example;
use crate::kinds::budgeted::solver::regression::link::Link;

/// These bound the time of a fit.
const MAX_PER_OPTION: usize = 1000;
const MAX_IN_ALL: usize = 16_000;
/// A dimension's variance among one option's examples is shrunk by this share toward that among all.
const POOLED_SHARE: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct Member {
    /// The example's index.
    pub example: usize,
    target: f64,
    pub weight: f64,
}

/// The members for each column of the ids.
pub struct Sample(pub Vec<Vec<Member>>);

impl Sample {
    pub fn new(examples: &[Example], ids: &Vocabulary, link: Link) -> Self {
        let mut options = vec![Vec::new(); ids.len()];
        for (index, example) in examples
            .iter()
            .enumerate()
            .filter(|(_, one)| !one.arrival.is_empty() && !one.is_summary)
        {
            let member = Member {
                example: index,
                target: link.scaled(example.target),
                weight: example.weight,
            };
            if let Some(column) = ids.column(example.item.id) {
                options[column].push(member);
            }
        }
        let room = MAX_PER_OPTION.min(MAX_IN_ALL / ids.len());
        Self(options.into_iter().map(|members| case_control(members, room)).collect())
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    pub fn observations(&self, points: &DMatrix<f32>) -> Vec<Observations> {
        let of_option = |members: &Vec<Member>| {
            let column = |of: fn(&Member) -> f64| {
                DVector::from_iterator(members.len(), members.iter().map(of))
            };
            Observations {
                points: points.select_rows(members.iter().map(|member| &member.example)),
                targets: column(|member| member.target),
                weights: column(|member| member.weight),
            }
        };
        self.0.iter().map(of_option).collect()
    }

    /// By how much a dimension's squared correlation with the target, within options, exceeds that of
    /// noise. It is a χ² statistic less its degrees of freedom, divided by those.
    pub fn relevance(&self, coordinates: &[f32]) -> f64 {
        let square = |&coordinate: &f32| f64::from(coordinate).powi(2);
        let pooled_variance =
            coordinates.iter().map(square).sum::<f64>() / coordinates.len() as f64;
        let (mut excess, mut degrees) = (0.0, 1.0);
        for members in &self.0 {
            let count = members.len() as f64;
            let mean_target = members.iter().map(|member| member.target).sum::<f64>() / count;
            let (mut product, mut target_squares, mut sum, mut squares) = (0.0, 0.0, 0.0, 0.0);
            for member in members {
                let (x, y) = (f64::from(coordinates[member.example]), member.target - mean_target);
                product += x * y;
                target_squares += y * y;
                sum += x;
                squares += x * x;
            }
            let own_variance = (squares - sum * sum / count) / count;
            let noise =
                target_squares * (own_variance + POOLED_SHARE * (pooled_variance - own_variance));
            if noise > f64::from(f32::EPSILON) * pooled_variance {
                excess += product * product / noise - 1.0;
                degrees += 1.0;
            }
        }
        f64::max(excess, 0.0) / degrees
    }
}

/// Keeps the latest members, and gives the rarer outcomes, above the mean or below, up to half of the
/// room. Each side keeps its total weight.
fn case_control(members: Vec<Member>, room: usize) -> Vec<Member> {
    if members.len() <= room {
        return members;
    }
    let mean = members.iter().map(|member| member.target).sum::<f64>() / members.len() as f64;
    let (high, low): (Vec<_>, Vec<_>) =
        members.into_iter().partition(|member| member.target > mean);
    let (rare, common) = if high.len() < low.len() { (high, low) } else { (low, high) };
    let of_rare = rare.len().min(room / 2);
    let latest = |side: Vec<Member>, count: usize| {
        let weight = |members: &[Member]| members.iter().map(|member| member.weight).sum::<f64>();
        let kept = &side[side.len() - count.min(side.len())..];
        let factor = weight(&side) / weight(kept);
        kept.iter()
            .map(|member| Member { weight: factor * member.weight, ..*member })
            .collect::<Vec<_>>()
    };
    [latest(rare, of_rare), latest(common, room - of_rare)].concat()
}
