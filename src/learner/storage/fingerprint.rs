//! A request's fingerprint: the first 128 bits of the SHA-256 of a canonical form of it.
//!
//! It tells a retry from another request that reuses its id. Fingerprints are stored, so the way in
//! which they are computed must never change.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::input::fields::{self, Object};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(u64, u64);

impl Fingerprint {
    /// The order of fields makes no difference, nor do null fields, nor does `1` against `1.0`.
    pub fn of_object(object: &Object) -> Self {
        let mut canonical = Vec::with_capacity(256);
        write_object(&mut canonical, object);
        Self::of_bytes(&canonical)
    }

    /// The fingerprint of a struct's fields, as they are in JSON.
    pub fn of_struct(value: &impl Serialize) -> Self {
        Self::of_object(&fields::to_object(value))
    }

    /// Half of it, in hex.
    pub fn abbreviated(self) -> String {
        format!("{:016x}", self.0)
    }

    pub fn of_bytes(bytes: &[u8]) -> Self {
        let digest = Sha256::digest(bytes);
        let (words, _) = digest.as_chunks::<8>();
        Self(u64::from_le_bytes(words[0]), u64::from_le_bytes(words[1]))
    }
}

fn write_object(bytes: &mut Vec<u8>, object: &Object) {
    let mut fields: Vec<_> = object.iter().filter(|(_, value)| !value.is_null()).collect();
    // Sorting by length first is quick for numbered ids, which are in that order already.
    fields.sort_unstable_by_key(|&(name, _)| (name.len(), name));
    write_tag(bytes, b'{', fields.len() as u64);
    for (name, value) in fields {
        write_text(bytes, name);
        write(bytes, value);
    }
}

fn write(bytes: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Null => write_tag(bytes, b'n', 0),
        Value::Bool(flag) => write_tag(bytes, b'b', u64::from(*flag)),
        Value::Number(number) => write_tag(bytes, b'#', number.as_f64().map_or(0, f64::to_bits)),
        Value::String(text) => write_text(bytes, text),
        Value::Array(items) => {
            write_tag(bytes, b'[', items.len() as u64);
            items.iter().for_each(|item| write(bytes, item));
        }
        Value::Object(object) => write_object(bytes, object),
    }
}

fn write_text(bytes: &mut Vec<u8>, text: &str) {
    write_tag(bytes, b'"', text.len() as u64);
    bytes.extend_from_slice(text.as_bytes());
}

fn write_tag(bytes: &mut Vec<u8>, tag: u8, word: u64) {
    bytes.push(tag);
    bytes.extend_from_slice(&word.to_le_bytes());
}
