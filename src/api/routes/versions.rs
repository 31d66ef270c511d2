//! `…/versions`: a learner's earlier specs.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use serde_json::Value;
use tokio::task::block_in_place;
use utoipa::ToSchema;

use crate::api::extract::{Access, VIEWER};
use crate::api::openapi::shapes;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::input::refusal::Refusal;
use crate::learner::Time;
use crate::learner::storage::codec;

#[derive(Serialize, ToSchema)]
pub struct Versions {
    /// The latest 100, newest first.
    versions: Vec<Version>,
}

/// For a spec from before there were versions, only the number is known.
#[derive(Serialize, ToSchema)]
pub struct Version {
    version: i64,
    #[schema(required)]
    at: Option<Time>,
    /// The id of the key that made it, or `operator`.
    #[schema(required)]
    key_id: Option<String>,
}

/// List the versions of a learner's spec
///
/// Each `PUT` of the learner that changes anything makes one. Changes to single options are in the audit log.
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/versions", tag = "learners",
    responses((status = 200, description = "The versions", body = Versions)))]
pub async fn list_versions(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Versions>, Problem> {
    let learner = app.engine.locate(&access.learner()).await?;
    let stored = app.store.versions(learner).await?.into_iter().map(|row| Version {
        version: row.version,
        at: row.key_id.is_some().then(|| Time::default().plus_seconds(row.made_at)),
        key_id: row.key_id,
    });
    let mut versions: Vec<Version> = stored.collect();
    if versions.is_empty() {
        versions.push(Version { version: 1, at: None, key_id: None });
    }
    Ok(Json(Versions { versions }))
}

/// Show an earlier spec
///
/// To go back to it, `PUT` it to the learner as it is. It has no `options` if the spec that made it had none.
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/versions/{version}", tag = "learners",
    responses((status = 200, description = "The spec", body = shapes::Spec)))]
pub async fn get_version(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Value>, Problem> {
    let (address, given) = (access.learner(), access.id("version"));
    let unknown = || {
        Refusal::NotFound(format!("the learner has no version `{given}`; the latest 100 are kept"))
    };
    let learner = app.engine.locate(&address).await?;
    let version = given.parse().map_err(|_| unknown())?;
    if let Some(stored) = app.store.spec_of_version(learner, version).await? {
        return block_in_place(|| Ok(Json(codec::decode(&codec::decompress(&stored)?)?)));
    }
    // A spec from before there were versions is stored as one only when it is replaced.
    let current = app.engine.with(&address, |learner, _| Ok(learner.spec())).await?;
    if current.version as i64 == version {
        Ok(Json(current.spec.into()))
    } else {
        Err(unknown().into())
    }
}
