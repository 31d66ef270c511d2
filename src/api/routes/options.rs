//! `…/options`: changes to options while traffic runs.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::batch::{Batch, admit_batch, batch};
use crate::api::auth::Role;
use crate::api::extract::{ADMIN, Access, CLIENT, JsonBody, VIEWER};
use crate::api::limits::BATCH_BODY;
use crate::api::openapi::shapes;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::Effect;
use crate::input::fields;
use crate::learner::OptionChange;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"options": [{"id": "cab-1", "paused": true}, {"id": "cab-2", "action": "delete"}]})))]
struct OptionChanges {
    #[schema(value_type = Vec<OptionChange>, max_items = 1000)]
    options: Vec<Value>,
}

/// The option as it now is, or its `id` with `"deleted": true`.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct ChangedOption {
    id: String,
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    fields: Map<String, Value>,
}

/// Add or replace an option, with its edges
#[utoipa::path(put, path = "/v1/tenants/{tenant}/learners/{learner}/options/{option}", tag = "options",
    request_body = shapes::OptionSpec,
    responses(
        (status = 200, description = "Replaced", body = shapes::OptionSpec),
        (status = 201, description = "Added", body = shapes::OptionSpec)))]
pub async fn put_option(
    State(app): State<App>,
    access: Access<ADMIN>,
    JsonBody(option, _memory): JsonBody<BATCH_BODY>,
) -> Result<(StatusCode, Json<Value>), Problem> {
    let address = access.learner();
    let id = access.id("option").to_owned();
    let put = app.engine.edit(
        &address,
        access.caller.key_id(),
        Effect::ChangesOptions,
        move |learner, wall| {
            let is_new = learner.put_option(&id, option, wall)?;
            Ok((
                if is_new { StatusCode::CREATED } else { StatusCode::OK },
                Json(learner.option(&id)?),
            ))
        },
    );
    Ok(put.await?)
}

/// Show an option, with its edges
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/options/{option}", tag = "options",
    responses((status = 200, description = "The option", body = shapes::OptionSpec)))]
pub async fn get_option(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Value>, Problem> {
    let id = access.id("option").to_owned();
    Ok(Json(app.engine.with(&access.learner(), move |learner, _| learner.option(&id)).await?))
}

/// Change some fields of an option
///
/// A `client` key may change `paused`, and a driver's `location` and `located_at`. Anything else needs an `admin` key.
#[utoipa::path(patch, path = "/v1/tenants/{tenant}/learners/{learner}/options/{option}", tag = "options",
    request_body(content = shapes::OptionSpec, example = json!({"paused": true})),
    responses((status = 200, description = "The option", body = shapes::OptionSpec)))]
pub async fn patch_option(
    State(app): State<App>,
    access: Access<CLIENT>,
    JsonBody(patch, _memory): JsonBody<BATCH_BODY>,
) -> Result<Json<Value>, Problem> {
    let address = access.learner();
    let id = access.id("option").to_owned();
    let status_only = access.caller.role() < Role::Admin;
    let patch = app.engine.edit(
        &address,
        access.caller.key_id(),
        Effect::ChangesOptions,
        move |learner, wall| {
            learner.patch_option(&id, patch, status_only, wall)?;
            learner.option(&id)
        },
    );
    Ok(Json(patch.await?))
}

/// Remove an option, with its edges
///
/// Feedback on its open decisions still settles them.
#[utoipa::path(delete, path = "/v1/tenants/{tenant}/learners/{learner}/options/{option}", tag = "options",
    responses((status = 204, description = "Removed")))]
pub async fn delete_option(
    State(app): State<App>,
    access: Access<ADMIN>,
) -> Result<StatusCode, Problem> {
    let id = access.id("option").to_owned();
    app.engine
        .edit(
            &access.learner(),
            access.caller.key_id(),
            Effect::ChangesOptions,
            move |learner, wall| learner.remove_option(&id, wall),
        )
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Change, add or remove several options
///
/// Each item is applied in turn, and needs the key that it would need alone.
#[utoipa::path(patch, path = "/v1/tenants/{tenant}/learners/{learner}/options", tag = "options",
    request_body = OptionChanges,
    responses((status = 200, description = "A result for each", body = Batch<ChangedOption>)))]
pub async fn change_options(
    State(app): State<App>,
    access: Access<CLIENT>,
    JsonBody(body, _memory): JsonBody<BATCH_BODY>,
) -> Result<Json<Batch<ChangedOption>>, Problem> {
    let OptionChanges { options } =
        fields::read_batch(body, "options", |batch: &mut OptionChanges| &mut batch.options)?;
    admit_batch(&access, "/options", &options)?;
    let address = access.learner();
    let status_only = access.caller.role() < Role::Admin;
    let results = app.engine.edit(
        &address,
        access.caller.key_id(),
        Effect::ChangesOptions,
        move |learner, wall| {
            let results = learner.change_options(options, status_only, wall).into_iter();
            Ok(results.map(|result| result.and_then(fields::read)).collect())
        },
    );
    Ok(batch("/options", results.await?))
}
