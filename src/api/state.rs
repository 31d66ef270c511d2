//! What all handlers and middleware share.

use std::sync::Arc;

use prometheus::Registry;

use super::auth::Authenticator;
use super::body::BodyReader;
use super::peers::PeerClient;
use super::quotas::ActiveTenants;
use crate::engine::Engine;
use crate::store::Store;

pub type App = Arc<AppState>;

pub struct AppState {
    pub engine: Engine,
    pub store: Store,
    pub authenticator: Authenticator,
    pub active_tenants: ActiveTenants,
    pub bodies: BodyReader,
    pub peers: PeerClient,
    /// The metrics of this process.
    pub registry: Registry,
}
