//! What an `exposure` spec must satisfy whatever its policy. Each policy adds limits of its own.

use super::{Edge, ProviderWithEdges, Spec};
use crate::input::check::{Check, Ids};
use crate::input::limits;
use crate::kinds::shared::edges::{self, Owner};

/// Bounds the time that a guide takes, since its solver searches over the types.
const MAX_TYPES: usize = 1_000;
/// Bounds the size of the model and of a guide, which hold numbers for each type and provider.
const MAX_TYPE_OPTIONS: usize = 200_000;
/// Shares may be rounded, as in three times 0.33.
const SHARE_TOLERANCE: f64 = 0.02;

impl Spec {
    /// Records in `check` all that is wrong with the spec.
    pub fn check(&self, check: &mut Check) {
        let options = check.distinct_ids("/options", self.options.iter().map(|option| &*option.id));
        let types = check.distinct_ids("/types", self.types.iter().map(|known| &*known.id));
        check.at_most("/types", "types", self.types.len(), MAX_TYPES);
        match (self.phase_length, self.period) {
            (None, None) => {
                check.fail("/phase_length", || {
                    "either `phase_length` or `period` is required".into()
                });
            }
            (Some(_), Some(_)) => {
                check.fail("/period", || "give `phase_length` or `period`, not both".into());
            }
            _ => {}
        }
        for (pointer, count) in [("/phase_length", self.phase_length), ("/horizon", self.horizon)] {
            check.range(pointer, count.unwrap_or(1) as f64, 1.0..=limits::MAGNITUDE);
        }
        self.reward_range.check(check);
        self.timeout_reward.check(self.reward_range, check);
        for (index, option) in self.options.iter().enumerate() {
            check.not_negative(format_args!("/options/{index}/floor"), option.floor as f64);
        }
        self.check_shares(check);
        self.check_edges(&self.edges, Owner::Any(&options), &types, check);
        self.check_totals("/options", check);
    }

    /// Records in `check` all that would be wrong if `option` were put in the spec, and returns the
    /// spec that would result.
    pub fn check_option(&self, option: &ProviderWithEdges, check: &mut Check) -> Self {
        check.not_negative("/floor", option.floor as f64);
        let types = self.types.iter().map(|known| &*known.id).collect();
        let edges = option.edges.as_deref().unwrap_or_default();
        self.check_edges(edges, Owner::Only(&option.id), &types, check);
        let mut changed = self.clone();
        changed.put_option(option);
        changed.check_totals("/floor", check);
        changed
    }

    fn check_shares(&self, check: &mut Check) {
        for (index, known) in self.types.iter().enumerate() {
            check.range(
                format_args!("/types/{index}/share"),
                known.share.unwrap_or(0.0),
                0.0..=1.0,
            );
        }
        let total: f64 = self.types.iter().filter_map(|known| known.share).sum();
        let has_all =
            !self.types.is_empty() && self.types.iter().all(|known| known.share.is_some());
        if total > 1.0 + SHARE_TOLERANCE || (has_all && total < 1.0 - SHARE_TOLERANCE) {
            check.fail("/types", || format!("the shares add up to {total:.3}, not to 1"));
        }
    }

    fn check_edges(&self, edges: &[Edge], owner: Owner, types: &Ids, check: &mut Check) {
        let ends = edges.iter().map(|edge| (edge.option.as_deref(), &*edge.arrival_type));
        edges::check_ends(ends, owner, ("type", types), check);
        for (index, edge) in edges.iter().enumerate() {
            let pointer = format_args!("/edges/{index}/weight");
            check.range(pointer, edge.weight, self.reward_range.accepted());
        }
    }

    /// The checks that depend on all the providers together, whose floors are at `pointer`.
    fn check_totals(&self, pointer: &str, check: &mut Check) {
        let pairs = self.types.len() * self.options.len();
        check.at_most("/types", "types × options", pairs, MAX_TYPE_OPTIONS);
        if !check.is_clean() {
            return;
        }
        let floors: u64 = self.protected_floors().sum();
        if let Some(length) = self.phase_length.filter(|&length| floors > length) {
            check.fail(pointer, || {
                format!(
                    "the protected floors add up to {floors}, which exceeds the phase of {length}"
                )
            });
        }
    }
}
