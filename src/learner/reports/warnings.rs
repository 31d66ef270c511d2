//! Warnings: what an operator should look into, judging by a learner's summary.

use super::warning::{Warning, WarningCode};
use crate::learner::{BudgetStats, GuideStatus, Summary};

/// Feedback counts as stopped once at least this many arrivals have come since the last of it.
const SILENT_ARRIVALS: f64 = 20.0;
/// They must also be this many times the usual number between two pieces of feedback.
const SILENT_FACTOR: f64 = 10.0;
/// This much time must have passed too, so that a burst of arrivals raises no warning.
const SILENT_SECONDS: f64 = 300.0;
/// A budget runs out early if at its present pace it lasts for less than this share of the arrivals.
const EARLY_SHARE: f64 = 0.85;
/// Until this share of a budget is spent, its pace is mostly chance.
const LEAST_SPENT_SHARE: f64 = 0.1;
/// A budget with no end to be paced against is warned of once this share is spent.
const NEARLY_SPENT: f64 = 0.9;
/// Reservations block a budget if at least so many open decisions hold this share of what is left.
const MANY_OPEN: usize = 20;
const BLOCKING_SHARE: f64 = 0.9;
/// A budget is behind if it has spent under this share of what even pacing would have.
const SLOW_SHARE: f64 = 0.75;
/// That is not judged before this share of its arrivals, and so many in all.
const LEAST_ELAPSED_SHARE: f64 = 0.25;
const MANY_ARRIVALS: u64 = 500;

impl Summary {
    pub fn warnings(&self) -> Vec<Warning> {
        let of_budgets = self.budgets.iter().filter_map(|(name, budget)| {
            let early = budget.running_out().map(|what| (WarningCode::BudgetRunsOutEarly, what));
            let (code, what) = early
                .or_else(|| Some((WarningCode::BudgetUnderspent, self.underspending(budget)?)))?;
            Some(code.with(format!("The budget `{name}` {what}.")))
        });
        let at_risk = self.floors.as_ref().map(|floors| floors.at_risk).filter(|&count| count > 0);
        let others = [
            (WarningCode::FeedbackStopped, self.silence()),
            (WarningCode::DriversQuiet, self.quiet_drivers()),
            (WarningCode::GuideFailing, self.guide_failure()),
            (
                WarningCode::FloorsAtRisk,
                at_risk.map(|count| {
                    format!("{count} provider(s) may miss their floors in this phase.")
                }),
            ),
        ];
        let warning = |(code, detail): (_, Option<String>)| Some(Warning { code, detail: detail? });
        let others = others.into_iter().filter_map(warning).chain(self.noticed.iter().cloned());
        others.chain(of_budgets).collect()
    }

    fn silence(&self) -> Option<String> {
        let (totals, last) = (&self.totals, self.last_feedback);
        let Some(at) = last.at else {
            // Supply that is used up needs no feedback.
            let is_missed = totals.timed_out as f64 >= SILENT_ARRIVALS && self.supply.is_none();
            return is_missed.then(|| {
                format!(
                    "No feedback has ever come, and {} assignments have timed out.",
                    totals.timed_out
                )
            });
        };
        let (silent, usual) =
            (totals.arrivals - last.arrivals, last.arrivals as f64 / totals.feedback as f64);
        let has_stopped = silent as f64 >= SILENT_ARRIVALS.max(SILENT_FACTOR * usual)
            && self.now.seconds_since(at) >= SILENT_SECONDS
            && (self.pending > 0 || totals.timed_out > totals.late);
        has_stopped.then(|| {
            format!("No feedback has come since {:.0}, and {silent} arrivals have.", at.timestamp())
        })
    }

    /// Says why a budget will not be spent, if it will not.
    fn underspending(&self, budget: &BudgetStats) -> Option<String> {
        let BudgetStats { amount, spent, reserved, .. } = *budget;
        let left = amount - spent;
        if self.pending >= MANY_OPEN
            && left > LEAST_SPENT_SHARE * amount
            && reserved >= BLOCKING_SHARE * left
        {
            return Some(format!(
                "will be underspent, since open decisions reserve {} of what is left. Report misses too, \
                 shorten `feedback_timeout_seconds`, or set `reserve` to `expected`",
                percent(reserved / left)
            ));
        }
        let elapsed = budget.elapsed.filter(|&elapsed| elapsed >= LEAST_ELAPSED_SHARE)?;
        let is_behind = spent + reserved < SLOW_SHARE * elapsed * amount;
        (is_behind && budget.shadow_price == Some(0.0) && self.totals.arrivals >= MANY_ARRIVALS)
            .then(|| {
                format!(
                    "will be underspent, since too few arrivals are given an option that uses it: \
                 {} is spent after {} of the expected arrivals",
                    percent(spent / amount),
                    percent(elapsed)
                )
            })
    }

    fn quiet_drivers(&self) -> Option<String> {
        (self.quiet_options > 0).then(|| {
            format!(
                "{} idle driver(s) have gone quiet, and still get rides. Set `max_silence_seconds` to pass them over.",
                self.quiet_options
            )
        })
    }

    fn guide_failure(&self) -> Option<String> {
        let error =
            self.guide.error.as_ref().filter(|_| self.guide.status == GuideStatus::Failed)?;
        Some(format!("The guide has failed {} time(s) in a row: {error}.", self.guide.failures))
    }
}

impl BudgetStats {
    fn running_out(&self) -> Option<String> {
        let spent = (self.amount > 0.0).then(|| self.spent / self.amount)?;
        match self.elapsed {
            Some(elapsed) => (spent >= LEAST_SPENT_SHARE && elapsed < EARLY_SHARE * spent.min(1.0))
                .then(|| {
                    format!(
                        "will run out early: {} is spent after {} of the expected arrivals",
                        percent(spent),
                        percent(elapsed)
                    )
                }),
            None => (spent >= NEARLY_SPENT).then(|| format!("is {} spent", percent(spent))),
        }
    }
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::learner::WarningCode::{self, *};
    use crate::learner::tests::{Rig, at, cabs};

    fn codes(rig: &Rig) -> Vec<WarningCode> {
        rig.stats().warnings.iter().map(|warning| warning.code).collect()
    }

    #[test]
    fn feedback_that_stops_is_noticed_and_one_report_clears_it() {
        let mut rig = Rig::new(cabs(&[1.0; 3]));
        for minute in 0..60 {
            let decision = rig.arrive(json!({"at": at(60.0 * f64::from(minute))}));
            if minute < 30 {
                rig.report(json!({"id": decision.id}));
            }
            assert_eq!(codes(&rig) == [FeedbackStopped], minute >= 49, "{minute}");
        }
        rig.report(json!({"id": "a31"}));
        assert_eq!(codes(&rig), []);
    }

    #[test]
    fn a_budget_is_flagged_if_it_is_spent_faster_than_arrivals_come() {
        for (policy, expected) in [("auto", &[][..]), ("optimistic_matroid", &[BudgetRunsOutEarly])]
        {
            let mut rig = Rig::new(json!({
                "kind": "budgeted", "policy": policy, "clock": "event", "horizon": 1000, "budgets": {"usd": 400},
                "options": [{"id": "ad", "max_consumption": {"usd": 1}}],
            }));
            rig.solve();
            for _ in 0..350 {
                let decision = rig.arrive(json!({}));
                if decision.reason.is_none() {
                    rig.report(json!({"id": decision.id, "reward": 1, "consumption": {"usd": 1}}));
                }
            }
            assert_eq!(rig.stats().budgets["usd"].elapsed, Some(0.35));
            assert_eq!(codes(&rig), expected, "{policy}");
        }
    }

    #[test]
    fn failures_of_the_guide_are_counted_until_one_succeeds() {
        let mut rig = Rig::new(cabs(&[1.0]));
        for _ in 0..2 {
            let failure = rig.learner.guide_job(rig.wall).failure("no luck");
            rig.learner.install_guide(failure, 0.0, rig.wall);
        }
        assert_eq!(
            rig.stats().warnings[0].detail,
            "The guide has failed 2 time(s) in a row: no luck."
        );
        rig.solve();
        assert_eq!(codes(&rig), []);
    }
}
