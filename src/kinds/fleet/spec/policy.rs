//! The names and parameters of the policies. What they do is in the `policy` folder.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A policy may be given as just its name.
// The braces make serde refuse parameters that a policy does not have.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, strum::IntoStaticStr)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
#[strum(serialize_all = "snake_case")]
#[schema(as = FleetPolicy)]
pub enum Policy {
    Auto {},
    Nearest {},
    Random {},
}

impl Default for Policy {
    fn default() -> Self {
        Self::Auto {}
    }
}
