//! Times a fleet at work: its drivers report their positions, most are on rides, and riders wait.

mod streets;
mod timings;
mod traffic;

use anyhow::{Result, ensure};

use self::streets::{BATCH_SIZE, REPORT_SECONDS, Streets};
use self::timings::{Timings, median, quantile};
use self::traffic::Traffic;

const DRIVERS: usize = 10_000;
const WAITING_RIDERS: usize = 500;
const SECONDS: usize = 180;
const WORST_CASES: usize = 3;

/// A line of the table: its label, its decimals, and how its figure is read.
type Row = (&'static str, usize, fn(&Timings) -> f64);

const ROWS: [Row; 14] = [
    ("riders waiting, fewest", 0, |run| quantile(&run.waiting, 0.0)),
    ("drivers on rides, median", 0, |run| median(&run.busy)),
    ("arrivals", 0, |run| run.arrivals.len() as f64),
    ("  given a driver who is on a ride", 0, |run| run.back_to_back as f64),
    ("arrival, median, µs", 1, |run| 1e6 * median(&run.arrivals)),
    ("arrival, p99, µs", 1, |run| 1e6 * quantile(&run.arrivals, 0.99)),
    ("position report, µs", 1, |run| 1e6 * median(&run.positions)),
    ("review of the whole queue, ms", 1, |run| 1e3 * median(&run.reviews)),
    ("advice: holds up the learner, ms", 1, |run| 1e3 * median(&run.advice.holding)),
    ("  computes beside it, ms", 1, |run| 1e3 * median(&run.advice.computing)),
    ("  drivers told to move", 0, |run| median(&run.advice.moves)),
    ("worst advice: holds up the learner, ms", 1, |run| 1e3 * median(&run.worst_advice.holding)),
    ("  computes beside it, ms", 1, |run| 1e3 * median(&run.worst_advice.computing)),
    ("  drivers told to move", 0, |run| median(&run.worst_advice.moves)),
];

pub fn run() -> Result<()> {
    let traffic = Traffic::for_fleet(DRIVERS, SECONDS);
    println!(
        "\n{SECONDS} s of a rush hour with {DRIVERS} drivers and back-to-back rides, after a day of {} rides.\n\
         Each driver reports its position every {REPORT_SECONDS} s, in batches of {BATCH_SIZE}. \
         {WAITING_RIDERS} riders need a vehicle that nobody has.\n\
         The worst advice is for all the drivers idle at the city's edge. Times are medians, but for the p99.\n",
        traffic.history.len()
    );
    let (nearest, auto) = (measure("nearest", &traffic)?, measure("auto", &traffic)?);
    println!("{:<40}{:>10}{:>10}", "", "nearest", "auto");
    for (label, decimals, read) in ROWS {
        println!("{label:<40}{:>10.decimals$}{:>10.decimals$}", read(&nearest), read(&auto));
    }
    Ok(())
}

fn measure(policy: &str, traffic: &Traffic) -> Result<Timings> {
    let mut streets = Streets::new(policy, traffic, DRIVERS, WAITING_RIDERS)?;
    for second in 1..=SECONDS {
        streets.play(second)?;
    }
    for _ in 0..WORST_CASES {
        streets.advise_from_the_edge()?;
    }
    let fewest = quantile(&streets.timings.waiting, 0.0);
    ensure!(fewest >= WAITING_RIDERS as f64, "only {fewest} riders were waiting under `{policy}`");
    Ok(streets.timings)
}
