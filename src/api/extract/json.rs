//! JSON bodies.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use serde_json::Value;
use tokio::task::block_in_place;

use super::access::RequestContext;
use crate::api::body::MemoryReservation;
use crate::api::limits::{ROUND_BODY, SMALL_BODY};
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::input::json::{self, JsonError};
use crate::input::refusal::Refusal;
use crate::input::table;

/// Before a longer body is parsed, the thread's other tasks are moved elsewhere.
const MAX_INLINE_PARSE_BYTES: usize = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A JSON body of at most `LIMIT` bytes. The handler must keep the reservation until it answers. If it
/// `IS_OPTIONAL`, an empty body is read as an empty object.
pub struct JsonBody<const LIMIT: usize, const IS_OPTIONAL: bool = false>(
    pub Value,
    pub MemoryReservation,
);

impl<const LIMIT: usize, const IS_OPTIONAL: bool> FromRequest<App>
    for JsonBody<LIMIT, IS_OPTIONAL>
{
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        check_media_type(&request, "application/json", |given| {
            given == "application/json" || given.ends_with("+json")
        })?;
        let context = request.extensions().get::<Arc<RequestContext>>();
        let tenant = context.map(|context| Arc::clone(&context.tenant));
        let (bytes, mut memory) = app.bodies.read(request, tenant.as_deref(), LIMIT).await?;
        if IS_OPTIONAL && bytes.is_empty() {
            return Ok(Self(Value::Object(Default::default()), memory));
        }
        let is_round = || bytes.windows(8).any(|text| text == b"\"agents\"");
        if LIMIT == ROUND_BODY && bytes.len() > SMALL_BODY && !is_round() {
            let detail = "an arrival without `agents` takes at most 1 MiB";
            return Err(Problem::new(ProblemType::TooLarge, detail));
        }
        let text = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes);
        let mut read = || {
            memory.add(json::footprint(text))?;
            json::value(text).map_err(|error| problem(error, text))
        };
        let value =
            if text.len() <= MAX_INLINE_PARSE_BYTES { read() } else { block_in_place(read) }?;
        Ok(Self(value, memory))
    }
}

fn problem(error: JsonError, text: &[u8]) -> Problem {
    let detail = match error {
        JsonError::RepeatedKey { pointer, detail } => {
            return Refusal::field(pointer, detail).into();
        }
        _ if table::is_gzipped(text) => "the body is gzipped; send `Content-Encoding: gzip`".into(),
        JsonError::Syntax(error) => format!("the body is not JSON: {error}"),
    };
    Problem::new(ProblemType::Unreadable, detail)
}

/// Refuses a request whose content type `is_accepted` rejects. One without a content type passes.
pub fn check_media_type(
    request: &Request,
    expected: &str,
    is_accepted: impl Fn(&str) -> bool,
) -> Result<(), Problem> {
    let Some(header) = request.headers().get(CONTENT_TYPE) else { return Ok(()) };
    let media_type = header
        .to_str()
        .unwrap_or_default()
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_lowercase();
    if is_accepted(&media_type) {
        return Ok(());
    }
    Err(Problem::new(
        ProblemType::WrongMediaType,
        format!("send `Content-Type: {expected}`, not `{media_type}`"),
    ))
}
