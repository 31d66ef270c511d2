//! Authentication: from a bearer key to a caller with a tenant and a role.

mod authenticator;
mod cache;
mod caller;
mod keys;

pub use self::authenticator::Authenticator;
pub use self::caller::{Caller, OPERATOR, TenantState, credentials};
pub use self::keys::{Role, hash, issue_key};
