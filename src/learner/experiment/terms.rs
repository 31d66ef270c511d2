//! An experiment's terms, with the design that suits the learner's problem.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::input::check::Check;
use crate::input::limits;
use crate::learner::kind::Interference;
use crate::learner::ledger::budgets::Period;
use crate::learner::settings::ExperimentSpec;
use crate::learner::time::DAY_SECONDS;

/// The name of the control that is the caller's own rule.
pub const CALLER: &str = "caller";
/// docs/experiments.md has the simulation that this was chosen by.
const DEFAULT_WINDOW_SECONDS: f64 = 7_200.0;
/// A shorter window is warned of, since most of it is spent in the state that the other variant left.
const SHORT_WINDOW_SECONDS: f64 = 1_800.0;
/// A share must be 0 or 1, or at least this far from both.
const LEAST_SHARE: f64 = 0.001;

/// The spec once it has been checked. The control's parameters are with the kind.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub id: String,
    pub share: f64,
    /// The name of the control's policy, or [`CALLER`].
    pub control: String,
    pub design: Design,
    pub stop_on_harm: bool,
}

/// What is given a variant at random.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Design {
    /// Each unit, such as a user.
    Units,
    /// Each window of time, as a switchback.
    Windows { seconds: f64 },
    /// Each of the kind's own cycles, as a switchback in which nothing carries over.
    Cycles { period: Option<Period> },
}

impl Terms {
    pub fn new(spec: &ExperimentSpec, interference: Interference, check: &mut Check) -> Self {
        let ExperimentSpec { id, share, control, stop_on_harm, .. } = spec;
        check.id("/experiment/id", id);
        if ![0.0, 1.0].contains(share) && !(LEAST_SHARE..=1.0 - LEAST_SHARE).contains(share) {
            check.fail("/experiment/share", || {
                format!("must be 0, 1, or from {LEAST_SHARE} to {}, not {share}", 1.0 - LEAST_SHARE)
            });
        }
        Self {
            id: id.clone(),
            share: *share,
            control: control.get("name").unwrap_or(control).as_str().unwrap_or_default().into(),
            design: Design::choose(spec, interference, check),
            stop_on_harm: *stop_on_harm,
        }
    }

    /// The spec with its defaults filled in.
    pub fn to_spec(&self, control: Value) -> ExperimentSpec {
        let Self { id, share, stop_on_harm, .. } = self.clone();
        ExperimentSpec {
            id,
            share,
            control,
            window_seconds: self.design.window_seconds(),
            stop_on_harm,
        }
    }

    pub fn follows_caller(&self) -> bool {
        self.control == CALLER
    }

    /// What is allowed, but probably not meant.
    pub fn warning(&self) -> Option<String> {
        let seconds =
            self.design.window_seconds().filter(|&seconds| seconds < SHORT_WINDOW_SECONDS)?;
        Some(format!(
            "in windows of {seconds} s, each variant may mostly meet the supply that the other has left, which biases the lift"
        ))
    }
}

impl Design {
    fn choose(spec: &ExperimentSpec, interference: Interference, check: &mut Check) -> Self {
        const POINTER: &str = "/experiment/window_seconds";
        if let Some(seconds) = spec.window_seconds {
            check.range(POINTER, seconds, 1.0..=limits::DURATION_SECONDS);
        }
        match (interference, spec.window_seconds) {
            (Interference::None | Interference::Fading, Some(seconds)) => Self::Windows { seconds },
            (Interference::Fading, None) => Self::Windows { seconds: DEFAULT_WINDOW_SECONDS },
            (Interference::None | Interference::ThroughBudgets, None) => Self::Units,
            (Interference::ThroughBudgets, Some(_)) => {
                check.fail(POINTER, || {
                    "a budget outlasts a window, so each variant would spend what the other has saved; \
                     leave this out to split by `unit`, with a part of each budget for each variant".into()
                });
                Self::Units
            }
            (Interference::WithinCycle { name, period }, given) => {
                if given.is_some() && given != period.and_then(usual_seconds) {
                    check.fail(POINTER, || {
                        format!(
                            "a decision affects all later ones in its {name}, so only a whole {name} can be a \
                             window; leave this out"
                        )
                    });
                }
                Self::Cycles { period }
            }
            (Interference::Lasting(why), _) => {
                if 0.0 < spec.share && spec.share < 1.0 {
                    check.fail("/experiment", || {
                        format!(
                            "no split is valid here, by unit or by time: {why}, so what one variant uses the \
                             other lacks for good. Only a `share` of 1, which is shadow mode, or of 0 can run"
                        )
                    });
                }
                Self::Units
            }
        }
    }

    pub fn window_seconds(self) -> Option<f64> {
        match self {
            Self::Windows { seconds } => Some(seconds),
            Self::Units | Self::Cycles { .. } => None,
        }
    }

    pub fn is_switchback(self) -> bool {
        self != Self::Units
    }
}

fn usual_seconds(period: Period) -> Option<f64> {
    match period {
        Period::Hour => Some(DAY_SECONDS / 24.0),
        Period::Day => Some(DAY_SECONDS),
        Period::Week => Some(7.0 * DAY_SECONDS),
        Period::Month => None,
    }
}
