//! The `matching` kind over HTTP.

use serde_json::{Value, json};

use crate::harness::*;

fn couriers(extra: Value) -> Value {
    let edges = [("ann", "parcel", 4), ("bob", "parcel", 3), ("ann", "express", 11)];
    let spec = json!({
        "kind": "matching", "seed": 3, "options": [{"id": "ann"}, {"id": "bob", "capacity": 2}],
        "types": [{"id": "parcel", "rate": 2}, {"id": "express", "rate": 1.5}],
        "edges": edges.map(|(option, id, weight)| json!({"option": option, "type": id, "weight": weight})),
    });
    with(spec, extra)
}

#[test]
fn of_64_requests_for_the_last_unit_exactly_one_gets_it_until_it_is_cancelled() {
    let server = Server::with_learner(&couriers(json!({})));
    let client = &server.client;
    let decisions = at_once(64, |_| client.post("/arrivals", json!({"type": "express"})));
    let winners: Vec<_> =
        decisions.iter().filter(|decision| decision["reason"].is_null()).collect();
    assert_eq!(
        (
            winners.len(),
            client.metric("allotter_supply_used"),
            client.metric("allotter_objective_value")
        ),
        (1, 1.0, 11.0)
    );
    client.post("/feedback", json!({"id": winners[0]["id"], "cancelled": true}));
    assert_eq!(client.get("/stats")["options"][0]["used"], 0);
}

#[test]
fn a_restart_changes_no_decision() {
    for policy in ["auto", "ew", "ranking"] {
        let options = json!([{"id": "ann", "capacity": 15}, {"id": "bob", "capacity": 20}]);
        let spec = couriers(
            json!({"clock": "event", "horizon": 60, "policy": policy, "options": options}),
        );
        assert_restarts_change_nothing(
            &spec,
            |round| json!({"type": (["parcel", "express", "parcel"][round % 3])}),
            |round, _| json!({"cancelled": round % 7 == 0}),
        );
    }
}

#[test]
fn bad_input_names_the_field_and_changes_nothing() {
    let server = Server::with_learner(&couriers(json!({"clock": "event"})));
    server.client.post("/guide", json!({}));
    let edge = |fields: Value| with(json!({"option": "ann", "type": "parcel"}), fields);
    let capped = json!({"objective": {"budget_additive": {"caps": {"acme": 5}}}, "edges": [edge(json!({"group": "acne"}))]});
    server.client.assert_refuses(&[
        ("", couriers(capped), "/edges/0/group", "did you mean `acme`"),
        ("", couriers(json!({"objective": "lineer"})), "/objective", "did you mean `linear`"),
        (
            "",
            couriers(json!({"objective": {"coverage": {"weights": {"a": -1}}}})),
            "/objective/coverage/weights/a",
            "from 0",
        ),
        (
            "",
            couriers(json!({"edges": [edge(json!({"weight": 1e155}))]})),
            "/edges/0/weight",
            "from 0",
        ),
        (
            "",
            couriers(json!({"edges": [edge(json!({"covers": ["a\n"]}))]})),
            "/edges/0/covers/0",
            "control",
        ),
        ("", couriers(json!({"edges": [{"type": "parcel"}]})), "/edges/0/option", "required"),
        ("", couriers(json!({"types": [{"id": "parcel", "rate": -1}]})), "/types/0/rate", "from 0"),
        ("", couriers(json!({"policy": {"name": "ew", "eta": 0.5}})), "/policy/eta", "to 0.36"),
        (
            "/options/cy",
            json!({"edges": [{"type": "parcle"}]}),
            "/edges/0/type",
            "did you mean `parcel`",
        ),
        ("/arrivals", json!({"eligible": ["anne"]}), "/eligible/0", "did you mean `ann`"),
        ("/arrivals", json!({}), "/type", "needs a `type`"),
    ]);
}
