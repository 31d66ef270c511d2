//! The logged decisions that an estimate rests on. They are kept in a few flat lists, at 28 bytes for a
//! decision with one assignment, since a row of a file can be as short as six bytes.

use std::ops::Range;

use indexmap::{IndexMap, IndexSet};

use super::evaluation::unsupported;
use super::logbook::{Entry, Line};
use crate::input::limits;
use crate::input::refusal::Refusal;
use crate::learner::wire::DecisionStatus;
use crate::learner::{EvaluationSetting, Variant};

/// Up to this share of decisions may be open, or stopped by a budget, without biasing much.
const NEGLIGIBLE: f64 = 0.01;
/// A log with candidates may have this many different ids.
const MAX_CANDIDATE_IDS: usize = 1_000_000;

#[derive(Default)]
pub struct Sample {
    pub options: IndexSet<String>,
    pub types: IndexSet<String>,
    pub budgets: IndexSet<String>,
    /// Why decisions were left out, and how many.
    pub left_out: IndexMap<&'static str, usize>,
    /// Each distinct pair of an arrival's type and what it allowed.
    contexts: IndexSet<(usize, Allowed)>,
    decisions: Vec<PackedDecision>,
    /// These three have an item for each assignment.
    assigned: Vec<u32>,
    probabilities: Vec<f64>,
    rewards: Vec<f64>,
    /// In the order of the assignments.
    consumption: Vec<Consumption>,
    /// How many of the options, from the first, a spec has. `None` if there is only the log.
    listed: Option<usize>,
    /// What an assignment earned that was never reported on. `None` if that is unknown.
    timeout_reward: Option<f64>,
    /// The number of decisions that came before the first that is still open.
    first_open: Option<usize>,
    /// The number of decisions that found a budget empty.
    exhausted: usize,
    has_kept_latest: bool,
    has_candidates: bool,
    /// A decision's probabilities are those of its own variant's policy, so the other's are left out.
    pub variant: Variant,
}

struct PackedDecision {
    context: u32,
    /// The number of assignments up to the end of this decision.
    assignments_end: u32,
}

/// What one assignment used of one budget.
struct Consumption {
    assignment: u32,
    budget: u32,
    amount: f64,
}

pub struct SampledDecision<'a> {
    /// Decisions with the same number have the same type, and allowed the same options.
    pub context: usize,
    pub arrival_type: usize,
    pub allowed: &'a Allowed,
    sample: &'a Sample,
    assignments: Range<usize>,
}

pub struct SampledAssignment {
    /// Its place among all the sample's assignments.
    pub number: usize,
    pub option: usize,
    pub probability: f64,
    pub reward: f64,
}

impl<'a> SampledDecision<'a> {
    pub fn assignments(&self) -> impl Iterator<Item = SampledAssignment> + Clone + use<'a> {
        let sample = self.sample;
        self.assignments.clone().map(move |number| SampledAssignment {
            number,
            option: sample.assigned[number] as usize,
            probability: sample.probabilities[number],
            reward: sample.rewards[number],
        })
    }
}

/// The options that an arrival allowed, as sorted indices.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Allowed {
    eligible: Option<Vec<usize>>,
    excluded: Vec<usize>,
    /// Whether the eligible ones are candidates that it brought.
    pub is_of_candidates: bool,
}

impl Allowed {
    pub fn is_everything(&self) -> bool {
        self.eligible.is_none() && self.excluded.is_empty()
    }

    pub fn has(&self, option: usize) -> bool {
        self.eligible.as_ref().is_none_or(|eligible| eligible.binary_search(&option).is_ok())
            && self.excluded.binary_search(&option).is_err()
    }

    /// The number of options that [`Self::among`] gives.
    pub fn count_among(&self, options: usize) -> usize {
        self.eligible.as_ref().map_or(options, Vec::len)
    }

    /// The eligible options, if there are so many options in all.
    pub fn among(&self, options: usize) -> impl Iterator<Item = usize> {
        let all = if self.eligible.is_none() { 0..options } else { 0..0 };
        self.eligible.iter().flatten().copied().chain(all)
    }
}

impl Sample {
    /// An empty sample for a learner's own log.
    pub fn for_learner(setting: EvaluationSetting) -> Result<Self, Refusal> {
        let EvaluationSetting { kind, decisions_are_independent, active_options, timeout_reward } =
            setting;
        if !decisions_are_independent {
            return Err(unsupported(format!(
                "the options of a `{kind}` learner interact through supply: each decision changes what later ones can do or earn"
            )));
        }
        let options = IndexSet::from_iter(active_options);
        Ok(Self { listed: Some(options.len()), options, timeout_reward, ..Self::default() })
    }

    /// An empty sample for a file, in which an assignment without a reward earned 0.
    pub fn for_file(rows: usize) -> Self {
        Self {
            timeout_reward: Some(0.0),
            decisions: Vec::with_capacity(rows),
            assigned: Vec::with_capacity(rows),
            probabilities: Vec::with_capacity(rows),
            rewards: Vec::with_capacity(rows),
            ..Self::default()
        }
    }

    /// Oldest first.
    pub fn decisions(&self) -> impl ExactSizeIterator<Item = SampledDecision<'_>> + Clone {
        self.decisions.iter().enumerate().map(|(index, decision)| {
            let context = decision.context as usize;
            let (arrival_type, allowed) = &self.contexts[context];
            let assignments = self.assignments_before(index)..decision.assignments_end as usize;
            SampledDecision {
                context,
                arrival_type: *arrival_type,
                allowed,
                sample: self,
                assignments,
            }
        })
    }

    fn assignments_before(&self, decision: usize) -> usize {
        decision.checked_sub(1).map_or(0, |last| self.decisions[last].assignments_end as usize)
    }

    /// What an assignment used of a budget.
    pub fn used(&self, assignment: &SampledAssignment, budget: usize) -> f64 {
        let is_earlier = |used: &Consumption| (used.assignment as usize) < assignment.number;
        self.consumption[self.consumption.partition_point(is_earlier)..]
            .iter()
            .take_while(|used| used.assignment as usize == assignment.number)
            .find(|used| used.budget as usize == budget)
            .map_or(0.0, |used| used.amount)
    }

    pub fn current_options(&self) -> usize {
        self.listed.unwrap_or(self.options.len())
    }

    /// Adds a decision, or counts it as left out. They must come oldest first.
    pub fn add(&mut self, entry: &Entry) -> Result<(), Refusal> {
        let skipped = match entry.status {
            _ if entry.variant != self.variant => Some(entry.variant.into()),
            DecisionStatus::Pending | DecisionStatus::Waiting => Some("pending"),
            DecisionStatus::Cancelled => Some("cancelled"),
            DecisionStatus::TimedOut if self.timeout_reward.is_none() => Some("timed_out"),
            _ => None,
        };
        if entry.status == DecisionStatus::Pending && entry.variant == self.variant {
            self.first_open.get_or_insert(self.decisions.len());
        }
        self.has_kept_latest = skipped.is_none();
        if let Some(why) = skipped {
            *self.left_out.entry(why).or_default() += 1;
            return Ok(());
        }
        self.exhausted += usize::from(entry.reason.as_deref() == Some("budget_exhausted"));
        self.has_candidates |= entry.candidates().is_some();
        self.add_lines(&entry.lines)?;
        let mut eligible = entry.eligible().map(|ids| self.sorted_indices(ids));
        if let Some(mut candidates) = entry.candidates().map(|ids| self.sorted_indices(ids)) {
            candidates.retain(|option| {
                eligible.as_ref().is_none_or(|eligible| eligible.binary_search(option).is_ok())
            });
            eligible = Some(candidates);
        }
        let allowed = Allowed {
            eligible,
            is_of_candidates: entry.candidates().is_some(),
            excluded: self.sorted_indices(entry.excluded()),
        };
        let arrival_type = intern(&mut self.types, entry.arrival_type());
        let context = self.contexts.insert_full((arrival_type, allowed)).0 as u32;
        let assignments_end = self.assigned.len() as u32;
        self.decisions.push(PackedDecision { context, assignments_end });
        self.check_size()
    }

    /// Adds assignments to the decision that came last, unless that was left out.
    pub fn add_to_latest(&mut self, lines: &[Line]) -> Result<(), Refusal> {
        let Some(decision) = self.decisions.pop_if(|_| self.has_kept_latest) else {
            return Ok(());
        };
        self.add_lines(lines)?;
        let assignments_end = self.assigned.len() as u32;
        self.decisions.push(PackedDecision { assignments_end, ..decision });
        Ok(())
    }

    fn add_lines(&mut self, lines: &[Line]) -> Result<(), Refusal> {
        for line in lines {
            if line.draws_on_supply() {
                return Err(unsupported("the log's options interact through supply"));
            }
            let probability = line.probability.ok_or_else(|| {
                unsupported("the log has no propensities: each row needs the `probability` that its option had")
            })?;
            for (name, &amount) in &line.consumption {
                let budget = intern(&mut self.budgets, name) as u32;
                let assignment = self.assigned.len() as u32;
                self.consumption.push(Consumption { assignment, budget, amount });
            }
            let option = intern(&mut self.options, &line.option);
            self.check_size()?;
            self.assigned.push(option.try_into().expect("the number of options is bounded"));
            self.probabilities.push(probability);
            self.rewards.push(line.reward.or(self.timeout_reward).unwrap_or_default());
        }
        Ok(())
    }

    fn check_size(&self) -> Result<(), Refusal> {
        if self.has_candidates && self.options.len() > MAX_CANDIDATE_IDS {
            return Err(unsupported(format!(
                "the log has over {MAX_CANDIDATE_IDS} different candidates; use fewer decisions"
            )));
        }
        if (self.options.len() > limits::OPTIONS && !self.has_candidates)
            || self.types.len() > limits::TYPES
            || self.budgets.len() > limits::BUDGETS
        {
            return Err(unsupported(
                "the log has more options, types or budgets than a learner can have",
            ));
        }
        Ok(())
    }

    fn sorted_indices<'a>(&mut self, ids: impl Iterator<Item = &'a str>) -> Vec<usize> {
        let mut options: Vec<usize> = ids.map(|id| intern(&mut self.options, id)).collect();
        options.sort_unstable();
        options.dedup();
        options.shrink_to_fit();
        options
    }

    /// Drops what would bias the estimate, and checks that something is left.
    pub fn close(&mut self) -> Result<(), Refusal> {
        let (all, open) =
            (self.decisions.len(), self.left_out.get("pending").copied().unwrap_or(0));
        if self.exhausted as f64 > NEGLIGIBLE * all as f64 {
            return Err(unsupported(format!(
                "the options interact through supply: a budget was empty for {} of the {all} decisions",
                self.exhausted
            )));
        }
        // Successes are often reported sooner than failures, so while recent decisions are open,
        // those among them that have closed look too good.
        if let Some(first) =
            self.first_open.filter(|&first| first < all && open as f64 > NEGLIGIBLE * all as f64)
        {
            self.left_out.insert("after_a_pending_one", all - first);
            self.decisions.truncate(first);
        }
        if self.assignments_before(self.decisions.len()) == 0 {
            return Err(unsupported(format!(
                "the log has no assignment that has ended; {open} are still open"
            )));
        }
        Ok(())
    }
}

/// The index of a name, which is added if it is new.
fn intern(known: &mut IndexSet<String>, name: &str) -> usize {
    known.get_index_of(name).unwrap_or_else(|| known.insert_full(name.into()).0)
}
