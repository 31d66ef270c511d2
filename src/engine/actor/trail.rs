//! Turns a learner's notes of its changes into rows of the audit log and of its versions.

use crate::learner::storage::audit::{Edit, SpecVersion};
use crate::learner::storage::codec;
use crate::store::{AuditRow, Trail, VersionWrite};

pub fn trail_of(edits: &[Edit], versions: Vec<SpecVersion>) -> Trail {
    let write = |SpecVersion { version, key_id, spec }| VersionWrite {
        version: version as i64,
        key_id,
        spec: codec::compress(&codec::encode(&spec)),
    };
    Trail {
        entries: edits.iter().map(|edit| AuditRow::new(edit.to_json())).collect(),
        versions: versions.into_iter().map(write).collect(),
    }
}
