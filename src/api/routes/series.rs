//! `…/stats/series`: a learner's totals as a time series.

use axum::Json;
use axum::extract::State;
use axum::http::Uri;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::api::extract::{Access, VIEWER, read_count, read_query};
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::learner::experiment::ExperimentSummary;
use crate::learner::storage::codec;
use crate::learner::{BudgetStats, Latency, PlannedReward, Summary, Time, Totals};
use crate::store::RESOLUTIONS;

const DEFAULT_SECONDS: u32 = 3600;
const MAX_SECONDS: u32 = 366 * 86_400;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Window {
    /// How far back to go. Up to 2 hours the points are 10 s apart, up to 2 days 5 minutes, and
    /// beyond that an hour.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 31_622_400, default = 3600)]
    seconds: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Series {
    step_seconds: i32,
    /// Oldest first. The first may be from before the window, and the last is of now. A step in
    /// which nothing happened has no point.
    points: Vec<Point>,
}

/// The counts are those since the learner was created, so a rate is the difference of two points.
#[derive(Serialize, ToSchema)]
pub struct Point {
    /// By the database's clock.
    at: Time,
    /// That of the learner's latest event, by its own clock.
    learner_time: Time,
    #[serde(flatten)]
    totals: Totals,
    pending: usize,
    budgets: IndexMap<String, BudgetStats>,
    guide_version: u64,
    /// The guide's objective, as a rate. It is no bound, and need not be near what the learner earns.
    #[schema(required)]
    planned_reward: Option<PlannedReward>,
    #[schema(required)]
    latency: Option<Latency>,
    /// The latest one, if there has been any.
    #[serde(skip_serializing_if = "Option::is_none")]
    experiment: Option<ExperimentSummary>,
}

/// Show a learner's totals over time
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/stats/series", tag = "learners", params(Window),
    responses((status = 200, description = "The points", body = Series)))]
pub async fn get_series(
    State(app): State<App>,
    access: Access<VIEWER>,
    uri: Uri,
) -> Result<Json<Series>, Problem> {
    let Window { seconds } = read_query(&uri)?;
    let seconds = read_count("/seconds", seconds, MAX_SECONDS)?.unwrap_or(DEFAULT_SECONDS) as i32;
    let finest = RESOLUTIONS.into_iter().find(|resolution| seconds <= resolution.kept_seconds);
    let step_seconds = finest.expect("the last resolution covers any window").step_seconds;
    let learner = app.engine.locate(&access.learner()).await?;
    let _permit = access.tenant.limiter.scan_permit().await;
    let points =
        app.store.samples(learner, step_seconds, seconds.into()).await?.into_iter().map(|sample| {
            let Summary {
                totals, pending, budgets, guide, now, planned, latency, experiment, ..
            } = codec::decode(&sample.summary)?;
            Ok(Point {
                at: Time::default().plus_seconds(sample.seconds),
                learner_time: now,
                totals,
                pending,
                budgets,
                guide_version: guide.version,
                planned_reward: planned,
                latency,
                experiment,
            })
        });
    Ok(Json(Series { step_seconds, points: points.collect::<Result<_, Problem>>()? }))
}
