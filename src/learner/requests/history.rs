//! Imports a file of past rows.

use serde_json::json;

use super::Machine;
use super::history_dates::HistoryDates;
use crate::input::refusal::Refusal;
use crate::input::table::{Row, Table, TableError};
use crate::learner::kind::{Findings, Kind, ReadHistory};
use crate::learner::state::{Change, State};
use crate::learner::storage::audit::AuditAction;
use crate::learner::wire::{Imported, ReceiptStatus};
use crate::learner::{Fingerprint, Time};

/// All that a file was found to hold.
struct Contents<History> {
    read: ReadHistory<History>,
    dates: HistoryDates,
}

impl<K: Kind> Machine<K> {
    pub(super) fn import_history(
        &mut self,
        table: &Table,
        file: Fingerprint,
        wall: Time,
    ) -> Result<Imported, Refusal> {
        let (mut answer, history) = self.examine_history(table, file, wall)?;
        if let Some(history) = history {
            self.emit(self.time(None, wall), Change::Imported { file, history });
            self.note_action(AuditAction::HistoryImported, &json!({"rows": answer.rows}));
            answer.status = ReceiptStatus::Recorded;
        }
        Ok(answer)
    }

    /// The answer to a dry run, and what there is to learn. A file that was imported lately is
    /// recognised by its fingerprint, and is not learnt again.
    pub(super) fn examine_history(
        &self,
        table: &Table,
        file: Fingerprint,
        wall: Time,
    ) -> Result<(Imported, Option<K::History>), Refusal> {
        self.state.kind.check_history_layout(table)?;
        let known = self.state.kind.history_columns(table);
        let known: Vec<&str> = known.iter().map(String::as_str).collect();
        let ignored_columns = table.other_columns(&known)?;
        let is_duplicate = self.state.imports.contains(&file);
        let (history, findings, dates) = match self.read_contents(table, &known, wall) {
            Ok(Contents { read, dates }) => (Some(read.history), read.findings, dates),
            // The spec may have changed since, and a retry must still be told that it has been learnt.
            Err(_) if is_duplicate => Default::default(),
            Err(error) => return Err(error.into()),
        };
        let Findings { skipped_rows, area, features, mut warnings } = findings;
        warnings.extend(dates.warning);
        if skipped_rows == table.row_count() {
            warnings.push("no row teaches anything".into());
        }
        let answer = Imported {
            status: if is_duplicate { ReceiptStatus::Duplicate } else { ReceiptStatus::DryRun },
            rows: table.row_count(),
            skipped_rows,
            dates: dates.range,
            area,
            features,
            ignored_columns,
            notes: table.notes.iter().cloned().chain(dates.note).collect(),
            warnings,
        };
        Ok((answer, history.filter(|_| !is_duplicate)))
    }

    fn read_contents(
        &self,
        table: &Table,
        known_columns: &[&str],
        wall: Time,
    ) -> Result<Contents<K::History>, TableError> {
        let State { kind, settings, .. } = &self.state;
        let learns_outcomes = known_columns.contains(&"option");
        let settled = (learns_outcomes && table.is_export()).then(|| with_outcomes(table));
        let used = settled.as_ref().unwrap_or(table);
        let mut read = kind.read_history(used, &settings.zone)?;
        read.findings.skipped_rows += table.row_count() - used.row_count();
        let dates = if known_columns.contains(&"at") {
            HistoryDates::read(used, settings, wall)?
        } else {
            HistoryDates::default()
        };
        Ok(Contents { read, dates })
    }
}

/// The rows of an exported log that tell what an option earned.
fn with_outcomes(table: &Table) -> Table {
    let status = table.optional("status");
    let has_outcome =
        |row: Row| !matches!(row.text(status), Some("unassigned" | "pending" | "cancelled"));
    table.with_only(has_outcome)
}
