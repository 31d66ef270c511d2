use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const ZONES: usize = 11;

/// The highest utility of the placements that begin with `choices`.
fn brute_force(
    costs: &[Vec<ZoneCost>],
    slots: &[Vec<f64>],
    choices: &mut Vec<Option<usize>>,
) -> f64 {
    let Some(own) = costs.get(choices.len()) else { return utility(costs, slots, choices) };
    let totals = (0..own.len().max(1)).map(|index| {
        choices.push((index < own.len()).then_some(index));
        let total = brute_force(costs, slots, choices);
        choices.pop();
        total
    });
    totals.fold(f64::NEG_INFINITY, f64::max)
}

/// Each zone is within reach with the probability `reach`, and a few of them at a huge cost.
fn random_costs(reach: f64, rng: &mut ChaCha8Rng) -> Vec<ZoneCost> {
    let in_reach = |zone: usize| {
        let cost = f64::from(rng.random_range(0..12));
        let cost = if cost > 10.0 { 1e12 } else { cost };
        rng.random_bool(reach).then_some(ZoneCost { zone, cost })
    };
    (0..ZONES).filter_map(in_reach).collect()
}

fn random_slots(rng: &mut ChaCha8Rng) -> Vec<f64> {
    let first: i32 = rng.random_range(0..15);
    (1..=first).rev().step_by(6).map(f64::from).collect()
}

fn every_zone(costs: impl IntoIterator<Item = f64>) -> Vec<ZoneCost> {
    costs.into_iter().enumerate().map(|(zone, cost)| ZoneCost { zone, cost }).collect()
}

#[test]
fn equals_brute_force() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..150 {
        let reach = [0.1, 0.5, 0.95][rng.random_range(0..3)];
        let costs: Vec<_> = (0..4).map(|_| random_costs(reach, &mut rng)).collect();
        let slots: Vec<_> = (0..ZONES).map(|_| random_slots(&mut rng)).collect();
        let choices = place(&costs, &slots);
        assert!(choices.iter().zip(&costs).all(|(choice, own)| choice.is_some() != own.is_empty()));
        assert_eq!(utility(&costs, &slots, &choices), brute_force(&costs, &slots, &mut Vec::new()));
    }
}

#[test]
fn like_agents_with_costs_tied_to_the_last_digit_fill_the_best_slots() {
    let cost = |agent: u32, zone: u32| 1.0 + 1e-15 * f64::from(agent * zone % 3);
    let costs: Vec<_> =
        (0..200).map(|agent| every_zone((0..100).map(|zone| cost(agent, zone)))).collect();
    let slots = vec![vec![5.0, 4.0, 1.0]; 100];
    assert!((utility(&costs, &slots, &place(&costs, &slots)) - 700.0).abs() < 1e-9);
}

#[test]
fn gives_example_2_of_the_paper() {
    let costs = [[0.1, 0.3], [0.6, 0.2]].map(every_zone);
    let slots = [vec![0.33], vec![0.44]];
    assert!((utility(&costs, &slots, &place(&costs, &slots)) - 0.47).abs() < 1e-12);
}
