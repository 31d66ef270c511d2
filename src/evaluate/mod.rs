//! Off-policy evaluation: estimates from a log what another, fixed policy would have earned.

mod estimators;
mod evaluation;
pub mod logbook;
mod model;
mod sample;
mod target;
#[cfg(test)]
mod tests;
mod weighing;

pub use self::estimators::evaluate;
pub use self::evaluation::{Estimate, Evaluation};
use self::logbook::{Part, SortedRows};
pub use self::sample::Sample;
pub use self::target::Target;
use crate::input::refusal::Refusal;
use crate::input::table::Table;
use crate::learner::{Variant, Zone};

/// Evaluates `target` on an exported log, or on another system's. Of an experiment's decisions, it uses
/// those of `variant`.
pub fn evaluate_file(
    table: &Table,
    target: &Target,
    variant: Variant,
) -> Result<Evaluation, Refusal> {
    let zone = Zone::utc();
    let rows = SortedRows::without_features(table, &zone)?;
    if !rows.has_rewards {
        table.required("option").and(table.required("reward"))?;
    }
    let mut sample = Sample::for_file(table.row_count());
    sample.variant = variant;
    for part in rows.parts() {
        match part {
            Part::First(entry) => sample.add(&entry)?,
            Part::More(lines) => sample.add_to_latest(&lines)?,
        }
    }
    let notes = rows.into_notes();
    let mut evaluation = evaluate(sample, target)?;
    evaluation.notes.extend(table.notes.iter().cloned().chain(notes));
    Ok(evaluation)
}
