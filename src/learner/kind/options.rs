//! A kind's spec and options, and changes to them.

use utoipa::ToSchema;

use super::context::DecisionContext;
use crate::input::check::Check;
use crate::learner::ledger::budgets::BudgetTerms;
use crate::learner::ledger::roster::OptionLimits;
use crate::learner::storage::codec::Stored;

/// How a kind is configured. An option's index is its position in the spec, and is the same in the
/// kind and in the roster.
pub trait Options {
    /// The fields of an option, besides `paused`, that a `client` key may change.
    const STATUS_FIELDS: &'static [&'static str] = &[];
    /// Those of them that report on an option at one moment, such as its position. Sending one again is
    /// news even if it is unchanged, and a change to other fields does not repeat it.
    const REPORT_FIELDS: &'static [&'static str] = &[];

    /// The kind's fields of a spec, `policy` and `options` among them.
    type Spec: Stored + Clone + PartialEq + ToSchema;
    /// One option with all that belongs to it, as `PUT` takes it. It has an `id` and `paused`.
    type Option: Stored + ToSchema;

    /// Records in `check` all that is wrong with a spec. Every other method may rely on a spec
    /// having passed.
    fn check_spec(spec: &Self::Spec, check: &mut Check);

    /// The spec's budgets, and what a timeout costs and earns. By default there are no budgets.
    fn budget_terms(_spec: &Self::Spec) -> BudgetTerms {
        BudgetTerms::default()
    }

    /// The hard limits of each of the spec's options, in order.
    fn limits_in_spec(spec: &Self::Spec) -> impl Iterator<Item = OptionLimits<'_>>;

    /// The state of a new learner, which has learnt nothing and has no guide.
    fn new(spec: Self::Spec) -> Self;

    /// The current spec, with the changes to single options that have been made since it was given.
    fn spec(&self) -> &Self::Spec;

    /// Gives a new spec that lists no options those that the learner has, with all that belongs to them.
    fn keep_options(&self, spec: &mut Self::Spec);

    /// Replaces the spec, and keeps what was learnt about the ids that remain.
    fn configure(&mut self, spec: Self::Spec);

    /// Brings the kind in step with the ledger and the clock. It is called when the learner is
    /// made, and after every change that outdates the guide.
    fn reconcile(&mut self, _context: DecisionContext) {}

    /// Records in `check` all that would be wrong with the spec if this option were put in it.
    fn check_option(&self, option: &Self::Option, check: &mut Check);

    /// The hard limits of one option.
    fn limits_of<'a>(&self, option: &'a Self::Option) -> OptionLimits<'a>;

    /// The option at an index, as `GET` shows it.
    fn option(&self, index: usize) -> Self::Option;

    /// Changes the option with this id in place, or adds it at the end.
    fn put_option(&mut self, option: Self::Option);

    /// Removes an option. Those after it move down by one index.
    fn remove_option(&mut self, index: usize);
}
