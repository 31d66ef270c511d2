//! `…/history`: imports of past data, and the way back from a wrong one.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, Uri};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::block_in_place;
use utoipa::IntoParams;

use crate::api::extract::{ADMIN, Access, check_media_type, read_query};
use crate::api::problem::Problem;
use crate::api::state::App;
use crate::engine::Effect;
use crate::input::features::spelt_boolean;
use crate::input::fields::{self, Object};
use crate::input::refusal::Refusal;
use crate::input::table::{Bounds, Reading};
use crate::learner::Fingerprint;
use crate::learner::wire::Imported;

/// The format is detected from the content, so any media type that tools use for such files will
/// do.
const MEDIA_TYPE_HINTS: [&str; 14] = [
    "csv",
    "json",
    "tab-separated",
    "text/plain",
    "parquet",
    "spreadsheet",
    "octet-stream",
    "ms-excel",
    "x-www-form-urlencoded",
    // These take in gzip, and the archives that the reader names in its refusal.
    "zip",
    "compress",
    "x-tar",
    "x-xz",
    "zstd",
];

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ImportParameters {
    /// Only says what would be learnt, and changes nothing
    #[param(value_type = Option<bool>)]
    dry_run: Option<String>,
}

impl ImportParameters {
    fn is_dry_run(&self) -> Result<bool, Refusal> {
        let flag = self.dry_run.as_deref().map_or(Some(false), spelt_boolean);
        flag.ok_or_else(|| Refusal::field("/dry_run", "must be `true` or `false`"))
    }
}

/// Learn from past rows
///
/// This occupies no option and changes no totals. An import is all or nothing, and sending the
/// same file again changes nothing. The file may be CSV, NDJSON, a JSON array, Parquet or
/// xlsx, and it may be gzipped.
#[utoipa::path(post, path = "/v1/tenants/{tenant}/learners/{learner}/history", tag = "learners", params(Reading, ImportParameters),
    request_body(content(
        (String = "text/csv", example = "at,type,busy_seconds\n2023-01-09T08:02:00-05:00,harlem>midtown,1260\n"),
        (String = "application/x-ndjson"),
        (String = "application/vnd.apache.parquet"),
        (String = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"))),
    responses((status = 200, description = "What was learnt, or in a dry run would be", body = Imported)))]
pub async fn import_history(
    State(app): State<App>,
    access: Access<ADMIN>,
    request: Request,
) -> Result<Json<Imported>, Problem> {
    let query: Object = read_query(request.uri())?;
    let (parameters, reading): (ImportParameters, Reading) = fields::read_both(query.into())?;
    let is_dry_run = parameters.is_dry_run()?;
    check_media_type(&request, "text/csv", |given| {
        MEDIA_TYPE_HINTS.iter().any(|hint| given.contains(hint))
    })?;
    let (bytes, mut memory) =
        app.bodies.read_file(request, &access.tenant, Bounds::UPLOAD.bytes).await?;
    let expected =
        app.engine.with(&access.learner(), |learner, _| Ok(learner.history_columns())).await?;
    let (table, file) = block_in_place(|| {
        (memory.read_table(&bytes, &expected, &reading), fingerprint(&bytes, &reading))
    });
    drop(bytes);
    let table = table?;
    memory.add_for_use_of(&table)?;
    let learner = access.learner();
    let answer =
        app.engine.edit(&learner, access.caller.key_id(), Effect::Other, move |learner, wall| {
            if is_dry_run {
                learner.try_import(&table, file, wall)
            } else {
                learner.import(&table, file, wall)
            }
        });
    Ok(Json(answer.await?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoParameters {}

/// Forget all that was learnt
///
/// This recovers from a wrong import. It forgets what files and live traffic have taught, the guide,
/// and which files were imported. The spec, the decision log, totals, budgets, open decisions, drivers'
/// places, floors and stock all stay. Decisions from before can be reported, but teach nothing.
#[utoipa::path(delete, path = "/v1/tenants/{tenant}/learners/{learner}/history", tag = "learners",
    responses((status = 204, description = "Forgotten")))]
pub async fn forget_history(
    State(app): State<App>,
    access: Access<ADMIN>,
    uri: Uri,
) -> Result<StatusCode, Problem> {
    // Someone who adds `dry_run` here must not lose the model by it.
    let NoParameters {} = read_query(&uri)?;
    app.engine
        .edit(&access.learner(), access.caller.key_id(), Effect::Other, |learner, wall| {
            learner.forget(wall);
            Ok(())
        })
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Identifies an import, so that a repeat is recognised. The same file with another `reading` is
/// another import.
fn fingerprint(bytes: &[u8], reading: &Reading) -> Fingerprint {
    let file = Fingerprint::of_bytes(bytes);
    if *reading == Reading::default() {
        return file;
    }
    let Value::Object(mut fields) = json!(reading) else { unreachable!("it is a struct") };
    fields.insert("file".into(), json!(file).to_string().into());
    Fingerprint::of_object(&fields)
}
