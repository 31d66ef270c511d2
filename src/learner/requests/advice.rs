//! Sends the computation of advice for idle options out, and takes its result back in.

use super::Machine;
use crate::input::refusal::Refusal;
use crate::learner::Time;
use crate::learner::kind::{Adviser, Kind};
use crate::learner::settings::Clock;
use crate::learner::state::Change;
use crate::learner::wire::Move;

impl<K: Kind> Machine<K> {
    pub(super) fn prepare_advice(
        &mut self,
        at: Option<Time>,
        wall: Time,
    ) -> Result<Adviser, Refusal> {
        if !K::GIVES_ADVICE {
            let detail =
                format!("the options of a `{}` learner have no places to move between", K::NAME);
            return Err(Refusal::Conflict(detail));
        }
        let now = self.time(at, wall);
        if self.state.settings.clock == Clock::Event {
            self.move_clock_to(now);
        }
        let variant = self.variant_at(now).unwrap_or_default();
        if self.is_decided_by_caller(variant) {
            return Ok(Box::new(Vec::new));
        }
        let open = self.state.queue.open_at(now);
        let waiting: Vec<_> = open.map(|number| self.waiting(number, now)).collect();
        Ok(self.state.kind.adviser(&waiting, self.state.context_for(variant, now)))
    }

    pub(super) fn accept_advice(&mut self, mut moves: Vec<Move>, wall: Time) -> Vec<Move> {
        let roster = &self.state.roster;
        moves.retain(|advice| {
            roster.get(&advice.option).is_some_and(|state| !state.paused && state.held == 0)
        });
        // Advice to stay leaves nothing to count on.
        let to_remember: Vec<Move> =
            moves.iter().filter(|advice| advice.seconds > 0.0).cloned().collect();
        if !to_remember.is_empty() {
            self.emit(self.time(None, wall), Change::Advised { moves: to_remember });
        }
        moves
    }
}
