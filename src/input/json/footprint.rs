//! Bounds the memory that a JSON text takes once parsed, without parsing it.

use serde_json::Value;

use super::text::outside_strings;

/// A value in its container, which may have up to twice the room that it needs.
const ITEM_BYTES: usize = 2 * size_of::<Value>();
/// What a field takes beyond that: its key, its hash and its place in the object's index.
const KEY_BYTES: usize = 112;
/// What an object takes beyond its fields, since even the smallest has room for three.
const OBJECT_BYTES: usize = 192;

/// About the most bytes that the [`Value`] of `text` takes. That can be a hundred times its length.
pub fn footprint(text: &[u8]) -> usize {
    let added = outside_strings(text).map(|(_, byte)| match byte {
        // Every item or field follows one of these three.
        b',' | b'[' => ITEM_BYTES,
        b'{' => ITEM_BYTES + OBJECT_BYTES,
        b':' => KEY_BYTES,
        _ => 0,
    });
    text.len() + added.sum::<usize>()
}
