//! Adds what operations have in common: their path parameters and their error responses.

use serde_json::{Value, json};

use super::schemas::{push, schema_ref};
use crate::api::problem::{self, Description, ProblemType};
use crate::input::limits;

struct PathParameter {
    name: &'static str,
    description: &'static str,
    example: &'static str,
}

const PATH_PARAMETERS: [PathParameter; 6] = [
    PathParameter { name: "tenant", description: "The tenant's id", example: "acme" },
    PathParameter { name: "learner", description: "The learner's id", example: "rides" },
    PathParameter { name: "option", description: "The option's id", example: "cab-1" },
    PathParameter {
        name: "key",
        description: "The key's id, not the key",
        example: "key-3f9a1c07be52",
    },
    PathParameter { name: "version", description: "The version's number", example: "1" },
    PathParameter { name: "id", description: "The decision's id", example: "ride-981" },
];

pub fn add_common_parts(document: &mut Value) {
    let mut responses = json!({});
    for (path, item) in document["paths"].as_object_mut().into_iter().flatten() {
        for operation in item.as_object_mut().into_iter().flat_map(|item| item.values_mut()) {
            add_problems(path, operation, &mut responses);
            add_path_parameters(path, operation);
        }
    }
    document["components"]["responses"] = responses;
}

/// Refers the operation to its error responses, and adds those to the shared `responses`.
fn add_problems(path: &str, operation: &mut Value, responses: &mut Value) {
    for problem_type in problem_types(path, operation) {
        let Description { status, name, title } = problem_type.describe();
        let content = json!({problem::MEDIA_TYPE: {"schema": schema_ref("Problem")}});
        responses[name] = json!({"description": title, "content": content});
        operation["responses"][status.to_string()] =
            json!({"$ref": format!("#/components/responses/{name}")});
    }
}

fn add_path_parameters(path: &str, operation: &mut Value) {
    for PathParameter { name, description, example } in PATH_PARAMETERS {
        if path.contains(&format!("{{{name}}}")) {
            let parameter = json!({
                "name": name,
                "in": "path",
                "required": true,
                "description": description,
                "schema": {"type": "string", "minLength": 1, "maxLength": limits::ID_BYTES},
                "example": example,
            });
            push(&mut operation["parameters"], parameter);
        }
    }
}

/// The problems that an operation can answer with.
fn problem_types(path: &str, operation: &Value) -> Vec<ProblemType> {
    use ProblemType::*;
    let mut problem_types = match path {
        "/healthz" | "/openapi.json" => return Vec::new(),
        "/readyz" => return vec![Unavailable],
        _ => vec![Unreadable, Unauthorized, Forbidden, NotFound, Invalid, Overloaded, Unavailable],
    };
    if operation.get("requestBody").is_some() {
        problem_types.extend([TooSlow, Conflict, TooLarge, WrongMediaType]);
    }
    let mut parameters = operation["parameters"].as_array().into_iter().flatten();
    if parameters.any(|parameter| parameter["name"] == "If-Match") {
        problem_types.push(Stale);
    }
    problem_types.sort_by_key(|problem_type| problem_type.describe().status);
    problem_types
}
