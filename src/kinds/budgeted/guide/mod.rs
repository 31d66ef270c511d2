//! The guide: many draws from the posterior, and one shadow price for each budget.
//!
//! It is Thompson sampling with the samples taken in advance, and with the knapsack constraints
//! moved into the objective by Lagrangian relaxation. This combination is our own. In each draw,
//!
//! ```text
//! score(arm) = drawn reward − Σ over budgets of shadow price · expected consumption
//! ```
//!
//! and the draw's slate is the one with the highest total score. The prices solve the LP over all
//! draws together: they are the lowest at which the draws, on average, spend no faster than the
//! budgets allow.
//!
//! | File | Job |
//! |---|---|
//! | `plan` | The [`Guide`] as it is stored |
//! | `planner` | Computes one, by way of the files below |
//! | `hierarchical`, `contextual` | The posterior without features, and with them |
//! | `loads` | How much of what it reserves an assignment will use |
//! | `scoring` | An arrival's scores, from all of those |
//! | `draws` | Samples from the posterior |
//! | `pacing` | How many arrivals each budget must last for |
//! | `refresh` | When the next guide is due |
//! | `shadow_prices` | The prices at which it does |

mod contextual;
mod draws;
mod hierarchical;
mod loads;
mod pacing;
mod plan;
mod planner;
mod refresh;
mod scoring;
mod shadow_prices;

pub use self::draws::{ArmDraws, ArmScore, lift_above_zero, top_k_share};
pub use self::plan::{Guide, TypePlan};
pub use self::planner::PlanningInputs;
pub use self::scoring::{Score, Scorer};
