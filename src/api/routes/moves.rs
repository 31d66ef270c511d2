//! `…/moves`: advice on where idle drivers should go.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;
use utoipa::ToSchema;

use crate::api::extract::{Access, CLIENT, JsonBody};
use crate::api::limits::SMALL_BODY;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::Effect;
use crate::input::fields;
use crate::learner::Time;
use crate::learner::wire::Move;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({})))]
struct MovesRequest {
    /// The present time. Only a learner on the event clock goes by it.
    at: Option<Time>,
}

#[derive(Serialize, ToSchema)]
pub struct Moves {
    /// At most one for each driver. A driver that is not listed may do as it likes.
    moves: Vec<Move>,
}

/// Ask where idle drivers should go
///
/// Advice holds nobody, and moves nobody until a position is reported. It is repeated while its driver is
/// on the way. A learner that is not a `fleet` answers 409.
#[utoipa::path(post, path = "/v1/tenants/{tenant}/learners/{learner}/moves", tag = "traffic",
    request_body = Option<MovesRequest>, responses((status = 200, description = "The advice", body = Moves)))]
pub async fn advise_moves(
    State(app): State<App>,
    access: Access<CLIENT>,
    JsonBody(body, _memory): JsonBody<SMALL_BODY, true>,
) -> Result<Json<Moves>, Problem> {
    let MovesRequest { at } = fields::read(body)?;
    let address = access.learner();
    // The permit comes first, so that the inputs do not grow old while the request waits for it.
    let permit = access.tenant.limiter.scan_permit().await;
    let adviser = app
        .engine
        .with_effect(&address, Effect::MovesClock, move |learner, wall| learner.adviser(at, wall));
    // The learner goes on with its arrivals meanwhile.
    let moves = block_in_place(adviser.await?);
    drop(permit);
    let moves = app.engine.with(&address, |learner, wall| Ok(learner.advise(moves, wall))).await?;
    Ok(Json(Moves { moves }))
}
