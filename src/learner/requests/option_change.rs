//! A change to many options at once.

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Machine;
use crate::input::fields::{self, Object};
use crate::input::refusal::Refusal;
use crate::learner::kind::Kind;
use crate::learner::{Learner, Time};

/// With the option's own fields beside these.
#[derive(Debug, Deserialize, ToSchema)]
pub struct OptionChange {
    id: String,
    #[serde(default)]
    #[schema(inline)]
    action: Action,
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    fields: Object,
}

/// Each is as that method on the one option.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Action {
    #[default]
    Patch,
    Put,
    Delete,
}

impl<K: Kind> Machine<K> {
    /// The waiting arrivals are matched once, after the last change.
    pub(super) fn apply_option_changes(
        &mut self,
        changes: Vec<Value>,
        status_only: bool,
        wall: Time,
    ) -> Vec<Result<Value, Refusal>> {
        let apply = |change| self.apply_option_change(change, status_only, wall);
        let results: Vec<_> = changes.into_iter().map(apply).collect();
        let changed = results.iter().flatten().filter_map(|option| option["id"].as_str());
        self.offer_options(&changed.collect::<Vec<_>>(), self.time(None, wall));
        results
    }

    fn apply_option_change(
        &mut self,
        change: Value,
        status_only: bool,
        wall: Time,
    ) -> Result<Value, Refusal> {
        let OptionChange { id, action, fields } = fields::read(change)?;
        match action {
            Action::Patch => self.amend_option(&id, fields.into(), status_only, wall)?,
            _ if status_only => {
                return Err(Refusal::Forbidden("`put` and `delete` need an admin key".into()));
            }
            Action::Put => self.replace_option(&id, fields.into(), wall)?,
            Action::Delete => {
                return self.delete_option(&id, wall).map(|()| json!({"id": id, "deleted": true}));
            }
        }
        self.option(&id)
    }
}
