//! `…/updates`: the final decisions of arrivals that waited, by long poll.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::Uri;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::api::extract::{Access, VIEWER, read_query};
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::{Feed, LearnerAddress};
use crate::input::refusal::Refusal;
use crate::learner::view_record;
use crate::learner::wire::Decision;
use crate::store::LearnerRef;

const MAX_WAIT_SECONDS: f64 = 300.0;
/// How often a poll makes sure that this replica still owns the learner.
const OWNERSHIP_CHECK: Duration = Duration::from_secs(5);
const PAGE: i64 = 1_000;
/// A page ends early once its stored records are this large.
const PAGE_BYTES: i64 = 1 << 20;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Poll {
    /// Where to go on: the `next_cursor` of the answer before. Without it, the feed starts at its oldest update.
    cursor: Option<String>,
    /// How long to wait for news, if there is none yet.
    #[param(value_type = Option<f64>, minimum = 0, maximum = 300, default = 0)]
    wait_seconds: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Updates {
    /// At most 1,000, in the order in which they were made.
    decisions: Vec<Decision>,
    /// It is never null, since the feed never ends.
    next_cursor: String,
}

/// Follow what becomes of waiting arrivals
///
/// Each arrival that was answered `waiting` appears once, when it is assigned, expires or is cancelled.
/// An answer may be empty before `wait_seconds` have passed, if the learner is moving to another replica.
#[utoipa::path(get, path = "/v1/tenants/{tenant}/learners/{learner}/updates", tag = "traffic", params(Poll),
    responses((status = 200, description = "The updates after the cursor", body = Updates)))]
pub async fn list_updates(
    State(app): State<App>,
    access: Access<VIEWER>,
    uri: Uri,
) -> Result<Json<Updates>, Problem> {
    let Poll { cursor, wait_seconds } = read_query(&uri)?;
    let wait = read_wait(wait_seconds)?;
    let address = access.learner();
    let Feed { learner, mut length } = app.engine.subscribe(&address).await?;
    let first = cursor.map_or(Some(0), |cursor| read_cursor(&cursor, learner));
    let first = first.filter(|&first| first <= *length.borrow()).ok_or_else(|| {
        Refusal::field(
            "/cursor",
            "is not a `next_cursor` of this learner; leave it out to start from the oldest update",
        )
    })?;
    tokio::select! {
        () = async { drop(length.wait_for(|&length| length > first).await) } => {}
        () = tokio::time::sleep(wait) => {}
        () = app.engine.stopping() => {}
        () = loss_of(&app, &address) => {}
    }
    let stored = *length.borrow();
    let mut rows = Vec::new();
    if stored > first {
        let _permit = access.tenant.limiter.read_permit().await;
        rows = app.store.updates(learner, first as i64, PAGE, PAGE_BYTES).await?;
    }
    // If there are no rows, any that were stored have passed their retention.
    let next = rows.last().map_or(stored, |(number, _)| *number as u64 + 1);
    let decisions = rows.iter().map(|(_, record)| Ok(view_record(record, None)?.decision));
    Ok(Json(Updates {
        decisions: decisions.collect::<Result<_, Problem>>()?,
        next_cursor: write_cursor(next, learner),
    }))
}

/// Ends once the learner is not served here any more. A replica that has been deposed finds that out
/// only by asking, and meanwhile the news goes to the new owner.
async fn loss_of(app: &App, address: &LearnerAddress) {
    loop {
        tokio::time::sleep(OWNERSHIP_CHECK).await;
        if app.engine.locate(address).await.is_err() {
            return;
        }
    }
}

/// A cursor past the start names its learner. Otherwise one from a learner that had this name before
/// would hide updates.
fn write_cursor(next: u64, learner: LearnerRef) -> String {
    if next == 0 { "0".into() } else { format!("{next}-{:x}", learner.learner_id) }
}

fn read_cursor(cursor: &str, learner: LearnerRef) -> Option<u64> {
    let next = cursor.split('-').next()?.parse().ok()?;
    (cursor == write_cursor(next, learner)).then_some(next)
}

fn read_wait(text: Option<String>) -> Result<Duration, Refusal> {
    let seconds = text.map_or(Some(0.0), |text| text.parse().ok());
    let seconds = seconds.filter(|seconds| (0.0..=MAX_WAIT_SECONDS).contains(seconds));
    let fault = || Refusal::field("/wait_seconds", format!("must be from 0 to {MAX_WAIT_SECONDS}"));
    seconds.map(Duration::from_secs_f64).ok_or_else(fault)
}
