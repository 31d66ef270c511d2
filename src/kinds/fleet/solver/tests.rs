use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::value_table::DAY_SECONDS;
use super::*;
use crate::solve::StopSignal;

/// The values of two cells that are far apart. At regular intervals, the first has a ride that pays
/// 10 and takes a minute. The second has none.
fn values(drivers: f64, interval_seconds: f64) -> [f64; 2] {
    let ride = |index: u32| ReplayRide {
        second_of_day: interval_seconds * f64::from(index),
        origin: 0,
        destination: Some(0),
        duration_seconds: 60.0,
        fare: 10.0,
    };
    let rides: Vec<ReplayRide> = (0..(DAY_SECONDS / interval_seconds) as u32).map(ride).collect();
    let day = |index: usize| ReplayDay {
        weekday: index % 7,
        observed: 0.0..DAY_SECONDS,
        sampling_rate: 1.0,
        rides: rides.clone(),
    };
    let problem = DispatchProblem {
        neighbours: vec![Vec::new(); 2],
        pickup_legs: vec![vec![PickupLeg { cell: 0, seconds: 0.0, cost: 0.0, wait_cost: 0.0 }]],
        idle_moves: vec![Vec::new(); 2],
        days: (0..28).map(day).collect(),
        drivers_by_hour: [drivers; 24],
        may_decline: false,
    };
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let solution = compute_value_function(&problem, &mut rng, &StopSignal::default()).unwrap();
    [0, 1].map(|cell| solution.values.at(200_000.0).value(cell))
}

#[test]
fn a_driver_is_worth_the_rides_that_only_it_could_serve() {
    // Alone it gets a ride each half hour, which over a horizon of six hours makes about 120.
    let [busy, empty] = values(0.0, 1800.0);
    // The empty cell has only what the shrinking of differences between places gives it.
    assert!((90.0..125.0).contains(&busy) && (empty / busy - 0.15).abs() < 1e-3, "{busy} {empty}");
    assert!(values(3.0, 1800.0)[0] < 1.0);
}
