//! `/v1/tenants`

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::audit;
use crate::api::auth::{Caller, Role, issue_key};
use crate::api::extract::{Access, JsonBody, VIEWER};
use crate::api::limits::SMALL_BODY;
use crate::api::problem::{Problem, ProblemType};
use crate::api::quotas::{QuotaSpec, Quotas};
use crate::api::state::App;
use crate::input::check::id_fault;
use crate::input::fields;
use crate::input::refusal::Refusal;
use crate::learner::Time;
use crate::store::QuotaRow;
use crate::store::{TenantId, TenantRow};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"id": "acme"})))]
struct NewTenant {
    id: String,
    quotas: Option<QuotaSpec>,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedTenant {
    id: String,
    /// The tenant's first admin key. It is shown only this once.
    key: String,
}

#[derive(Serialize, ToSchema)]
pub struct Tenant {
    id: String,
    created_at: Time,
    quotas: Quotas,
    /// That of the key which asks. The operator's counts as an admin's.
    role: Role,
}

#[derive(Serialize, ToSchema)]
pub struct Tenants {
    tenants: Vec<Tenant>,
}

impl Tenant {
    fn as_seen_by(caller: &Caller, row: TenantRow) -> Self {
        let created_at = Time::default().plus_seconds(row.created_second as f64);
        Self { id: row.name, created_at, quotas: row.quotas.into(), role: caller.role() }
    }
}

/// Create a tenant
///
/// Needs the operator's key.
#[utoipa::path(post, path = "/v1/tenants", tag = "tenants", request_body = NewTenant,
    responses((status = 201, description = "The tenant and its first key", body = CreatedTenant)))]
pub async fn create_tenant(
    State(app): State<App>,
    caller: Caller,
    JsonBody(body, _memory): JsonBody<SMALL_BODY>,
) -> Result<(StatusCode, Json<CreatedTenant>), Problem> {
    caller.require_operator()?;
    let NewTenant { id, quotas } = fields::read(body)?;
    if let Some(fault) = id_fault(&id) {
        return Err(Refusal::field("/id", fault).into());
    }
    let quotas = quotas.unwrap_or_default().check("/quotas")?;
    let (key, stored) = issue_key(TenantId::random(), Role::Admin);
    let entry = audit::tenant_created(&caller.key_id(), &stored, quotas);
    if !app.store.create_tenant(&id, &stored, quotas, entry).await? {
        return Err(Problem::new(
            ProblemType::Conflict,
            format!("the tenant `{id}` exists already"),
        ));
    }
    // The name may still be cached for a tenant that another replica has deleted.
    app.authenticator.invalidate_caches();
    Ok((StatusCode::CREATED, Json(CreatedTenant { id, key })))
}

/// List the tenants that the key opens
#[utoipa::path(get, path = "/v1/tenants", tag = "tenants",
    responses((status = 200, description = "The tenants, by id", body = Tenants)))]
pub async fn list_tenants(
    State(app): State<App>,
    caller: Caller,
) -> Result<Json<Tenants>, Problem> {
    let rows = match &caller {
        Caller::Operator => app.store.tenants().await?,
        Caller::Member { tenant, .. } => Vec::from_iter(app.store.tenant(tenant.id).await?),
    };
    Ok(Json(Tenants {
        tenants: rows.into_iter().map(|row| Tenant::as_seen_by(&caller, row)).collect(),
    }))
}

/// Show a tenant
#[utoipa::path(get, path = "/v1/tenants/{tenant}", tag = "tenants",
    responses((status = 200, description = "The tenant", body = Tenant)))]
pub async fn get_tenant(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Tenant>, Problem> {
    let row = app.store.tenant(access.tenant.id).await?;
    Ok(Json(Tenant::as_seen_by(&access.caller, row.ok_or_else(Problem::no_such_tenant)?)))
}

/// Set all of a tenant's quotas
///
/// Needs the operator's key.
#[utoipa::path(put, path = "/v1/tenants/{tenant}/quotas", tag = "tenants", request_body = QuotaSpec,
    responses((status = 200, description = "The quotas in force", body = Quotas)))]
pub async fn put_quotas(
    State(app): State<App>,
    access: Access<VIEWER>,
    request: Request,
) -> Result<Json<Quotas>, Problem> {
    let (quotas, _) = read_quotas(&app, &access, request).await?;
    change_quotas(&app, &access, |_| quotas).await
}

/// Change some of a tenant's quotas
///
/// Needs the operator's key. Here a quota that is left out stays as it is, and null restores its default.
#[utoipa::path(patch, path = "/v1/tenants/{tenant}/quotas", tag = "tenants", request_body = QuotaSpec,
    responses((status = 200, description = "The quotas in force", body = Quotas)))]
pub async fn patch_quotas(
    State(app): State<App>,
    access: Access<VIEWER>,
    request: Request,
) -> Result<Json<Quotas>, Problem> {
    let (quotas, named) = read_quotas(&app, &access, request).await?;
    let pick = |name: &str, given, current| {
        if named.iter().any(|one| one == name) { given } else { current }
    };
    let change = |current: QuotaRow| QuotaRow {
        requests_per_second: pick(
            "requests_per_second",
            quotas.requests_per_second,
            current.requests_per_second,
        ),
        concurrent_requests: pick(
            "concurrent_requests",
            quotas.concurrent_requests,
            current.concurrent_requests,
        ),
        body_bytes: pick("body_bytes", quotas.body_bytes, current.body_bytes),
        learners: pick("learners", quotas.learners, current.learners),
    };
    change_quotas(&app, &access, change).await
}

/// It starts again if another change comes between its reading and its writing, so that neither is lost
/// and the audit log has what was really replaced.
async fn change_quotas(
    app: &App,
    access: &Access<VIEWER>,
    change: impl Fn(QuotaRow) -> QuotaRow,
) -> Result<Json<Quotas>, Problem> {
    loop {
        let before =
            app.store.tenant(access.tenant.id).await?.ok_or_else(Problem::no_such_tenant)?.quotas;
        let after = change(before);
        let entry = audit::quotas_changed(&access.caller.key_id(), before, after);
        let is_stored = if after == before {
            Ok(true)
        } else {
            app.store.replace_quotas(access.tenant.id, before, after, entry).await
        };
        app.authenticator.invalidate_caches();
        if is_stored? {
            return Ok(Json(after.into()));
        }
    }
}

/// The quotas in an operator's request, and the names of those that it mentions.
async fn read_quotas(
    app: &App,
    access: &Access<VIEWER>,
    mut request: Request,
) -> Result<(QuotaRow, Vec<String>), Problem> {
    access.caller.require_operator()?;
    // Without the request's context, the body is not held to the tenant's quota, which could
    // otherwise stand in the way of raising it.
    request.extensions_mut().clear();
    let JsonBody(body, _memory) = JsonBody::<SMALL_BODY>::from_request(request, app).await?;
    let body = fields::object(body)?;
    let named = body.keys().cloned().collect();
    Ok((fields::read::<QuotaSpec>(body.into())?.check("")?, named))
}

/// Delete a tenant with its keys and learners
///
/// Needs the operator's key.
#[utoipa::path(delete, path = "/v1/tenants/{tenant}", tag = "tenants", responses((status = 204, description = "Deleted")))]
pub async fn delete_tenant(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<StatusCode, Problem> {
    access.caller.require_operator()?;
    let deleted = app.engine.delete_tenant(access.tenant.id).await;
    app.authenticator.invalidate_caches();
    Ok(deleted.map(|()| StatusCode::NO_CONTENT)?)
}
