//! What arrivals, feedback and history have taught, whatever the policy, in the user's own units.
//!
//! Each option is an arm of the bandit. If the spec has a `half_life`, outcomes are discounted
//! exponentially. Time for that purpose is the learner's *age*, which is measured in half-lives:
//!
//! ```text
//! weight of an outcome = 2^(age when it was decided − age now)
//! ```

mod changes;
mod context;
mod examples;
mod features;
mod history;
mod imported_features;
mod linear_sums;
mod outcome;
mod past_outcomes;
mod spellings;
mod sums;
mod survey;
mod upgrade;

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use self::context::{ArrivalContext, Origin, Prospect, Shown, StoredFeatures};
use self::examples::Examples;
pub use self::examples::Row;
use self::features::{FeatureDictionary, FieldNames};
pub use self::history::History;
use self::imported_features::ImportedFeatures;
use self::linear_sums::LinearSums;
pub use self::outcome::{Outcome, Update};
pub use self::sums::OutcomeSums;
use super::solver::regression::hash;
use super::spec::{Catalog, HalfLife, Spec};
use crate::kinds::shared::change_detection::{ChangeDetector, Cusum, DetectedChange};
use crate::kinds::shared::outliers::{Correction, OutlierGuard};
use crate::kinds::shared::reindex::keep_ids;
use crate::kinds::shared::traffic::{Counts, Pace, UNTYPED};
use crate::learner::{Time, Zone};
use crate::solve::stats::interval::Extremes;

/// A guide pairs each of its draws with a recent arrival, and has at most this many draws.
const RECENT_ARRIVALS: usize = 128;
/// An outcome that is this many half-lives old has a weight of zero.
const FORGOTTEN_HALF_LIVES: f64 = 60.0;
/// Where one option has changed the others may have too, so their outcomes keep only this share of
/// their weight.
const KEPT_BY_OTHERS: f64 = 0.5;
/// An example counts no larger overrun than this multiple of what was reserved.
const MAX_LOAD: f64 = 10.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Model {
    /// By option id, in the order of the spec.
    pub arms: IndexMap<String, Arm>,
    pub dictionary: FeatureDictionary,
    #[serde(default)]
    pub imported_features: ImportedFeatures,
    /// The latest arrivals, newest first. They serve as a sample of those to come.
    #[serde(rename = "contexts")]
    pub recent_arrivals: VecDeque<ArrivalContext>,
    /// The number of arrivals by time of day.
    #[serde(rename = "counts")]
    pub traffic: Counts,
    pub pace: Pace,
    #[serde(rename = "extremes")]
    pub reward_extremes: Extremes,
    /// The number of updates to arms so far. It is never discounted.
    #[serde(rename = "observed")]
    pub observations: u64,
    /// The learner's age in half-lives.
    pub age: f64,
    /// The outcomes that features, candidates or slots had a part in.
    #[serde(default)]
    pub examples: Examples,
    #[serde(default)]
    pub field_names: FieldNames,
    #[serde(default)]
    pub outliers: OutlierGuard<(Outcome, Origin<'static>)>,
    /// The tests for a change of the candidates that are not options, by the hash of the id.
    #[serde(default)]
    watched_candidates: BTreeMap<u32, Cusum>,
    #[serde(default)]
    pub latest_change: Option<DetectedChange>,
    /// The number of changes that have been detected.
    #[serde(default)]
    pub changes: u32,
    /// The share of the latest arrivals that were held back because every option would make a loss.
    #[serde(default)]
    pub share_held_at_loss: f64,
    /// It is false until the arms' `linear_sums` have become examples.
    #[serde(default)]
    is_upgraded: bool,
}

/// What has been observed of one option.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Arm {
    pub overall: OutcomeSums,
    pub by_type: BTreeMap<String, OutcomeSums>,
    #[serde(rename = "regression", default, skip_serializing_if = "LinearSums::is_empty")]
    linear_sums: LinearSums,
    /// The number of updates so far. It is never discounted.
    #[serde(default)]
    pub observations: u64,
    #[serde(default)]
    detector: ChangeDetector,
    /// The number of the latest change that was its own. Earlier decisions teach it nothing.
    #[serde(default)]
    changed_in: u32,
    /// The learner's age when these sums were last discounted.
    age: f64,
}

impl Model {
    pub fn new(spec: &Spec) -> Self {
        let mut model = Self { is_upgraded: true, ..Self::default() };
        model.carry_over_to(spec);
        model
    }

    /// Keeps what is known of the options and types that `spec` still has, and adds empty arms for
    /// its new options.
    pub fn carry_over_to(&mut self, spec: &Spec) {
        keep_ids(&mut self.arms, spec.options.iter().map(|option| &option.id));
        let types: HashSet<&String> = spec.types.iter().map(|known| &known.id).collect();
        for arm in self.arms.values_mut() {
            arm.by_type.retain(|id, _| types.contains(id));
        }
        self.field_names.add(
            spec.options
                .iter()
                .flat_map(|option| option.features.keys())
                .cloned()
                .collect::<BTreeSet<_>>(),
        );
    }

    /// Counts an arrival, and ages the learner by it.
    pub fn add_arrival(
        &mut self,
        arrival: ArrivalContext,
        half_life: Option<HalfLife>,
        at: Time,
        zone: &Zone,
    ) {
        let elapsed = self.pace.seconds_since_latest(at);
        self.age += match half_life {
            Some(HalfLife::Arrivals(arrivals)) => 1.0 / arrivals,
            Some(HalfLife::Seconds(seconds)) => (elapsed / seconds).min(FORGOTTEN_HALF_LIVES),
            None => 0.0,
        };
        let watched_seconds = self.pace.add_arrival(at);
        self.traffic.add_arrival(UNTYPED, zone.local(at), watched_seconds);
        self.recent_arrivals.truncate(RECENT_ARRIVALS - 1);
        self.recent_arrivals.push_front(arrival);
    }

    /// Makes an outcome of what was reported. If the option can use a budget that the report leaves
    /// out, it used none of it. Budgets that the spec no longer has are dropped.
    pub fn complete_outcome(
        &self,
        spec: &Spec,
        option: &str,
        reward: f64,
        reported: &IndexMap<String, f64>,
    ) -> Outcome {
        let mut consumption = reported.clone();
        if let Some((index, _, arm)) = self.arms.get_full(option) {
            let reserved = spec.options[index].max_consumption.keys();
            for name in reserved.chain(arm.overall.consumption.keys()) {
                consumption.entry(name.clone()).or_default();
            }
        }
        consumption.retain(|name, _| spec.budgets.contains_key(name));
        Outcome { option: option.into(), reward: spec.capped(reward), consumption }
    }

    /// Learns an outcome, or unlearns it. Returns the reward as it counts, which is less for an outlier.
    pub fn observe(
        &mut self,
        catalog: &Catalog,
        outcome: &Outcome,
        origin: &Origin,
        update: Update,
    ) -> f64 {
        self.upgrade();
        let mut reward = outcome.reward;
        if let Update::Retract = update {
            reward = self.outliers.retract(reward, |(other, _)| other.option == outcome.option);
        } else if catalog.spec.reward_range.is_open() {
            let corrections;
            (reward, corrections) =
                self.outliers.admit(reward, || (outcome.clone(), origin.to_static()));
            for Correction { key: (outcome, origin), from, to } in corrections {
                self.count(
                    catalog,
                    &Outcome { reward: from, ..outcome.clone() },
                    &origin,
                    Update::Retract,
                );
                self.count(catalog, &Outcome { reward: to, ..outcome }, &origin, Update::Add);
                self.reward_extremes.replace(from, to);
            }
        }
        if reward == outcome.reward {
            self.count(catalog, outcome, origin, update);
        } else {
            self.count(catalog, &Outcome { reward, ..outcome.clone() }, origin, update);
        }
        reward
    }

    /// Enters an outcome in its arm, if it has one, and among the examples.
    fn count(&mut self, catalog: &Catalog, outcome: &Outcome, origin: &Origin, update: Update) {
        let option = self.arms.get_index_of(&outcome.option);
        if option
            .map_or(origin.shown.is_none(), |option| origin.changes < self.arms[option].changed_in)
        {
            return;
        }
        self.count_example(catalog, option, outcome, origin, update);
        if let Some(option) = option {
            let arm = &mut self.arms[option];
            arm.discount_to(self.age);
            let kept = KEPT_BY_OTHERS.powf(self.changes.saturating_sub(origin.changes).into());
            let weight = update.sign() * kept * (origin.age - self.age).exp2();
            arm.overall.add(outcome, weight);
            if origin.arrival_type != UNTYPED {
                arm.by_type
                    .entry(origin.arrival_type.as_ref().into())
                    .or_default()
                    .add(outcome, weight);
            }
            arm.observations += 1;
        }
        self.reward_extremes.add(outcome.reward);
        self.observations += 1;
    }

    fn count_example(
        &mut self,
        catalog: &Catalog,
        option: Option<usize>,
        outcome: &Outcome,
        origin: &Origin,
        update: Update,
    ) {
        let shown = origin.shown.as_deref();
        let Some(item) =
            shown.map(|shown| shown.item.item()).or(option.map(|option| catalog.item(option)))
        else {
            return;
        };
        if shown.is_none() && origin.features.is_empty() && item.features.is_empty() {
            // It tells only of the id.
            if !self.examples.is_empty() {
                self.examples.retire(item.id, update.sign(), outcome.reward, None, origin.age);
            }
            return;
        }
        if self.examples.is_empty() {
            self.examples = Examples::default();
            for (id, arm) in self.arms.iter().filter(|(_, arm)| arm.overall.count > 0.0) {
                self.examples.retire(
                    hash(id),
                    arm.overall.count,
                    arm.overall.mean_reward(),
                    None,
                    arm.age,
                );
            }
        }
        let of_option = option.map(|option| &catalog.spec.options[option].max_consumption);
        let reserved = shown
            .and_then(|shown| shown.max_consumption.as_ref())
            .or(of_option)
            .into_iter()
            .flatten();
        let load = |(name, most): (&String, &f64)| {
            // A row of history may leave a budget's use unknown.
            let used = outcome.consumption.get(name).copied().or(shown.map(|_| 0.0))?;
            (*most > 0.0).then(|| (hash(name), (used / most).min(MAX_LOAD) as f32))
        };
        let row = Row {
            arrival: self.dictionary.inputs(&origin.features, &origin.arrival_type),
            item: item.into(),
            reward: outcome.reward,
            loads: reserved.filter_map(load).collect(),
            expected: shown
                .and_then(|shown| shown.expected)
                .map(|[without_id, _]| without_id as f32),
            age: origin.age,
            is_summary: false,
        };
        match update {
            _ if origin.copies == 0 => {}
            Update::Add => self.examples.add(row, origin.copies as f32),
            Update::Retract => self.examples.retract(&row),
        }
    }

    /// The number of an option's outcomes, discounted to the present.
    pub fn discounted_count(&self, option: usize) -> f64 {
        let arm = &self.arms[option];
        arm.overall.count * (arm.age - self.age).exp2()
    }

    /// Discounts every arm's sums to the present, so that they can be compared.
    pub fn discount_all(&mut self) {
        for arm in self.arms.values_mut() {
            arm.discount_to(self.age);
        }
    }

    /// The lowest and highest reward that policies should expect.
    pub fn reward_range(&self, spec: &Spec) -> [f64; 2] {
        spec.reward_range.given_or(self.reward_extremes)
    }
}

impl Arm {
    /// Sums are discounted lazily, when they are touched, so an arrival costs nothing per option.
    fn discount_to(&mut self, age: f64) {
        if age > self.age {
            let is_forgotten = age - self.age >= FORGOTTEN_HALF_LIVES;
            let discount_factor = if is_forgotten { 0.0 } else { (self.age - age).exp2() };
            self.discount(discount_factor);
            self.age = age;
        }
    }

    fn discount(&mut self, factor: f64) {
        for sums in self.by_type.values_mut().chain([&mut self.overall]) {
            sums.discount(factor);
        }
    }
}
