//! Looks at JSON as text, without building its values.

use std::borrow::Cow;

/// The size of a JSON value.
#[derive(Default)]
pub struct Shape {
    /// The items and fields in it, at any depth. An empty array or object counts as having one.
    pub values: usize,
    pub depth: usize,
}

impl Shape {
    pub fn of(text: &str) -> Self {
        let (mut shape, mut depth) = (Self::default(), 0_usize);
        for (_, byte) in outside_strings(text) {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            shape.values += usize::from(matches!(byte, b'[' | b'{' | b','));
            shape.depth = shape.depth.max(depth);
        }
        shape
    }
}

/// The bytes that are not part of a string, each with its position.
pub fn outside_strings(text: &(impl AsRef<[u8]> + ?Sized)) -> impl Iterator<Item = (usize, u8)> {
    let mut bytes = text.as_ref().iter().copied().enumerate();
    std::iter::from_fn(move || {
        loop {
            let (position, byte) = bytes.next()?;
            if byte != b'"' {
                return Some((position, byte));
            }
            while bytes.find(|(_, byte)| matches!(byte, b'"' | b'\\'))?.1 == b'\\' {
                bytes.next();
            }
        }
    })
}

/// Python writes a missing number as `NaN`, which JSON does not have.
pub fn with_null_for_nan(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") {
        return text.into();
    }
    let (mut mended, mut copied) = (String::new(), 0);
    for (position, byte) in outside_strings(text) {
        if byte == b'N' && position >= copied && text[position..].starts_with("NaN") {
            mended.extend([&text[copied..position], "null"]);
            copied = position + "NaN".len();
        }
    }
    (mended + &text[copied..]).into()
}
