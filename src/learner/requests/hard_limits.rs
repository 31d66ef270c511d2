//! Checks a policy's picks against the ledger, before they become an event.

use std::collections::HashMap;

use super::Machine;
use crate::learner::Variant;
use crate::learner::kind::{Kind, Pick};
use crate::learner::ledger::budgets::Amount;
use crate::learner::ledger::record::AssignmentRecord;
use crate::learner::ledger::roster::{Filter, Roster};
use crate::learner::state::State;

impl<K: Kind> Machine<K> {
    /// Turns picks into assignments, each with what it will reserve of the budgets.
    ///
    /// The hard limits hold here whatever a policy does. A policy that breaks them has a bug, and
    /// the panic makes the engine discard everything that is not yet stored.
    pub(super) fn assignments_within_limits(
        &self,
        picks: Vec<Pick<K::Explanation>>,
        filter: &Filter,
        variant: Variant,
    ) -> Vec<AssignmentRecord<K::Explanation, K::Feedback>> {
        let State { roster, budgets, .. } = &self.state;
        let needs = picks.iter().flat_map(|pick| needs_of(pick, roster));
        assert!(budgets.can_reserve(variant, needs), "a policy picked more than a budget holds");
        let mut taken: HashMap<usize, u32> = HashMap::new();
        let to_assignment = |pick: Pick<K::Explanation>| {
            let needs = needs_of(&pick, roster).iter();
            let reserved =
                needs.map(|&(budget, most)| (budgets.at(budget).0.into(), most)).collect();
            let Pick { agent, option, candidate, probability, explanation } = pick;
            let (option, id) = match candidate {
                Some(candidate) => (roster.index_of(&candidate.id), candidate.id),
                None => (Some(option), roster.at(option).0.into()),
            };
            let is_available = option.map_or_else(
                || filter.allows_candidate(&id),
                |option| {
                    let taken = taken.entry(option).and_modify(|count| *count += 1).or_insert(1);
                    filter.allows(option) && *taken <= roster.at(option).1.free()
                },
            );
            assert!(is_available, "a policy picked an unavailable option");
            assert!(
                probability > 0.0 && probability <= 1.0,
                "a policy gave an impossible probability"
            );
            AssignmentRecord {
                agent,
                option: id,
                probability,
                explanation,
                reserved,
                timed_out: None,
                report: None,
            }
        };
        picks.into_iter().map(to_assignment).collect()
    }
}

fn needs_of<'a, Explanation>(
    pick: &'a Pick<Explanation>,
    roster: &'a Roster,
) -> &'a [(usize, Amount)] {
    pick.candidate
        .as_ref()
        .map_or_else(|| &roster.at(pick.option).1.needs, |candidate| &candidate.needs)
}
