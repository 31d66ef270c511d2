//! Bad input gets a 4xx that names the field, and changes nothing.

use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{path_of, samples};

/// A learner with one open decision, `open`, and one empty one, `empty`.
fn server() -> Server {
    let types = json!([{"id": "ride"}, {"id": "parcel"}]);
    let server = Server::with_learner(&cabs(&[1.0], json!({"clock": "event", "types": types})));
    server.client.post("/arrivals", json!({"id": "open", "type": "ride"}));
    server.client.post("/arrivals", json!({"id": "empty", "type": "ride"}));
    server
}

/// Each case is a body, the pointer of its error, and some of the error's words.
fn assert_invalid(method: &str, route: &str, cases: &[(Value, &str, &str)]) {
    let server = server();
    let events = server.client.metric("allotter_events_total");
    for (body, pointer, words) in cases {
        let problem = server.client.send(method, &format!("{L}{route}"), body).expect(422);
        assert_eq!(problem["errors"][0]["pointer"], *pointer, "{problem}");
        assert!(problem["detail"].as_str().unwrap().contains(words), "{problem}");
    }
    assert_eq!(server.client.metric("allotter_events_total"), events);
}

#[test]
fn in_a_spec() {
    let spec = |extra: Value| cabs(&[1.0], extra);
    let edge = |edge: Value| spec(json!({"edges": [edge]}));
    let busy = |busy: Value| edge(json!({"option": "cab-0", "type": "ride", "busy": busy}));
    let twice = json!({"option": "cab-0", "type": "ride"});
    assert_invalid(
        "PUT",
        "",
        &[
            (json!([]), "/kind", "one of: fleet, reusable"),
            (spec(json!({"kind": "reuseable"})), "/kind", "did you mean `reusable`"),
            (spec(json!({"slot_second": 60})), "/slot_second", "did you mean `slot_seconds`"),
            (spec(json!({"timezon": "UTC"})), "/timezon", "did you mean `timezone`"),
            (
                spec(json!({"timezone": "America/NewYork"})),
                "/timezone",
                "did you mean `America/New_York`",
            ),
            (spec(json!({"policy": "gready"})), "/policy", "did you mean `greedy`"),
            (
                spec(json!({"policy": {"name": "lp_epsilon", "epsilon": 2}})),
                "/policy/epsilon",
                "from 0 to 1",
            ),
            (
                spec(json!({"policy": {"name": "lp_epsilon", "epsilom": 0.2}})),
                "/policy/epsilom",
                "did you mean `epsilon`",
            ),
            (
                spec(json!({"policy": {"name": "auto", "epsilon": 0.2}})),
                "/policy/epsilon",
                "unknown field",
            ),
            (spec(json!({"clock": "events"})), "/clock", "did you mean `event`"),
            (spec(json!({"seed": -1})), "/seed", "whole number"),
            (spec(json!({"slot_seconds": 0})), "/slot_seconds", "divide a day"),
            (spec(json!({"slot_seconds": 7})), "/slot_seconds", "divide a day"),
            (
                spec(json!({"feedback_timeout_seconds": 0})),
                "/feedback_timeout_seconds",
                "must be from",
            ),
            (
                spec(json!({"options": [{"id": "cab-0", "capacty": 2}]})),
                "/options/0/capacty",
                "did you mean `capacity`",
            ),
            (
                spec(json!({"options": [{"id": "cab-0", "capacity": 0}]})),
                "/options/0/capacity",
                "from 1 to",
            ),
            (
                spec(json!({"options": [{"id": "cab-0"}, {"id": "cab-0"}]})),
                "/options/1/id",
                "listed twice",
            ),
            (spec(json!({"options": [{"id": "a\tb"}]})), "/options/0/id", "control characters"),
            (spec(json!({"options": [{}]})), "/options/0/id", "required"),
            (cabs(&[1.0; 10_001], json!({})), "/options", "limit of 10000"),
            (
                spec(json!({"types": [{"id": "ride", "rates": [1, -1]}]})),
                "/types/0/rates/1",
                "from 0 to",
            ),
            (spec(json!({"types": [{"id": "ride", "rates": []}]})), "/types/0/rates", "288 slots"),
            (
                spec(json!({"types": [{"id": "ride", "rates": vec![1; 7]}]})),
                "/types/0/rates",
                "288 slots",
            ),
            (
                edge(json!({"option": "cab-O", "type": "ride"})),
                "/edges/0/option",
                "did you mean `cab-0`",
            ),
            (
                edge(json!({"option": "cab-0", "type": "rode"})),
                "/edges/0/type",
                "did you mean `ride`",
            ),
            (
                edge(json!({"option": "cab-0", "type": "ride", "weight": 1e155})),
                "/edges/0/weight",
                "not 1e155",
            ),
            (
                edge(json!({"option": "cab-0", "type": "ride", "weight": "3"})),
                "/edges/0/weight",
                "expected a number",
            ),
            (spec(json!({"edges": [twice, twice]})), "/edges/1", "same option and type"),
            (busy(json!({"normall": {}})), "/edges/0/busy", "did you mean `normal`"),
            (
                busy(json!({"normal": {"mean_seconds": 9, "sd_seconds": -1}})),
                "/edges/0/busy/normal/sd_seconds",
                "from 0 to",
            ),
            (
                busy(json!({"power_law": {"exponent": 1, "min_seconds": 9}})),
                "/edges/0/busy/power_law/exponent",
                "from 1.01",
            ),
            (
                busy(json!({"empirical": {"seconds": []}})),
                "/edges/0/busy/empirical/seconds",
                "empty",
            ),
            (
                busy(json!({"empirical": {"seconds": [1], "weights": [1, 2]}})),
                "/edges/0/busy/empirical/weights",
                "one weight",
            ),
        ],
    );
}

#[test]
fn in_an_arrival() {
    assert_invalid(
        "POST",
        "/arrivals",
        &[
            (json!("ride"), "", "JSON object"),
            (json!({}), "/type", "needs a `type` or `weights`"),
            (json!({"typ": "ride"}), "/typ", "did you mean `type`"),
            (
                json!({"type": "parcle", "at": "2099-01-01T00:00:00Z"}),
                "/type",
                "did you mean `parcel`",
            ),
            (json!({"type": "ride", "id": 7}), "/id", "expected a string"),
            (json!({"type": "ride", "id": ""}), "/id", "empty"),
            (json!({"type": "ride", "id": "a\u{0}b"}), "/id", "control characters"),
            (json!({"type": "ride", "id": "x".repeat(257)}), "/id", "256 bytes"),
            (json!({"type": "ride", "at": "2023-02-01 08:00"}), "/at", "with an offset"),
            (json!({"type": "ride", "at": "9999-01-01T00:00:00Z"}), "/at", "1970 to 2199"),
            (json!({"type": "ride", "eligible": ["cab0"]}), "/eligible/0", "did you mean `cab-0`"),
            (json!({"type": "ride", "exclude": [""]}), "/exclude/0", "empty"),
            (json!({"weights": {"cab/0": 1e155}}), "/weights/cab~10", "must be from"),
            (json!({"type": "ride", "wait_seconds": -1}), "/wait_seconds", "must be from"),
            (json!({"type": "ride", "pickup_at": "2199-01-01T00:00:00Z"}), "/pickup_at", "90 days"),
            (json!({"weights": {"cab-0": 1e155}}), "/weights/cab-0", "must be from"),
        ],
    );
}

#[test]
fn in_feedback() {
    assert_invalid(
        "POST",
        "/feedback",
        &[
            (json!({"reward": 1}), "/id", "required"),
            (json!({"id": "open", "rewards": 1}), "/rewards", "did you mean `reward`"),
            (
                json!({"id": "open", "reward": 1e155, "at": "2099-01-01T00:00:00Z"}),
                "/reward",
                "must be from",
            ),
            (json!({"id": "open", "busy_seconds": -5}), "/busy_seconds", "from 0 to"),
            (
                json!({"id": "open", "consumption": {"usd": -1}}),
                "/consumption/usd",
                "unknown budget",
            ),
            (
                json!({"id": "open", "outcomes": [{"option": "cab-9"}]}),
                "/outcomes/0/option",
                "did you mean `cab-0`",
            ),
            (json!({"id": "empty", "reward": 1}), "/id", "assigned nothing"),
        ],
    );
}

#[test]
fn in_an_option_or_a_batch() {
    assert_invalid(
        "PUT",
        "/options/cab-1",
        &[
            (json!({"id": "cab-2"}), "/id", "differs"),
            (json!({"capacity": 100_000}), "/capacity", "limit of 100000"),
            (json!({"edges": [{"type": "rid"}]}), "/edges/0/type", "did you mean `ride`"),
        ],
    );
    assert_invalid(
        "PATCH",
        "/options/cab-0",
        &[
            (json!({"pause": true}), "/pause", "did you mean `paused`"),
            (json!({"paused": "yes"}), "/paused", "expected a boolean"),
        ],
    );
    assert_invalid(
        "POST",
        "/arrivals/batch",
        &[
            (
                json!({"arrivals": vec![json!({"type": "ride"}); 1001]}),
                "/arrivals",
                "limit of 1000",
            ),
            (json!({"arrivals": [], "jiont": true}), "/jiont", "did you mean `joint`"),
        ],
    );
}

#[test]
fn in_the_request_itself() {
    let server = server();
    let (client, events) = (&server.client, server.client.metric("allotter_events_total"));
    let (json, csv) = ("application/json", "text/csv");
    let cases: [(_, _, _, Vec<u8>, _, _); 14] = [
        ("POST", "/arrivals", json, "{\"type\": ".into(), 400, "line 1"),
        ("POST", "/arrivals", json, "[".repeat(100_000).into(), 400, "recursion"),
        ("POST", "/arrivals", json, b"{\"id\": \"\xff\"}".into(), 400, "not JSON"),
        ("POST", "/arrivals", "text/plain", "{}".into(), 415, "application/json"),
        ("POST", "/arrivals", json, vec![b' '; 2 << 20], 413, "1 MiB"),
        ("PUT", "", json, r#"{"kind": "matching"}"#.into(), 409, "cannot become"),
        (
            "POST",
            "/history",
            csv,
            "at,type\n2023-01-09 08:00,ride\n2023-01-09 08:05,rode\n".into(),
            422,
            "line 3, column `type`",
        ),
        (
            "POST",
            "/history",
            csv,
            "when,type\n2023-01-09 08:00,ride\n".into(),
            422,
            "`at` is missing",
        ),
        ("POST", "/history", "image/png", "at,type\n".into(), 415, "text/csv"),
        ("GET", "/decisions?limit=0", json, Vec::new(), 422, "/limit"),
        ("GET", "/decisions?formt=csv", json, Vec::new(), 422, "did you mean `format`"),
        ("GET", "/decisions/a%00b", json, Vec::new(), 422, "control characters"),
        ("GET", "/arrivals", json, Vec::new(), 405, "Allow"),
        ("GET", "/nothing", json, Vec::new(), 404, "no route"),
    ];
    for (method, route, content_type, body, status, words) in cases {
        let problem = client
            .try_send(method, &format!("{L}{route}"), &[("content-type", content_type)], &body)
            .unwrap()
            .expect(status);
        assert!(problem["detail"].as_str().unwrap().contains(words), "{problem}");
    }
    client
        .send("PUT", "/v1/tenants/acme/learners/new", &json!({"kind": "reusable", "optoins": []}))
        .expect(422);
    client.call("GET", "/v1/tenants/acme/learners/new").expect(404);
    assert_eq!(client.metric("allotter_events_total"), events);
}

#[test]
fn a_key_repeated_with_another_value() {
    let server = server();
    let (client, events) = (&server.client, server.client.metric("allotter_events_total"));
    let send = |method, route, body: &str| {
        client.try_send(method, &format!("{L}{route}"), &[], body.as_bytes()).unwrap()
    };
    for (method, route, body, pointer) in [
        (
            "PUT",
            "",
            r#"{"kind": "reusable", "options": [{"id": "a", "id": "b"}]}"#,
            "/options/0/id",
        ),
        ("POST", "/arrivals", r#"{"weights": {"cab-0": 1, "cab-0": 2}}"#, "/weights/cab-0"),
        ("POST", "/feedback", r#"{"id": "open", "reward": 1, "reward": 9}"#, "/reward"),
        (
            "POST",
            "/arrivals/batch",
            r#"{"arrivals": [{"type": "ride"}, {"type": "ride", "type": "parcel"}]}"#,
            "/arrivals/1/type",
        ),
        ("PATCH", "/options/cab-0", r#"{"paused": true, "paused": false}"#, "/paused"),
        ("POST", "/evaluations", r#"{"policy": {"name": "a", "name": "b"}}"#, "/policy/name"),
    ] {
        assert_eq!(send(method, route, body).expect(422)["errors"][0]["pointer"], pointer);
    }
    let line = r#"{"at": "2023-01-09 08:00", "type": "ride", "type": "parcel"}"#;
    let problem = send("POST", "/history", line).expect(422);
    assert!(problem["detail"].as_str().unwrap().contains("`type`"), "{problem}");
    assert_eq!(client.metric("allotter_events_total"), events);
    send("POST", "/feedback", r#"{"id": "open", "reward": 1, "reward": 1.0}"#).expect(200);
}

/// The pointer of every object within `value`.
fn objects_in(value: &Value) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(fields) => fields.iter().map(|(key, child)| (key.clone(), child)).collect(),
        Value::Array(items) => (0..).map(|index: u32| index.to_string()).zip(items).collect(),
        _ => Vec::new(),
    };
    let within = |(key, child): (String, &Value)| {
        let pointers = child.is_object().then(String::new).into_iter().chain(objects_in(child));
        pointers.map(|pointer| format!("/{key}{pointer}")).collect::<Vec<_>>()
    };
    children.into_iter().flat_map(within).collect()
}

#[test]
fn a_list_in_place_of_any_object_of_any_kind() {
    let server = Server::start();
    let client = server.client.create_tenant("acme");
    // `body` is taken, and is refused once any of its objects is a list of that object's values.
    let check = |method, path: &str, body: &Value| {
        for pointer in objects_in(body) {
            let mut wrong = body.clone();
            let object = wrong.pointer_mut(&pointer).unwrap();
            *object = object.as_object().unwrap().values().cloned().collect();
            let problem = client.send(method, path, &wrong).expect(422);
            let named = problem["errors"][0]["pointer"].as_str().unwrap();
            let is_in_policy = named == "/policy" && pointer.starts_with("/policy/");
            assert!(named == pointer || is_in_policy, "{pointer}: {problem}");
        }
        let reply = client.send(method, path, body);
        assert!(reply.status < 300, "{}", reply.text);
        reply.expect(reply.status)
    };
    for sample in samples() {
        let path = path_of(sample.kind);
        let starter = run(server.folder.path(), &format!("starter {}", sample.kind)).unwrap();
        check("PUT", &format!("{path}-starter"), &serde_json::from_str(&starter).unwrap());
        check("PUT", &path, &with(sample.spec.clone(), json!({"policy": {"name": "auto"}})));
        let decision = check("POST", &format!("{path}/arrivals"), &sample.arrival);
        if decision["reason"].is_null() {
            check("POST", &format!("{path}/feedback"), &sample.feedback(&decision));
        }
    }
    let primal = json!({"name": "exp4p", "experts": [{"rules": {}, "otherwise": "a"}]});
    let spec = json!({
        "kind": "budgeted", "horizon": 100, "budgets": {"usd": {"amount": 5}},
        "options": [{"id": "a", "max_consumption": {"usd": 1}}],
        "policy": {"name": "lagrange", "primal": primal},
    });
    check("PUT", L, &spec);

    let driver = format!("{}/options/a", path_of("fleet"));
    let problem = client.send("PATCH", &driver, &json!({"location": [-73.95, 40.8]})).expect(422);
    assert_eq!(problem["detail"], "/location: expected an object with `lat`, `lon`, not a list");
}
