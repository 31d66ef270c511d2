//! The samples of one run. Times are in seconds.

use std::time::Instant;

#[derive(Default)]
pub struct Timings {
    pub arrivals: Vec<f64>,
    /// For each batch, the time for one of its positions.
    pub positions: Vec<f64>,
    pub reviews: Vec<f64>,
    pub advice: AdviceTimings,
    pub worst_advice: AdviceTimings,
    /// The riders in the queue, and the drivers on rides, as the run goes on.
    pub waiting: Vec<f64>,
    pub busy: Vec<f64>,
    /// The rides that went to a driver who had yet to finish another.
    pub back_to_back: usize,
}

#[derive(Default)]
pub struct AdviceTimings {
    /// Copying the inputs and remembering the result, during which the learner does nothing else.
    pub holding: Vec<f64>,
    pub computing: Vec<f64>,
    /// The number of drivers that were told to go elsewhere.
    pub moves: Vec<f64>,
}

/// Returns the work's result, and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

/// It is NaN if there are no samples.
pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get((share * sorted.len() as f64) as usize).copied().unwrap_or(f64::NAN)
}
