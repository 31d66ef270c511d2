//! Live weights: scores that an arrival brings with it, in the place of its type's edges.
//!
//! A guide cannot know them in advance, so it plans with a sample of the latest ones.

use std::collections::VecDeque;

use indexmap::IndexMap;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::traffic::UNTYPED;
use crate::input::check::Check;
use crate::input::refusal::Key;
use crate::learner::ledger::roster::Roster;
use crate::learner::random::Rng;

/// The number of recent arrivals whose weights are kept.
const KEPT_SAMPLES: usize = 256;
/// The number of each arrival's best weights that are kept.
const KEPT_WEIGHTS: usize = 64;
/// Drift is judged on this many of the latest samples.
const RECENT: usize = 32;
/// The weights have drifted once their mean has changed by this factor.
const DRIFT_FACTOR: f64 = 2.0;
/// Live weights are a reason for a new guide if at least this share of arrivals bring them.
const MATERIAL_SHARE: f64 = 0.1;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LiveWeights {
    /// Newest first.
    pub samples: VecDeque<Sample>,
    /// The number of arrivals that have ever brought weights.
    pub observed: u64,
    /// The recent share of typed arrivals that brought weights.
    pub share_of_typed: f64,
    typed_arrivals: u64,
    /// The recent share of all arrivals that brought weights.
    pub share_of_all: f64,
    arrivals: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sample {
    pub arrival_type: String,
    /// The best of its weights by option id, best first.
    pub weights: Vec<(String, f64)>,
}

/// An arrival with a known type, weights of its own, or both.
#[derive(Debug)]
pub struct Request {
    pub arrival_type: Option<usize>,
    /// Each option's index and weight, in the order of the indices.
    pub live_weights: Option<Vec<(usize, f64)>>,
}

/// Checks an arrival against the spec's type `ids`, which `index_of` looks up.
pub fn resolve<'a>(
    arrival_type: Option<String>,
    weights: Option<IndexMap<String, f64>>,
    (ids, index_of): (impl ExactSizeIterator<Item = &'a str>, impl Fn(&str) -> Option<usize>),
    roster: &Roster,
    check: &mut Check,
) -> Request {
    let live_weights = weights.map(|weights| {
        let mut by_index = Vec::new();
        for (id, &weight) in &weights {
            let pointer = format_args!("/weights/{}", Key(id));
            check.amount(pointer, weight);
            match roster.index_of(id) {
                Some(option) => by_index.push((option, weight)),
                None => check.ignore(pointer, id),
            }
        }
        by_index.sort_unstable_by_key(|&(option, _)| option);
        by_index
    });
    let arrival_type = match (arrival_type, ids.len()) {
        (Some(id), _) => {
            check.id("/type", &id);
            let index = index_of(&id);
            if index.is_none() && live_weights.is_none() {
                check.unknown("/type", "type", &id, ids);
            }
            index
        }
        (None, 1) => Some(0),
        (None, types) => {
            if types > 1 && live_weights.is_none() {
                check.fail("/type", || "an arrival needs a `type` or `weights`".into());
            }
            None
        }
    };
    Request { arrival_type, live_weights }
}

impl Request {
    pub fn best_live_weight(&self) -> Option<f64> {
        Some(self.live_weights.as_ref()?.iter().map(|&(_, weight)| weight).fold(0.0, f64::max))
    }

    /// The weights that are kept as a sample, best first and by id.
    pub fn sample(&self, roster: &Roster, rng: &mut Rng) -> Option<Vec<(String, f64)>> {
        let mut best: Vec<_> =
            self.live_weights.as_ref()?.iter().filter(|(_, weight)| *weight > 0.0).collect();
        if best.len() > KEPT_WEIGHTS {
            // Otherwise tied options at the end of the spec would never seem to be in demand.
            best.shuffle(rng);
        }
        best.sort_by(|left, right| right.1.total_cmp(&left.1));
        let named = |&&(option, weight): &&(usize, f64)| (roster.at(option).0.into(), weight);
        Some(best.iter().take(KEPT_WEIGHTS).map(named).collect())
    }
}

impl Sample {
    pub fn best_weight(&self) -> f64 {
        self.weights.first().map_or(0.0, |(_, weight)| *weight)
    }
}

impl LiveWeights {
    pub fn add_arrival(&mut self, arrival_type: String, weights: Option<Vec<(String, f64)>>) {
        let update = |share: &mut f64, arrivals: &mut u64| {
            *arrivals += 1;
            *share += (f64::from(weights.is_some()) - *share)
                / (*arrivals).min(KEPT_SAMPLES as u64) as f64;
        };
        update(&mut self.share_of_all, &mut self.arrivals);
        if arrival_type != UNTYPED {
            update(&mut self.share_of_typed, &mut self.typed_arrivals);
        }
        if let Some(weights) = weights {
            self.observed += 1;
            self.samples.push_front(Sample { arrival_type, weights });
            self.samples.truncate(KEPT_SAMPLES);
        }
    }

    /// Whether enough of the traffic brings weights for them to be a reason for a new guide.
    pub fn are_material(&self) -> bool {
        self.share_of_all >= MATERIAL_SHARE
    }

    pub fn mean_best_weight(&self) -> f64 {
        self.mean_of_latest(KEPT_SAMPLES)
    }

    /// Whether the scores have changed scale since there were `observed` with the given `mean`.
    pub fn differ_from(&self, observed: u64, mean: f64) -> bool {
        let recent = self.mean_of_latest(RECENT);
        self.are_material()
            && self.observed >= observed + RECENT as u64
            && (recent < mean / DRIFT_FACTOR || recent > mean * DRIFT_FACTOR)
    }

    fn mean_of_latest(&self, count: usize) -> f64 {
        let latest = self.samples.iter().take(count);
        let count = latest.len().max(1) as f64;
        latest.fold(0.0, |sum, sample| sum + sample.best_weight()) / count
    }
}
