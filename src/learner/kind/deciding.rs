//! How a kind answers an arrival.

use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::context::DecisionContext;
use crate::input::check::Check;
use crate::learner::ledger::budgets::Amount;
use crate::learner::ledger::roster::{Filter, Roster};
use crate::learner::random::Rng;
use crate::learner::storage::codec::Stored;

/// Deciding changes nothing. All that a decision should leave behind goes into its [`Choice`],
/// which the state machine stores as an event and then applies.
pub trait Deciding: Sized {
    /// Whether an arrival is a round of many agents. Outcomes then name their agents, and the
    /// kind's own feedback is about the whole round and may come in parts.
    const HAS_ROUNDS: bool = false;
    /// Whether a decision leaves what later ones can do and earn as it was, apart from the budgets.
    /// Only then can a log tell what another policy would have earned.
    const DECISIONS_ARE_INDEPENDENT: bool = false;

    /// The kind's fields of an arrival.
    type Arrival: DeserializeOwned + ToSchema;
    /// An arrival that has been checked, with its ids resolved to indices.
    type Request: Send;
    /// The fields that an assignment shows to say why it was made, such as a weight and a price.
    type Explanation: Stored + Clone;
    /// What a decision keeps until its feedback comes, in order to learn from that.
    type FeedbackContext: Stored + Clone;
    /// What an arrival and its decision change in the kind's state at once.
    type ArrivalUpdate: Stored;

    /// The ids of the items that an arrival brings, which its `eligible` and `exclude` may name too.
    fn candidate_ids(_arrival: &Self::Arrival) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }

    /// Resolves an arrival's ids, and records in `check` all that is wrong with it. The result is
    /// used only if nothing is.
    fn check_arrival(
        &self,
        arrival: Self::Arrival,
        roster: &Roster,
        check: &mut Check,
    ) -> Self::Request;

    /// Chooses the assignments for one arrival. They must keep within the roster, the budgets and
    /// the query's filter, and all randomness must come from `rng`.
    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self>;

    /// For an arrival that was held back, the score of the best assignment that it could have had.
    fn declined_score(&self, _feedback_context: &Self::FeedbackContext) -> Option<f64> {
        None
    }

    /// Makes one choice for each of `queries`, for the best total. Returns `None` if the kind's
    /// arrivals do not compete with each other, and may as well be decided one by one.
    fn decide_jointly(
        &self,
        _queries: &[Query<Self>],
        _context: DecisionContext,
        _rng: &mut Rng,
    ) -> Option<Vec<Choice<Self>>> {
        None
    }
}

/// One arrival to decide.
pub struct Query<'a, K: Deciding> {
    pub request: &'a K::Request,
    /// The options that the caller allows for it.
    pub filter: &'a Filter,
}

/// What a kind has decided for one arrival.
pub struct Choice<K: Deciding> {
    /// The assignments, or the reason that there are none.
    pub picks: Result<Vec<Pick<K::Explanation>>, Reason>,
    pub feedback_context: K::FeedbackContext,
    pub update: K::ArrivalUpdate,
}

/// One assignment, before it has been checked against the hard limits.
#[derive(Debug)]
pub struct Pick<Explanation> {
    /// In a round, the agent that gets the option.
    pub agent: Option<String>,
    /// The option's index, or else the index of `candidate` among the arrival's.
    pub option: usize,
    pub candidate: Option<PickedCandidate>,
    /// The propensity: the probability with which the policy made this assignment.
    pub probability: f64,
    pub explanation: Explanation,
}

/// An item that came with the arrival. It need not be an option.
#[derive(Debug)]
pub struct PickedCandidate {
    pub id: String,
    /// What it reserves, by budget index.
    pub needs: Vec<(usize, Amount)>,
}

/// Why a decision has no assignments.
#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Reason {
    /// No option is both allowed and free.
    NoneAvailable,
    /// The options that are allowed would each overdraw a budget.
    BudgetExhausted,
    /// The policy expects to gain more by keeping its supply or budget for later.
    HeldBack,
    /// The plan that the policy follows has nothing for this arrival.
    NotInPlan,
    /// The arrival is in the queue. Only the state machine gives this reason and the next two.
    Waiting,
    /// It waited for as long as it could.
    Expired,
    /// It was withdrawn while it waited.
    Cancelled,
}

impl<Explanation> Pick<Explanation> {
    /// An assignment that is not part of a round.
    pub fn new(option: usize, probability: f64, explanation: Explanation) -> Self {
        Self { agent: None, option, candidate: None, probability, explanation }
    }
}

impl Reason {
    /// As a decision shows it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
