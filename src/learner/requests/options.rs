//! Shows and changes single options.

use serde_json::{Value, json};

use super::Machine;
use crate::input::check::Check;
use crate::input::fields::{self, Object};
use crate::input::refusal::{Key, Refusal};
use crate::input::{limits, spelling};
use crate::learner::Time;
use crate::learner::kind::Kind;
use crate::learner::state::Change;

impl<K: Kind> Machine<K> {
    pub(super) fn option_index(&self, id: &str) -> Result<usize, Refusal> {
        let roster = &self.state.roster;
        roster
            .index_of(id)
            .ok_or_else(|| Refusal::NotFound(spelling::unknown("option", id, roster.ids())))
    }

    pub(super) fn show_option(&self, index: usize) -> Object {
        let mut option = fields::to_object(&self.state.kind.option(index));
        option.insert("paused".into(), self.state.roster.at(index).1.paused.into());
        option
    }

    pub(super) fn replace_option(
        &mut self,
        id: &str,
        option: Value,
        wall: Time,
    ) -> Result<(), Refusal> {
        let mut fields = fields::object(option)?;
        let mut check = Check::default();
        check.id("/id", id);
        if fields.insert("id".into(), id.into()).is_some_and(|given| given != id) {
            check.fail("/id", || "differs from the id in the URL".into());
        }
        let option: K::Option = fields::read(fields.into())?;
        let others =
            self.state.roster.iter().len() - usize::from(self.state.roster.get(id).is_some());
        check.at_most("/id", "options", others + 1, limits::OPTIONS);
        self.state.kind.check_option(&option, &mut check);
        check.finish()?;
        // A caller may send the same options over and over, which must not keep the solver busy.
        let given = fields::to_object(&option);
        let is_report = K::REPORT_FIELDS
            .iter()
            .any(|&field| given.get(field).is_some_and(|value| !value.is_null()));
        let is_same = |current: Object| {
            !is_report
                && given
                    .iter()
                    .all(|(field, value)| value.is_null() || current.get(field) == Some(value))
        };
        if !self.state.roster.index_of(id).is_some_and(|index| is_same(self.show_option(index))) {
            let before = self.audited_option(id);
            self.emit(self.time(None, wall), Change::OptionPut { option });
            self.note_option(id, before, self.audited_option(id));
        }
        Ok(())
    }

    pub(super) fn delete_option(&mut self, id: &str, wall: Time) -> Result<(), Refusal> {
        self.option_index(id)?;
        self.note_option(id, self.audited_option(id), Value::Null);
        self.emit(self.time(None, wall), Change::OptionRemoved { id: id.into() });
        Ok(())
    }

    pub(super) fn amend_option(
        &mut self,
        id: &str,
        patch: Value,
        status_only: bool,
        wall: Time,
    ) -> Result<(), Refusal> {
        let (index, patch) = (self.option_index(id)?, fields::object(patch)?);
        // The common case, a driver going on or off shift, need not touch the option's edges.
        if let (1, Some(&Value::Bool(paused))) = (patch.len(), patch.get("paused")) {
            if paused != self.state.roster.at(index).1.paused {
                self.emit(self.time(None, wall), Change::OptionPaused { id: id.into(), paused });
                self.note_option(id, json!({"paused": !paused}), json!({"paused": paused}));
            }
            return Ok(());
        }
        let mut option = self.show_option(index);
        Self::drop_reports(&mut option);
        let known = fields::field_names::<K::Option>();
        for (field, value) in patch {
            if !known.contains(&field.as_str()) {
                let detail = spelling::unknown("field", &field, known.iter().copied());
                return Err(Refusal::field(format_args!("/{}", Key(&field)), detail));
            }
            let current = option.get(&field).unwrap_or(&Value::Null);
            let is_status = field == "paused" || K::STATUS_FIELDS.contains(&field.as_str());
            if status_only && !is_status && *current != value {
                return Err(Refusal::Forbidden(format!("changing `{field}` needs an admin key")));
            }
            option.insert(field, value);
        }
        self.replace_option(id, option.into(), wall)
    }
}
