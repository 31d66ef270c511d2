//! A simulated city's accounts, by day.

use std::collections::BTreeMap;

use crate::sim::Episode;

/// By local date, the day's episode and what each driver has earned.
pub struct Takings(BTreeMap<i32, (Episode, Vec<f64>)>);

impl Takings {
    /// `dates` are those of the rides. Nothing is counted on any other.
    pub fn new(dates: impl Iterator<Item = i32>, drivers: usize) -> Self {
        let mut days = BTreeMap::new();
        for date in dates {
            days.entry(date).or_insert_with(|| (Episode::default(), vec![0.0; drivers]));
        }
        Self(days)
    }

    pub fn add(&mut self, date: i32, driver: usize, amount: f64) {
        if let Some((day, earnings)) = self.0.get_mut(&date) {
            day.reward += amount;
            earnings[driver] += amount;
        }
    }

    /// Counts a rider, with its wait if it was served.
    pub fn count(&mut self, date: i32, wait_seconds: Option<f64>) {
        if let Some((day, _)) = self.0.get_mut(&date) {
            day.arrivals += 1;
            day.assigned += u64::from(wait_seconds.is_some());
            day.waits.extend(wait_seconds);
        }
    }

    pub fn into_episodes(self) -> Vec<Episode> {
        let close = |(day, earnings): (Episode, Vec<f64>)| Episode {
            wait_seconds: Some(day.waits.iter().sum()),
            gini: Some(gini(earnings)),
            ..day
        };
        self.0.into_values().map(close).collect()
    }
}

/// The mean difference between two drivers' earnings, over twice their mean. A loss counts as 0.
fn gini(mut earnings: Vec<f64>) -> f64 {
    earnings.iter_mut().for_each(|amount| *amount = amount.max(0.0));
    earnings.sort_unstable_by(f64::total_cmp);
    let (count, total) = (earnings.len() as f64, earnings.iter().sum::<f64>());
    let weighted = earnings
        .iter()
        .enumerate()
        .map(|(rank, amount)| (2.0 * rank as f64 + 1.0 - count) * amount);
    if total > 0.0 { weighted.sum::<f64>() / (count * total) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::gini;

    #[test]
    fn the_gini_coefficient_has_its_known_values() {
        assert_eq!(
            [vec![5.0; 4], vec![0.0, 0.0, 8.0, -1.0], vec![1.0, 3.0]].map(gini),
            [0.0, 0.75, 0.25]
        );
    }
}
