//! Notes changes to the spec and its options, for the audit log and the list of versions.
//!
//! A learner knows nothing of keys. So a note is unsigned at first, and the engine signs it.

use serde_json::{Value, json};

use super::Machine;
use crate::input::fields::Object;
use crate::learner::kind::Kind;
use crate::learner::storage::audit::{AuditAction, Edit, SpecVersion};

const UNSIGNED: &str = "";

impl<K: Kind> Machine<K> {
    pub(super) fn sign_edits(&mut self, key_id: &str) {
        let of_edits = self.journal.edits.iter_mut().rev().map(|edit| &mut edit.key_id);
        let of_versions =
            self.journal.versions.iter_mut().filter_map(|version| version.key_id.as_mut());
        for signer in of_edits
            .take_while(|signer| *signer == UNSIGNED)
            .chain(of_versions.filter(|signer| *signer == UNSIGNED))
        {
            key_id.clone_into(signer);
        }
    }

    pub(super) fn note_action(&mut self, action: AuditAction, details: &Value) {
        self.journal.edits.push(Edit::new(UNSIGNED, action, &json!({}), details));
    }

    /// Notes the spec as it now is, and how it differs from the one `before`, if there was any. A spec
    /// that kept the learner's options is noted without them, so that going back to it keeps them too.
    pub(super) fn note_version(&mut self, before: Option<Value>, has_kept_options: bool) {
        let (version, mut spec) = (self.state.version, Value::from(self.spec_fields()));
        let edit = match &before {
            Some(before) => Edit::new(UNSIGNED, AuditAction::SpecChanged, before, &spec),
            None => Edit::plain(UNSIGNED, AuditAction::LearnerCreated),
        };
        self.journal.edits.push(Edit { version: Some(version), ..edit });
        if has_kept_options && let Some(fields) = spec.as_object_mut() {
            fields.shift_remove("options");
            // The edges of the options that it keeps are kept with them.
            if let Some(edges) = fields.get_mut("edges").and_then(Value::as_array_mut) {
                edges.clear();
            }
        }
        self.journal.versions.push(SpecVersion { version, key_id: Some(UNSIGNED.into()), spec });
    }

    /// The option with this id as the audit log sees it, which is without its routine reports.
    pub(super) fn audited_option(&self, id: &str) -> Value {
        let option = self.state.roster.index_of(id).map(|index| self.show_option(index));
        option.map_or(Value::Null, |mut option| {
            Self::drop_reports(&mut option);
            option.into()
        })
    }

    pub(super) fn drop_reports(option: &mut Object) {
        option.retain(|field, _| !K::REPORT_FIELDS.contains(&field.as_str()));
    }

    pub(super) fn note_option(&mut self, id: &str, before: Value, after: Value) {
        let action = match (&before, &after) {
            _ if before == after => return,
            (Value::Null, _) => AuditAction::OptionAdded,
            (_, Value::Null) => AuditAction::OptionRemoved,
            _ => AuditAction::OptionChanged,
        };
        let [before, after] = [before, after].map(|option| json!({"options": {id: option}}));
        self.journal.edits.push(Edit::new(UNSIGNED, action, &before, &after));
    }
}
