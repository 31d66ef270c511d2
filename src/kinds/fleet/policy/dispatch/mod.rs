//! The mechanics of matching rides to drivers, which all policies share.
//!
//! A policy supplies a [`Ranking`] of the drivers for each ride. This folder finds the drivers that
//! are within reach and available, and takes the best of them: for one ride in `single`, and for several at
//! once in `batch`. It knows no policy and no guide.

mod approach;
mod batch;
mod candidates;
mod explanation;
mod ranking;
mod single;

pub use self::approach::Approach;
pub use self::batch::{Goal, dispatch_batch};
pub use self::candidates::Pool;
pub use self::explanation::Explanation;
pub use self::ranking::{
    Candidate, Dispatch, EQUAL_SECONDS, FleetView, Ranking, RideQuery, Unserved,
};
pub use self::single::{dispatch_in_order, dispatch_one};
