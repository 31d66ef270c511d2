//! `…/decisions`: the decision log.

use std::sync::Arc;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::http::{HeaderMap, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::decision_filter::DecisionFilter;
use super::export::{self, Format};
use crate::api::auth::TenantState;
use crate::api::extract::{Access, VIEWER, read_count, read_query};
use crate::api::middleware::guarded_chunk;
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::input::refusal::Refusal;
use crate::learner::wire::{DecisionStatus, LoggedDecision};
use crate::learner::{Time, Variant, view_record};
use crate::store::LearnerRef;

const DEFAULT_PAGE: u32 = 100;
const MAX_PAGE: u32 = 10_000;
/// The largest `last` that a listing or an evaluation takes.
pub const MAX_LAST: u32 = 1_000_000;
/// How many decisions an export reads from the database at a time.
pub const EXPORT_PAGE: u32 = 1_000;
/// A page ends early once its stored records are this large.
const PAGE_BYTES: usize = 16 << 20;
/// A filtered page also ends after this many reads of [`EXPORT_PAGE`] decisions, even if it is empty.
const FILTER_READS: usize = 50;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Listing {
    /// Where to go on: the `next_cursor` of the page before.
    cursor: Option<String>,
    /// Begins so many decisions before the end of the log.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1_000_000)]
    last: Option<String>,
    /// The most decisions to return. The default is 100 for JSON, and all for NDJSON and CSV.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 10_000)]
    limit: Option<String>,
    /// The default follows the `Accept` header, and else is JSON.
    #[param(inline)]
    format: Option<Format>,
    /// Keeps only the decisions with this status.
    #[param(inline)]
    status: Option<DecisionStatus>,
    /// Keeps only those that assigned this option.
    option: Option<String>,
    /// Keeps only those that an experiment gave to this variant.
    #[param(inline)]
    variant: Option<Variant>,
    /// Keeps only those that were made at this time or later.
    #[param(value_type = Option<String>, format = DateTime)]
    from: Option<Time>,
    /// Keeps only those that were made before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    to: Option<Time>,
}

#[derive(Serialize, ToSchema)]
pub struct DecisionPage {
    decisions: Vec<LoggedDecision>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}

/// Show a decision, with its status and feedback
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/decisions/{id}", tag = "decisions",
    responses((status = 200, description = "The decision", body = LoggedDecision)))]
pub async fn get_decision(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<LoggedDecision>, Problem> {
    let learner = app.engine.archive(&access.learner()).await?;
    let id = access.id("id");
    let stored = app.store.decision(learner, id).await?;
    let stored = stored.ok_or_else(|| {
        Problem::new(ProblemType::NotFound, format!("there is no decision `{id}`"))
    })?;
    Ok(Json(view_record(&stored.record, stored.arrival.as_deref())?))
}

/// List or export decisions, oldest first
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/decisions", tag = "decisions", params(Listing),
    responses((status = 200, description = "The decisions",
        headers(("x-next-cursor" = String, description = "Present if there is another page")),
        content((DecisionPage = "application/json"), (String = "application/x-ndjson"), (String = "text/csv")))))]
pub async fn list_decisions(
    State(app): State<App>,
    access: Access<VIEWER>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let Listing { cursor, last, limit, format, status, option, variant, from, to } =
        read_query(&uri)?;
    let filter = DecisionFilter { status, option, variant, from, to };
    let first = cursor.map_or(Some(0), |cursor| cursor.parse().ok().filter(|&number| number >= 0));
    let first =
        first.ok_or_else(|| Refusal::field("/cursor", "is not the `next_cursor` of a page"))?;
    let limit = read_count("/limit", limit, MAX_PAGE)?;
    let last = read_count("/last", last, MAX_LAST)?;
    let format = format.unwrap_or_else(|| {
        Format::accepted(headers.get(ACCEPT).and_then(|accept| accept.to_str().ok()))
    });

    let learner = app.engine.archive(&access.learner()).await?;
    let first = match last {
        Some(count) => app.store.start_of_last(learner, count.into()).await?.max(first),
        None => first,
    };
    let (decisions, next) =
        page(&app, &access.tenant, learner, first, limit.unwrap_or(DEFAULT_PAGE), &filter).await?;
    let next_cursor =
        next.filter(|_| limit.is_some() || format == Format::Json).map(|next| next.to_string());
    let cursor_header = AppendHeaders(next_cursor.clone().map(|cursor| ("x-next-cursor", cursor)));
    if format == Format::Json {
        return Ok((cursor_header, Json(DecisionPage { decisions, next_cursor })).into_response());
    }
    let rows = export::rows(format, &decisions, true);
    let mut memory = app.bodies.empty_reservation(Some(&access.tenant));
    memory.add(rows.len())?;
    let first_chunk = guarded_chunk(rows, memory);
    // Without a limit, an export streams all the other pages. A failure in one of them cuts the
    // response short, which clients see as an error.
    let export = Export { app, tenant: Arc::clone(&access.tenant), learner, format, filter };
    let rest = stream::try_unfold(
        (export, next.filter(|_| limit.is_none())),
        |(export, next)| async move {
            let Some(first) = next else { return Ok::<_, Problem>(None) };
            let (chunk, next) = export.chunk(first).await?;
            Ok(Some((chunk, (export, next))))
        },
    );
    let body = Body::from_stream(stream::iter([Ok(first_chunk)]).chain(rest));
    Ok((cursor_header, [(CONTENT_TYPE, format.media_type())], body).into_response())
}

/// An export whose first page has been sent.
struct Export {
    app: App,
    tenant: Arc<TenantState>,
    learner: LearnerRef,
    format: Format,
    filter: DecisionFilter,
}

impl Export {
    /// The page from number `first` on, which counts against the memory for bodies until it is sent,
    /// and the number to go on from.
    async fn chunk(&self, first: i64) -> Result<(Bytes, Option<i64>), Problem> {
        let mut reserved = 0;
        loop {
            let mut memory = self.app.bodies.reserve_patiently(&self.tenant, reserved).await?;
            let (decisions, next) =
                page(&self.app, &self.tenant, self.learner, first, EXPORT_PAGE, &self.filter)
                    .await?;
            let rows = export::rows(self.format, &decisions, false);
            if memory.add(rows.len().saturating_sub(reserved)).is_ok() {
                return Ok((guarded_chunk(rows, memory), next));
            }
            // The page must not wait uncounted, so it is dropped, and read again once there is room.
            reserved = rows.len();
        }
    }
}

/// Reads up to `limit` decisions that pass `filter`, from number `first` on. If there may be more, it
/// also returns the number to go on from.
pub async fn page(
    app: &App,
    tenant: &TenantState,
    learner: LearnerRef,
    mut first: i64,
    limit: u32,
    filter: &DecisionFilter,
) -> Result<(Vec<LoggedDecision>, Option<i64>), Problem> {
    let _permit = tenant.limiter.scan_permit().await;
    let (reads, rows_per_read) =
        if filter.keeps_all() { (1, limit) } else { (FILTER_READS, EXPORT_PAGE) };
    let (mut decisions, mut bytes) = (Vec::new(), 0);
    for _ in 0..reads {
        let read = app
            .store
            .decisions(learner, first, i64::from(rows_per_read) + 1, PAGE_BYTES as i64)
            .await?;
        for row in &read.decisions {
            if decisions.len() == limit as usize || bytes >= PAGE_BYTES {
                return Ok((decisions, Some(first)));
            }
            let decision = view_record(&row.record, row.arrival.as_deref())?;
            if filter.keeps(&decision) {
                bytes += row.bytes();
                decisions.push(decision);
            }
            first = row.number + 1;
        }
        if read.is_last {
            return Ok((decisions, None));
        }
    }
    Ok((decisions, Some(first)))
}
