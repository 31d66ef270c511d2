//! The adviser's own copy of the fleet, which is all that the learner has to wait for.

use std::sync::Arc;

use crate::geo::{Place, Point};
use crate::kinds::fleet::guide::Guide;
use crate::kinds::fleet::policy::dispatch::FleetView;
use crate::kinds::fleet::policy::state::PolicyState;
use crate::learner::time::Local;
use crate::learner::wire::Move;

pub struct AdviceInputs {
    pub guide: Arc<Guide>,
    pub now: Local,
    pub max_pickup_km: f64,
    pub cost_per_km: f64,
    /// With the cost of the rider's wait.
    pub pickup_cost_per_km: f64,
    pub mean_fare: f64,
    /// The drivers that are free to go, the one that has been idle longest first.
    pub idle: Vec<Idle>,
    /// The advice that is being followed.
    pub standing: Vec<Move>,
    /// The cell where each busy driver will be free, and the seconds until then.
    pub finishing: Vec<(usize, f64)>,
    /// The pickups of the riders who wait.
    pub waiting: Vec<Place>,
}

pub struct Idle {
    pub id: String,
    pub place: Place,
    pub point: Point,
    pub cell: Option<usize>,
    speed_kmh: f64,
}

impl Idle {
    pub fn seconds_for(&self, km: f64) -> f64 {
        3600.0 * km / self.speed_kmh
    }
}

impl AdviceInputs {
    /// Returns `None` if there is no guide.
    pub fn copy(state: &PolicyState, fleet: FleetView, waiting: Vec<Place>) -> Option<Self> {
        let FleetView { spec, model, context } = fleet;
        let mean_fare = model.rides.regressions.mean_fare();
        let mut inputs = Self {
            guide: state.shared_guide()?,
            now: context.local(),
            max_pickup_km: spec.max_pickup_km(),
            cost_per_km: spec.cost_per_km,
            pickup_cost_per_km: spec.cost_per_km
                + spec.wait_cost_per_second(mean_fare) * spec.seconds_for(1.0),
            mean_fare: mean_fare.unwrap_or_default(),
            idle: Vec::new(),
            standing: Vec::new(),
            finishing: Vec::new(),
            waiting,
        };
        let mut drivers: Vec<usize> = (0..spec.options.len()).collect();
        drivers.sort_by_cached_key(|&index| model.drivers.records[index].idle_turn);
        for index in drivers {
            inputs.add_driver(state, fleet, index);
        }
        Some(inputs)
    }

    fn add_driver(
        &mut self,
        state: &PolicyState,
        FleetView { spec, model, context }: FleetView,
        index: usize,
    ) {
        let (driver, record) = (&spec.options[index], &model.drivers.records[index]);
        let (_, ledger) = context.roster.at(index);
        if ledger.paused || model.drivers.is_silent(record, spec, context.now) {
            return;
        }
        let cell = state.driver_cell(index).map(|cell| cell as usize);
        if ledger.held > 0 {
            self.finishing.extend(cell.zip(record.seconds_until_free(ledger.held, context.now)));
            return;
        }
        let Some(place) = driver.location else { return };
        let (id, point) = (driver.id.clone(), model.drivers.points[index]);
        let idle = Idle { id, place, point, cell, speed_kmh: spec.speed_of(driver) };
        match record.standing_advice(context.now) {
            Some(advice) => {
                let seconds = idle.seconds_for(place.km_to(advice.to));
                self.standing.push(Move {
                    option: idle.id,
                    to: advice.to,
                    seconds,
                    gain: advice.gain,
                });
            }
            None => self.idle.push(idle),
        }
    }
}
