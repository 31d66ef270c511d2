//! `…/evaluations`: off-policy evaluation, on the learner's log or on a file.

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::Value;
use tokio::task::block_in_place;
use utoipa::ToSchema;

use super::decision_filter::DecisionFilter;
use super::decisions::{EXPORT_PAGE, MAX_LAST, page};
use crate::api::body::MemoryReservation;
use crate::api::extract::{Access, JsonBody, RequestContext, VIEWER};
use crate::api::limits::LARGE_BODY;
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::evaluate::logbook::{self, Entry};
use crate::evaluate::{self, Evaluation, Sample, Target};
use crate::input::fields;
use crate::input::refusal::Refusal;
use crate::input::table::Reading;
use crate::learner::Variant;

const DEFAULT_LAST: u32 = 100_000;
/// About how much memory an id or an assignment of the log takes.
const ITEM_BYTES: usize = 100;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"policy": "uniform"})))]
struct EvaluationRequest {
    #[schema(value_type = Target)]
    policy: Value,
    /// How many of the learner's latest decisions to use.
    #[schema(minimum = 1, maximum = 1_000_000, default = 100_000)]
    last: Option<u32>,
    /// CSV, NDJSON or a JSON array with `option`, `probability` and `reward`, to use instead of the learner's log.
    log: Option<String>,
    /// How to read `log`.
    reading: Option<Reading>,
    /// Of an experiment's decisions, those of this variant are used. By default it is the treatment, which
    /// has those outside experiments too.
    #[schema(inline)]
    variant: Option<Variant>,
}

/// Estimate what a fixed policy would have earned
///
/// This changes nothing. If the log cannot support an estimate, a 422 says why.
#[utoipa::path(post, path = "/v1/tenants/{tenant}/learners/{learner}/evaluations", tag = "decisions",
    request_body = EvaluationRequest, responses((status = 200, description = "The estimates", body = Evaluation)))]
pub async fn evaluate(
    State(app): State<App>,
    access: Access<VIEWER>,
    JsonBody(body, mut memory): JsonBody<LARGE_BODY>,
) -> Result<Json<Evaluation>, Problem> {
    let EvaluationRequest { policy, last, log, reading, variant } = fields::read(body)?;
    let variant = variant.unwrap_or_default();
    let target = Target::read(policy)?;
    let last = last.unwrap_or(DEFAULT_LAST);
    if !(1..=MAX_LAST).contains(&last) {
        return Err(Refusal::field("/last", format!("must be from 1 to {MAX_LAST}")).into());
    }
    let setting =
        app.engine.with(&access.learner(), |learner, _| Ok(learner.evaluation_setting())).await?;
    let limiter = &access.tenant.limiter;
    let Some(log) = log else {
        let mut sample = Sample::for_learner(setting)?;
        sample.variant = variant;
        let sample = own_log(&app, &access, sample, last, &mut memory).await?;
        let _permit = limiter.scan_permit().await;
        return Ok(Json(block_in_place(|| evaluate::evaluate(sample, &target))?));
    };
    let _permit = limiter.scan_permit().await;
    block_in_place(|| {
        evaluate_log(log, &reading.unwrap_or_default(), &target, variant, &mut memory)
    })
    .map(Json)
}

fn evaluate_log(
    log: String,
    reading: &Reading,
    target: &Target,
    variant: Variant,
    memory: &mut MemoryReservation,
) -> Result<Evaluation, Problem> {
    let table = memory.read_table(log.as_bytes(), &logbook::expected_columns(), reading)?;
    drop(log);
    memory.add_for_use_of(&table)?;
    Ok(evaluate::evaluate_file(&table, target, variant)?)
}

/// Adds the learner's `last` decisions to `sample`, a page at a time.
async fn own_log(
    app: &App,
    context: &RequestContext,
    mut sample: Sample,
    last: u32,
    memory: &mut MemoryReservation,
) -> Result<Sample, Problem> {
    let learner = app.engine.archive(&context.learner()).await?;
    let start = app.store.start_of_last(learner, last.into()).await?;
    let end = start + i64::from(last);
    let mut next = Some(start);
    while let Some(first) = next.filter(|&first| first < end) {
        let limit = (end - first).min(EXPORT_PAGE.into()) as u32;
        let decisions;
        (decisions, next) =
            page(app, &context.tenant, learner, first, limit, &DecisionFilter::default()).await?;
        for entry in decisions.into_iter().map(Entry::from) {
            let ids: usize = entry.arrival.values().filter_map(Value::as_array).map(Vec::len).sum();
            memory.add(ITEM_BYTES * (2 + entry.lines.len()) + size_of::<usize>() * ids)?;
            sample.add(&entry)?;
        }
    }
    Ok(sample)
}
