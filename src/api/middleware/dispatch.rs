//! Serves an admitted request on this replica, or forwards it to the one that owns its learner.

use std::time::{Duration, Instant};

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{MatchedPath, Request};
use axum::http::header::CONTENT_ENCODING;
use axum::http::{StatusCode, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::response_guard::{SHORT_RESPONSE_BYTES, hold_until_sent};
use crate::api::extract::RequestContext;
use crate::api::limits::LARGE_BODY;
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::engine::{EngineError, LearnerAddress};

/// How long a request is retried while its learner is moving. That is enough for a hand-over, and a
/// client is better off with a 503 than with waiting for a dead replica's lease to run out.
const RETRY_WINDOW: Duration = Duration::from_millis(750);
/// The pause between tries doubles from the first of these up to the second.
const FIRST_BACKOFF: Duration = Duration::from_millis(2);
const MAX_BACKOFF: Duration = Duration::from_millis(75);

/// Runs the request here if it can only be ours, and otherwise looks for its learner's owner.
/// `address` is the learner in the request's path, if there is one.
pub async fn dispatch(
    app: &App,
    context: &RequestContext,
    address: Option<LearnerAddress>,
    request: Request,
    next: Next,
) -> Response {
    let outcome = match address {
        Some(address) if !context.is_forwarded && !app.engine.is_sole_owner(&address) => {
            // The future is large, so it is boxed to keep that of a local request small.
            Box::pin(serve_at_owner(app, context, &address, request, next)).await
        }
        _ => serve_here(app, context, request, next).await,
    };
    let response = outcome.into_response();
    // Only replicas know what to do with a 421, so a client gets a 503.
    if is_misdirected(&response) && !context.is_forwarded {
        let error = EngineError::Unavailable("the learner's replica cannot be reached");
        return Problem::from(error).into_response();
    }
    response
}

/// Checks the rate limit, and runs the handler when it is the tenant's turn.
async fn serve_here(
    app: &App,
    context: &RequestContext,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    context.tenant.limiter.check_rate()?;
    if !request.method().is_safe() {
        if !app.active_tenants.has_rival(context.tenant.id, Instant::now()) {
            return Ok(next.run(request).await);
        }
        // A body that is compressed, or of unknown length, may be of any size.
        let is_plain = !request.headers().contains_key(CONTENT_ENCODING);
        let bytes = request.body().size_hint().upper().filter(|_| is_plain).unwrap_or(u64::MAX);
        return Ok(Box::pin(context.tenant.limiter.window().run(bytes, next.run(request))).await);
    }
    // A read is cheap to ask for and its answer can be huge, so reads are limited in number and
    // their answers count against the memory for bodies.
    let _permit = match is_long_poll(&request) {
        true => None,
        false => Some(context.tenant.limiter.read_permit().await),
    };
    let response = next.run(request).await;
    let mut memory = app.bodies.empty_reservation(Some(&context.tenant));
    match response.body().size_hint().lower() {
        0..=SHORT_RESPONSE_BYTES => {}
        bytes => memory.add(bytes as usize)?,
    }
    Ok(hold_until_sent(memory, response))
}

/// Sends the request to the learner's owner, which may be this replica, and retries with
/// exponential backoff while the learner is moving. No try is more than one hop from here.
async fn serve_at_owner(
    app: &App,
    context: &RequestContext,
    address: &LearnerAddress,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let mut may_wait = is_long_poll(&request);
    let (mut parts, body) = request.into_parts();
    let (bytes, _memory) = app.bodies.read_as_sent(body, Some(&context.tenant), LARGE_BODY).await?;
    let bytes = Bytes::from(bytes);
    let tenant = context.tenant.id;
    let started = Instant::now();
    let mut backoff = FIRST_BACKOFF;
    loop {
        let body = Body::from(bytes.clone());
        let response = match app.engine.owner(address).await? {
            None => {
                serve_here(app, context, Request::from_parts(parts.clone(), body), next.clone())
                    .await?
            }
            Some(owner) => tokio::select! {
                response = app.peers.forward(&owner, tenant, &context.caller, &parts, body) => {
                    response.into_response()
                }
                () = app.engine.lease_expiry_of(&owner) => Problem::new(
                    ProblemType::Unavailable,
                    "the learner's replica has stopped answering; retry with the same id",
                ).into_response(),
                // The owner goes on waiting for news, which must not hold up this replica's end.
                () = app.engine.stopping(), if may_wait => {
                    (parts.uri, may_wait) = (without_wait(&parts.uri), false);
                    continue;
                }
            },
        };
        if is_misdirected(&response) || response.status() == StatusCode::SERVICE_UNAVAILABLE {
            app.engine.forget_owner(address);
        }
        let has_retried = backoff > FIRST_BACKOFF;
        if !is_misdirected(&response) || (started.elapsed() > RETRY_WINDOW && has_retried) {
            return Ok(response);
        }
        tokio::time::sleep(backoff).await;
        backoff = (backoff * 2).min(MAX_BACKOFF);
    }
}

/// A long poll spends its time waiting, and takes a permit itself when it has something to read.
pub fn is_long_poll(request: &Request) -> bool {
    request
        .extensions()
        .get::<MatchedPath>()
        .is_some_and(|path| path.as_str().ends_with("/updates"))
}

/// The same poll, to be answered at once.
fn without_wait(uri: &Uri) -> Uri {
    let parameters = uri.query().unwrap_or_default().split('&');
    let others: Vec<_> = parameters.filter(|one| !one.starts_with("wait_seconds=")).collect();
    format!("{}?{}", uri.path(), others.join("&")).parse().unwrap_or_else(|_| uri.clone())
}

fn is_misdirected(response: &Response) -> bool {
    response.status() == StatusCode::MISDIRECTED_REQUEST
}
