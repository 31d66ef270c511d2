//! The audit log, a spec's versions, and changes that must not be lost.

use serde_json::{Value, json};

use crate::harness::*;
use crate::postgres::Postgres;
use crate::replicas::owner_and_other;

const AUDIT: &str = "/v1/tenants/acme/audit";

fn fleet(extra: Value) -> Value {
    with(
        json!({"kind": "fleet", "options": [{"id": "cab", "location": {"lat": 40, "lon": -74}}]}),
        extra,
    )
}

/// Oldest first, read in small pages.
fn audit(client: &Client) -> Vec<Value> {
    let (mut entries, mut query) = (Vec::new(), String::new());
    loop {
        let page = client.call("GET", &format!("{AUDIT}?limit=3{query}")).expect(200);
        entries.extend(page["entries"].as_array().unwrap().iter().cloned());
        let Some(cursor) = page["next_cursor"].as_str() else { break };
        query = format!("&cursor={cursor}");
    }
    entries.into_iter().rev().collect()
}

fn tag(client: &Client) -> String {
    client.call("GET", L).headers["etag"].to_str().unwrap().into()
}

fn put_if(client: &Client, tag: &str, spec: &Value) -> Reply {
    client.try_send("PUT", L, &[("if-match", tag)], spec.to_string().as_bytes()).unwrap()
}

#[test]
fn every_change_is_in_the_audit_log_with_its_key_and_no_position_is() {
    let server = Server::start();
    let admin = server.client.create_learner(&fleet(json!({})));
    let admin_id = admin.call("GET", "/v1/tenants/acme/keys").expect(200)["keys"][0]["id"].clone();
    let key = admin.send("POST", "/v1/tenants/acme/keys", &json!({"role": "client"})).expect(201);
    let (client, id, cab) = (
        admin.with_key(key["key"].as_str().unwrap()),
        key["id"].as_str().unwrap(),
        format!("{L}/options/cab"),
    );
    client.send("PATCH", &cab, &json!({"location": {"lat": 41, "lon": -74}})).expect(200);
    client.send("PATCH", &cab, &json!({"paused": true})).expect(200);
    client.send("PATCH", &cab, &json!({"seats": 9})).expect(403);
    let changes = json!([{"id": "cab", "seats": 6}, {"id": "van", "action": "put"}, {"id": "van", "action": "delete"}]);
    admin.send("PATCH", &format!("{L}/options"), &json!({"options": changes})).expect(200);
    for _ in 0..2 {
        admin.send("PUT", L, &json!({"kind": "fleet", "max_pickup_seconds": 123})).expect(200);
        server.client.send("PATCH", "/v1/tenants/acme/quotas", &json!({"learners": 5})).expect(200);
    }
    admin.call("DELETE", &format!("{L}/history")).expect(204);
    admin.call("DELETE", &format!("/v1/tenants/acme/keys/{id}")).expect(204);
    admin.call("DELETE", L).expect(204);

    let entries = audit(&admin);
    let brief = |entry: &Value| {
        json!([entry["action"], entry["key_id"], entry["learner"], entry["changes"][0]["path"]])
    };
    let expected = json!([
        ["tenant_created", "operator", null, format!("/keys/{}", admin_id.as_str().unwrap())],
        ["learner_created", admin_id, "rides", null],
        ["key_created", admin_id, null, format!("/keys/{id}")],
        ["option_changed", id, "rides", "/options/cab/paused"],
        ["option_changed", admin_id, "rides", "/options/cab/seats"],
        ["option_added", admin_id, "rides", "/options/van"],
        ["option_removed", admin_id, "rides", "/options/van"],
        ["spec_changed", admin_id, "rides", "/max_pickup_seconds"],
        ["quotas_changed", "operator", null, "/quotas/learners"],
        ["history_forgotten", admin_id, "rides", null],
        ["key_revoked", admin_id, null, format!("/keys/{id}")],
        ["learner_deleted", admin_id, "rides", null],
    ]);
    assert_eq!(entries.iter().map(brief).collect::<Value>(), expected);
    assert_eq!(
        entries[8]["changes"],
        json!([{"path": "/quotas/learners", "before": 10_000, "after": 5}])
    );
    assert!(!json!(entries).to_string().contains("alk_"));
    assert_eq!(
        admin.call("GET", &format!("{AUDIT}?learner=rides")).expect(200)["entries"]
            .as_array()
            .unwrap()
            .len(),
        8
    );
    for query in ["cursor=x", "limit=0", "learner=%00"] {
        admin.call("GET", &format!("{AUDIT}?{query}")).expect(422);
    }
    server.client.call("DELETE", "/v1/tenants/acme").expect(204);
    assert_eq!(audit(&server.client.create_tenant("acme")).len(), 1);
}

#[test]
fn a_change_to_a_stale_spec_is_refused_though_drivers_may_move() {
    let server = Server::start();
    let client = server.client.create_tenant("acme");
    put_if(&client, "*", &fleet(json!({}))).expect(412);
    client.send("PUT", L, &fleet(json!({}))).expect(201);
    let (first, cab) = (tag(&client), format!("{L}/options/cab"));
    client.send("PATCH", &cab, &json!({"location": {"lat": 41, "lon": -74}})).expect(200);
    let changed = put_if(&client, &first, &fleet(json!({"speed_kmh": 30})));
    changed.expect(200);
    assert_eq!(changed.headers["etag"], tag(&client));
    put_if(&client, &first, &fleet(json!({"speed_kmh": 40}))).expect(412);
    client.try_send("DELETE", L, &[("if-match", &first)], b"").unwrap().expect(412);
    let second = tag(&client);
    client.send("PUT", &format!("{L}/options/van"), &json!({})).expect(201);
    put_if(&client, &second, &fleet(json!({}))).expect(412);
    assert_eq!(client.get("")["speed_kmh"], 30.0);
}

#[test]
fn an_earlier_version_can_be_put_back() {
    let server = Server::with_learner(&cabs(&[2.0, 1.0], json!({})));
    let client = &server.client;
    let first = client.get("");
    let types = json!([{"id": "ride"}]);
    client
        .send("PUT", L, &json!({"kind": "reusable", "policy": "greedy", "types": types}))
        .expect(200);
    client.send("PUT", L, &cabs(&[5.0], json!({}))).expect(200);
    let versions = client.get("/versions")["versions"].take();
    assert_eq!(
        versions.as_array().unwrap().iter().map(|one| &one["version"]).collect::<Vec<_>>(),
        [3, 2, 1]
    );

    // The second was made without options, so it leaves them as they are now.
    let back = client.send("PUT", L, &client.get("/versions/2")).expect(200);
    assert!(back["policy"] == "greedy" && back["edges"][0]["weight"] == 5.0, "{back}");
    assert_eq!(client.send("PUT", L, &client.get("/versions/1")).expect(200), first);
    for unknown in ["0", "6", "x", "99999999999999999999"] {
        client.call("GET", &format!("{L}/versions/{unknown}")).expect(404);
    }
}

#[test]
fn a_replica_passes_on_the_key_and_the_precondition() {
    let postgres = Postgres::start();
    let [_owner, other] = owner_and_other(&postgres);
    let spec = cabs(&[3.0], json!({"clock": "event"}));
    put_if(&other.client, "\"stale\"", &spec).expect(412);
    let key =
        other.client.send("POST", "/v1/tenants/acme/keys", &json!({"role": "admin"})).expect(201);
    put_if(&other.client.with_key(key["key"].as_str().unwrap()), &tag(&other.client), &spec)
        .expect(200);
    assert_eq!(audit(&other.client).last().unwrap()["key_id"], key["id"]);
    assert_eq!(other.client.get("/versions")["versions"][0]["key_id"], key["id"]);
}

#[test]
fn apply_says_what_it_will_change() {
    let server = Server::start();
    server.client.create_tenant("acme");
    let apply = |spec: Value, flags: &str| {
        std::fs::write(server.folder.path().join("spec.json"), spec.to_string()).unwrap();
        server.run(&format!("apply acme rides spec.json{flags}"))
    };
    assert!(apply(fleet(json!({})), " --dry-run").unwrap().contains("creates a `fleet` learner"));
    server.client.call("GET", L).expect(404);
    apply(fleet(json!({"speed_kmh": 20})), "").unwrap();
    assert!(
        apply(fleet(json!({"speed_kmh": 20})), " --dry-run").unwrap().contains("changes nothing")
    );
    let changes = apply(fleet(json!({"speed_kmh": 30, "options": []})), " --dry-run").unwrap();
    assert!(
        changes.contains("~ /speed_kmh: 20.0 -> 30.0") && changes.contains("- /options/cab: "),
        "{changes}"
    );
    assert!(apply(fleet(json!({"speed": 30})), " --dry-run").unwrap_err().contains("speed"));
    assert_eq!(server.client.get("/versions")["versions"].as_array().unwrap().len(), 1);
}
