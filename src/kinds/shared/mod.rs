//! What several kinds have in common. Nothing here knows any one of them.

pub mod arrival_types;
pub mod change_detection;
pub mod control;
pub mod edges;
pub mod live_weights;
pub mod outliers;
pub mod reindex;
pub mod rewards;
pub mod sampling;
pub mod stored_layout;
pub mod stored_tuple;
pub mod traffic;
