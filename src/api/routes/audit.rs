//! `/v1/tenants/{tenant}/audit`

use axum::Json;
use axum::extract::State;
use axum::http::Uri;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::api::extract::{Access, VIEWER, read_count, read_query};
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::input::check::id_fault;
use crate::input::refusal::Refusal;
use crate::learner::Time;
use crate::learner::storage::audit::Edit;

const DEFAULT_PAGE: u32 = 50;
const MAX_PAGE: u32 = 1_000;
/// An entry can take 400 kB, so a page is read in parts, and ends early once it is this large.
const PAGE_BYTES: usize = 4 << 20;
const ENTRIES_PER_READ: i64 = 51;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Listing {
    /// Where to go on: the `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most entries to return.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1_000, default = 50)]
    limit: Option<String>,
    /// Keeps only the changes to the learner with this id, even if it has been deleted.
    learner: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct AuditPage {
    entries: Vec<AuditEntry>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct AuditEntry {
    at: Time,
    /// It is null for a change to the tenant, its keys or its quotas.
    #[schema(required)]
    learner: Option<String>,
    #[serde(flatten)]
    edit: Edit,
}

/// List who changed what, newest first
///
/// It has a year's changes to specs, options, history, keys and quotas. Drivers' positions are not in it.
#[utoipa::path(get, path = "/v1/tenants/{tenant}/audit", tag = "tenants", params(Listing),
    responses((status = 200, description = "The entries", body = AuditPage)))]
pub async fn list_audit(
    State(app): State<App>,
    access: Access<VIEWER>,
    uri: Uri,
) -> Result<Json<AuditPage>, Problem> {
    let Listing { cursor, limit, learner } = read_query(&uri)?;
    let before = cursor.map_or(Ok(i64::MAX), |cursor| cursor.parse());
    let mut before =
        before.map_err(|_| Refusal::field("/cursor", "is not the `next_cursor` of a page"))?;
    let limit = read_count("/limit", limit, MAX_PAGE)?.unwrap_or(DEFAULT_PAGE) as usize;
    if let Some(fault) = learner.as_deref().and_then(id_fault) {
        return Err(Refusal::field("/learner", fault).into());
    }
    let _permit = access.tenant.limiter.scan_permit().await;
    let (mut entries, mut bytes) = (Vec::new(), 0);
    loop {
        let rows =
            app.store.audit(access.tenant.id, learner.as_deref(), before, ENTRIES_PER_READ).await?;
        let is_last_read = rows.len() < ENTRIES_PER_READ as usize;
        for listed in rows {
            if entries.len() == limit || bytes >= PAGE_BYTES {
                return Ok(Json(AuditPage { entries, next_cursor: Some(before.to_string()) }));
            }
            let edit = serde_json::from_slice(&listed.row.entry);
            entries.push(AuditEntry {
                at: Time::default().plus_seconds(listed.row.microseconds() as f64 / 1e6),
                learner: listed.learner,
                edit: edit
                    .map_err(|error| Problem::new(ProblemType::Internal, error.to_string()))?,
            });
            (before, bytes) = (listed.row.entry_id, bytes + listed.row.entry.len());
        }
        if is_last_read {
            return Ok(Json(AuditPage { entries, next_cursor: None }));
        }
    }
}
