//! What a kind shows of itself: in the stats, in the guide's view and in the API's document.

use serde_json::Value;

use super::context::DecisionContext;
use crate::input::fields::Object;
use crate::learner::reports::sections::{FloorStats, SupplyStats};
use crate::learner::reports::warning::Warning;
use crate::learner::settings::Settings;

/// Nothing here affects a decision. This is the boundary at which a kind's state becomes JSON.
pub trait Reporting {
    /// For the API's document: the name and description of each section of the stats that this
    /// kind fills in its [`Figures`].
    const SECTIONS: &'static [(&'static str, &'static str)] = &[];

    /// A `Spec`, an `Arrival`, a `Feedback` and an `OptionSpec` that work together. They serve as
    /// the starter spec, and as examples in the API's document.
    fn examples() -> Value;

    /// The policy's name, as a spec gives it.
    fn policy_name(&self) -> &'static str;

    /// What in the spec is allowed, but probably not meant.
    fn warnings(&self, settings: &Settings) -> Vec<String>;

    /// Whether the policy lacks a guide that it needs, so that a simple rule decides instead.
    fn is_falling_back(&self) -> bool;

    /// The kind's part of the learner's summary. It is called for every commit, so it must be cheap.
    fn figures(&self, _context: DecisionContext) -> Figures {
        Figures::default()
    }

    /// The guide's plan, prices or values, in the user's ids.
    fn guide_details(&self, context: DecisionContext) -> Object;

    /// The kind's own figures for each option, in the order of the options.
    fn option_details(&self, context: DecisionContext) -> Vec<Object>;
}

/// A kind's part of a learner's summary.
#[derive(Debug, Default)]
pub struct Figures {
    pub objective_span: ObjectiveSpan,
    /// By budget index. It may be empty if the kind has no plan for its budgets.
    pub budgets: Vec<BudgetPlan>,
    /// Set if options are owed a minimum of assignments.
    pub floors: Option<FloorStats>,
    /// Set if options are used up.
    pub supply: Option<SupplyStats>,
    /// What the kind has noticed in its traffic and feedback.
    pub noticed: Vec<Warning>,
    /// The number of options that may be assigned, though they have not been heard from for long.
    pub quiet_options: usize,
}

/// The traffic that a guide's objective covers.
#[derive(Debug, Clone, Copy, Default)]
pub enum ObjectiveSpan {
    #[default]
    Day,
    /// So many arrivals, if their number is known.
    Arrivals(Option<f64>),
}

/// What the guide has planned for one budget.
#[derive(Debug, Clone, Copy, Default)]
pub struct BudgetPlan {
    /// The reward that one more unit of the budget would bring.
    pub shadow_price: Option<f64>,
    /// The number of arrivals that the budget is expected to have to last for, in all.
    pub arrivals_to_last: Option<f64>,
}

/// Builds the details of a guide or an option, leaving out the fields that are null.
pub fn details<const N: usize>(fields: [(&str, Value); N]) -> Object {
    let present = fields.into_iter().filter(|(_, value)| !value.is_null());
    present.map(|(name, value)| (name.into(), value)).collect()
}
