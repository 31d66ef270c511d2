//! The `fleet` kind: ride-hailing dispatch, in which drivers end each ride somewhere else.
//!
//! The learner estimates a value function: what one more free driver would add, by place and time.
//! The API calls that a driver's `worth`. **`solver/value_function.rs` defines and computes it**, and
//! `policy/auto.rs` dispatches by it. In the code, "value" always means this function, and what the
//! API calls a ride's `value` is its `fare`.
//!
//! Each room imports only from those before it:
//!
//! - `solver` has the mathematics of the value function, on numbered cells.
//! - `spec` has the types of the API, and their checks.
//! - `model` tracks the drivers and logs the rides, whatever the policy.
//! - `guide` lays a grid over those rides, and has the solver compute the values for it.
//! - `policy` has a file for each policy, and the state of a running one. Its `dispatch` finds the
//!   best drivers for one ride or a batch, by any policy's ranking.
//! - `report` and `stored` turn all this into what is shown and what is stored.

mod guide;
mod model;
mod policy;
mod report;
mod solver;
mod spec;
mod stored;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use self::guide::Guide;
use self::model::Model;
use self::model::drivers::DriverChange;
use self::model::events::{ArrivalUpdate, FeedbackContext};
use self::model::history::History;
pub use self::model::history::{COLUMNS, check_has_places, for_each_trip, known_columns};
use self::model::ride_log::RideLog;
use self::model::survey::survey;
use self::policy::dispatch::{Dispatch, Explanation, FleetView, RideQuery};
use self::policy::{PolicyState, Strategy};
use self::spec::request::RideRequest;
pub use self::spec::request::Trip;
use self::spec::{Arrival, Driver, Feedback, Spec, checks};
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Choice, Deciding, DecisionContext, Kind, Learning, Options, Planner, Planning, Query, Queueing,
    ReadHistory, Reporting, Settlement,
};
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Zone};

/// As evidence, the count of rides is rounded down to this many leading bits, so that it changes only
/// after a sixteenth to an eighth more. A guide is too large to be stored for every few rides.
const EVIDENCE_BITS: u32 = 4;

#[derive(Debug)]
pub struct Fleet {
    /// Its drivers have their latest locations, which the model keeps up to date.
    spec: Spec,
    model: Model,
    policy_state: PolicyState,
}

impl Fleet {
    fn strategy(&self) -> &dyn Strategy {
        policy::strategy(&self.spec.policy)
    }

    fn view<'a>(&'a self, context: DecisionContext<'a>) -> FleetView<'a> {
        FleetView { spec: &self.spec, model: &self.model, context }
    }

    /// Lets the policy's state follow a change that the model has made to the drivers.
    fn propagate(&mut self, change: DriverChange) {
        self.policy_state.observe(change, &self.spec.options);
    }
}

fn hard_limits(driver: &Driver) -> OptionLimits<'_> {
    OptionLimits { capacity: 1, ..OptionLimits::unlimited(&driver.id, driver.paused) }
}

impl Kind for Fleet {
    const NAME: &'static str = "fleet";
}

impl Options for Fleet {
    const STATUS_FIELDS: &'static [&'static str] = &["location"];

    type Spec = Spec;
    type Option = Driver;

    fn check_spec(spec: &Spec, check: &mut Check) {
        checks::check_spec(spec, check);
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(hard_limits)
    }

    fn new(mut spec: Spec) -> Self {
        let mut model = Model::default();
        model.drivers.replace(&[], &mut spec.options);
        Self { spec, model, policy_state: PolicyState::default() }
    }

    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options = self.model.drivers.as_declared(&self.spec.options);
    }

    fn configure(&mut self, mut spec: Spec) {
        self.model.drivers.replace(&self.spec.options, &mut spec.options);
        self.spec = spec;
        self.propagate(DriverChange::Replaced);
    }

    fn check_option(&self, driver: &Driver, check: &mut Check) {
        checks::check_place("/location", driver.location, check);
    }

    fn limits_of<'a>(&self, driver: &'a Driver) -> OptionLimits<'a> {
        hard_limits(driver)
    }

    fn option(&self, index: usize) -> Driver {
        self.spec.options[index].clone()
    }

    fn put_option(&mut self, driver: Driver) {
        if let Some(change) = self.model.drivers.put(&mut self.spec.options, driver) {
            self.propagate(change);
        }
    }

    fn remove_option(&mut self, index: usize) {
        let change = self.model.drivers.remove(&mut self.spec.options, index);
        self.propagate(change);
    }
}

impl Deciding for Fleet {
    type Arrival = Arrival;
    type Request = RideRequest;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn check_arrival(&self, arrival: Arrival, roster: &Roster, check: &mut Check) -> RideRequest {
        checks::check_arrival(arrival, roster, check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        let ride = ride_query(&query);
        let dispatch = self.strategy().dispatch(&self.policy_state, self.view(context), ride, rng);
        choice(dispatch, ride.request.trip, context.arrivals, context.roster)
    }

    fn decide_jointly(
        &self,
        queries: &[Query<Self>],
        context: DecisionContext,
        _: &mut Rng,
    ) -> Option<Vec<Choice<Self>>> {
        let rides: Vec<RideQuery> = queries.iter().map(ride_query).collect();
        let dispatches =
            self.strategy().dispatch_jointly(&self.policy_state, self.view(context), &rides);
        let numbered = dispatches.into_iter().zip(&rides).zip(context.arrivals..);
        let choices = numbered.map(|((dispatch, ride), decision)| {
            choice(dispatch, ride.request.trip, decision, context.roster)
        });
        Some(choices.collect())
    }
}

fn ride_query<'a>(query: &Query<'a, Fleet>) -> RideQuery<'a> {
    RideQuery { request: query.request, filter: query.filter }
}

/// Adds to a dispatch what the model will learn from it. `decision` is the decision's number.
fn choice(dispatch: Dispatch, trip: Trip, decision: u64, roster: &Roster) -> Choice<Fleet> {
    let pick = dispatch.as_ref().ok();
    Choice {
        feedback_context: FeedbackContext {
            decision,
            trip,
            pickup_seconds: pick.map_or(0.0, |pick| pick.explanation.pickup_seconds),
            earnings: pick.map_or(0.0, |pick| pick.explanation.earnings()),
        },
        update: ArrivalUpdate {
            decision,
            trip,
            driver: pick.map(|pick| pick.option),
            drivers_online: roster.active() as u32,
        },
        picks: dispatch.map(|pick| vec![pick]),
    }
}

impl Queueing for Fleet {}

impl Learning for Fleet {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        self.model.learn_arrival(update, at, zone);
    }

    fn check_feedback(&self, feedback: &Feedback, _: &Roster, check: &mut Check) {
        checks::check_place("/location", feedback.location, check);
    }

    fn default_reward(&self, ride: &FeedbackContext) -> f64 {
        ride.earnings
    }

    fn learn_settlement(
        &mut self,
        ride: &FeedbackContext,
        driver_id: &str,
        settlement: Settlement<Feedback>,
    ) {
        let listed = &mut self.spec.options;
        if let Some(change) = self.model.learn_settlement(listed, ride, driver_id, &settlement) {
            self.propagate(change);
        }
    }

    fn check_history_layout(&self, table: &Table) -> Result<(), TableError> {
        check_has_places(table)
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        known_columns().into_iter().map(String::from).collect()
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        let history = History::read(table, zone)?;
        Ok(ReadHistory { findings: survey(&history, &self.spec.options), history })
    }

    fn learn_history(&mut self, history: History) {
        self.model.rides.import(&history.rides);
    }

    fn forget(&mut self) {
        self.model.rides = RideLog::default();
        self.policy_state = PolicyState::default();
    }

    fn track_settlement(
        &mut self,
        ride: &FeedbackContext,
        driver_id: &str,
        settlement: Settlement<Feedback>,
    ) {
        let listed = &mut self.spec.options;
        if let Some(change) = self.model.drivers.end_ride(listed, driver_id, ride, &settlement) {
            self.propagate(change);
        }
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.rides.shift_local_time(seconds);
    }
}

impl Planning for Fleet {
    const OPTIONS_OUTDATE_GUIDE: bool = false;

    type Guide = Guide;

    fn follows_guide(&self) -> bool {
        self.strategy().follows_guide()
    }

    fn evidence(&self) -> Vec<u64> {
        let rides = self.model.rides.rides_seen;
        let dropped_bits = (u64::BITS - rides.leading_zeros()).saturating_sub(EVIDENCE_BITS);
        vec![rides >> dropped_bits << dropped_bits, self.model.rides.days_seen]
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        let guide = self.policy_state.guide();
        guide.is_some_and(|guide| guide.has_drifted(context.roster.active(), context.local()))
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        self.strategy().planner(self.view(context), rng)
    }

    fn install_guide(&mut self, guide: Guide) {
        self.policy_state.install_guide(guide, &self.spec.options);
    }
}

impl Reporting for Fleet {
    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.spec.policy.into()
    }

    fn warnings(&self, settings: &Settings) -> Vec<String> {
        let timeout = report::timeout_warning(&self.spec, &self.model, settings);
        timeout.into_iter().chain(self.strategy().warnings(&self.spec)).collect()
    }

    fn is_falling_back(&self) -> bool {
        self.follows_guide() && self.policy_state.guide().is_none()
    }

    fn guide_details(&self, context: DecisionContext) -> Object {
        report::guide_details(self.policy_state.guide(), context.local())
    }

    fn option_details(&self, context: DecisionContext) -> Vec<Object> {
        report::driver_details(&self.spec.options, &self.policy_state, context.local())
    }
}

impl Serialize for Fleet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { spec, model, policy_state } = self;
        stored::serialize(spec, model, policy_state, serializer)
    }
}

impl<'de> Deserialize<'de> for Fleet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (spec, model, policy_state) = stored::deserialize(deserializer)?;
        Ok(Self { spec, model, policy_state })
    }
}
