//! The HTTP API. It checks who is asking and how much, and leaves what is asked to the engine.
//!
//! A request comes in through the `listener` and its `connection`, passes the `middleware`, and reaches a handler in
//! `routes`, whose arguments are read by `extract`. The middleware relies on `auth` for keys, on
//! `quotas` for rate and concurrency limits, and on `peers` to reach other replicas. Every error is
//! a `problem`.

pub mod audit;
mod auth;
mod body;
mod connection;
mod encoding;
mod extract;
mod limits;
mod listener;
mod middleware;
mod openapi;
mod peers;
mod problem;
mod quotas;
mod request_id;
mod routes;
mod state;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::from_fn_with_state;
use prometheus::Registry;

use self::auth::Authenticator;
pub use self::auth::{OPERATOR, Role, issue_key};
use self::body::BodyReader;
pub use self::listener::serve;
use self::middleware::{RequestMetrics, admit, observe};
use self::peers::PeerClient;
use self::quotas::ActiveTenants;
pub use self::routes::openapi_document;
use self::state::AppState;
use crate::engine::Engine;
use crate::store::Store;

/// The whole API. `client_timeout` is how long a client may take to send a request.
pub fn router(
    engine: Engine,
    store: Store,
    operator_key: &str,
    client_timeout: Duration,
    registry: Registry,
) -> prometheus::Result<Router> {
    let observe = from_fn_with_state(RequestMetrics::register(&registry)?, observe);
    let app = Arc::new(AppState {
        engine,
        authenticator: Authenticator::new(store.clone(), operator_key),
        store,
        active_tenants: ActiveTenants::default(),
        bodies: BodyReader::new(client_timeout, &registry)?,
        peers: PeerClient::new(client_timeout, &registry)?,
        registry,
    });
    let admit = from_fn_with_state(Arc::clone(&app), admit);

    // The fallback comes before the layers, so that a wrong method also needs a key. The layers are
    // added as one pair, outermost first, which saves each request some boxing and cloning.
    let tenant_routes = Router::from(routes::tenant_routes())
        .method_not_allowed_fallback(routes::wrong_method)
        .route_layer((observe.clone(), admit));
    let global_routes = Router::from(routes::global_routes())
        .merge(routes::pages())
        .fallback(routes::not_found)
        .method_not_allowed_fallback(routes::wrong_method)
        .layer(observe);
    Ok(global_routes.merge(tenant_routes).with_state(app))
}
