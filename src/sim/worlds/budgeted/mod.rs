//! Worlds for the `budgeted` kind. Those with fixed arms and budgets are each a [`BanditWorld`], and those
//! of a recommender are in `classification` and `storefront`. `shop` is for rehearsing experiments.

pub mod adversarial;
mod bandit;
pub mod classification;
mod linucb;
pub mod markets;
pub mod replay;
pub mod shifting;
pub mod shop;
pub mod storefront;

pub use self::bandit::{BanditWorld, FeedbackDelivery};
