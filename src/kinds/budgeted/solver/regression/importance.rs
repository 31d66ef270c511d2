//! Permutation importance: how far predictions move if a feature is swapped between examples.

use rand::SeedableRng;
use rand::seq::index;
use rand_chacha::ChaCha8Rng;

use super::coding::Cell;
use super::design::Design;
use super::encoder::{Encoder, ItemEncoder};
use super::feature::Field;

/// It is measured on this many examples.
const SAMPLE: usize = 48;
/// These bound its time, and the length of its result.
const MAX_FIELDS: usize = 256;
const LISTED: usize = 20;
/// A feature with a lower share than this is left out.
const LEAST_SHARE: f64 = 0.005;

/// The fields that matter most, each with its share of what all of them do, the highest first.
/// `predict` takes an arrival's row and an option's.
pub fn measure(
    encoders: (&Encoder, &ItemEncoder),
    design: &Design,
    examples: usize,
    predict: impl Fn(&[Cell], &[Cell]) -> f64,
) -> Vec<(Field, f64)> {
    // An even stride would miss a feature whose values come in turn. The seed is fixed, as for all of a fit.
    let indices = index::sample(&mut ChaCha8Rng::seed_from_u64(0), examples, SAMPLE.min(examples));
    let indices = indices.into_iter();
    let rows: Vec<[Vec<Cell>; 2]> =
        indices.map(|index| [design.arrivals.row(index), design.items.row(index)]).collect();
    let means: Vec<f64> = rows.iter().map(|[arrival, item]| predict(arrival, item)).collect();
    let of_arrivals = encoders.0.fields().map(|field| (0, field));
    let fields = of_arrivals.chain(encoders.1.fields().map(|field| (1, field)));

    let mut moves: Vec<(Field, f64)> = Vec::new();
    for (side, (field, cells)) in fields.take(MAX_FIELDS) {
        let moved = |(index, row): (usize, &[Vec<Cell>; 2])| {
            let (mut swapped, other) = (row.clone(), &rows[(index + 1) % rows.len()]);
            swapped[side][cells.clone()].copy_from_slice(&other[side][cells.clone()]);
            (predict(&swapped[0], &swapped[1]) - means[index]).abs()
        };
        let total = rows.iter().enumerate().map(moved).sum();
        match moves.iter_mut().find(|(known, _)| *known == field) {
            Some((_, sum)) => *sum += total,
            None => moves.push((field, total)),
        }
    }
    let total: f64 = moves.iter().map(|(_, sum)| sum).sum();
    moves.sort_by(|one, other| other.1.total_cmp(&one.1));
    let shares = moves.into_iter().map(|(field, sum)| (field, sum / total));
    shares.filter(|&(_, share)| share >= LEAST_SHARE).take(LISTED).collect()
}
