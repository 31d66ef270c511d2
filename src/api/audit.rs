//! Entries of the audit log for changes to a tenant itself. A learner notes its own.

use serde_json::{Value, json};

use super::quotas::Quotas;
use crate::learner::storage::audit::{AuditAction, Edit};
use crate::store::{AuditRow, HashedKey, QuotaRow};

/// In each of these, `by` is the id of the key that makes the change.
pub fn tenant_created(by: &str, first_key: &HashedKey, quotas: QuotaRow) -> AuditRow {
    let after =
        json!({"keys": {&first_key.id: {"role": first_key.role}}, "quotas": Quotas::from(quotas)});
    entry(by, AuditAction::TenantCreated, &json!({"keys": {}}), &after)
}

pub fn quotas_changed(by: &str, before: QuotaRow, after: QuotaRow) -> AuditRow {
    let [before, after] = [before, after].map(|quotas| json!({"quotas": Quotas::from(quotas)}));
    entry(by, AuditAction::QuotasChanged, &before, &after)
}

pub fn key_created(by: &str, key: &HashedKey) -> AuditRow {
    entry(
        by,
        AuditAction::KeyCreated,
        &json!({"keys": {}}),
        &json!({"keys": {&key.id: {"role": key.role}}}),
    )
}

pub fn key_revoked(by: &str, id: &str) -> AuditRow {
    entry(by, AuditAction::KeyRevoked, &json!({"keys": {id: {"id": id}}}), &json!({"keys": {}}))
}

fn entry(by: &str, action: AuditAction, before: &Value, after: &Value) -> AuditRow {
    AuditRow::new(Edit::new(by, action, before, after).to_json())
}
