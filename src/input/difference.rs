//! Says how one JSON document differs from another, in terms that a person can check.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::pointer::Key;

/// These bound what one change to a large spec leaves in the audit log.
const MAX_LISTED: usize = 100;
const MAX_VALUE_BYTES: usize = 2_000;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Differences {
    /// The first 100.
    pub changes: Vec<Difference>,
    /// The number of those that are not listed.
    pub more_changes: usize,
}

/// A value of over 2,000 bytes is replaced by text that gives its size.
#[derive(Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Difference {
    /// Like a JSON Pointer, but an item of a list is named by its id. Items without ids are only ever added
    /// or removed, at the path of their list.
    #[schema(example = "/options/cab-1/paused")]
    pub path: String,
    /// It is null if there was none.
    pub before: Value,
    /// It is null if there is none now.
    pub after: Value,
}

impl Differences {
    /// A null counts as absent.
    pub fn between(before: &Value, after: &Value) -> Self {
        let mut differences = Self::default();
        differences.compare("", before, after);
        differences
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    fn compare(&mut self, path: &str, before: &Value, after: &Value) {
        if before == after {
            return;
        }
        let count = self.changes.len() + self.more_changes;
        if let Some((old, new)) = members(before).zip(members(after)) {
            for name in old.keys().chain(new.keys().filter(|name| !old.contains_key(*name))) {
                let [before, after] =
                    [&old, &new].map(|side| side.get(name).copied().unwrap_or(&Value::Null));
                if before != after {
                    self.compare(&format!("{path}/{}", Key(name)), before, after);
                }
            }
        } else if let Some((old, new)) = records(before).zip(records(after)) {
            missing_from(new, old).for_each(|item| self.add(path, item, &Value::Null));
            missing_from(old, new).for_each(|item| self.add(path, &Value::Null, item));
        }
        // Only the order of a list has changed, or the value has no parts.
        if count == self.changes.len() + self.more_changes
            && !(before.is_object() && after.is_object())
        {
            self.add(path, before, after);
        }
    }

    fn add(&mut self, path: &str, before: &Value, after: &Value) {
        if self.changes.len() == MAX_LISTED {
            self.more_changes += 1;
        } else {
            self.changes.push(Difference {
                path: path.into(),
                before: bounded(before),
                after: bounded(after),
            });
        }
    }
}

/// An object's fields by their names, or a list's items by their ids.
fn members(value: &Value) -> Option<IndexMap<&str, &Value>> {
    match value {
        Value::Object(fields) => {
            Some(fields.iter().map(|(name, value)| (&**name, value)).collect())
        }
        Value::Array(items) => {
            items.iter().map(|item| Some((item.get("id")?.as_str()?, item))).collect()
        }
        _ => None,
    }
}

/// A list of objects, such as edges.
fn records(value: &Value) -> Option<&Vec<Value>> {
    value.as_array().filter(|items| items.iter().all(Value::is_object))
}

fn missing_from<'a>(others: &'a [Value], items: &'a [Value]) -> impl Iterator<Item = &'a Value> {
    let others: HashSet<String> = others.iter().map(Value::to_string).collect();
    items.iter().filter(move |item| !others.contains(&item.to_string()))
}

fn bounded(value: &Value) -> Value {
    let bytes = value.to_string().len();
    if bytes > MAX_VALUE_BYTES { format!("({bytes} bytes)").into() } else { value.clone() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn items_are_found_by_their_ids_or_else_added_and_removed_whole() {
        let before = json!({
            "budgets": {"a/b": 1}, "slots": ["top", "side"], "horizon": null,
            "options": [{"id": "x"}, {"id": "y", "floor": 1}], "edges": [{"weight": 1}, {"weight": 2}],
        });
        let after = json!({
            "budgets": {"a/b": 2}, "slots": ["side", "top"],
            "options": [{"id": "y", "floor": 3}, {"id": "z"}], "edges": [{"weight": 2}, {"weight": 3}],
        });
        let changes = Differences::between(&before, &after).changes;
        let found: Value =
            changes.iter().map(|one| json!([one.path, one.before, one.after])).collect();
        let expected = json!([
            ["/budgets/a~1b", 1, 2], ["/slots", ["top", "side"], ["side", "top"]],
            ["/options/x", {"id": "x"}, null], ["/options/y/floor", 1, 3], ["/options/z", null, {"id": "z"}],
            ["/edges", {"weight": 1}, null], ["/edges", null, {"weight": 3}],
        ]);
        assert_eq!(found, expected);
        assert!(Differences::between(&before, &before).is_empty());
    }

    #[test]
    fn many_changes_are_counted_and_large_ones_are_measured() {
        let options: Value = (0..150).map(|index| json!({"id": format!("o{index}")})).collect();
        let many = Differences::between(&json!([]), &options);
        assert_eq!((many.changes.len(), many.more_changes), (100, 50));
        let large = Differences::between(&json!(1), &json!("x".repeat(3_000)));
        assert_eq!(large.changes[0].after, "(3002 bytes)");
    }
}
