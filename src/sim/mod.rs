//! Plays simulated or recorded traffic against learners, and compares their policies.
//!
//! A [`World`] sends traffic to a [`Service`], which is a learner in this process or behind a server.
//! `run` plays one policy in one world, `compare` does so for all of them, and `report` and `page`
//! show the result. `replay` makes worlds of a user's own traffic, and `rehearsal` runs experiments in worlds.
//! Only `worlds` knows any particular
//! kind.

mod compare;
pub mod datasets;
mod page;
mod parallel;
pub mod rehearsal;
pub mod replay;
mod report;
mod run;
mod service;
mod world;
pub mod worlds;

pub use self::compare::{Connect, Experiment, compare};
#[cfg(test)]
pub use self::report::Report;
pub use self::service::{InProcess, Service};
pub use self::world::{Episode, World, Worlds, instance_rng, zone_of};
