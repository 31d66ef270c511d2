//! What a change leaves for the audit log, and for the list of a spec's versions.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::input::difference::Differences;

/// One change that was made with a key.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Edit {
    /// The id of the key, or `operator`.
    pub key_id: String,
    pub action: AuditAction,
    /// The spec's version afterwards, if the change made one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<u64>,
    #[serde(flatten)]
    pub differences: Differences,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AuditAction {
    TenantCreated,
    QuotasChanged,
    KeyCreated,
    KeyRevoked,
    LearnerCreated,
    SpecChanged,
    LearnerDeleted,
    OptionAdded,
    OptionChanged,
    OptionRemoved,
    HistoryImported,
    HistoryForgotten,
}

/// A spec as one `PUT` left it.
#[derive(Debug)]
pub struct SpecVersion {
    pub version: u64,
    /// It is `None` if the spec is from before there were versions.
    pub key_id: Option<String>,
    pub spec: Value,
}

impl Edit {
    pub fn new(key_id: &str, action: AuditAction, before: &Value, after: &Value) -> Self {
        Self {
            key_id: key_id.into(),
            action,
            version: None,
            differences: Differences::between(before, after),
        }
    }

    /// For an action that says all that there is to say.
    pub fn plain(key_id: &str, action: AuditAction) -> Self {
        Self::new(key_id, action, &Value::Null, &Value::Null)
    }

    /// As it is stored.
    pub fn to_json(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("it has only text keys")
    }
}
