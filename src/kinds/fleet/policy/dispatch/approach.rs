//! How a driver would get to a pickup.

#[derive(Debug, Clone, Copy)]
pub struct Approach {
    pub driver: usize,
    /// The rest of the ride that it is on.
    pub busy_seconds: f64,
    /// The empty drive after that.
    pub drive_seconds: f64,
    pub km: f64,
}

impl Approach {
    /// The time until the driver is with the rider.
    #[inline]
    pub fn pickup_seconds(&self) -> f64 {
        self.busy_seconds + self.drive_seconds
    }
}
