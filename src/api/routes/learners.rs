//! `/v1/tenants/{tenant}/learners`

use axum::Json;
use axum::extract::State;
use axum::http::header::{ETAG, IF_MATCH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::api::extract::{ADMIN, Access, JsonBody, VIEWER};
use crate::api::limits::LARGE_BODY;
use crate::api::openapi::shapes;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::{ConfigureOutcome, Precondition, SpecChange};
use crate::input::refusal::Refusal;
use crate::learner::experiment::ExperimentSummary;
use crate::learner::storage::codec;
use crate::learner::wire::Configured;
use crate::learner::{GuideSummary, Stats, Summary, Totals, Warning};

#[derive(Serialize, ToSchema)]
pub struct ListedLearner {
    id: String,
    kind: String,
    policy: String,
    options: usize,
    #[serde(flatten)]
    totals: Totals,
    pending: usize,
    guide: GuideSummary,
    warnings: Vec<Warning>,
    /// The latest one, if there has been any.
    #[serde(skip_serializing_if = "Option::is_none")]
    experiment: Option<ExperimentSummary>,
}

#[derive(Serialize, ToSchema)]
pub struct Learners {
    learners: Vec<ListedLearner>,
}

/// List a tenant's learners
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners", tag = "learners",
    responses((status = 200, description = "The learners, by id", body = Learners)))]
pub async fn list_learners(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Learners>, Problem> {
    let learners = app.store.learners(access.tenant.id).await?.into_iter().map(|row| {
        let summary: Summary = codec::decode(&row.summary)?;
        let warnings = summary.warnings();
        let Summary { policy, options, totals, pending, guide, experiment, .. } = summary;
        Ok(ListedLearner {
            id: row.name,
            kind: row.kind,
            policy,
            options,
            totals,
            pending,
            guide,
            warnings,
            experiment,
        })
    });
    Ok(Json(Learners { learners: learners.collect::<Result<_, Problem>>()? }))
}

/// Create or change a learner
///
/// A change keeps what was learnt about the ids that remain, and open decisions still settle.
/// A spec with no `options` keeps those that the learner has.
#[utoipa::path(put, path = "/v1/tenants/{tenant}/learners/{learner}", tag = "learners", request_body = shapes::Spec,
    params(("If-Match" = Option<String>, Header, nullable = false, description = "The `ETag` that the spec must still have")),
    responses(
        (status = 200, description = "Changed; the spec with its defaults filled in", body = shapes::Spec, headers(("ETag" = String, description = "For `If-Match`"))),
        (status = 201, description = "Created", body = shapes::Spec, headers(("ETag" = String, description = "For `If-Match`")))))]
pub async fn put_learner(
    State(app): State<App>,
    access: Access<ADMIN>,
    headers: HeaderMap,
    JsonBody(mut spec, _memory): JsonBody<LARGE_BODY>,
) -> Result<(StatusCode, Response), Problem> {
    // What GET returns can be sent back as it is.
    if let Value::Object(fields) = &mut spec {
        fields.remove("warnings");
        if fields.remove("id").is_some_and(|id| id != access.id("learner")) {
            return Err(Refusal::field("/id", "differs from the id in the URL").into());
        }
    }
    let quota = access.tenant.limiter.quotas.learners;
    let change = SpecChange {
        spec,
        quota,
        key_id: access.caller.key_id(),
        precondition: precondition(&headers),
    };
    let ConfigureOutcome { is_new, configured } =
        app.engine.configure(&access.learner(), change).await?;
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, show(access.id("learner"), configured)))
}

/// Show a learner's spec
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}", tag = "learners",
    responses((status = 200, description = "The spec, with its options as they are now", body = shapes::Spec, headers(("ETag" = String, description = "For `If-Match`")))))]
pub async fn get_learner(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Response, Problem> {
    let configured = app.engine.with(&access.learner(), |learner, _| Ok(learner.spec())).await?;
    Ok(show(access.id("learner"), configured))
}

/// Delete a learner with all that it has learnt and decided
#[utoipa::path(delete, path = "/v1/tenants/{tenant}/learners/{learner}", tag = "learners",
    params(("If-Match" = Option<String>, Header, nullable = false, description = "The `ETag` that the spec must still have")),
    responses((status = 204, description = "Deleted")))]
pub async fn delete_learner(
    State(app): State<App>,
    access: Access<ADMIN>,
    headers: HeaderMap,
) -> Result<StatusCode, Problem> {
    if let Some(precondition) = precondition(&headers) {
        app.engine
            .with(&access.learner(), move |learner, _| precondition.check(Some(learner)))
            .await?;
    }
    app.engine.delete(&access.learner(), access.caller.key_id()).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Show a learner's totals, and estimates for each option
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/stats", tag = "learners",
    responses((status = 200, description = "The figures since the learner was created", body = Stats)))]
pub async fn get_stats(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<Stats>, Problem> {
    Ok(Json(app.engine.with(&access.learner(), |learner, wall| Ok(learner.stats(wall))).await?))
}

/// A weak tag is taken for a strong one, since a proxy that compresses an answer weakens its tag.
fn precondition(headers: &HeaderMap) -> Option<Precondition> {
    let lists = headers.get_all(IF_MATCH).iter().map(|list| list.to_str().unwrap_or_default());
    let tags: Vec<&str> = lists.flat_map(|list| list.split(',')).map(str::trim).collect();
    let bare = |tag: &&str| tag.trim_start_matches("W/").trim_matches('"').to_owned();
    match tags[..] {
        [] => None,
        ["*"] => Some(Precondition::Exists),
        _ => Some(Precondition::HasTag(tags.iter().map(bare).collect())),
    }
}

fn show(id: &str, Configured { spec, entity_tag, warnings, .. }: Configured) -> Response {
    let mut fields =
        Map::from_iter([("id".into(), id.into()), ("warnings".into(), warnings.into())]);
    fields.extend(spec);
    ([(ETAG, format!("\"{entity_tag}\""))], Json(fields)).into_response()
}
