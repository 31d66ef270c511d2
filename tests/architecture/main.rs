//! Holds the source to the layers of docs/architecture.md.

mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use self::source::{Module, Source};

static SOURCE: LazyLock<Source> = LazyLock::new(Source::of_crate);

/// Each top folder or file, and the others that it may import.
const LAYERS: [(&str, &[&str]); 12] = [
    ("geo", &[]),
    ("solve", &[]),
    ("input", &[]),
    ("learner", &["geo", "input", "solve"]),
    ("kinds", &["geo", "input", "learner", "solve"]),
    ("evaluate", &["input", "learner", "solve"]),
    ("sim", &["evaluate", "geo", "input", "kinds", "learner", "solve"]),
    ("telemetry", &[]),
    ("store", &[]),
    ("engine", &["input", "kinds", "learner", "solve", "store"]),
    ("api", &["engine", "evaluate", "input", "kinds", "learner", "store", "telemetry"]),
    (
        "cli",
        &[
            "api",
            "engine",
            "evaluate",
            "geo",
            "input",
            "kinds",
            "learner",
            "sim",
            "solve",
            "store",
            "telemetry",
        ],
    ),
];

const PURE_CORE: [&str; 7] = ["geo", "solve", "input", "learner", "kinds", "evaluate", "sim"];
/// What would give the core a command line, I/O, a clock or unseeded randomness.
const IMPURE: [&str; 16] = [
    "axum",
    "clap",
    "hyper",
    "reqwest",
    "sqlx",
    "tokio",
    "std::env",
    "std::fs",
    "std::net",
    "std::process",
    "std::time::Instant",
    "std::time::SystemTime",
    "jiff::Timestamp::now",
    "rand::random",
    "rand::random_range",
    "rand::rng",
];

/// The rooms of a kind. Each may import only those before it.
const ROOMS: [&str; 5] = ["solver", "spec", "model", "guide", "policy"];

/// Where a kind's name may appear. The scenarios, benchmarks and demo are made for particular kinds.
const KIND_SPECIFIC: [&str; 6] =
    ["kinds", "sim::worlds", "cli::scenarios", "cli::rehearse", "cli::bench", "cli::demo"];

fn is_within(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

fn segment(path: &str, index: usize) -> &str {
    path.split("::").nth(index).unwrap_or_default()
}

fn kinds(source: &Source) -> BTreeSet<&str> {
    let in_kinds = source.modules().filter(|module| is_within(&module.path, "kinds"));
    let with_spec = in_kinds.filter(|module| segment(&module.path, 2) == "spec");
    with_spec.map(|module| segment(&module.path, 1)).filter(|&name| name != "shared").collect()
}

/// Each pair of a module and a path from `paths_of` that `is_wrong`, as a line of text.
fn faults(
    source: &Source,
    paths_of: fn(&Module) -> &BTreeSet<String>,
    is_wrong: impl Fn(&str, &str) -> bool,
) -> Vec<String> {
    let of_module = |module: &Module| -> Vec<String> {
        let wrong = paths_of(module).iter().filter(|path| is_wrong(&module.path, path));
        wrong.map(|path| format!("{} has {path}", module.path)).collect()
    };
    source.modules().filter(|module| !module.path.is_empty()).flat_map(of_module).collect()
}

fn imports_across_layers(source: &Source) -> Vec<String> {
    let layers = BTreeMap::from(LAYERS);
    faults(
        source,
        |module| &module.imports,
        |module, import| {
            let (from, to) = (segment(module, 0), segment(import, 0));
            from != to && !layers.get(from).is_some_and(|allowed| allowed.contains(&to))
        },
    )
}

fn impurities(source: &Source) -> Vec<String> {
    faults(
        source,
        |module| &module.external,
        |module, path| {
            PURE_CORE.contains(&segment(module, 0))
                && IMPURE.iter().any(|impure| is_within(path, impure))
        },
    )
}

fn imports_across_rooms(source: &Source) -> Vec<String> {
    let kinds = kinds(source);
    let rank =
        |path: &str| ROOMS.iter().position(|&room| room == segment(path, 2)).unwrap_or(ROOMS.len());
    faults(
        source,
        |module| &module.imports,
        |module, import| {
            let (from, to) = (segment(module, 1), segment(import, 1));
            let is_of_a_kind = segment(import, 0) == "kinds" && kinds.contains(to);
            is_of_a_kind
                && segment(module, 0) == "kinds"
                && from != "registry"
                && (from != to || rank(import) > rank(module))
        },
    )
}

fn named_kinds(source: &Source) -> Vec<String> {
    let kinds = kinds(source);
    let is_shared = |module: &str| {
        is_within(module, "kinds::shared")
            || !KIND_SPECIFIC.iter().any(|place| is_within(module, place))
    };
    let in_text = faults(
        source,
        |module| &module.strings,
        |module, text| is_shared(module) && kinds.contains(text),
    );
    let in_imports = faults(
        source,
        |module| &module.imports,
        |module, import| {
            let is_of = |kind| {
                ["kinds", "sim::worlds"]
                    .iter()
                    .any(|root| is_within(import, &format!("{root}::{kind}")))
            };
            is_shared(module) && kinds.iter().any(is_of)
        },
    );
    [in_text, in_imports].concat()
}

/// The modules that are on a circle of imports.
fn circles(source: &Source) -> Vec<String> {
    let imported = |module: &Module| -> BTreeSet<String> {
        let definers = module.imports.iter().map(|import| source.module_that_defines(import));
        definers.filter(|definer| *definer != module.path).collect()
    };
    let edges: BTreeMap<&str, _> =
        source.modules().map(|module| (&*module.path, imported(module))).collect();
    let is_on_circle = |start: &&str| {
        let mut reached = BTreeSet::new();
        let mut to_visit = vec![*start];
        while let Some(module) = to_visit.pop() {
            to_visit.extend(
                edges[module].iter().map(String::as_str).filter(|next| reached.insert(*next)),
            );
        }
        reached.contains(start)
    };
    edges.keys().copied().filter(is_on_circle).map(String::from).collect()
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n"));
}

#[test]
fn top_folders_import_only_the_layers_below_them() {
    assert_none(&imports_across_layers(&SOURCE));
}

#[test]
fn the_core_has_no_command_line_io_clock_or_unseeded_randomness() {
    assert_none(&impurities(&SOURCE));
}

#[test]
fn every_kind_has_the_same_rooms_and_imports_them_one_way() {
    assert_none(&imports_across_rooms(&SOURCE));
    assert!(kinds(&SOURCE).len() >= 7);
    for kind in kinds(&SOURCE) {
        for path in
            ["spec", "model", "guide", "policy"].map(|room| format!("kinds::{kind}::{room}"))
        {
            assert!(SOURCE.modules().any(|module| module.path == path), "there is no {path}");
        }
    }
}

#[test]
fn shared_code_names_no_kind() {
    assert_none(&named_kinds(&SOURCE));
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_none(&circles(&SOURCE));
}

#[test]
fn each_check_finds_a_fault_of_its_sort() {
    let source = Source::from_texts([
        ("", "mod learner; mod kinds;"),
        ("api", "pub struct App;"),
        ("learner", "mod a; pub use self::a::A; fn f() { vec![crate::api::App]; }"),
        ("learner::a", "use super::b::B; use std::{fs, fmt}; pub struct A;"),
        ("learner::b", r#"use super::A; fn f(kind: &str) -> bool { kind == "taxi" }"#),
        ("learner::c", "#[cfg(test)] mod tests { use tokio; use crate::api::App; }"),
        ("kinds::taxi", "mod spec; fn f() { tokio::spawn(policy::choose()) }"),
        ("kinds::taxi::spec", "use super::policy::choose;"),
        ("kinds::taxi::policy", "pub fn choose() {}"),
    ]);
    assert_eq!(imports_across_layers(&source), ["learner has api::App"]);
    assert_eq!(impurities(&source), ["kinds::taxi has tokio::spawn", "learner::a has std::fs"]);
    assert_eq!(
        imports_across_rooms(&source),
        ["kinds::taxi::spec has kinds::taxi::policy::choose"]
    );
    assert_eq!(named_kinds(&source), ["learner::b has taxi"]);
    assert_eq!(circles(&source), ["learner::a", "learner::b"]);
}
