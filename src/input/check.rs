//! Checks the values of a request, collecting what is wrong with them.

use std::fmt::Display;
use std::ops::RangeInclusive;

use indexmap::IndexSet;

use super::refusal::{FieldError, Refusal};
use super::{limits, spelling};

const SUGGESTIONS: usize = 3;

pub type Ids<'a> = IndexSet<&'a str>;

#[derive(Debug, Default)]
pub struct Check {
    errors: Vec<FieldError>,
    ignored: IndexSet<String>,
}

/// What keeps `id` from being one, if anything.
pub fn id_fault(id: &str) -> Option<String> {
    if id.is_empty() {
        Some("an id must not be empty".into())
    } else if id.len() > limits::ID_BYTES {
        Some(format!("an id may have at most {} bytes", limits::ID_BYTES))
    } else if id.chars().any(char::is_control) {
        Some("an id must not contain control characters".into())
    } else if matches!(id, "." | "..") {
        Some(format!("`{id}` cannot be an id, because URLs drop it"))
    } else {
        None
    }
}

impl Check {
    /// `detail` is lazy because a large, wholly wrong request must still be refused quickly.
    pub fn fail(&mut self, pointer: impl Display, detail: impl FnOnce() -> String) {
        if self.errors.len() < limits::REPORTED_FIELDS {
            self.errors.push(FieldError { pointer: pointer.to_string(), detail: detail() });
        }
    }

    pub fn id(&mut self, pointer: impl Display, id: &str) {
        if let Some(fault) = id_fault(id) {
            self.fail(pointer, || fault);
        }
    }

    /// Checks the ids of the list at `pointer`, and returns them as a set.
    pub fn distinct_ids<'a>(
        &mut self,
        pointer: &str,
        ids: impl Iterator<Item = &'a str>,
    ) -> Ids<'a> {
        let mut seen = Ids::new();
        for (index, id) in ids.enumerate() {
            self.id(format_args!("{pointer}/{index}/id"), id);
            if !seen.insert(id) {
                let detail = || format!("`{}` is listed twice", spelling::shorten(id));
                self.fail(format_args!("{pointer}/{index}/id"), detail);
            }
        }
        seen
    }

    pub fn range(&mut self, pointer: impl Display, value: f64, range: RangeInclusive<f64>) {
        if !range.contains(&value) {
            let (low, high) = range.into_inner();
            self.fail(pointer, || {
                format!("must be from {} to {}, not {}", brief(low), brief(high), brief(value))
            });
        }
    }

    /// A reward or score, of either sign.
    pub fn amount(&mut self, pointer: impl Display, value: f64) {
        self.range(pointer, value, -limits::MAGNITUDE..=limits::MAGNITUDE);
    }

    pub fn not_negative(&mut self, pointer: impl Display, value: f64) {
        self.range(pointer, value, 0.0..=limits::MAGNITUDE);
    }

    pub fn seconds(&mut self, pointer: impl Display, value: f64) {
        self.range(pointer, value, 0.0..=limits::DURATION_SECONDS);
    }

    pub fn at_most(&mut self, pointer: impl Display, what: &str, count: usize, limit: usize) {
        if count > limit {
            self.fail(pointer, || format!("{count} {what} exceed the limit of {limit}"));
        }
    }

    pub fn unknown<'a>(
        &mut self,
        pointer: impl Display,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        // A suggestion takes a search, and a batch may hold a thousand requests like this one.
        let mut suggestions =
            spelling::Suggestions::new(SUGGESTIONS.saturating_sub(self.errors.len()));
        self.fail(pointer, || suggestions.unknown(what, name, known));
    }

    /// Passes over the id of an option that is not there, so that the request is served with the rest.
    pub fn ignore(&mut self, pointer: impl Display, id: &str) {
        self.id(pointer, id);
        if !self.ignored.contains(id) {
            self.ignored.insert(id.into());
        }
    }

    /// The ids that have been ignored, each once.
    pub fn take_ignored(&mut self) -> Vec<String> {
        std::mem::take(&mut self.ignored).into_iter().collect()
    }

    pub fn is_clean(&self) -> bool {
        self.errors.is_empty()
    }

    pub fn finish(self) -> Result<(), Refusal> {
        if self.errors.is_empty() { Ok(()) } else { Err(Refusal::fields(self.errors)) }
    }
}

fn brief(number: f64) -> String {
    let plain = number.to_string();
    if plain.len() > 12 { format!("{number:e}") } else { plain }
}
