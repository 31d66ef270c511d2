//! The operations of the OpenAPI document: their parameters, bodies, statuses and headers.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use flate2::read::GzDecoder;
use serde_json::{Value, json};

use super::schemas::{Comparison, Side, fields, items, resolve};
use super::{assert_nothing_breaks, releases};
use crate::harness::run;

pub const FILE: &str = "openapi.json.gz";
const METHODS: [&str; 7] = ["get", "put", "post", "delete", "patch", "head", "options"];

pub fn offered() -> Value {
    serde_json::from_str(&run(Path::new("."), "openapi").unwrap()).unwrap()
}

fn released(release: &Path) -> Value {
    let text = std::io::read_to_string(GzDecoder::new(File::open(release.join(FILE)).unwrap()));
    serde_json::from_str(&text.unwrap()).unwrap()
}

/// An operation, or something that it takes or gives.
struct Part<'a> {
    side: Side,
    is_required: bool,
    schema: &'a Value,
    /// The operation that it belongs to.
    operation: String,
}

/// Every part of a document, by a name such as `GET /healthz 200 application/json`.
fn parts(document: &Value) -> BTreeMap<String, Part<'_>> {
    let mut parts = BTreeMap::new();
    for (path, route) in fields(&document["paths"]) {
        for (method, about) in fields(route).filter(|(name, _)| METHODS.contains(&name.as_str())) {
            let operation = format!("{} {path}", method.to_uppercase());
            let mut add = |name: String, side, is_required, schema| {
                let part = Part { side, is_required, schema, operation: operation.clone() };
                parts.insert(format!("{operation}{name}"), part);
            };
            add(String::new(), Side::Request, false, &Value::Null);
            let security = about.get("security").unwrap_or(&document["security"]);
            for way in items(security) {
                let schemes =
                    fields(way).map(|(name, _)| &document["components"]["securitySchemes"][name]);
                let schemes: Vec<&str> = schemes.filter_map(|one| one["scheme"].as_str()).collect();
                add(format!(" authorised by {schemes:?}"), Side::Request, false, &Value::Null);
            }
            for parameter in items(&route["parameters"]).chain(items(&about["parameters"])) {
                let parameter = resolve(document, parameter);
                let [place, name] = ["in", "name"].map(|key| parameter[key].as_str().unwrap());
                let is_required = parameter["required"] == true;
                add(format!(" {place} {name}"), Side::Request, is_required, &parameter["schema"]);
            }
            if let Some(body) = about.get("requestBody").map(|body| resolve(document, body)) {
                add(" body".into(), Side::Request, body["required"] == true, &Value::Null);
                for (media_type, content) in fields(&body["content"]) {
                    add(format!(" body {media_type}"), Side::Request, false, &content["schema"]);
                }
            }
            for (status, response) in fields(&about["responses"]) {
                let response = resolve(document, response);
                add(format!(" {status}"), Side::Response, false, &Value::Null);
                for (name, part) in fields(&response["content"]).chain(fields(&response["headers"]))
                {
                    let part = resolve(document, part);
                    let is_required = part["required"] == true;
                    add(format!(" {status} {name}"), Side::Response, is_required, &part["schema"]);
                }
            }
        }
    }
    parts
}

fn breaks(then: &Value, now: &Value) -> Vec<String> {
    let (old, new, mut breaks) = (parts(then), parts(now), Vec::new());
    for (name, part) in &old {
        let Some(kept) = new.get(name) else {
            breaks.push(format!("{name} is gone"));
            continue;
        };
        if part.side == Side::Response && part.is_required && !kept.is_required {
            breaks.push(format!("{name} is no longer required"));
        }
        let comparison = Comparison { then, now, side: part.side };
        breaks.extend(comparison.breaks(&format!("{name} "), part.schema, kept.schema));
    }
    for (name, part) in new.iter().filter(|(_, part)| part.side == Side::Request) {
        let was_required = old.get(name).is_some_and(|old| old.is_required);
        if part.is_required && !was_required && old.contains_key(&part.operation) {
            breaks.push(format!("{name} is now required"));
        }
    }
    breaks
}

#[test]
fn every_operation_takes_and_gives_what_it_did() {
    let now = offered();
    // A spec is given back as it was sent, so only a program that sends a number gets one.
    let is_only_an_echo = |fault: &String| fault.ends_with(".timeout_reward can now be `number`");
    assert_nothing_breaks(|release| {
        breaks(&released(release), &now)
            .into_iter()
            .filter(|fault| !is_only_an_echo(fault))
            .collect()
    });
}

/// What breaks when one place in a released document is set to `value`, or removed for null.
/// `L` stands for a learner's path, and `S` for the schemas.
fn breaks_after(pointer: &str, value: Value) -> Vec<String> {
    let pointer = match pointer.split_at(1) {
        ("L", rest) => format!("/paths/~1v1~1tenants~1{{tenant}}~1learners~1{{learner}}{rest}"),
        ("S", rest) => format!("/components/schemas{rest}"),
        _ => pointer.into(),
    };
    let then = released(&releases().into_iter().min().unwrap());
    let (mut now, (parent, key)) = (then.clone(), pointer.rsplit_once('/').unwrap());
    let parent = now.pointer_mut(parent).expect(parent).as_object_mut().unwrap();
    match value {
        Value::Null => drop(parent.remove(key).expect(key)),
        value => drop(parent.insert(key.into(), value)),
    }
    breaks(&then, &now)
}

#[test]
fn each_way_to_break_a_released_document_is_noticed() {
    let parameter = json!([{"in": "query", "name": "deep", "required": true}]);
    let only_auto = json!([{"type": "string", "enum": ["auto"]}]);
    for (pointer, value, words) in [
        ("L/delete", Value::Null, "DELETE /v1/tenants/{tenant}/learners/{learner} is gone"),
        ("L~1arrivals/post/responses/409", Value::Null, "/arrivals 409 is gone"),
        ("L~1decisions/get/parameters", json!([]), "query cursor is gone"),
        ("L~1decisions/get/responses/200/headers", Value::Null, "200 x-next-cursor is gone"),
        ("/paths/~1healthz/get/parameters", parameter, "query deep is now required"),
        ("/paths/~1healthz/get/security", Value::Null, "authorised by [] is gone"),
        ("S/MatchingArrival/properties/type", Value::Null, "(MatchingArrival).type is gone"),
        ("S/ExposureArrival/required", json!(["id"]), "(ExposureArrival).id is now required"),
        ("S/FleetPolicy/oneOf", only_auto, ".policy can no longer be `nearest`"),
        ("S/ArrivalBatch/properties/arrivals/maxItems", json!(10), "has maxItems 10"),
        ("S/Totals/properties/late", Value::Null, ".late is gone"),
        ("S/Assignment/required", json!(["option"]), ".probability is no longer required"),
    ] {
        let breaks = breaks_after(pointer, value);
        assert!(breaks.iter().any(|one| one.contains(words)), "{pointer}: {breaks:#?}");
    }
}

#[test]
fn a_document_may_gain_operations_statuses_and_fields() {
    for (pointer, value) in [
        ("L~1stats/put", json!({"requestBody": {"required": true}})),
        ("L~1arrivals/post/responses/202", json!({})),
        ("S/FleetSpec/properties/colour", json!({"type": "string"})),
    ] {
        assert_eq!(breaks_after(pointer, value), [""; 0]);
    }
}
