//! `/v1/tenants/{tenant}/keys`

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::audit;
use crate::api::auth::{Role, issue_key};
use crate::api::extract::{ADMIN, Access, JsonBody};
use crate::api::limits::SMALL_BODY;
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::input::fields;
use crate::learner::Time;
use crate::store::KeyRow;

const MAX_KEYS_PER_TENANT: i64 = 1_000;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"role": "client"})))]
struct NewKey {
    role: Role,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedKey {
    id: String,
    role: Role,
    /// Shown only this once.
    key: String,
}

#[derive(Serialize, ToSchema)]
pub struct Key {
    id: String,
    #[schema(value_type = Role)]
    role: String,
    created_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct Keys {
    keys: Vec<Key>,
}

/// Create a key
#[utoipa::path(post, path = "/v1/tenants/{tenant}/keys", tag = "tenants", request_body = NewKey,
    responses((status = 201, description = "The key", body = CreatedKey)))]
pub async fn create_key(
    State(app): State<App>,
    access: Access<ADMIN>,
    JsonBody(body, _memory): JsonBody<SMALL_BODY>,
) -> Result<(StatusCode, Json<CreatedKey>), Problem> {
    let NewKey { role } = fields::read(body)?;
    let (key, stored) = issue_key(access.tenant.id, role);
    let entry = audit::key_created(&access.caller.key_id(), &stored);
    if !app.store.create_key(&stored, MAX_KEYS_PER_TENANT, entry).await? {
        return Err(Problem::new(
            ProblemType::Conflict,
            format!("the tenant has {MAX_KEYS_PER_TENANT} keys, which is the limit"),
        ));
    }
    Ok((StatusCode::CREATED, Json(CreatedKey { id: stored.id, role, key })))
}

/// List a tenant's keys, without their secrets
#[utoipa::path(get, path = "/v1/tenants/{tenant}/keys", tag = "tenants",
    responses((status = 200, description = "The keys, oldest first", body = Keys)))]
pub async fn list_keys(
    State(app): State<App>,
    access: Access<ADMIN>,
) -> Result<Json<Keys>, Problem> {
    let show = |row: KeyRow| Key {
        id: row.key_id,
        role: row.role,
        created_at: Time::default().plus_seconds(row.created_second as f64),
    };
    Ok(Json(Keys { keys: app.store.keys(access.tenant.id).await?.into_iter().map(show).collect() }))
}

/// Revoke a key
#[utoipa::path(delete, path = "/v1/tenants/{tenant}/keys/{key}", tag = "tenants", responses((status = 204, description = "Revoked")))]
pub async fn revoke_key(
    State(app): State<App>,
    access: Access<ADMIN>,
) -> Result<StatusCode, Problem> {
    let entry = audit::key_revoked(&access.caller.key_id(), access.id("key"));
    let deleted = app.store.delete_key(access.tenant.id, access.id("key"), entry).await;
    app.authenticator.invalidate_caches();
    if !deleted? {
        return Err(Problem::new(ProblemType::NotFound, "the tenant has no key with this id"));
    }
    Ok(StatusCode::NO_CONTENT)
}
