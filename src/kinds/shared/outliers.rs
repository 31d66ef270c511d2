//! Winsorises the one or two rewards that dwarf all others, such as an amount in cents by mistake.
//!
//! ```text
//! limit = 10 × the third largest size of a reward so far
//! ```
//!
//! The limit moves as rewards come, so the two largest are remembered, and what was learnt of them is
//! corrected. Large rewards that keep coming, such as orders among clicks, thus count in full.

use serde::{Deserialize, Serialize};

use crate::learner::{Warning, WarningCode};

const LIMIT_FACTOR: f64 = 10.0;
const SUSPECTS: usize = 2;
/// The warning lapses after this many more rewards.
const WARNING_REWARDS: u64 = 10_000;

/// `Key` tells the model where a reward was counted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OutlierGuard<Key> {
    /// The largest first.
    suspects: Vec<Suspect<Key>>,
    /// The largest size of any other reward.
    ordinary: f64,
    rewards: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Suspect<Key> {
    key: Key,
    reward: f64,
    learnt: f64,
    /// The number of rewards that came before it.
    number: u64,
}

/// An earlier reward that must now count as another amount.
pub struct Correction<Key> {
    pub key: Key,
    pub from: f64,
    pub to: f64,
}

impl<Key> Default for OutlierGuard<Key> {
    fn default() -> Self {
        Self { suspects: Vec::new(), ordinary: 0.0, rewards: 0 }
    }
}

impl<Key: Clone> OutlierGuard<Key> {
    /// Returns the amount to learn for a reward, and the corrections that it brings about.
    pub fn admit(&mut self, reward: f64, key: impl FnOnce() -> Key) -> (f64, Vec<Correction<Key>>) {
        let number = self.rewards;
        self.rewards += 1;
        if reward.abs() <= self.ordinary {
            return (reward, Vec::new());
        }
        let rank = self.suspects.partition_point(|other| other.reward.abs() >= reward.abs());
        self.suspects.insert(rank, Suspect { key: key(), reward, learnt: reward, number });
        let smallest = self.suspects[self.suspects.len() - 1].reward.abs();
        if self.suspects.len() > SUSPECTS {
            self.ordinary = self.ordinary.max(smallest);
        }
        let limit = LIMIT_FACTOR * if self.ordinary > 0.0 { self.ordinary } else { smallest };
        let mut corrections = Vec::new();
        for suspect in &mut self.suspects {
            let (from, to) = (suspect.learnt, suspect.reward.clamp(-limit, limit));
            suspect.learnt = to;
            if from != to && suspect.number != number {
                corrections.push(Correction { key: suspect.key.clone(), from, to });
            }
        }
        self.suspects.truncate(SUSPECTS);
        (reward.clamp(-limit, limit), corrections)
    }

    /// Forgets a reward that is taken back, and returns the amount that was learnt for it.
    pub fn retract(&mut self, reward: f64, is_its_key: impl Fn(&Key) -> bool) -> f64 {
        let found =
            self.suspects.iter().position(|one| one.reward == reward && is_its_key(&one.key));
        found.map_or(reward, |index| self.suspects.remove(index).learnt)
    }

    /// Takes rewards of this size for ordinary, since a history file has had several.
    pub fn accept_size(&mut self, size: f64) {
        self.ordinary = self.ordinary.max(size);
    }

    pub fn ordinary_size(&self) -> f64 {
        self.ordinary
    }

    /// Gives the remembered rewards new keys, and forgets those that have none.
    pub fn rekey(&mut self, new_key: impl Fn(&Key) -> Option<Key>) {
        self.suspects
            .retain_mut(|suspect| new_key(&suspect.key).map(|key| suspect.key = key).is_some());
    }

    pub fn warning(&self) -> Option<Warning> {
        let is_news = |suspect: &&Suspect<Key>| {
            suspect.learnt != suspect.reward && self.rewards - suspect.number < WARNING_REWARDS
        };
        let Suspect { reward, learnt, .. } =
            self.suspects.iter().find(is_news).filter(|_| self.ordinary > 0.0)?;
        Some(WarningCode::RewardOutlier.with(format!(
            "A reward of {reward} is far larger than the others, and is learnt as {learnt} unless more like it come."
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a model has learnt of each reward in the end.
    fn learnt(rewards: &[f64]) -> Vec<f64> {
        let (mut guard, mut learnt) = (OutlierGuard::default(), Vec::new());
        for (index, &reward) in rewards.iter().enumerate() {
            let (amount, corrections) = guard.admit(reward, || index);
            learnt.push(amount);
            for Correction { key, from, to } in corrections {
                assert_eq!(std::mem::replace(&mut learnt[key], to), from);
            }
        }
        learnt
    }

    #[test]
    fn an_outlier_is_limited_whenever_it_comes_and_a_third_like_it_frees_them_all() {
        assert_eq!(learnt(&[5e4, 0.0, 1.0, 1.0, 2.0]), [10.0, 0.0, 1.0, 1.0, 2.0]);
        assert_eq!(learnt(&[1.0, 1.0, 1.0, -5e4, 40.0]), [1.0, 1.0, 1.0, -10.0, 10.0]);
        assert_eq!(learnt(&[1.0, 40.0, 1.0, 50.0, 30.0]), [1.0, 40.0, 1.0, 50.0, 30.0]);
    }
}
