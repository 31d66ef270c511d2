//! The table of routes. Their handlers are in one module for each resource.
//!
//! A handler's doc comment and `utoipa::path` attribute are its entry in the OpenAPI document, and
//! the doc comments on its request and response types are their descriptions there.

mod audit;
mod batch;
mod clock;
mod decision_filter;
mod decisions;
mod evaluations;
mod experiment;
mod export;
mod guide;
mod health;
mod history;
mod keys;
mod learners;
mod metrics;
mod moves;
mod options;
mod pages;
mod series;
mod tenants;
mod traffic;
mod updates;
mod versions;

use std::sync::LazyLock;

use axum::http::Uri;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use self::pages::pages;
use super::openapi;
use super::problem::{Problem, ProblemType};
use super::state::App;

/// The routes under `/v1/tenants/{tenant}`. The admission layer checks their keys and quotas, and
/// each handler states the role that it needs with an `Access` argument.
pub fn tenant_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(traffic::arrive))
        .routes(routes!(traffic::arrive_in_batch))
        .routes(routes!(traffic::report))
        .routes(routes!(traffic::report_in_batch))
        .routes(routes!(updates::list_updates))
        .routes(routes!(clock::move_clock))
        .routes(routes!(moves::advise_moves))
        .routes(routes!(learners::list_learners))
        .routes(routes!(learners::put_learner, learners::get_learner, learners::delete_learner))
        .routes(routes!(versions::list_versions))
        .routes(routes!(versions::get_version))
        .routes(routes!(learners::get_stats))
        .routes(routes!(series::get_series))
        .routes(routes!(experiment::get_experiment))
        .routes(routes!(evaluations::evaluate))
        .routes(routes!(
            options::put_option,
            options::get_option,
            options::patch_option,
            options::delete_option
        ))
        .routes(routes!(options::change_options))
        .routes(routes!(decisions::list_decisions))
        .routes(routes!(decisions::get_decision))
        .routes(routes!(history::import_history, history::forget_history))
        .routes(routes!(guide::get_guide, guide::recompute_guide))
        .routes(routes!(tenants::get_tenant, tenants::delete_tenant))
        .routes(routes!(tenants::put_quotas, tenants::patch_quotas))
        .routes(routes!(keys::create_key, keys::list_keys))
        .routes(routes!(keys::revoke_key))
        .routes(routes!(audit::list_audit))
}

/// The routes that belong to no tenant. They have no quotas, and need a key only if their handler
/// has a `Caller` argument.
pub fn global_routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(tenants::create_tenant, tenants::list_tenants))
        .routes(routes!(metrics::get_metrics))
        .routes(routes!(health::get_health))
        .routes(routes!(health::get_readiness))
        .routes(routes!(get_openapi))
}

pub fn openapi_document() -> &'static str {
    static DOCUMENT: LazyLock<String> =
        LazyLock::new(|| openapi::document(&tenant_routes().merge(global_routes()).into_openapi()));
    &DOCUMENT
}

/// This document
#[utoipa::path(get, path = "/openapi.json", tag = "operations", security(()),
    responses((status = 200, description = "OpenAPI 3.1", body = Object)))]
async fn get_openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], openapi_document())
}

pub async fn not_found(uri: Uri) -> Problem {
    let detail = format!("there is no route {}; see /openapi.json", uri.path());
    Problem::new(ProblemType::NotFound, detail)
}

pub async fn wrong_method() -> Problem {
    Problem::new(ProblemType::WrongMethod, "the Allow header lists this route's methods")
}
