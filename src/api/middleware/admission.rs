//! Admission control for a tenant's routes: the key, then the quotas.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;

use super::cancellation::RunToCompletion;
use super::dispatch::{dispatch, is_long_poll};
use super::response_guard::hold_until_sent;
use crate::api::auth::Caller;
use crate::api::extract::RequestContext;
use crate::api::problem::Problem;
use crate::api::state::App;

/// Checks that the key opens the tenant, and that the tenant is within its concurrency limit. The
/// rate limit is checked later, by the replica that serves the request.
///
/// Handlers find the [`RequestContext`] in the request's extensions.
pub async fn admit(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let (mut parts, body) = request.into_parts();
    let context = Arc::new(RequestContext::authorize(&mut parts, &app).await?);
    parts.extensions.insert(Arc::clone(&context));
    let request = Request::from_parts(parts, body);
    let address = context.address();
    // The operator must be able to manage a tenant that is at its quotas.
    if address.is_none() && matches!(context.caller, Caller::Operator) {
        return Ok(next.run(request).await);
    }
    let permit = context.tenant.limiter.acquire_concurrency_permit()?;
    // A long poll whose client has gone would keep its permit for minutes, to no purpose.
    let ends_with_its_client = is_long_poll(&request);
    let response = async move {
        let response = dispatch(&app, &context, address, request, next).await;
        hold_until_sent(permit, response)
    };
    // The future is large, so it is boxed either way.
    Ok(match ends_with_its_client {
        true => Box::pin(response).await,
        false => RunToCompletion::new(response).await,
    })
}
