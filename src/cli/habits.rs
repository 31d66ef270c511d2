//! The flags that say how a simulated city's drivers and riders behave.

use clap::{Args, value_parser};

use crate::sim::replay::Habits;

#[derive(Debug, Args)]
#[command(next_help_heading = "A fleet's city")]
pub struct HabitFlags {
    /// Idle drivers do not cruise, and each day begins with them back at their starting places
    #[arg(long, conflicts_with = "cruise_after")]
    stand_still: bool,
    /// After so long idle in a place with little demand, a driver cruises toward more
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    cruise_after: u32,
    /// How long a rider waits in the queue for a driver. With 0, each ride is decided at once
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = value_parser!(u32).range(0..=86_400))]
    rider_wait: u32,
    /// A driver gets no next ride until it is free
    #[arg(long)]
    no_back_to_back: bool,
    /// The dispatcher never asks where idle drivers should go
    #[arg(long, conflicts_with_all = ["advise_every", "follow_rate"])]
    no_advice: bool,
    /// How often it asks
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    advise_every: u32,
    /// The chance that a driver follows a piece of advice
    #[arg(long, value_name = "SHARE", default_value_t = 0.8, value_parser = share)]
    follow_rate: f64,
}

impl HabitFlags {
    pub fn habits(&self) -> Habits {
        Habits {
            cruise_after_seconds: (!self.stand_still).then_some(self.cruise_after.into()),
            follow_rate: self.follow_rate,
            rider_wait_seconds: self.rider_wait.into(),
            back_to_back: !self.no_back_to_back,
            advice_seconds: (!self.no_advice).then_some(self.advise_every.into()),
        }
    }
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("it must be a number from 0 to 1")
}
