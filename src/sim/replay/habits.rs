//! How a city's drivers and riders behave, and which of the fleet's features its dispatcher uses.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Habits {
    /// After so long idle in a place with little demand, a driver cruises off. With `None`, drivers stand
    /// still unless they are advised, and each day begins with them back at their starting places.
    pub cruise_after_seconds: Option<f64>,
    /// The chance that a driver follows a piece of advice.
    pub follow_rate: f64,
    /// How long a rider waits for a driver to be assigned. With 0 the dispatcher uses no queue.
    pub rider_wait_seconds: f64,
    pub back_to_back: bool,
    /// How often the dispatcher asks for advice, if it does.
    pub advice_seconds: Option<f64>,
}

impl Default for Habits {
    fn default() -> Self {
        Self {
            cruise_after_seconds: Some(300.0),
            follow_rate: 0.8,
            rider_wait_seconds: 300.0,
            back_to_back: true,
            advice_seconds: Some(300.0),
        }
    }
}

impl Habits {
    /// The same city, with a dispatcher that assigns each ride at once to a free driver, or to nobody.
    pub fn without_features(self) -> Self {
        Self { rider_wait_seconds: 0.0, back_to_back: false, advice_seconds: None, ..self }
    }
}
