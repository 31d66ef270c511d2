//! An arrival in the form that a kind decides from.

use std::collections::HashMap;

use crate::input::check::Check;
use crate::input::fields;
use crate::learner::kind::{Kind, Query};
use crate::learner::ledger::roster::Filter;
use crate::learner::state::State;
use crate::learner::wire::SharedArrival;

static NOTHING: Filter = Filter::NOTHING;

/// An arrival with its ids resolved to indices.
pub struct Resolved<K: Kind> {
    pub filter: Filter,
    pub request: K::Request,
}

/// By the arrival's number.
pub type ResolvedQueue<K> = HashMap<u64, Resolved<K>>;

impl<K: Kind> Resolved<K> {
    pub fn new(
        state: &State<K>,
        shared: &SharedArrival,
        own: K::Arrival,
        check: &mut Check,
    ) -> Self {
        let filter = state.roster.filter(
            shared.eligible.as_deref(),
            &shared.exclude,
            K::candidate_ids(&own),
            check,
        );
        Self { filter, request: state.kind.check_arrival(own, &state.roster, check) }
    }

    /// Reads an arrival that was valid when it came. If the spec has since lost something that it
    /// needs, it allows no option.
    pub fn again(state: &State<K>, arrival: &str) -> Self {
        let fields = serde_json::from_str(arrival).expect("the queue holds JSON");
        let (shared, own) = fields::read_both(fields).expect("the arrival has been read before");
        let mut check = Check::default();
        let resolved = Self::new(state, &shared, own, &mut check);
        if check.is_clean() { resolved } else { Self { filter: Filter::NOTHING, ..resolved } }
    }

    pub fn query(&self) -> Query<'_, K> {
        Query { request: &self.request, filter: &self.filter }
    }

    /// A query whose choice has no picks, but all that the kind learns of the arrival.
    pub fn query_for_nothing(&self) -> Query<'_, K> {
        Query { request: &self.request, filter: &NOTHING }
    }
}
