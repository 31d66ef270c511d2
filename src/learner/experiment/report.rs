//! What the API shows of an experiment.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::lift::{Estimate, Lift};
use super::running::{Experiment, ExperimentStatus};
use super::terms::Design;
use crate::learner::reports::warning::{Warning, WarningCode};
use crate::learner::{Time, Variant};

/// The time to go is never that for telling a lift below this share of the control's reward.
const LEAST_LIFT_OF_INTEREST: f64 = 0.01;
/// Feedback after the timeout is noted once it is on this share of the arrivals.
const MUCH_LATE: f64 = 0.01;

/// The part of the report that is stored with every commit, and so is in lists, series and metrics.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ExperimentSummary {
    pub id: String,
    pub status: ExperimentStatus,
    /// The control's share of the traffic now.
    pub share: f64,
    /// The treatment's reward per arrival, less the control's. It is null until it can be told.
    #[schema(required)]
    pub lift: Option<Estimate>,
    /// The same as a share of the control's reward. It is also null unless that is surely positive.
    #[schema(required)]
    pub relative_lift: Option<Estimate>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ExperimentReport {
    #[serde(flatten)]
    pub summary: ExperimentSummary,
    pub verdict: Verdict,
    #[schema(inline)]
    pub design: DesignName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window_seconds: Option<f64>,
    /// The time of its first arrival.
    #[schema(required)]
    pub started_at: Option<Time>,
    /// When `stop_on_harm` took effect.
    #[schema(required)]
    pub stopped_at: Option<Time>,
    #[schema(inline)]
    pub variants: Variants,
    /// The number of arrivals that the lift rests on.
    pub counted: u64,
    /// Those that it will rest on once their feedback, and that of all before them, is in.
    pub pending: u64,
    /// Those that it leaves out: the start of each window, bookings, and any while one variant had all traffic.
    pub left_out: u64,
    /// It is null until both variants have had a share.
    #[schema(required)]
    pub split: Option<SplitCheck>,
    /// How much longer a verdict will probably take. It is null while that cannot be told.
    #[schema(required)]
    pub remaining: Option<Remaining>,
    /// It is null unless there has been traffic in shadow mode.
    #[schema(required)]
    pub shadow: Option<Shadow>,
    /// The number of arrivals whose `default` a hard limit kept from being assigned as it was.
    pub overruled: u64,
    /// What can and cannot be told from these figures, in words.
    pub notes: Vec<String>,
}

/// What the lift's interval says of the treatment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Better,
    Worse,
    Undecided,
}

/// What gets a variant at random: a unit, a window of time, or one of the learner's periods or phases.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DesignName {
    Units,
    Windows,
    Cycles,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Variants {
    pub control: VariantReport,
    pub treatment: VariantReport,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct VariantReport {
    pub policy: String,
    /// All of them, whether the lift counts them or not.
    pub arrivals: u64,
    /// What they have earned so far.
    pub reward: f64,
    /// What they have used of each budget.
    pub spend: IndexMap<String, f64>,
    /// The share that got an assignment which was not cancelled.
    #[schema(required)]
    pub served_share: Option<f64>,
    /// Of those that were served, in a kind that has waiting: the time in the queue and until the pickup.
    #[schema(required)]
    pub mean_wait_seconds: Option<f64>,
}

/// The control's share of the arrivals that are not left out.
#[derive(Debug, Serialize, ToSchema)]
pub struct SplitCheck {
    pub expected_share: f64,
    pub observed_share: f64,
    /// False if they differ by more than chance explains.
    pub is_as_set: bool,
}

/// It assumes that the lift is what it seems, and at least 1% of the control's reward.
#[derive(Debug, Serialize, ToSchema)]
pub struct Remaining {
    pub arrivals: f64,
    pub seconds: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Shadow {
    pub arrivals: u64,
    /// The share of them for which the treatment would have chosen what the control did.
    pub agreement: f64,
}

impl Experiment {
    pub fn summary(&self) -> ExperimentSummary {
        let lift = self.findings().lift;
        ExperimentSummary {
            id: self.terms.id.clone(),
            status: self.status,
            share: self.share(),
            lift: lift.map(|lift| lift.absolute),
            relative_lift: lift.and_then(Lift::relative),
        }
    }

    pub fn report(&self, now: Time) -> ExperimentReport {
        let (counted, pending) = (self.cohorts.counted.arrivals, self.cohorts.pending_arrivals());
        let compared = (counted + pending) as f64;
        ExperimentReport {
            summary: self.summary(),
            verdict: self.verdict(),
            design: match self.terms.design {
                Design::Units => DesignName::Units,
                Design::Windows { .. } => DesignName::Windows,
                Design::Cycles { .. } => DesignName::Cycles,
            },
            window_seconds: self.terms.design.window_seconds(),
            started_at: self.started_at,
            stopped_at: self.stopped_at,
            variants: Variants {
                control: self.report_on(Variant::Control),
                treatment: self.report_on(Variant::Treatment),
            },
            counted,
            pending,
            left_out: self.arrivals() - counted - pending,
            split: (compared > 0.0).then(|| SplitCheck {
                expected_share: self.expected_controls / compared,
                observed_share: self.observed_controls as f64 / compared,
                is_as_set: self.findings().is_split_as_set,
            }),
            remaining: self.remaining(compared, now),
            shadow: (self.shadowed > 0).then(|| Shadow {
                arrivals: self.shadowed,
                agreement: self.agreed as f64 / self.shadowed as f64,
            }),
            overruled: self.overruled,
            notes: self.notes(),
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let id = &self.terms.id;
        let stop = (self.status == ExperimentStatus::Stopped).then(|| {
            WarningCode::ExperimentStopped.with(format!(
                "The experiment `{id}` found `{}` to be worse than `{control}`, so `{control}` has all traffic.",
                self.treatment,
                control = self.terms.control
            ))
        });
        let mismatch = (self.split().is_some() && !self.findings().is_split_as_set).then(|| {
            WarningCode::SplitMismatch.with(format!(
                "In the experiment `{id}`, the variants' arrivals are not in the shares that were set. \
                 One variant may cause retries or return visits, so reward per arrival may mislead."
            ))
        });
        stop.into_iter().chain(mismatch)
    }

    fn arrivals(&self) -> u64 {
        self.totals.control.arrivals + self.totals.treatment.arrivals
    }

    fn verdict(&self) -> Verdict {
        match self.findings().lift {
            Some(lift) if lift.absolute.lower > 0.0 => Verdict::Better,
            Some(lift) if lift.absolute.upper < 0.0 => Verdict::Worse,
            _ => Verdict::Undecided,
        }
    }

    fn report_on(&self, variant: Variant) -> VariantReport {
        let totals = &self.totals[variant];
        VariantReport {
            policy: self.policy_of(variant).into(),
            arrivals: totals.arrivals,
            reward: totals.reward,
            spend: totals
                .spend
                .iter()
                .map(|(name, &amount)| (name.clone(), amount.into()))
                .collect(),
            served_share: totals.served_share(),
            mean_wait_seconds: totals.mean_wait_seconds(),
        }
    }

    /// The interval narrows with about the square root of the arrivals. `compared` is their number so far.
    fn remaining(&self, compared: f64, now: Time) -> Option<Remaining> {
        if self.verdict() != Verdict::Undecided {
            return Some(Remaining { arrivals: 0.0, seconds: 0.0 });
        }
        let Lift { absolute, control_mean, .. } =
            self.findings().lift.filter(|_| self.split().is_some())?;
        let to_tell = absolute.value.abs().max(LEAST_LIFT_OF_INTEREST * control_mean.abs());
        let growth = (((absolute.upper - absolute.value) / to_tell).powi(2) - 1.0).max(0.0);
        let elapsed = now.seconds_since(self.compared_since?);
        let as_long_again = growth * self.cohorts.counted.arrivals as f64 / compared;
        (to_tell > 0.0).then(|| Remaining {
            arrivals: (as_long_again * compared).ceil(),
            seconds: (as_long_again * elapsed).ceil(),
        })
    }

    fn notes(&self) -> Vec<String> {
        let late = self.totals.control.late + self.totals.treatment.late;
        let notes = [
            (
                self.is_in_shadow_mode(),
                "In shadow mode the control decides every arrival. That shows what the control earns, and how \
                 often the treatment would agree with it. It cannot show the lift, since nobody sees what the \
                 treatment's other choices would have earned, or what they would have left for later arrivals. \
                 Lower `share` to measure that.",
            ),
            (
                self.status == ExperimentStatus::Running && self.terms.share == 0.0,
                "The treatment has all traffic, so nothing is being compared now.",
            ),
            (
                self.split().is_some() && self.findings().lift.is_none(),
                "There is no lift until enough units or windows of both variants have all their feedback, and \
                 some reward.",
            ),
            (
                late as f64 > MUCH_LATE * self.arrivals() as f64,
                "Some feedback comes after its timeout, and the lift lacks it until then. If it comes later for \
                 one variant than for the other, lengthen `feedback_timeout_seconds`.",
            ),
            (
                self.overruled > 0,
                "Some arrivals could not be given their `default`, so the control is not quite the caller's rule.",
            ),
        ];
        notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.into()).collect()
    }
}
