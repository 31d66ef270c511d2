//! What `allotter apply` will change, worked out with this program's own copy of the learner's kind.

use std::fmt::Write;

use anyhow::Result;
use serde_json::Value;

use crate::input::difference::{Difference, Differences};
use crate::kinds;
use crate::learner::Time;

/// `current` is the learner's spec as the server shows it, if there is such a learner.
pub fn preview(current: Option<Value>, spec: &Value) -> Result<String> {
    let spec = without_additions(spec.clone());
    let Some(current) = current.map(without_additions) else {
        return Ok(format!("This creates a `{}` learner.", kinds::create(spec, 0)?.kind()));
    };
    let mut learner = kinds::create(current, 0)?;
    let before = Value::from(learner.spec().spec);
    let after = Value::from(kinds::reconfigure(&mut *learner, spec, Time::default())?.spec);
    let differences = Differences::between(&before, &after);
    if differences.is_empty() {
        return Ok("This changes nothing.".into());
    }
    let mut text = String::from("This changes:");
    for Difference { path, before, after } in &differences.changes {
        match (before, after) {
            (Value::Null, _) => write!(text, "\n  + {path}: {after}")?,
            (_, Value::Null) => write!(text, "\n  - {path}: {before}")?,
            _ => write!(text, "\n  ~ {path}: {before} -> {after}")?,
        }
    }
    if differences.more_changes > 0 {
        write!(text, "\n  and {} more", differences.more_changes)?;
    }
    Ok(text)
}

/// Drops the fields that the server adds when it shows a spec.
fn without_additions(mut spec: Value) -> Value {
    if let Value::Object(fields) = &mut spec {
        fields.retain(|name, _| name != "id" && name != "warnings");
    }
    spec
}
