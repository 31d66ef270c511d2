//! `…/clock`: moves a learner's event clock.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::extract::{Access, CLIENT, JsonBody};
use crate::api::limits::SMALL_BODY;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::Effect;
use crate::input::fields;
use crate::learner::Time;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"at": "2023-02-01T08:05:00-05:00"})))]
pub struct ClockTime {
    at: Time,
}

/// Move the event clock on
///
/// All that falls due by then is done before the answer: timeouts, new periods, guides, and what becomes
/// of waiting arrivals. An earlier time changes nothing. A learner on the wall clock answers 409.
#[utoipa::path(post, path = "/v1/tenants/{tenant}/learners/{learner}/clock", tag = "traffic",
    request_body = ClockTime, responses((status = 200, description = "The learner's time", body = ClockTime)))]
pub async fn move_clock(
    State(app): State<App>,
    access: Access<CLIENT>,
    JsonBody(body, _memory): JsonBody<SMALL_BODY>,
) -> Result<Json<ClockTime>, Problem> {
    let ClockTime { at } = fields::read(body)?;
    let address = access.learner();
    let moved = app
        .engine
        .with_effect(&address, Effect::MovesClock, move |learner, _| learner.move_clock(at));
    Ok(Json(ClockTime { at: moved.await? }))
}
