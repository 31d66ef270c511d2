//! What a fleet's policy must supply.

use super::dispatch::{Dispatch, FleetView, RideQuery};
use super::state::PolicyState;
use crate::geo::Place;
use crate::kinds::fleet::guide::Guide;
use crate::kinds::fleet::spec::Spec;
use crate::learner::kind::{Adviser, Planner};
use crate::learner::random::Rng;

/// All that differs between policies. A strategy keeps no state of its own and never changes the
/// model, so several can run on one fleet, each with its own [`PolicyState`].
pub trait Strategy {
    /// Whether its decisions depend on the guide. If they do not, the guide is only for show.
    fn follows_guide(&self) -> bool;

    /// What in the spec is probably not meant, given this policy.
    fn warnings(&self, spec: &Spec) -> Vec<String>;

    /// Copies what the computation of its guide needs.
    fn planner(&self, fleet: FleetView, rng: Rng) -> Planner<Guide>;

    /// Chooses the driver for one ride.
    fn dispatch(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        ride: RideQuery,
        rng: &mut Rng,
    ) -> Dispatch;

    /// Chooses drivers for rides that compete for them. The result is in the order of the rides.
    fn dispatch_jointly(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        rng: &mut Rng,
    ) -> Vec<Dispatch>;

    /// The same for riders who wait, and who come in the order of their waiting.
    fn dispatch_waiting(
        &self,
        state: &PolicyState,
        fleet: FleetView,
        rides: &[RideQuery],
        rng: &mut Rng,
    ) -> Vec<Dispatch>;

    /// Copies what its advice to idle drivers needs. `waiting` has the pickups of the riders who wait.
    fn adviser(&self, state: &PolicyState, fleet: FleetView, waiting: Vec<Place>) -> Adviser;
}
