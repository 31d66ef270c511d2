//! Decides a batch of arrivals together, by maximum-weight bipartite matching. The policy only
//! supplies the prices, if it has any.
//!
//! The best matching at the present prices reserves an option for each arrival. The arrivals then
//! take their turns, best first, because a pool's price rises with every unit that is taken. Each
//! gets the best of its own reservation and all that is unreserved, or nothing if that no longer
//! gains. Without prices nothing changes between turns, and the total is the best possible.

use std::cmp::Ordering;

use super::decide::{Decider, FreeUnits, Verdict, pick};
use super::policy::Candidate;
use crate::kinds::shared::live_weights::Request;
use crate::learner::kind::Reason;
use crate::learner::ledger::roster::Filter;
use crate::solve::graph::assignment::best_assignment;
use crate::solve::stats::confidence::RunningStats;

/// Arrivals without a reservation take their turns as if this were their gain.
const GAIN_WITHOUT_RESERVATION: f64 = -1.0;

/// One arrival of the batch, or of the queue.
pub struct Entrant<'a> {
    pub request: &'a Request,
    pub filter: &'a Filter,
    /// Its bonus for having waited, in mean weights. It settles who goes first, and never whether an
    /// assignment is worth making.
    pub seniority: f64,
}

/// What an entrant could get.
struct Contender<'a> {
    /// Its best candidates, best first.
    candidates: Vec<Candidate<'a>>,
    /// Whether some options are free for it, but all of them have a negative weight.
    has_only_negative_weights: bool,
}

/// Returns a verdict for each entrant, in order.
pub fn decide_jointly(decider: &Decider, entrants: &[Entrant]) -> Vec<Verdict> {
    let options = || decider.context.roster.iter().map(|(_, state)| state);
    let mut times_assigned: Vec<u64> = options().map(|state| state.assigned).collect();
    let mut unreserved: Vec<u32> = options().map(|state| state.free()).collect();
    let mut free_units = FreeUnits::default();

    let contender = |entrant: &Entrant| {
        let shortlist = decider.shortlist(entrant.request, entrant.filter);
        let mut candidates = shortlist.candidates;
        decider.add_prices(&mut candidates, entrant.request, &mut free_units);
        candidates.sort_by(|left, right| compare(right, left, &times_assigned));
        // The other arrivals cannot take more of an arrival's best options than this.
        candidates.truncate(entrants.len());
        candidates.shrink_to_fit();
        let has_only_negative_weights = shortlist.any_free && candidates.is_empty();
        Contender { candidates, has_only_negative_weights }
    };
    let mut contenders: Vec<Contender> = entrants.iter().map(contender).collect();
    let best_weights = contenders.iter().filter_map(|one| Some(one.candidates.first()?.weight));
    let mean_weight = best_weights.collect::<RunningStats>().mean().unwrap_or_default();
    let gains = contenders.iter().zip(entrants);
    let gains: Vec<_> =
        gains.map(|(one, entrant)| one.gains_by_option(mean_weight * entrant.seniority)).collect();
    let reservations = best_assignment(&gains, &unreserved);
    for &option in reservations.iter().flatten() {
        unreserved[option] -= 1;
    }

    let mut verdicts: Vec<Verdict> = entrants.iter().map(|_| Err(Reason::NoneAvailable)).collect();
    for arrival in order_of_turns(&contenders, &reservations) {
        let Contender { candidates, has_only_negative_weights } = &mut contenders[arrival];
        if let Some(option) = reservations[arrival] {
            unreserved[option] += 1;
        }
        candidates.retain(|candidate| unreserved[candidate.option] > 0);
        decider.add_prices(candidates, entrants[arrival].request, &mut free_units);
        let best = candidates.iter().max_by(|left, right| compare(left, right, &times_assigned));
        verdicts[arrival] = match best {
            Some(&best) if best.gain() >= 0.0 => {
                unreserved[best.option] -= 1;
                times_assigned[best.option] += 1;
                decider.take_unit(best.id, &mut free_units);
                Ok(pick(best, 1.0))
            }
            None if !*has_only_negative_weights => Err(Reason::NoneAvailable),
            _ => Err(Reason::HeldBack),
        };
    }
    verdicts
}

impl Contender<'_> {
    fn gains_by_option(&self, bonus: f64) -> Vec<(usize, f64)> {
        let gaining = self.candidates.iter().filter(|candidate| candidate.gain() >= 0.0);
        gaining.map(|candidate| (candidate.option, candidate.gain() + bonus)).collect()
    }
}

/// The better candidate is the greater. A tie goes to the option that has been assigned least, and
/// is not drawn, so that ties spread evenly and every propensity is exactly 1.
fn compare(left: &Candidate, right: &Candidate, times_assigned: &[u64]) -> Ordering {
    let tie_break = |candidate: &Candidate| (times_assigned[candidate.option], candidate.option);
    left.gain().total_cmp(&right.gain()).then_with(|| tie_break(right).cmp(&tie_break(left)))
}

/// The arrivals' indices, by the gain of their reservations from the highest down.
fn order_of_turns(contenders: &[Contender], reservations: &[Option<usize>]) -> Vec<usize> {
    let gain = |(contender, reservation): (&Contender, &Option<usize>)| {
        let is_reserved = |candidate: &&Candidate| Some(candidate.option) == *reservation;
        let reserved = contender.candidates.iter().find(is_reserved);
        reserved.map_or(GAIN_WITHOUT_RESERVATION, Candidate::gain)
    };
    let gains: Vec<f64> = contenders.iter().zip(reservations).map(gain).collect();
    let mut turns: Vec<usize> = (0..gains.len()).collect();
    turns.sort_by(|&left, &right| gains[right].total_cmp(&gains[left]));
    turns
}
