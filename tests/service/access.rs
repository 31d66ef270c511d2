//! Keys, roles, and the walls between tenants.

use serde_json::{Value, json};

use crate::harness::*;

/// Every route that needs a key, from the served document, with `acme`'s names filled in.
fn routes(client: &Client) -> Vec<(String, String)> {
    let document = client.call("GET", "/openapi.json").expect(200);
    let paths =
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.contains("{tenant}"));
    let names = [
        ("{tenant}", "acme"),
        ("{learner}", "rides"),
        ("{option}", "cab-0"),
        ("{id}", "r1"),
        ("{key}", "key-0"),
        ("{version}", "1"),
    ];
    let operations = paths.flat_map(|(path, item)| {
        let path = names.iter().fold(path.clone(), |path, (name, value)| path.replace(name, value));
        item.as_object().unwrap().keys().map(move |method| (method.to_uppercase(), path.clone()))
    });
    operations.collect()
}

fn new_key(admin: &Client, role: &str) -> (Client, String) {
    let created = admin.send("POST", "/v1/tenants/acme/keys", &json!({"role": role})).expect(201);
    (admin.with_key(created["key"].as_str().unwrap()), created["id"].as_str().unwrap().into())
}

#[test]
fn each_role_opens_only_its_routes() {
    let server = Server::start();
    let admin = server.client.create_learner(&cabs(&[1.0], json!({})));
    let (client, viewer) = (new_key(&admin, "client").0, new_key(&admin, "viewer").0);
    let routes = routes(&admin);
    assert!(routes.len() > 20);
    for (method, path) in routes {
        let is_read =
            (method == "GET" && !path.ends_with("/keys")) || path.ends_with("/evaluations");
        let is_traffic = (method == "PATCH" && path.contains("/options"))
            || ["/arrivals", "/feedback", "/clock", "/moves"].iter().any(|one| path.contains(one));
        if path.ends_with("/quotas") {
            admin.call(&method, &path).expect(403);
        }
        let is_allowed = |caller: &Client| caller.call(&method, &path).status != 403;
        assert_eq!(
            (is_allowed(&viewer), is_allowed(&client)),
            (is_read, is_read || is_traffic),
            "{method} {path}"
        );
        for key in ["", "wrong", "alk_0000000000000001_00"] {
            admin.with_key(key).call(&method, &path).expect(401);
        }
    }
    let option = format!("{L}/options/cab-0");
    client.send("PATCH", &option, &json!({"paused": true})).expect(200);
    client.send("PATCH", &option, &json!({"capacity": 9})).expect(403);
    admin.send("POST", "/v1/tenants", &json!({"id": "other"})).expect(403);
    admin.call("DELETE", "/v1/tenants/acme").expect(403);
    for (path, status) in
        [("/healthz", 200), ("/readyz", 200), ("/metrics", 401), ("/v1/tenants", 401)]
    {
        admin.with_key("").call("GET", path).expect(status);
    }
}

#[test]
fn a_tenants_routes_check_the_key_before_the_method() {
    let server = Server::start();
    let admin = server.client.create_learner(&cabs(&[1.0], json!({})));
    let (anonymous, rival) = (admin.with_key(""), server.client.create_tenant("rival"));
    let routes = routes(&admin);
    for (_, path) in &routes {
        for method in ["GET", "POST", "PUT", "PATCH", "DELETE"] {
            anonymous.call(method, path).expect(401);
            rival.call(method, path).expect(404);
            if !routes.contains(&(method.into(), path.clone())) {
                let reply = admin.call(method, path);
                reply.expect(405);
                assert!(reply.headers.contains_key("allow"), "{method} {path}");
                assert!(reply.headers.contains_key("x-request-id"), "{method} {path}");
            }
        }
    }
    // Other routes, and paths that are no route, are not behind the admission layer.
    anonymous.call("DELETE", "/v1/tenants").expect(405);
    let unknown = anonymous.call("GET", "/v1/tenants/acme/nothing");
    unknown.expect(404);
    assert!(unknown.headers.contains_key("x-request-id"));
}

#[test]
fn a_key_reveals_nothing_of_another_tenant() {
    let server = Server::with_learner(&cabs(&[1.0], json!({})));
    server.client.post("/arrivals", json!({"id": "r1"}));
    let rival = server.client.create_tenant("rival");
    for (method, path) in routes(&rival) {
        let [real, imagined] = [path.clone(), path.replace("acme", "nobody")]
            .map(|path| rival.call(&method, &path).expect(404));
        assert_eq!(real, imagined);
    }
    let own = "/v1/tenants/rival/learners/rides";
    rival.send("PUT", own, &cabs(&[1.0], json!({}))).expect(201);
    rival.call("GET", &format!("{own}/decisions/r1")).expect(404);
    rival.send("POST", &format!("{own}/feedback"), &json!({"id": "r1"})).expect(404);
    assert_eq!(
        rival.call("GET", "/v1/tenants").expect(200)["tenants"].as_array().unwrap().len(),
        1
    );

    let (seen, all) =
        (rival.call("GET", "/metrics").text, server.client.call("GET", "/metrics").text);
    assert!(
        seen.lines().all(|line| line.starts_with('#') || line.contains(r#"tenant="rival""#))
            && !seen.is_empty()
    );
    assert!(
        all.contains(r#"tenant="acme""#) && all.contains("allotter_http_request_duration_seconds")
    );
}

#[test]
fn a_revoked_key_dies_at_once_and_no_key_is_stored_or_listed() {
    let server = Server::start_private(|_| ());
    let admin = server.client.create_learner(&cabs(&[1.0], json!({})));
    let created =
        admin.send("POST", "/v1/tenants/acme/keys", &json!({"role": "viewer"})).expect(201);
    let (key, id) = (created["key"].as_str().unwrap(), created["id"].as_str().unwrap());
    admin.with_key(key).get("/stats");
    let listed = admin.call("GET", "/v1/tenants/acme/keys").text;
    assert!(listed.contains(id) && !listed.contains(key));

    let log_folder =
        std::fs::read_dir(server.folder.path().join("postgres/cluster/pg_wal")).unwrap();
    let written: Vec<u8> = log_folder
        .flat_map(|file| std::fs::read(file.unwrap().path()).unwrap_or_default())
        .collect();
    let holds = |text: &str| written.windows(text.len()).any(|window| window == text.as_bytes());
    assert!(holds(id) && !holds(key));

    admin.call("DELETE", &format!("/v1/tenants/acme/keys/{id}")).expect(204);
    admin.with_key(key).call("GET", &format!("{L}/stats")).expect(401);
    admin.call("DELETE", &format!("/v1/tenants/acme/keys/{id}")).expect(404);
}

#[test]
fn what_is_deleted_and_made_again_starts_afresh() {
    let (server, spec) = (Server::start(), cabs(&[1.0], json!({})));
    let operator = &server.client;
    let assert_fresh = || {
        assert_eq!(
            (&operator.get("/stats")["arrivals"], &operator.get("/decisions")["decisions"]),
            (&json!(0), &json!([]))
        );
        operator.send("POST", &format!("{L}/feedback"), &json!({"id": "r1"})).expect(404);
        assert_eq!(operator.post("/arrivals", json!({"id": "r1"}))["reason"], Value::Null);
    };
    let old_admin = operator.create_learner(&spec);
    operator.send("POST", "/v1/tenants", &json!({"id": "acme"})).expect(409);
    assert_fresh();

    old_admin.call("DELETE", L).expect(204);
    old_admin.call("DELETE", L).expect(404);
    old_admin.send("PUT", L, &spec).expect(201);
    assert_fresh();

    operator.call("DELETE", "/v1/tenants/acme").expect(204);
    operator.call("GET", L).expect(404);
    operator.create_learner(&spec);
    old_admin.call("GET", L).expect(401);
    assert_fresh();
    assert_eq!(
        operator.call("GET", "/v1/tenants/acme/learners").expect(200)["learners"][0]["arrivals"],
        1
    );
}
