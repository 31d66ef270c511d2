//! Per-tenant quotas, which keep one tenant from starving the others. Each replica enforces them
//! by itself.

mod fair_share;
mod limiter;
mod rate_limit;
mod spec;

pub use self::fair_share::ActiveTenants;
pub use self::limiter::{TenantLimiter, UsageByTenant};
pub use self::spec::{QuotaSpec, Quotas};
