//! Worlds for the `fleet` kind: rides in a generated city, or recorded ones.

mod cruising;
mod driver;
mod generated;
pub mod replay;
mod streets;
mod takings;
mod trips;
mod world;

pub use self::generated::{Setup, generated, on_the_globe};
pub use self::trips::{Trips, arrival, drivers_among, history};
