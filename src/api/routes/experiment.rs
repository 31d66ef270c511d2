//! `…/experiment`

use axum::Json;
use axum::extract::State;

use crate::api::extract::{Access, VIEWER};
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::input::refusal::Refusal;
use crate::learner::experiment::ExperimentReport;

/// Show whether the learner's policy is better than its control
///
/// This is the spec's `experiment`, or the last one if that has been removed. It may be read at any time.
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/experiment", tag = "learners",
    responses((status = 200, description = "The report", body = ExperimentReport)))]
pub async fn get_experiment(
    State(app): State<App>,
    access: Access<VIEWER>,
) -> Result<Json<ExperimentReport>, Problem> {
    let none = || {
        Refusal::NotFound("the learner has had no experiment; give its spec an `experiment`".into())
    };
    Ok(Json(
        app.engine
            .with(&access.learner(), move |learner, wall| learner.experiment(wall).ok_or_else(none))
            .await?,
    ))
}
