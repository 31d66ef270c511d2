//! Past decisions with what came of them, for evaluation and replay.
//!
//! They come from the decision log, from an export of it, or from a table of another system's.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::input::features::FeatureColumns;
use crate::input::rewards::reward_in;
use crate::input::table::{CellError, Column, Row, Table, TableError};
use crate::input::{limits, spelling};
use crate::learner::wire::{DecisionStatus, LoggedDecision};
use crate::learner::{Time, Variant, Zone};

/// Each of our columns, followed by the names that other systems' logs give it.
const AT: [&str; 2] = ["at", "timestamp"];
const OPTION: [&str; 3] = ["option", "action", "item_id"];
const REWARD: [&str; 2] = ["reward", "click"];
const PROBABILITY: [&str; 4] = ["probability", "propensity", "propensity_score", "pscore"];

/// Only a kind whose options are taken, or used up, explains a decision by one of these fields.
const SIGNS_OF_SUPPLY: [&str; 3] = ["pickup_seconds", "weight", "gain"];

/// The rows of one slate may be written down this far apart.
const SLATE_SECONDS: f64 = 2.0;

/// The columns by which a log's header is found.
pub fn expected_columns() -> Vec<&'static str> {
    [&AT[..], &OPTION, &REWARD, &PROBABILITY, &["id", "agent", "type", "status"]].concat()
}

type Object = Map<String, Value>;

/// The decisions of a file.
pub struct Logbook {
    /// In the order of time, if the rows have times.
    pub entries: Vec<Entry>,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

/// One past decision.
#[derive(Debug, Clone)]
pub struct Entry {
    /// When the arrival came.
    pub at: Option<Time>,
    /// How long it was in the queue.
    pub waited_seconds: f64,
    /// The arrival as it was sent, without its `id` and `at`. A replay sends it again.
    pub arrival: Object,
    pub status: DecisionStatus,
    pub reason: Option<String>,
    /// Outside an experiment it is the treatment.
    pub variant: Variant,
    pub lines: Vec<Line>,
    /// What was reported of a round as a whole.
    pub reported: Object,
}

/// One assignment of a past decision, with its outcome.
#[derive(Debug, Clone, Default)]
pub struct Line {
    pub agent: Option<String>,
    pub option: String,
    pub probability: Option<f64>,
    pub details: Object,
    /// `None` if nothing was reported.
    pub reward: Option<f64>,
    pub consumption: IndexMap<String, f64>,
    pub reported_at: Option<Time>,
    /// The kind's own fields of the feedback.
    pub report_details: Object,
}

impl Entry {
    pub fn arrival_type(&self) -> &str {
        self.arrival.get("type").and_then(Value::as_str).unwrap_or_default()
    }

    /// The only options that the arrival allowed, if it named any.
    pub fn eligible(&self) -> Option<impl Iterator<Item = &str>> {
        self.ids_in("eligible")
    }

    /// The ids of the candidates that the arrival brought, if it brought any.
    pub fn candidates(&self) -> Option<impl Iterator<Item = &str>> {
        Some(
            self.arrival.get("candidates")?.as_array()?.iter().filter_map(|one| one["id"].as_str()),
        )
    }

    /// The options that the arrival ruled out.
    pub fn excluded(&self) -> impl Iterator<Item = &str> {
        self.ids_in("exclude").into_iter().flatten()
    }

    fn ids_in(&self, field: &'static str) -> Option<impl Iterator<Item = &str>> {
        Some(self.arrival.get(field)?.as_array()?.iter().filter_map(Value::as_str))
    }

    /// The time from the decision to an assignment's feedback.
    pub fn seconds_until_report(&self, line: &Line) -> Option<f64> {
        let seconds = line.reported_at?.seconds_since(self.at?) - self.waited_seconds;
        Some(seconds.clamp(0.0, limits::DURATION_SECONDS))
    }
}

impl Line {
    /// Whether the assignment took something that later decisions then lacked. A file does not
    /// name its learner's kind, so this goes by how the assignment is explained.
    pub fn draws_on_supply(&self) -> bool {
        self.agent.is_some() || SIGNS_OF_SUPPLY.iter().any(|sign| self.details.contains_key(*sign))
    }
}

impl From<LoggedDecision> for Entry {
    fn from(logged: LoggedDecision) -> Self {
        let LoggedDecision { decision, status, arrival, feedback, reported } = logged;
        let mut feedback: IndexMap<_, _> = (feedback.into_iter().filter(|one| !one.cancelled))
            .map(|one| ((one.agent.clone(), one.option.clone()), one))
            .collect();
        let lines = decision.assignments.into_iter().map(|assignment| {
            let report =
                feedback.swap_remove(&(assignment.agent.clone(), assignment.option.clone()));
            Line {
                agent: assignment.agent,
                option: assignment.option,
                probability: Some(assignment.probability),
                details: assignment.details,
                reward: report.as_ref().map(|report| report.reward),
                reported_at: report.as_ref().map(|report| report.at),
                report_details: report
                    .as_ref()
                    .map(|report| report.details.clone())
                    .unwrap_or_default(),
                consumption: report.map(|report| report.consumption).unwrap_or_default(),
            }
        });
        let arrival = without_id_and_time(serde_json::from_value(arrival).unwrap_or_default());
        Self {
            at: Some(decision.at.plus_seconds(-decision.waited_seconds.unwrap_or(0.0))),
            waited_seconds: decision.waited_seconds.unwrap_or(0.0),
            arrival,
            status,
            reason: decision.reason,
            variant: decision.variant.unwrap_or_default(),
            lines: lines.collect(),
            reported,
        }
    }
}

pub fn read(table: &Table, zone: &Zone) -> Result<Logbook, TableError> {
    let columns = Columns::of(table, Some(FeatureColumns::of(table)));
    let is_of_rounds = table.optional("agent").is_present() && !columns.is_export;
    let rows = SortedRows::new(columns, zone)?;
    let mut entries: Vec<Entry> = Vec::new();
    for part in rows.parts() {
        match (part, entries.last_mut()) {
            (Part::More(lines), Some(entry)) => entry.lines.extend(lines),
            (Part::More(_), None) => unreachable!("a decision begins with its first row"),
            (Part::First(entry), _) => entries.push(entry),
        }
    }
    for entry in entries.iter_mut().filter(|_| is_of_rounds) {
        let present: Value = entry.lines.iter().filter_map(|line| line.agent.as_deref()).collect();
        entry.arrival.entry("agents").or_insert(present);
    }
    Ok(Logbook { entries, notes: rows.into_notes() })
}

/// A file's rows, checked and in the order of their decisions. An [`Entry`] is many times as large
/// as its row, so each is read again when its turn comes.
pub struct SortedRows<'a> {
    columns: Columns<'a>,
    zone: &'a Zone,
    /// `None` if each row is a decision, and they are in order already.
    order: Option<Vec<PlacedRow>>,
    /// Whether any assignment has a reward.
    pub has_rewards: bool,
    notes: Vec<String>,
}

#[derive(Clone, Copy)]
struct PlacedRow {
    /// Its index in the table.
    row: u32,
    at: Option<Time>,
    /// The place in time of its decision's first row.
    decision: u32,
}

/// What one row adds to the log.
pub enum Part {
    First(Entry),
    /// Further assignments of the latest decision.
    More(Vec<Line>),
}

impl<'a> SortedRows<'a> {
    /// For a use that no feature has a part in, and that a fault in one should not stop.
    pub fn without_features(table: &'a Table, zone: &'a Zone) -> Result<Self, TableError> {
        Self::new(Columns::of(table, None), zone)
    }

    fn new(columns: Columns<'a>, zone: &'a Zone) -> Result<Self, TableError> {
        let (table, mut has_rewards) = (columns.table, false);
        let is_ordered = ![columns.at, table.optional("id"), table.optional("agent")]
            .iter()
            .any(|column| column.is_present());
        let mut order = (!is_ordered).then(|| Vec::with_capacity(table.row_count()));
        table.convert(|row| {
            let entry = columns.read(row, zone)?;
            has_rewards |= entry.lines.iter().any(|line| line.reward.is_some());
            if let Some(rows) = &mut order {
                rows.push(PlacedRow { row: rows.len() as u32, at: entry.at, decision: 0 });
            }
            Ok(())
        })?;
        let mut notes = Vec::new();
        if let Some(rows) = &mut order {
            rows.sort_unstable_by_key(|placed| (placed.at, placed.row));
            rows.iter_mut().zip(0..).for_each(|(placed, place)| placed.decision = place);
            if !columns.has_whole_decisions {
                notes = join_decisions(rows, &columns)?;
                rows.sort_unstable_by_key(|placed| (placed.decision, placed.at, placed.row));
            }
        }
        if table.rows().any(|row| row.is_date(columns.at)) {
            let name = columns.at.name();
            notes.push(format!("`{name}` has dates with no time of day, which count as midnight"));
        }
        Ok(Self { columns, zone, order, has_rewards, notes })
    }

    /// What had to be assumed.
    pub fn into_notes(self) -> Vec<String> {
        self.notes
    }

    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let mut latest = None;
        (0..self.columns.table.row_count()).map(move |place| {
            let placed = self.order.as_ref().map(|rows| rows[place]);
            let (row, decision) = placed
                .map_or((place, place), |placed| (placed.row as usize, placed.decision as usize));
            let row = self.columns.table.row(row);
            let entry = self.columns.read(row, self.zone).expect("each row has been read before");
            if latest.replace(decision) == Some(decision) {
                Part::More(entry.lines)
            } else {
                Part::First(entry)
            }
        })
    }
}

/// The rows of a slate or a round share their id. Those of a round may share just their time.
///
/// An `id` may also be a user's. So a row begins another decision if it comes later than a slate's
/// could, or if the decision has its agent, or else its option, already.
///
/// `rows` are in the order of time, each a decision of its own. Returns what had to be assumed.
fn join_decisions(rows: &mut [PlacedRow], columns: &Columns) -> Result<Vec<String>, TableError> {
    let [id, agent] = ["id", "agent"].map(|name| columns.table.optional(name));
    let shared = if !id.is_present() && agent.is_present() { columns.at } else { id };
    let member = if agent.is_present() { agent } else { columns.option };

    let row_of = |placed: PlacedRow| columns.table.row(placed.row as usize);
    let mut latest_by_key: HashMap<&str, usize> = HashMap::new();
    // Those of the rows that have joined a decision, each with the place of its first row.
    let mut members: HashSet<(usize, Option<&str>)> = HashSet::new();
    let mut has_recurring_ids = false;
    for place in 0..rows.len() {
        let (row, at) = (row_of(rows[place]), rows[place].at);
        let Some(key) = row.text(shared) else { continue };
        if let Some(&first) = latest_by_key.get(key) {
            let gap = at.zip(rows[first].at).map(|(at, first)| at.seconds_since(first));
            let is_later = !agent.is_present() && gap.is_some_and(|gap| gap > SLATE_SECONDS);
            let is_like_first = row.text(member) == row_of(rows[first]).text(member);
            if !is_later && !is_like_first && members.insert((first, row.text(member))) {
                rows[place].decision = first as u32;
                continue;
            }
            if !is_later && id.is_present() && (gap.is_none() || row.is_date(columns.at)) {
                return Err(ambiguous_id(row, key, member));
            }
            has_recurring_ids |= id.is_present();
        }
        latest_by_key.insert(key, place);
    }

    let mut notes = Vec::new();
    if has_recurring_ids {
        notes.push("rows that have one `id` at different times are separate decisions".into());
    }
    if !members.is_empty() && !agent.is_present() && !columns.is_export {
        notes.push(format!(
            "rows that share an `id` are one slate, so {} rows are {} decisions",
            rows.len(),
            rows.len() - members.len()
        ));
    }
    Ok(notes)
}

/// For rows that share an id and cannot be one decision, where no time of day tells them apart.
fn ambiguous_id(row: Row, id: &str, member: Column) -> TableError {
    let detail = format!(
        "rows with one `id` are one decision, but line {} repeats the {} of an earlier row of `{}`. \
         If `id` names a user, rename or remove that column, or give each row its time in `at`",
        row.line,
        member.name(),
        spelling::shorten(id)
    );
    TableError::Column { column: "id".into(), detail }
}

/// Reads one line of an export in NDJSON.
fn whole_decision(table: &Table, row: Row, zone: &Zone) -> Result<Entry, CellError> {
    let mut fields = json!({"id": "", "at": Time::in_row(row, table.optional("at"), zone)?});
    for name in ["status", "reason", "variant"] {
        fields[name] = row.text(table.optional(name)).into();
    }
    for name in ["assignments", "arrival", "feedback", "reported"] {
        if let Some(value) = json_in(row, table.optional(name))? {
            fields[name] = value;
        }
    }
    fields["waited_seconds"] = waited_seconds(table, row)?.into();
    let logged = serde_json::from_value::<LoggedDecision>(fields);
    Ok(logged
        .map_err(|error| {
            row.error(table.optional("status"), spelling::shorten(&error.to_string()))
        })?
        .into())
}

/// In an export, `at` is the time of the decision, which came so long after its arrival.
fn waited_seconds(table: &Table, row: Row) -> Result<Option<f64>, CellError> {
    let longest = limits::BOOKING_SECONDS + limits::DURATION_SECONDS;
    row.number_within(table.optional("waited_seconds"), 0.0..=longest)
}

/// The columns of a log.
struct Columns<'a> {
    table: &'a Table,
    is_export: bool,
    /// An export in NDJSON has a row for each decision. Other logs have one for each assignment.
    has_whole_decisions: bool,
    at: Column<'a>,
    option: Column<'a>,
    reward: Column<'a>,
    probability: Column<'a>,
    /// Those called `consumption.NAME`, by that name.
    budgets: Vec<(&'a str, Column<'a>)>,
    features: Option<FeatureColumns<'a>>,
}

impl<'a> Columns<'a> {
    fn of(table: &'a Table, features: Option<FeatureColumns<'a>>) -> Self {
        let first = |names: &[&'static str]| {
            let mut columns = names.iter().map(|name| table.optional(name));
            columns.find(|column| column.is_present()).unwrap_or(table.optional(names[0]))
        };
        let [at, option, reward, probability] =
            [&AT[..], &OPTION, &REWARD, &PROBABILITY].map(first);
        let budget =
            |header: &'a str| Some((header.strip_prefix("consumption.")?, table.optional(header)));
        let budgets = table.columns().filter_map(budget).collect();
        Self {
            table,
            is_export: table.is_export(),
            has_whole_decisions: table.is_export() && table.optional("assignments").is_present(),
            at,
            option,
            reward,
            probability,
            budgets,
            features,
        }
    }

    fn consumption(&self, row: Row) -> Result<IndexMap<String, f64>, CellError> {
        let whole = json_in(row, self.table.optional("consumption"))?;
        let mut used: IndexMap<String, f64> = whole.unwrap_or_default();
        for &(budget, column) in &self.budgets {
            let amount = row.number_within(column, 0.0..=limits::MAGNITUDE)?;
            used.extend(amount.map(|amount| (budget.into(), amount)));
        }
        Ok(used)
    }

    fn read(&self, row: Row, zone: &Zone) -> Result<Entry, CellError> {
        if self.has_whole_decisions {
            return whole_decision(self.table, row, zone);
        }
        let column = |name| self.table.optional(name);
        // An export puts a quote before text that a spreadsheet would run.
        let text = |column| {
            let text = row.text(column)?;
            Some(text.strip_prefix('\'').filter(|_| self.is_export).unwrap_or(text).to_owned())
        };
        let probability = row.number_within(self.probability, 0.0..=1.0)?;
        if probability.is_some_and(|probability| probability < 1.0 / limits::MAGNITUDE) {
            return Err(row.error(self.probability, "what was chosen cannot have had no chance"));
        }
        let line = Line {
            agent: text(column("agent")),
            option: text(self.option).unwrap_or_default(),
            probability,
            details: json_in(row, column("details"))?.unwrap_or_default(),
            reward: reward_in(row, self.reward, -limits::MAGNITUDE..=limits::MAGNITUDE)?,
            consumption: self.consumption(row)?,
            report_details: json_in(row, column("feedback_details"))?.unwrap_or_default(),
            reported_at: Time::of_day_in_row(row, column("feedback_at"), zone)?,
        };
        if line.option.is_empty() && probability.is_some() && self.option.is_present() {
            return Err(row.error(self.option, "there is a probability but no option"));
        }
        if !line.option.is_empty() && probability.is_none() && self.probability.is_present() {
            return Err(row.error(self.probability, "the option's probability is missing"));
        }
        let mut arrival = without_id_and_time(json_in(row, column("arrival"))?.unwrap_or_default());
        arrival.extend(text(column("type")).map(|id| ("type".into(), id.into())));
        let features = self.features.as_ref().map(|columns| columns.read(row));
        let features = features.transpose()?.unwrap_or_default();
        arrival.extend((!features.is_empty()).then(|| ("features".into(), features.into())));
        let status = match row.text(column("status")).filter(|_| self.is_export) {
            Some(status) => serde_json::from_value(status.into())
                .map_err(|_| row.error(column("status"), "is not the status of a decision"))?,
            None if line.option.is_empty() => DecisionStatus::Unassigned,
            None if line.reward.is_none() => DecisionStatus::TimedOut,
            None => DecisionStatus::Completed,
        };
        let waited = if self.is_export { waited_seconds(self.table, row)? } else { None };
        let waited_seconds = waited.unwrap_or(0.0);
        Ok(Entry {
            at: Time::or_midnight_in_row(row, self.at, zone)?
                .map(|at| at.plus_seconds(-waited_seconds)),
            waited_seconds,
            arrival,
            status,
            reason: text(column("reason")),
            variant: if self.is_export && row.text(column("variant")) == Some("control") {
                Variant::Control
            } else {
                Variant::Treatment
            },
            lines: Vec::from_iter((!line.option.is_empty()).then_some(line)),
            reported: json_in(row, column("reported"))?.unwrap_or_default(),
        })
    }
}

fn json_in<T: DeserializeOwned>(row: Row, column: Column) -> Result<Option<T>, CellError> {
    row.json(column, "is not the JSON that belongs here")
}

fn without_id_and_time(mut arrival: Object) -> Object {
    arrival.retain(|name, _| name != "id" && name != "at");
    arrival
}
