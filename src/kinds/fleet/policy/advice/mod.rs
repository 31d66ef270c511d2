//! `auto`'s advice to idle drivers: puts the fleet as it is now, and the guide's forecast, to the solver in
//! `solver/repositioning.rs`.
//!
//! A driver that is following earlier advice counts where it is going, and gets that advice again. So advice
//! does not flip, and does not send a second driver after the first.

mod forecast;
mod inputs;

use self::inputs::{AdviceInputs, Idle};
use super::dispatch::FleetView;
use super::state::PolicyState;
use crate::geo::Place;
use crate::kinds::fleet::guide::Outlook;
use crate::kinds::fleet::guide::grid::Centroid;
use crate::kinds::fleet::solver::IdleMove;
use crate::kinds::fleet::solver::repositioning::{Coverage, RepositioningProblem, Ring, Way};
use crate::learner::kind::Adviser;
use crate::learner::wire::Move;

/// A shortage that is this far ahead counts for less by a factor of e, since later advice can see to it.
const HORIZON_SECONDS: f64 = 2000.0;
/// A move's gain falls by a factor of e with so long a way. That is far longer than the horizon, since the
/// driver can take rides on its way, and gives up no more than its time.
const TRAVEL_HORIZON_SECONDS: f64 = 20_000.0;
/// No driver is sent on a longer way.
const MAX_MOVE_SECONDS: f64 = 3600.0;
/// A move must gain this share of the mean fare.
const LEAST_GAIN_SHARE: f64 = 0.02;
/// A pickup within the first of these shares of the longest counts as short, and saves about the second.
const SHORT_PICKUP_SHARE: f64 = 0.4;
const SAVED_PICKUP_SHARE: f64 = 0.6;
/// A busy driver counts as this share of an idle one, which falls by a factor of e with so long a ride left.
const BUSY_DRIVER_SHARE: f64 = 0.7;
const BUSY_HORIZON_SECONDS: f64 = 1800.0;
/// A driver is counted to its cell if it is within this share of the longest pickup from the cell's places.
const IN_CELL_SHARE: f64 = 0.12;
/// Once drivers have so many sites of their own, the others are counted to their cells wherever they are.
const MAX_OWN_SITES: usize = 500;
/// Drivers are advised to stay only where at least this share of them leave within five minutes.
const LEAST_CRUISING: f64 = 0.03;

pub fn adviser(state: &PolicyState, fleet: FleetView, waiting: Vec<Place>) -> Adviser {
    let inputs = AdviceInputs::copy(state, fleet, waiting);
    Box::new(move || inputs.and_then(|inputs| advise(&inputs)).unwrap_or_default())
}

/// Returns `None` if the guide is too old to have an outlook.
fn advise(inputs: &AdviceInputs) -> Option<Vec<Move>> {
    let outlook = inputs.guide.outlook.as_ref()?;
    let (sites, origins) = sites(inputs, outlook);
    let way = |driver: usize, cell: usize| {
        let driver = &inputs.idle[driver];
        let km = driver.point.km_to(outlook.centroids[cell].centre);
        let seconds =
            Some(driver.seconds_for(km)).filter(|&seconds| seconds <= MAX_MOVE_SECONDS)?;
        Some(Way {
            discount: (-seconds / TRAVEL_HORIZON_SECONDS).exp(),
            cost: inputs.cost_per_km * km,
        })
    };
    let mut problem = RepositioningProblem {
        coverage: coverage(inputs, outlook, &sites, &origins),
        cell_count: outlook.centroids.len(),
        origins: &origins,
        way: &way,
        least_gain: LEAST_GAIN_SHARE * inputs.mean_fare,
    };

    let mut moves = inputs.standing.clone();
    let mut is_moved = vec![false; inputs.idle.len()];
    for relocation in problem.solve() {
        let (driver, to) =
            (&inputs.idle[relocation.driver], outlook.centroids[relocation.cell].centre);
        let seconds = driver.seconds_for(driver.point.km_to(to));
        moves.push(Move {
            option: driver.id.clone(),
            to: to.place(),
            seconds,
            gain: relocation.gain,
        });
        is_moved[relocation.driver] = true;
    }
    let mut gains_by_site = vec![None; sites.len()];
    for (index, driver) in inputs.idle.iter().enumerate().filter(|&(index, _)| !is_moved[index]) {
        let Some((cell, site)) = driver.cell.zip(origins[index]) else { continue };
        let gain = *gains_by_site[site].get_or_insert_with(|| {
            gain_of_staying(&mut problem.coverage, site, &outlook.cruises[cell])
        });
        if gain > 0.0 {
            moves.push(Move { option: driver.id.clone(), to: driver.place, seconds: 0.0, gain });
        }
    }
    Some(moves)
}

/// The places that coverage is worked out for, and each idle driver's among them. They are the centroids of
/// the cells, followed by the places of drivers that are between cells.
fn sites(inputs: &AdviceInputs, outlook: &Outlook) -> (Vec<Centroid>, Vec<Option<usize>>) {
    let mut sites = outlook.centroids.clone();
    let cell_count = sites.len();
    let site_of = |driver: &Idle| {
        let is_near =
            |site: &Centroid| site.is_within(driver.point, IN_CELL_SHARE * inputs.max_pickup_km);
        let known = driver.cell.filter(|&cell| is_near(&sites[cell]));
        let known =
            known.or_else(|| Some(cell_count + sites[cell_count..].iter().position(is_near)?));
        if known.is_some() || sites.len() >= cell_count + MAX_OWN_SITES {
            return known.or(driver.cell);
        }
        sites.push(Centroid::at(driver.point));
        Some(sites.len() - 1)
    };
    let origins = inputs.idle.iter().map(site_of).collect();
    (sites, origins)
}

/// The coverage with every driver where it is, or will be.
fn coverage(
    inputs: &AdviceInputs,
    outlook: &Outlook,
    sites: &[Centroid],
    origins: &[Option<usize>],
) -> Coverage {
    let reach_km = inputs.max_pickup_km;
    let saving = SAVED_PICKUP_SHARE * reach_km * inputs.pickup_cost_per_km;
    let rings = [
        Ring { km: reach_km, saving: None },
        Ring { km: SHORT_PICKUP_SHARE * reach_km, saving: Some(saving) },
    ];
    let km = |from: usize, to: usize| sites[from].typical_km_to(sites[to]);
    let demand = forecast::demand(inputs, outlook, HORIZON_SECONDS);
    let mut coverage = Coverage::new(&demand, sites.len(), km, &rings, 1.0 / HORIZON_SECONDS);

    let mut stock = vec![0.0; sites.len()];
    let heading = inputs.standing.iter().filter_map(|advice| inputs.guide.grid.find(advice.to));
    for site in origins.iter().flatten().copied().chain(heading) {
        stock[site] += 1.0;
    }
    for &(cell, seconds) in &inputs.finishing {
        stock[cell] += BUSY_DRIVER_SHARE * (-seconds / BUSY_HORIZON_SECONDS).exp();
    }
    coverage.add_all(&stock);
    coverage
}

/// What is gained if a driver stays at its site, and does not cruise off as drivers there tend to.
fn gain_of_staying(coverage: &mut Coverage, site: usize, cruises: &[IdleMove]) -> f64 {
    if cruises.iter().map(|way| way.probability).sum::<f64>() < LEAST_CRUISING {
        return 0.0;
    }
    coverage.add(site, -1.0);
    let here = coverage.price(site);
    let gain = cruises
        .iter()
        .map(|way| way.probability * (here - coverage.price(way.cell) + way.cost))
        .sum();
    coverage.add(site, 1.0);
    gain
}
