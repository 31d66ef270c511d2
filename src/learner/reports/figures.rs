//! A learner's figures, as the stats and the stored summary show them.

use indexmap::IndexMap;

use crate::input::limits;
use crate::learner::kind::{BudgetPlan, Figures, Kind, ObjectiveSpan};
use crate::learner::reports::stats::{OptionStats, WaitingStats};
use crate::learner::state::State;
use crate::learner::{BudgetStats, PlannedReward, Stats, Summary, Time, WarningCode};
use crate::solve::stats::interval::Support;

/// A summary is stored with every commit, so it has only this many budgets: the most spent ones.
const SUMMARY_BUDGETS: usize = 256;

impl<K: Kind> State<K> {
    pub fn summary(&self, now: Time) -> Summary {
        self.summary_with(self.budgets.most_spent(SUMMARY_BUDGETS), now)
    }

    /// `shown` has the indices of the budgets to include.
    fn summary_with(&self, shown: Vec<usize>, now: Time) -> Summary {
        let State { kind, totals, open_decisions, roster, guide, last_feedback, .. } = self;
        let Figures { objective_span, budgets, floors, supply, mut noticed, quiet_options } =
            kind.figures(self.context(now));
        noticed.extend(self.experiment.iter().flat_map(|experiment| experiment.warnings()));
        if let Some(error) = &self.control_guide.summary.error {
            noticed.push(
                WarningCode::GuideFailing.with(format!("The control's guide has failed: {error}.")),
            );
        }
        Summary {
            experiment: self.experiment.as_ref().map(|experiment| experiment.summary()),
            policy: kind.policy_name().into(),
            totals: totals.clone(),
            pending: open_decisions.count(),
            waiting: self.queue.count(),
            options: roster.iter().len(),
            budgets: self.budget_stats(shown, &budgets),
            guide: guide.summary.clone(),
            now,
            planned: self.planned_reward(objective_span),
            last_feedback: *last_feedback,
            latency: None,
            floors,
            supply,
            noticed,
            quiet_options,
        }
    }

    pub fn stats(&self, now: Time, queue: Vec<WaitingStats>) -> Stats {
        let State { kind, roster, budgets, .. } = self;
        let summary = self.summary_with((0..budgets.iter().len()).collect(), now);
        let support = self.reward_support();
        let options = (roster.iter().zip(kind.option_details(self.context(now))))
            .map(|((id, state), details)| OptionStats::new(id, state, &support, details));
        Stats {
            kind: K::NAME,
            policy: kind.policy_name(),
            warnings: summary.warnings(),
            totals: summary.totals,
            pending: summary.pending,
            waiting: summary.waiting,
            queue,
            guide: summary.guide,
            fallback: kind.is_falling_back(),
            budgets: summary.budgets,
            floors: summary.floors,
            supply: summary.supply,
            options: options.collect(),
        }
    }

    /// The spec's range of rewards if it gives one, and otherwise what the rewards so far suggest.
    fn reward_support(&self) -> Support {
        let range = self.kind.reward_range();
        if *range.end() < limits::MAGNITUDE && *range.start() > -limits::MAGNITUDE {
            return Support::given(range);
        }
        let rewards = self.roster.iter().map(|(_, state)| &state.rewards);
        Support::inferred(self.roster.reward_extremes, rewards)
    }

    fn budget_stats(
        &self,
        shown: Vec<usize>,
        plans: &[BudgetPlan],
    ) -> IndexMap<String, BudgetStats> {
        let State { budgets, totals, .. } = self;
        let stats = shown.into_iter().map(|index| {
            let (name, account) = budgets.at(index);
            let plan = plans.get(index).copied().unwrap_or_default();
            let arrivals = (totals.arrivals - account.first_decision) as f64;
            let stats = BudgetStats {
                amount: account.amount.into(),
                spent: account.spent.into(),
                reserved: account.held().into(),
                overruns: account.overruns,
                renews_at: account.renews_at,
                shadow_price: plan.shadow_price,
                elapsed: plan.arrivals_to_last.map(|all| (arrivals / all).min(1.0)),
            };
            (name.to_owned(), stats)
        });
        stats.collect()
    }

    /// The guide's objective as a rate.
    fn planned_reward(&self, span: ObjectiveSpan) -> Option<PlannedReward> {
        let objective = self.guide.summary.objective?;
        match span {
            // A day's objective is 0 until some traffic has been watched.
            ObjectiveSpan::Day => (objective != 0.0).then_some(PlannedReward::PerDay(objective)),
            ObjectiveSpan::Arrivals(arrivals) => {
                let arrivals = arrivals.filter(|&arrivals| arrivals >= 1.0)?;
                Some(PlannedReward::PerArrival(objective / arrivals))
            }
        }
    }
}
