//! Matroids: the rules on which items may be chosen together. A set that a rule allows is called
//! independent, and the greedy algorithm finds the independent set of maximum weight.

mod rounding;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// The greedy algorithm finds this many items by scanning before it builds a heap. Most sets are
/// full by then, and a scan is quicker.
const SCANS_BEFORE_HEAP: usize = 3;
/// Guides keep many sets, most often of one item, so a new set reserves room for only this many.
const INITIAL_CAPACITY: usize = 4;

/// A matroid on items that are numbered from 0, truncated to sets of at most `max_size`.
#[derive(Debug, Clone)]
pub struct Matroid {
    pub max_size: usize,
    pub rule: Rule,
}

#[derive(Debug, Clone)]
pub enum Rule {
    /// Each group has a cap. With no groups this is the uniform matroid.
    Partition { group_of: Vec<Option<usize>>, caps: Vec<usize> },
    /// Each chosen item needs a slot of its own, among those that take it.
    Transversal { slots_of: Vec<Vec<usize>>, slots: usize },
    /// Items are links between nodes, and the chosen ones form no cycle.
    Graphic { ends: Vec<(usize, usize)> },
}

/// A distribution over independent sets, as pairs of a set and its probability. What the
/// probabilities leave of 1 belongs to the empty set.
pub type Mixture = Vec<(Vec<usize>, f64)>;

impl Matroid {
    /// The independence oracle: whether `item` may join `set`, which is independent and lacks it.
    pub fn can_add(&self, set: &[usize], item: usize) -> bool {
        set.len() < self.max_size
            && match &self.rule {
                Rule::Partition { group_of, caps } => group_of[item].is_none_or(|group| {
                    set.iter().filter(|&&other| group_of[other] == Some(group)).count()
                        < caps[group]
                }),
                Rule::Transversal { .. } => self.slots_for(&[set, &[item]].concat(), &[]).is_some(),
                Rule::Graphic { ends } => {
                    !are_connected(set.iter().map(|&link| ends[link]).collect(), ends[item])
                }
            }
    }

    /// Whether any `max_size` items may go together.
    pub fn is_uniform(&self) -> bool {
        matches!(&self.rule, Rule::Partition { caps, .. } if caps.is_empty())
    }

    /// A bipartite matching of the items to slots, if the rule has slots and they suffice. Each item
    /// in turn takes the first free slot of `preferred` that it can, and moves others only if it must.
    pub fn slots_for(&self, set: &[usize], preferred: &[usize]) -> Option<Vec<usize>> {
        let Rule::Transversal { slots_of, slots } = &self.rule else { return None };
        let mut holders = vec![None; *slots];
        for &item in set {
            let is_open =
                |slot: &&usize| holders[**slot].is_none() && slots_of[item].contains(slot);
            if let Some(&slot) = preferred.iter().find(is_open) {
                holders[slot] = Some(item);
            } else if !augment(item, slots_of, &mut holders, &mut vec![false; *slots]) {
                return None;
            }
        }
        set.iter().map(|&item| holders.iter().position(|&holder| holder == Some(item))).collect()
    }

    /// Goes through `items` in order, and takes each that fits and that `is_allowed` beside those
    /// taken so far.
    pub fn greedy_set(
        &self,
        items: impl Iterator<Item = usize>,
        is_allowed: impl Fn(&[usize], usize) -> bool,
    ) -> Vec<usize> {
        let mut set = Vec::with_capacity(self.max_size.min(INITIAL_CAPACITY));
        for item in items {
            if self.can_add(&set, item) && is_allowed(&set, item) {
                set.push(item);
                if set.len() == self.max_size {
                    break;
                }
            }
        }
        set
    }

    /// The independent set with the highest total weight, from pairs of an item and its weight. An
    /// item with a negative weight is left out, and ties go to the one that is listed first.
    pub fn max_weight_set(
        &self,
        weights: impl Iterator<Item = (usize, f64)>,
        is_allowed: impl Fn(&[usize], usize) -> bool,
    ) -> Vec<usize> {
        let mut keys = Vec::with_capacity(weights.size_hint().1.unwrap_or(0));
        let positioned = weights.zip(0_u32..);
        for ((item, weight), position) in positioned.filter(|((_, weight), _)| *weight >= 0.0) {
            // The bits of floats that are not negative sort as the floats do. `abs` is for -0.0.
            keys.push((weight.abs().to_bits(), Reverse(position), item as u32));
        }
        let mut scans = 0..SCANS_BEFORE_HEAP;
        let mut heap = BinaryHeap::new();
        let next_heaviest = || {
            if scans.next().is_none() {
                heap.extend(keys.drain(..));
                return heap.pop();
            }
            let best = (0..keys.len())
                .reduce(|best, next| if keys[next] > keys[best] { next } else { best })?;
            Some(keys.swap_remove(best))
        };
        let by_weight = std::iter::from_fn(next_heaviest).map(|(_, _, item)| item as usize);
        self.greedy_set(by_weight, is_allowed)
    }

    /// Every independent set of the first `items` items, the empty one first, or `None` if there
    /// are more than `limit`.
    pub fn independent_sets(&self, items: usize, limit: usize) -> Option<Vec<Vec<usize>>> {
        let mut sets = vec![Vec::new()];
        let mut next_to_extend = 0;
        while let Some(set) = sets.get(next_to_extend).cloned() {
            let later_items = set.last().map_or(0, |last| last + 1)..items;
            let fitting = later_items.filter(|&item| self.can_add(&set, item));
            sets.extend(fitting.map(|item| [&set[..], &[item]].concat()));
            next_to_extend += 1;
            if sets.len() > limit {
                return None;
            }
        }
        Some(sets)
    }
}

/// Finds `item` a slot along an augmenting path, which moves other items if need be.
fn augment(
    item: usize,
    slots_of: &[Vec<usize>],
    holders: &mut [Option<usize>],
    visited: &mut [bool],
) -> bool {
    for &slot in &slots_of[item] {
        if !std::mem::replace(&mut visited[slot], true)
            && holders[slot].is_none_or(|other| augment(other, slots_of, holders, visited))
        {
            holders[slot] = Some(item);
            return true;
        }
    }
    false
}

/// Whether `links` hold a path between two nodes, by depth-first search.
fn are_connected(mut links: Vec<(usize, usize)>, (from, to): (usize, usize)) -> bool {
    let mut stack = vec![from];
    while let Some(node) = stack.pop() {
        if node == to {
            return true;
        }
        let touching = links.extract_if(.., |&mut (left, right)| left == node || right == node);
        stack.extend(touching.map(|(left, right)| if left == node { right } else { left }));
    }
    false
}

/// Each item with its marginal probability under a mixture, ordered by item.
pub fn marginals(mixture: &Mixture) -> Vec<(usize, f64)> {
    let mut sums = BTreeMap::<usize, f64>::new();
    for (set, probability) in mixture {
        for &item in set {
            *sums.entry(item).or_insert(0.0) += probability;
        }
    }
    sums.into_iter().map(|(item, sum)| (item, sum.min(1.0))).collect()
}

/// For each item that is in any of `sets`, the share of them that it is in. That is its marginal
/// probability if one of the sets is drawn uniformly.
pub fn inclusion_shares(sets: &[Vec<usize>]) -> BTreeMap<usize, f64> {
    let mut counts = BTreeMap::<usize, f64>::new();
    for &item in sets.iter().flatten() {
        *counts.entry(item).or_insert(0.0) += 1.0;
    }
    counts.into_iter().map(|(item, count)| (item, count / sets.len() as f64)).collect()
}
