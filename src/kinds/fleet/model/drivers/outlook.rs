//! The little of each driver that ranking it needs.

use super::record::DriverRecord;
use crate::kinds::fleet::spec::Driver;
use crate::learner::Time;

/// A decision ranks thousands of drivers, and would spend most of its time fetching their records from
/// memory. So these copies have a dense list of their own. They are not stored.
#[derive(Debug, Clone, Copy, Default)]
pub struct Outlook {
    /// When the ride that it is on should end.
    ride_ends_at: Option<Time>,
    /// Its own speed, if it has one.
    pub speed_kmh: Option<f64>,
}

impl Outlook {
    pub(super) fn of(driver: &Driver, record: &DriverRecord) -> Self {
        Self { ride_ends_at: record.current_ride_ends_at(), speed_kmh: driver.speed_kmh }
    }

    /// For a driver that may be given a ride, this equals [`DriverRecord::seconds_until_free`].
    #[inline]
    pub fn busy_seconds(self, now: Time) -> f64 {
        self.ride_ends_at.map_or(0.0, |end| end.seconds_since(now).abs())
    }
}
