//! A guide's computation, which leaves the learner and comes back as a result.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::schedule::GuideBasis;
use crate::learner::kind::Planner;
use crate::solve::StopSignal;

/// The computation of a guide for a learner of any kind.
///
/// The engine carries it without knowing the kind, so the guide's type is erased. Only the learner
/// that made the job takes the result back.
pub struct GuideJob {
    pub(in crate::learner) basis: GuideBasis,
    pub(in crate::learner) planner: Planner<Box<dyn Any + Send>>,
}

/// A guide with its objective, or the reason that there is none.
pub struct GuideResult {
    pub(in crate::learner) basis: GuideBasis,
    pub(in crate::learner) outcome: Result<(Box<dyn Any + Send>, f64), String>,
}

impl GuideResult {
    /// Whether it is for the learner's own policy, and not for an experiment's control.
    pub fn is_own(&self) -> bool {
        self.basis.variant.is_treatment()
    }

    pub fn objective(&self) -> Result<f64, &str> {
        self.outcome.as_ref().map(|&(_, objective)| objective).map_err(String::as_str)
    }
}

impl GuideJob {
    #[cfg(test)]
    pub fn never_ending(self) -> Self {
        let wait = |stop: &StopSignal| loop {
            stop.check()?;
            std::thread::sleep(std::time::Duration::from_millis(5));
        };
        Self { planner: Box::new(wait), ..self }
    }

    /// The same job with a panic in the place of its planner, for fault injection.
    #[cfg(debug_assertions)]
    pub fn panicking(self) -> Self {
        Self { planner: Box::new(|_| panic!("a fault put in on purpose")), ..self }
    }

    /// The result to install if the job is given up on.
    pub fn failure(&self, reason: &str) -> GuideResult {
        GuideResult { basis: self.basis.clone(), outcome: Err(reason.into()) }
    }

    /// Blocks until the guide is computed, fails, or `stop` is raised.
    pub fn run(self, stop: &StopSignal) -> GuideResult {
        let outcome = match catch_unwind(AssertUnwindSafe(|| (self.planner)(stop))) {
            Ok(Ok((_, objective))) if !objective.is_finite() => {
                Err("the objective is not a number".into())
            }
            Ok(result) => result.map_err(|error| error.to_string()),
            Err(_) => Err("the solver crashed; the server's log has the details".into()),
        };
        GuideResult { basis: self.basis, outcome }
    }
}
