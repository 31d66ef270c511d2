//! The `fleet` kind: ride-hailing dispatch, in which drivers end each ride somewhere else.
//!
//! The learner estimates a value function: what one more free driver would add, by place and time.
//! The API calls that a driver's `worth`. **`solver/value_function.rs` defines and computes it**, and
//! `policy/auto.rs` dispatches by it. In the code, "value" always means this function, and what the
//! API calls a ride's `value` is its `fare`.
//!
//! Each room imports only from those before it:
//!
//! - `solver` has the mathematics of the value function, and of repositioning, on numbered cells.
//! - `spec` has the types of the API, and their checks.
//! - `model` tracks the drivers, learns how they move when idle, and logs the rides, whatever the policy.
//! - `guide` lays a grid over those rides, and has the solver compute the values for it.
//! - `policy` has a file for each policy, and the state of a running one. Its `dispatch` finds the
//!   best drivers for one ride or a batch, by any policy's ranking.
//! - `decide` turns a policy's dispatches into choices. `report` and `stored` turn all this into what is shown and what is stored.

mod decide;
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
use serde_json::{Value, json};

use self::decide::Ride;
use self::guide::Guide;
use self::model::Model;
use self::model::drivers::DriverChange;
use self::model::events::{ArrivalUpdate, FeedbackContext};
use self::model::history::History;
pub use self::model::history::{COLUMNS, check_has_places, for_each_trip, known_columns};
use self::model::movement::Movement;
use self::model::ride_log::RideLog;
use self::model::survey::survey;
pub use self::model::unserved::UnservedRides;
use self::policy::dispatch::{Explanation, FleetView};
use self::policy::{PolicyState, Strategy};
use self::spec::request::RideRequest;
pub use self::spec::request::Trip;
use self::spec::{Arrival, Driver, Feedback, Policy, Spec, checks};
use super::shared::control::{self, Control};
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Adviser, Appraisal, Choice, Deciding, DecisionContext, Experimenting, Figures, Hold,
    Interference, Kind, Learning, Options, Patience, Planner, Planning, Query, Queueing,
    ReadHistory, Reporting, Settlement, Waiting, details,
};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::{Clock, Settings};
use crate::learner::wire::Move;
use crate::learner::{Time, Variant, Zone};

/// As evidence, the count of rides is rounded down to this many leading bits, so that it changes only
/// after a sixteenth to an eighth more. A guide is too large to be stored for every few rides.
const EVIDENCE_BITS: u32 = 4;
/// So many stints of idle drivers count as one observation, since they come far faster than rides.
const STINTS_AS_EVIDENCE: u64 = 50;

#[derive(Debug)]
pub struct Fleet {
    /// Its drivers have their latest locations, which the model keeps up to date.
    spec: Spec,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

impl Fleet {
    fn running(&self, variant: Variant) -> (&dyn Strategy, &PolicyState) {
        let (policy, state) =
            control::of_variant(variant, (&self.spec.policy, &self.policy_state), &self.control);
        (policy::strategy(policy), state)
    }

    fn view<'a>(&'a self, context: DecisionContext<'a>) -> FleetView<'a> {
        FleetView { spec: &self.spec, model: &self.model, context }
    }

    /// Lets each policy's state follow a change that the model has made to the drivers.
    fn propagate(&mut self, change: DriverChange) {
        for (_, state) in
            control::all_mut((&self.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.observe(change, &self.model.drivers, &self.spec.options);
        }
    }
}

/// The ledger lets a driver hold one ride, or one more behind it.
fn hard_limits<'a>(driver: &'a Driver, spec: &Spec) -> OptionLimits<'a> {
    OptionLimits {
        capacity: 1 + u32::from(spec.back_to_back),
        ..OptionLimits::unlimited(&driver.id, driver.paused)
    }
}

impl Kind for Fleet {
    const NAME: &'static str = "fleet";
}

impl Options for Fleet {
    const STATUS_FIELDS: &'static [&'static str] = Self::REPORT_FIELDS;
    const REPORT_FIELDS: &'static [&'static str] = &["location", "located_at"];

    type Spec = Spec;
    type Option = Driver;

    fn check_spec(spec: &Spec, check: &mut Check) {
        checks::check_spec(spec, check);
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(|driver| hard_limits(driver, spec))
    }

    fn new(mut spec: Spec) -> Self {
        let mut model = Model::default();
        model.drivers.replace(&[], &mut spec.options);
        Self { spec, model, policy_state: PolicyState::default(), control: None }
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
        checks::check_driver("", driver, check);
    }

    fn limits_of<'a>(&self, driver: &'a Driver) -> OptionLimits<'a> {
        hard_limits(driver, &self.spec)
    }

    fn option(&self, index: usize) -> Driver {
        self.spec.options[index].clone()
    }

    fn put_option(&mut self, driver: Driver) {
        let change = self.model.drivers.put(&mut self.spec, driver);
        self.propagate(change);
    }

    fn remove_option(&mut self, index: usize) {
        let change = self.model.drivers.remove(&mut self.spec, index);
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
        let ride = Ride::arriving(query.request, query.filter, context.arrivals, context.now);
        let (strategy, state) = self.running(context.variant);
        let dispatch = strategy.dispatch(state, self.view(context), ride.query, rng);
        ride.choice(dispatch, context)
    }

    fn declined_score(&self, ride: &FeedbackContext) -> Option<f64> {
        ride.declined_advantage
    }

    fn decide_jointly(
        &self,
        queries: &[Query<Self>],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Option<Vec<Choice<Self>>> {
        let (strategy, state) = self.running(context.variant);
        let fleet = self.view(context);
        let numbered = queries.iter().zip(context.arrivals..);
        let rides = numbered.map(|(query, number)| {
            Ride::arriving(query.request, query.filter, number, context.now)
        });
        Some(decide::choices(rides, context, |rides| {
            strategy.dispatch_jointly(state, fleet, rides, rng)
        }))
    }
}

impl Queueing for Fleet {
    const GIVES_ADVICE: bool = true;

    fn patience(&self, request: &RideRequest) -> Patience {
        request.patience
    }

    /// Any driver within reach is then in time.
    fn lead_seconds(&self) -> f64 {
        self.spec.max_pickup_seconds
    }

    fn could_serve(&self, request: &RideRequest, driver: usize) -> bool {
        let drivers = &self.model.drivers;
        let km = drivers.points[driver].km_to(request.pickup_point);
        let is_near = km <= drivers.longest_pickup_km(&self.spec) || request.has_road_time(driver);
        is_near && self.spec.options[driver].has(request.seats, &request.requires)
    }

    fn decide_waiting(
        &self,
        waiting: &[Waiting<Self>],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Vec<Choice<Self>> {
        let (strategy, state) = self.running(context.variant);
        decide::choices(
            waiting.iter().map(|one| Ride::waiting(one, context.now)),
            context,
            |rides| strategy.dispatch_waiting(state, self.view(context), rides, rng),
        )
    }

    fn adviser(&self, waiting: &[Waiting<Self>], context: DecisionContext) -> Adviser {
        let pickups = waiting.iter().map(|one| one.query.request.trip.pickup).collect();
        let (strategy, state) = self.running(context.variant);
        strategy.adviser(state, self.view(context), pickups)
    }

    fn learn_advice(&mut self, moves: &[Move]) {
        for advice in moves {
            self.model.drivers.advise(&self.spec.options, advice);
        }
    }

    fn describe_waiting(&self, request: &RideRequest) -> Object {
        details([("pickup", json!(request.trip.pickup))])
    }
}

impl Learning for Fleet {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        if let Some(change) = self.model.learn_arrival(&self.spec, update, at, zone) {
            self.propagate(change);
        }
    }

    fn check_feedback(&self, feedback: &Feedback, _: &Roster, check: &mut Check) {
        checks::check_place("/location", feedback.location, check);
    }

    fn default_reward(&self, ride: &FeedbackContext) -> f64 {
        ride.earnings
    }

    fn hold_until(&self, ride: &FeedbackContext, hold: Hold) -> Option<Time> {
        Some(self.model.drivers.hold_until(ride, hold))
    }

    fn learn_settlement(
        &mut self,
        ride: &FeedbackContext,
        driver_id: &str,
        settlement: Settlement<Feedback>,
    ) {
        if let Some(change) =
            self.model.learn_settlement(&mut self.spec, ride, driver_id, &settlement)
        {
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
        self.model.drivers.movement = Movement::default();
        for (_, state) in
            control::all_mut((&self.spec.policy, &mut self.policy_state), &mut self.control)
        {
            *state = PolicyState::default();
        }
    }

    fn track_settlement(
        &mut self,
        ride: &FeedbackContext,
        driver_id: &str,
        settlement: Settlement<Feedback>,
    ) {
        if let Some(change) =
            self.model.drivers.end_ride(&mut self.spec, driver_id, ride, &settlement)
        {
            self.propagate(change);
        }
    }

    fn keep_time(&mut self, now: Time, clock: Clock) {
        self.model.drivers.keep_time(now, clock);
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.rides.shift_local_time(seconds);
    }
}

impl Planning for Fleet {
    const OPTIONS_OUTDATE_GUIDE: bool = false;

    type Guide = Guide;

    fn follows_guide(&self, variant: Variant) -> bool {
        self.running(variant).0.follows_guide()
    }

    fn evidence(&self, _: Variant) -> Vec<u64> {
        let rounded = |count: u64| {
            let dropped_bits = (u64::BITS - count.leading_zeros()).saturating_sub(EVIDENCE_BITS);
            count >> dropped_bits << dropped_bits
        };
        let Model { rides, drivers } = &self.model;
        let stints = drivers.movement.stints_seen / STINTS_AS_EVIDENCE;
        vec![rounded(rides.rides_seen), rides.days_seen, rounded(stints)]
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        let guide = self.running(context.variant).1.guide();
        guide.is_some_and(|guide| guide.has_drifted(context.roster.active(), context.local()))
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        self.running(context.variant).0.planner(self.view(context), rng)
    }

    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        if let Some((_, state)) = control::of_variant_mut(
            variant,
            (&self.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.install_guide(guide, &self.model.drivers, &self.spec.options);
        }
    }
}

impl Experimenting for Fleet {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    fn interference(_: &Spec) -> Interference {
        Interference::Fading
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, _: u64) {
        self.control = policy.map(|policy| Control { policy, state: PolicyState::default() });
    }

    /// `nearest` takes any driver who can serve the ride, so it is offered only the caller's.
    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self> {
        let filter = query.filter.narrowed_to_ids(chosen.options(), context.roster);
        let ride = Ride::arriving(query.request, &filter, context.arrivals, context.now);
        let nearest = policy::strategy(&Policy::Nearest {});
        ride.choice(
            nearest.dispatch(&self.policy_state, self.view(context), ride.query, rng),
            context,
        )
    }

    fn appraise(explanation: &Explanation) -> Appraisal {
        Appraisal { wait_seconds: Some(explanation.pickup_seconds), ..Appraisal::default() }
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
        timeout
            .into_iter()
            .chain(policy::strategy(&self.spec.policy).warnings(&self.spec))
            .collect()
    }

    fn is_falling_back(&self) -> bool {
        self.follows_guide(Variant::Treatment) && self.policy_state.guide().is_none()
    }

    fn figures(&self, context: DecisionContext) -> Figures {
        Figures { quiet_options: report::quiet_drivers(self.view(context)), ..Figures::default() }
    }

    fn guide_details(&self, context: DecisionContext) -> Object {
        report::guide_details(self.policy_state.guide(), context.local())
    }

    fn option_details(&self, context: DecisionContext) -> Vec<Object> {
        report::driver_details(self.view(context), &self.policy_state)
    }
}

impl Serialize for Fleet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { spec, model, policy_state, control } = self;
        stored::serialize(spec, model, policy_state, control, serializer)
    }
}

impl<'de> Deserialize<'de> for Fleet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (spec, model, policy_state, control) = stored::deserialize(deserializer)?;
        Ok(Self { spec, model, policy_state, control })
    }
}
