//! How a kind lets arrivals wait in the queue for an option, and sends idle options to meet them.

use super::context::DecisionContext;
use super::deciding::{Choice, Deciding, Query};
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::learner::random::Rng;
use crate::learner::time::Time;
use crate::learner::wire::Move;

/// An arrival that has waited this long counts for about one typical reward more than a new one.
const SENIORITY_SECONDS: f64 = 600.0;
/// The weight of the linear term of seniority, which tells short waits apart.
const EARLY_SENIORITY: f64 = 0.25;

/// A computation of advice that owns its inputs.
pub type Adviser = Box<dyn FnOnce() -> Vec<Move> + Send + Sync>;

/// The provided methods suit a kind whose arrivals never wait. The state machine keeps the queue, and
/// asks for a matching whenever something has changed that could help.
///
/// The [`Choice`] for an arrival that goes on waiting is dropped. So the kind learns of each arrival
/// once, when it is assigned or expires.
pub trait Queueing: Deciding {
    /// Whether the kind's options move, so that it has an [`Self::adviser`].
    const GIVES_ADVICE: bool = false;

    /// How long an arrival may wait.
    fn patience(&self, _request: &Self::Request) -> Patience {
        Patience::default()
    }

    /// How long before its time a booking may be assigned.
    fn lead_seconds(&self) -> f64 {
        0.0
    }

    /// Whether an option that has changed might now take this arrival. It is asked for every waiting
    /// arrival, so it must be cheap. It may err toward yes.
    fn could_serve(&self, _request: &Self::Request, _option: usize) -> bool {
        true
    }

    /// Makes one choice for each of the `waiting`, which come oldest first.
    fn decide_waiting(
        &self,
        _waiting: &[Waiting<Self>],
        _context: DecisionContext,
        _rng: &mut Rng,
    ) -> Vec<Choice<Self>> {
        unreachable!("no arrival of this kind has any patience")
    }

    /// Copies what is needed to advise idle options where to go, for the coming arrivals and those that
    /// are `waiting`.
    fn adviser(&self, _waiting: &[Waiting<Self>], _context: DecisionContext) -> Adviser {
        Box::new(Vec::new)
    }

    /// Remembers advice, so that the next counts on it. Options may have changed since it was computed.
    fn learn_advice(&mut self, _moves: &[Move]) {}

    /// The kind's own fields of a waiting arrival in the stats, such as where it is.
    fn describe_waiting(&self, _request: &Self::Request) -> Object {
        Object::new()
    }
}

/// What an arrival says of waiting. The default is not to wait at all.
#[derive(Debug, Clone, Copy, Default)]
pub struct Patience {
    /// How long it may stay unassigned, from its arrival or from its booked time.
    pub wait_seconds: f64,
    pub booked_for: Option<Time>,
}

/// The time in which an arrival may be assigned.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub opens_at: Time,
    pub expires_at: Time,
}

/// An arrival in the queue, whose window has opened.
pub struct Waiting<'a, K: Deciding> {
    pub query: Query<'a, K>,
    /// The number of arrivals that came before it.
    pub number: u64,
    /// The time since its window opened.
    pub waited_seconds: f64,
    pub is_booking: bool,
}

impl Patience {
    pub fn check(wait_seconds: Option<f64>, booked_for: Option<Time>, check: &mut Check) -> Self {
        let wait_seconds = wait_seconds.unwrap_or_default();
        check.seconds("/wait_seconds", wait_seconds);
        Self { wait_seconds, booked_for }
    }

    /// For an arrival that comes `now`. Returns `None` if it must be decided at once.
    pub fn window(self, now: Time, lead_seconds: f64) -> Option<Window> {
        let wanted_at = self.booked_for.unwrap_or(now).max(now);
        let window = Window {
            opens_at: wanted_at.plus_seconds(-lead_seconds).max(now),
            expires_at: wanted_at.plus_seconds(self.wait_seconds),
        };
        (window.expires_at > now).then_some(window)
    }
}

impl<K: Deciding> Waiting<'_, K> {
    /// Its bonus where arrivals compete, in typical rewards. The bonus grows with the square of the
    /// wait, so a stream of newcomers cannot starve an arrival. A booking has a head start.
    pub fn seniority(&self) -> f64 {
        let age = self.waited_seconds / SENIORITY_SECONDS + f64::from(self.is_booking);
        age * (EARLY_SENIORITY + age)
    }
}
