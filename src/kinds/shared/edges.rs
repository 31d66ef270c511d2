//! What the edges of every kind share.

use std::collections::HashSet;

use crate::input::check::{Check, Ids};

/// Whose edges a list holds.
#[derive(Debug, Clone, Copy)]
pub enum Owner<'a> {
    /// A spec's: each edge names one of these options.
    Any(&'a Ids<'a>),
    /// One option's: an edge may name it, so that it can be copied from a spec.
    Only(&'a str),
}

/// An edge that names its option in a spec, and does not when it is shown with that option.
pub trait Owned {
    fn option(&self) -> Option<&str>;
    fn with_option(&self, option: Option<String>) -> Self;
}

/// Gives an option other edges.
pub fn replace<Edge: Owned>(edges: &mut Vec<Edge>, option: &str, own: &[Edge]) {
    edges.retain(|edge| edge.option() != Some(option));
    edges.extend(own.iter().map(|edge| edge.with_option(Some(option.into()))));
}

/// Adds to a new spec's `edges` the `current` ones of each option that it gives no edge, unless the new
/// spec lacks their other end. `other_ends` has the ids that it has, and `other_end` finds an edge's.
pub fn keep<'a, Edge: Owned + Clone>(
    edges: &mut Vec<Edge>,
    current: &[Edge],
    other_ends: impl Iterator<Item = &'a String>,
    other_end: impl Fn(&Edge) -> &String,
) {
    let other_ends: HashSet<&String> = other_ends.collect();
    let named: HashSet<Option<&str>> = edges.iter().map(Owned::option).collect();
    let is_kept =
        |edge: &&Edge| !named.contains(&edge.option()) && other_ends.contains(other_end(edge));
    let kept: Vec<Edge> = current.iter().filter(is_kept).cloned().collect();
    edges.extend(kept);
}

/// Takes all of an option's edges away.
pub fn remove<Edge: Owned>(edges: &mut Vec<Edge>, option: &str) {
    replace(edges, option, &[]);
}

/// Puts an option in the place of the one that has its id, or else at the end, so that no other
/// option's index changes.
pub fn put_option<T>(options: &mut Vec<T>, option: T, id_of: impl Fn(&T) -> &str) {
    match options.iter_mut().find(|known| id_of(known) == id_of(&option)) {
        Some(known) => *known = option,
        None => options.push(option),
    }
}

/// An option's edges as they are shown with it, without its id.
pub fn of_option<Edge: Owned>(edges: &[Edge], option: &str) -> Vec<Edge> {
    let own = edges.iter().filter(|edge| edge.option() == Some(option));
    own.map(|edge| edge.with_option(None)).collect()
}

/// Checks that each of `/edges` joins a known option to one of `others`, which its `field` names,
/// and that no pair comes twice.
pub fn check_ends<'a>(
    ends: impl Iterator<Item = (Option<&'a str>, &'a str)>,
    owner: Owner,
    (field, others): (&str, &Ids),
    check: &mut Check,
) {
    let mut seen = HashSet::new();
    for (index, (option, other)) in ends.enumerate() {
        let pointer = format_args!("/edges/{index}/option");
        match (owner, option) {
            (Owner::Any(_), None) => check.fail(pointer, || "`option` is required".into()),
            (Owner::Any(known), Some(id)) if !known.contains(id) => {
                check.unknown(pointer, "option", id, known.iter().copied());
            }
            (Owner::Only(own), Some(id)) if id != own => {
                check.fail(pointer, || "differs from the id in the URL".into());
            }
            _ => {}
        }
        if !others.contains(other) {
            let pointer = format_args!("/edges/{index}/{field}");
            check.unknown(pointer, field, other, others.iter().copied());
        }
        if !seen.insert((option.filter(|_| matches!(owner, Owner::Any(_))), other)) {
            check.fail(format_args!("/edges/{index}"), || {
                format!("an earlier edge has the same option and {field}")
            });
        }
    }
}
