//! The kinds that this release has. A new kind is one more line in [`KINDS`].

use serde_json::Value;
use utoipa::ToSchema;
use utoipa::openapi::{RefOr, Schema};

use super::budgeted::Budgeted;
use super::exposure::Exposure;
use super::fleet::Fleet;
use super::incentives::Incentives;
use super::matching::Matching;
use super::positioning::Positioning;
use super::reusable::Reusable;
use crate::input::refusal::Refusal;
use crate::input::spelling;
use crate::learner::kind::Kind;
use crate::learner::requests::Machine;
use crate::learner::settings::SharedSpec;
use crate::learner::storage::codec::DecodeError;
use crate::learner::wire::{Configured, SharedArrival, SharedFeedback};
use crate::learner::{Learner, Time};

const KINDS: &[Entry] = &[
    Entry::of::<Fleet>(),
    Entry::of::<Reusable>(),
    Entry::of::<Budgeted>(),
    Entry::of::<Exposure>(),
    Entry::of::<Matching>(),
    Entry::of::<Incentives>(),
    Entry::of::<Positioning>(),
];

type Boxed = Box<dyn Learner>;
type Restore = fn(&[u8], &[Vec<u8>]) -> Result<Boxed, DecodeError>;

struct Entry {
    name: &'static str,
    create: fn(Value, u64) -> Result<Boxed, Refusal>,
    restore: Restore,
    schemas: fn() -> KindSchemas,
}

/// The shapes of one kind's requests. Each is a single object with the fields of all its parts.
pub struct KindSchemas {
    pub kind: &'static str,
    /// By the request's name.
    pub requests: Vec<(&'static str, Vec<RefOr<Schema>>)>,
    /// One for each request, by its name.
    pub examples: Value,
    /// The name and description of each section of the stats that the kind fills.
    pub sections: &'static [(&'static str, &'static str)],
    /// The schemas that the parts refer to.
    pub components: Vec<(String, RefOr<Schema>)>,
}

impl Entry {
    const fn of<K: Kind>() -> Self {
        Self {
            name: K::NAME,
            create: |spec, seed| Ok(Box::new(Machine::<K>::create(spec, seed)?)),
            restore: |snapshot, log| Ok(Box::new(Machine::<K>::restore(snapshot, log)?)),
            schemas: schemas_of::<K>,
        }
    }
}

/// A new learner, whose snapshot is all there is to store. `seed` serves if the spec has none.
pub fn create(spec: Value, seed: u64) -> Result<Boxed, Refusal> {
    (entry_named_in(&spec)?.create)(spec, seed)
}

/// A learner as it was after `log`, the journals stored since `snapshot`.
pub fn restore(kind: &str, snapshot: &[u8], log: &[Vec<u8>]) -> Result<Boxed, DecodeError> {
    let entry = KINDS.iter().find(|entry| entry.name == kind);
    (entry.ok_or_else(|| DecodeError::Kind(kind.into()))?.restore)(snapshot, log)
}

pub fn kind_names() -> impl Iterator<Item = &'static str> {
    KINDS.iter().map(|entry| entry.name)
}

pub fn schemas() -> impl Iterator<Item = KindSchemas> {
    KINDS.iter().map(|entry| (entry.schemas)())
}

/// Gives a learner a new spec, which must name the learner's own kind. Returns the spec as it then
/// is, with a warning that names any options that it has removed.
pub fn reconfigure(
    learner: &mut dyn Learner,
    spec: Value,
    wall: Time,
) -> Result<Configured, Refusal> {
    let (current, named) = (learner.kind(), entry_named_in(&spec)?.name);
    if named != current {
        return Err(Refusal::Conflict(format!(
            "the learner is `{current}`, and cannot become `{named}`; delete it first"
        )));
    }
    let removed = learner.configure(spec, wall)?;
    let mut configured = learner.spec();
    if !removed.is_empty() {
        configured.warnings.push(format!(
            "the spec does not list these options, so they have been removed: `{}`. A spec with no `options` keeps them",
            removed.join("`, `")
        ));
    }
    Ok(configured)
}

fn entry_named_in(spec: &Value) -> Result<&'static Entry, Refusal> {
    let Some(name) = spec.get("kind").and_then(Value::as_str) else {
        let detail = format!("a spec is an object with a `kind`, one of: {}", available());
        return Err(Refusal::field("/kind", detail));
    };
    let unknown = || Refusal::field("/kind", spelling::unknown("kind", name, kind_names()));
    KINDS.iter().find(|entry| entry.name == name).ok_or_else(unknown)
}

fn available() -> String {
    kind_names().collect::<Vec<_>>().join(", ")
}

fn schemas_of<K: Kind>() -> KindSchemas {
    fn part<T: ToSchema>(components: &mut Vec<(String, RefOr<Schema>)>) -> RefOr<Schema> {
        T::schemas(components);
        T::schema()
    }
    let mut components = Vec::new();
    let found = &mut components;
    let requests = vec![
        ("Spec", vec![part::<SharedSpec>(found), part::<K::Spec>(found)]),
        ("Arrival", vec![part::<SharedArrival>(found), part::<K::Arrival>(found)]),
        ("Feedback", vec![part::<SharedFeedback>(found), part::<K::Feedback>(found)]),
        ("OptionSpec", vec![part::<K::Option>(found)]),
    ];
    KindSchemas {
        kind: K::NAME,
        requests,
        components,
        examples: K::examples(),
        sections: K::SECTIONS,
    }
}
