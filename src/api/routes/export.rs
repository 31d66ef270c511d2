//! The decision log as NDJSON or CSV.

use std::collections::HashMap;

use axum::body::Bytes;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::learner::wire::{LoggedDecision, LoggedFeedback};

const CSV_HEADER: [&str; 20] = [
    "id",
    "at",
    "type",
    "status",
    "reason",
    "agent",
    "option",
    "probability",
    "reward",
    "consumption",
    "feedback_at",
    "details",
    "arrival",
    "reported",
    "feedback_details",
    "waited_seconds",
    "experiment",
    "variant",
    "policy",
    "shadow",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Json,
    Ndjson,
    Csv,
}

impl Format {
    /// The format that an `Accept` header asks for.
    pub fn accepted(accept: Option<&str>) -> Self {
        match accept.unwrap_or_default() {
            accept if accept.contains("text/csv") => Self::Csv,
            accept if accept.contains("ndjson") => Self::Ndjson,
            _ => Self::Json,
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Ndjson => "application/x-ndjson",
            Self::Csv => "text/csv; charset=utf-8",
        }
    }
}

/// Encodes one page. NDJSON has a line per decision. CSV has a row per assignment, or one for a
/// decision with none, and a header on the first page.
pub fn rows(format: Format, decisions: &[LoggedDecision], is_first: bool) -> Bytes {
    let bytes = if format == Format::Csv { csv(decisions, is_first) } else { ndjson(decisions) };
    // Spare capacity is given back, so that the length is the memory that the page holds.
    bytes.into_boxed_slice().into()
}

fn ndjson(decisions: &[LoggedDecision]) -> Vec<u8> {
    decisions.iter().flat_map(|decision| format!("{}\n", json!(decision)).into_bytes()).collect()
}

fn csv(decisions: &[LoggedDecision], is_first: bool) -> Vec<u8> {
    let header = is_first.then(|| CSV_HEADER.map(String::from));
    let rows = decisions.iter().flat_map(|logged| {
        let feedback: HashMap<_, _> =
            logged.feedback.iter().map(|one| ((&one.agent, &one.option), one)).collect();
        (0..logged.decision.assignments.len().max(1)).map(move |index| {
            let assignment = logged.decision.assignments.get(index);
            csv_row(
                logged,
                index,
                assignment.and_then(|one| feedback.get(&(&one.agent, &one.option)).copied()),
            )
        })
    });
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in header.into_iter().chain(rows) {
        writer.write_record(row).expect("rows of equal length fit in memory");
    }
    writer.into_inner().unwrap_or_default()
}

/// The row of the assignment at `index`. A round can be large, so the fields that all its
/// assignments share appear only in its first row.
fn csv_row(
    logged: &LoggedDecision,
    index: usize,
    feedback: Option<&LoggedFeedback>,
) -> [String; CSV_HEADER.len()] {
    let assignment = logged.decision.assignments.get(index);
    let agent = assignment.and_then(|assignment| assignment.agent.as_ref());
    let whole = Some(logged).filter(|_| index == 0 || agent.is_none());
    let cells = [
        json!(logged.decision.id),
        json!(logged.decision.at),
        logged.arrival["type"].clone(),
        json!(logged.status),
        json!(logged.decision.reason),
        json!(agent),
        json!(assignment.map(|assignment| &assignment.option)),
        json!(assignment.map(|assignment| assignment.probability)),
        json!(
            feedback
                .filter(|one| one.fee || !one.cancelled)
                .map(|one| one.reward)
                .or(logged.decision.fee)
        ),
        json!(feedback.map(|feedback| &feedback.consumption).filter(|used| !used.is_empty())),
        json!(feedback.map(|feedback| feedback.at)),
        json!(assignment.map(|assignment| &assignment.details)),
        json!(whole.map(|logged| &logged.arrival)),
        json!(whole.map(|logged| &logged.reported).filter(|reported| !reported.is_empty())),
        json!(feedback.map(|feedback| &feedback.details).filter(|details| !details.is_empty())),
        json!(logged.decision.waited_seconds),
        json!(logged.decision.experiment),
        json!(logged.decision.variant),
        json!(logged.decision.policy),
        json!(whole.map(|logged| &logged.decision.shadow)),
    ];
    cells.map(|cell| match cell {
        Value::Null => String::new(),
        Value::String(text) => escape_formula(text),
        other => other.to_string(),
    })
}

/// Prevents CSV injection, by putting a quote before text that a spreadsheet would take for a
/// formula. Text that starts with a quote gets one too, so dropping one leading quote always gives
/// the original back.
fn escape_formula(text: String) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@', '\'']) {
        format!("'{text}")
    } else {
        text
    }
}
