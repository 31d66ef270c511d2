//! The samples of Thompson sampling. A guide stores only their seed, from which any arm's draws can
//! be found again without generating random numbers:
//!
//! ```text
//! score(arm, draw) = max(mean + deviation · z, lowest reward) − cost
//! ```
//!
//! where z is read from a fixed table of standard normals, at an offset hashed from the seed and
//! the arm.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::learner::random::Rng;

const MAX_DRAWS: usize = 128;
const MIN_DRAWS: usize = 32;
/// Bounds draws × options where it can, so that scoring them all stays quick.
const MAX_SCORES: usize = 160_000;
/// An arm's offset in the table is one of 2 to the power of this.
const OFFSET_BITS: u32 = 13;
/// The normals are truncated here, so that an arm that is far behind need not be scored at all.
const MAX_NORMAL: f64 = 3.0;
/// The width of the floor band, as a share of the reward scale.
const FLOOR_BAND_SHARE: f64 = 1e-6;
/// The factor by which the distances between draws shrink when they are squeezed into that band.
const FLOOR_BAND_SLOPE: f64 = 1e-9;

/// An arm's draws are a run of these. They come in antithetic pairs, z and −z, which makes a small
/// sample more even.
static NORMALS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let normals = Rng::seed_from_u64(0).sample_iter(StandardNormal);
    let normals = normals.filter(|normal: &f64| normal.abs() <= MAX_NORMAL);
    normals.flat_map(|normal| [normal, -normal]).take((2 << OFFSET_BITS) + MAX_DRAWS).collect()
});

/// The distribution of one arm's score, for one sort of arrival.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct ArmScore {
    #[serde(rename = "reward")]
    pub mean_reward: f64,
    /// The standard deviation of the drawn rewards.
    #[serde(rename = "spread")]
    pub deviation: f64,
    /// The opportunity cost: the expected consumption at the guide's shadow prices.
    pub cost: f64,
}

/// The draws of all arms.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct PosteriorDraws {
    pub count: usize,
    seed: u64,
    /// No drawn reward is below this, so an arm that is free and cannot lose is never left out.
    #[serde(rename = "lowest")]
    lowest_reward: f64,
    /// The width of a thin band above the lowest reward. Draws that would be lower are squeezed
    /// into it, so that they keep their order.
    #[serde(rename = "sliver")]
    floor_band: f64,
}

/// One arm's score in every draw.
pub struct ArmDraws {
    normals: &'static [f64],
    /// How far the mean reward is above the lowest reward.
    mean_above_floor: f64,
    deviation: f64,
    floor_band: f64,
    /// The lowest reward less the arm's cost.
    floor: f64,
}

/// A draw in which an arm may still be among the best.
#[derive(Clone, Copy)]
struct Contest {
    draw: usize,
    score: f64,
    rivals_ahead: usize,
}

impl ArmScore {
    /// The score when budgets cost nothing.
    pub fn unpriced(self) -> Self {
        Self { cost: 0.0, ..self }
    }
}

impl PosteriorDraws {
    pub fn new(options: usize, lowest_reward: f64, reward_scale: f64, rng: &mut Rng) -> Self {
        Self {
            count: (MAX_SCORES / options.max(1)).clamp(MIN_DRAWS, MAX_DRAWS),
            seed: rng.random(),
            lowest_reward,
            floor_band: FLOOR_BAND_SHARE * reward_scale,
        }
    }

    /// The draws of one arm. `key` is its index in the guide, or else the hash of its id.
    pub fn of(&self, key: usize, score: ArmScore) -> ArmDraws {
        let hash = mix_bits(self.seed ^ key as u64);
        let offset = 2 * (hash >> (64 - OFFSET_BITS)) as usize;
        // Like arms may get the same offset, and would then tie in every draw.
        let tie_breaker = self.floor_band * f64::from((hash >> 16) as u16) / f64::from(u16::MAX);
        ArmDraws {
            normals: &NORMALS[offset..offset + self.count],
            mean_above_floor: score.mean_reward - self.lowest_reward + tie_breaker,
            deviation: score.deviation,
            floor_band: self.floor_band,
            floor: self.lowest_reward - score.cost,
        }
    }
}

impl ArmDraws {
    pub fn score_in(&self, draw: usize) -> f64 {
        self.score_for(self.normals[draw])
    }

    fn score_for(&self, normal: f64) -> f64 {
        // Unlike `f64::max`, this is one instruction.
        let larger = |left: f64, right: f64| if left > right { left } else { right };
        let above_floor = self.mean_above_floor + self.deviation * normal;
        let squeezed = larger(self.floor_band + FLOOR_BAND_SLOPE * above_floor, 0.0);
        self.floor + larger(above_floor, squeezed)
    }
}

/// Raises all the arms' scores alike until none can be negative, so that no slate is left short.
pub fn lift_above_zero(arms: &mut [(usize, ArmDraws)]) {
    let lowest = arms.iter().map(|(_, arm)| arm.floor).fold(0.0, f64::min);
    arms.iter_mut().for_each(|(_, arm)| arm.floor -= lowest);
}

/// A multiply-xorshift hash. Stored guides depend on it, so it must never change.
fn mix_bits(value: u64) -> u64 {
    let mixed = value.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// The share of draws in which `arms[position]` has one of the `k` highest scores, and one that is
/// not negative. Each of `arms` is an option's index with its draws.
///
/// If any `k` options may go together, that is the arm's propensity. Counting its rivals takes far
/// less time than building each draw's slate.
pub fn top_k_share(arms: &[(usize, ArmDraws)], position: usize, k: usize) -> f64 {
    let (_, arm) = &arms[position];
    let scores = arm.normals.iter().map(|&normal| arm.score_for(normal));
    let mut contests = Vec::with_capacity(arm.normals.len());
    contests.extend(
        scores.enumerate().filter(|&(_, score)| score >= 0.0).map(|(draw, score)| Contest {
            draw,
            score,
            rivals_ahead: 0,
        }),
    );
    let lowest_score = contests.iter().fold(f64::INFINITY, |lowest, contest| {
        if contest.score < lowest { contest.score } else { lowest }
    });
    for (rival_position, (_, rival)) in arms.iter().enumerate() {
        if rival_position != position && rival.score_for(MAX_NORMAL) >= lowest_score {
            let wins_ties = rival_position < position;
            // This is `retain` without branches, whose outcomes here could not be predicted.
            let mut kept = 0;
            for index in 0..contests.len() {
                let mut contest = contests[index];
                let theirs = rival.score_in(contest.draw);
                let is_ahead = (theirs > contest.score) | (wins_ties & (theirs == contest.score));
                contest.rivals_ahead += usize::from(is_ahead);
                contests[kept] = contest;
                kept += usize::from(contest.rivals_ahead < k);
            }
            contests.truncate(kept);
        }
    }
    contests.len() as f64 / arm.normals.len() as f64
}
