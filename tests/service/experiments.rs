//! Experiments over HTTP, for every kind.

use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{Sample, path_of, samples};

fn default_for(sample: &Sample) -> Value {
    match sample.kind {
        "incentives" => json!({"rider-1": "b"}),
        "positioning" => json!({"cab-1": "b"}),
        "reusable" => json!(["cab-1"]),
        _ => json!(["b"]),
    }
}

#[test]
fn every_kind_follows_its_caller_and_runs_each_of_its_policies_as_a_control() {
    let server = Server::start();
    let client = server.client.create_tenant("acme");
    let document = client.call("GET", "/openapi.json").expect(200);
    for sample in samples() {
        let (path, default) = (path_of(sample.kind), default_for(&sample));
        let post =
            |route: &str, body| client.send("POST", &format!("{path}/{route}"), &body).expect(200);
        for control in sample.policies(&document).into_iter().chain(["caller".into()]) {
            let experiment = json!({"id": control, "share": 1, "control": control});
            let reply = client.send(
                "PUT",
                &path,
                &with(sample.spec.clone(), json!({"clock": "event", "experiment": experiment})),
            );
            assert!(reply.status < 300, "{} {control}: {}", sample.kind, reply.text);
            let decision =
                post("arrivals", with(sample.arrival.clone(), json!({"default": default})));
            assert!(
                decision["variant"] == "control" && decision["policy"] == *control,
                "{decision}"
            );
            assert!(!decision["shadow"].is_null(), "{decision}");
            if decision["reason"].is_null() {
                post("feedback", sample.feedback(&decision));
            }
            let report = client.call("GET", &format!("{path}/experiment")).expect(200);
            assert!(
                report["variants"]["control"]["arrivals"] == 1 && report["lift"].is_null(),
                "{report}"
            );
            if control == "caller" {
                assert!(
                    report["overruled"] == 0 && report["variants"]["control"]["reward"] != 0.0,
                    "{report}"
                );
            }
        }
    }
}

#[test]
fn harm_is_stopped_and_shown_in_warnings_metrics_exports_and_evaluations() {
    let options = json!([{"id": "good"}, {"id": "bad"}]);
    let spec = json!({"kind": "budgeted", "policy": "uniform", "seed": 1, "options": options});
    let server = Server::with_learner(&spec);
    let client = &server.client;
    client.call("GET", &format!("{L}/experiment")).expect(404);
    let experiment =
        json!({"id": "launch", "share": 0.5, "control": "caller", "stop_on_harm": true});
    client.send("PUT", L, &with(spec, json!({"experiment": experiment}))).expect(200);
    client.assert_refuses(&[("/arrivals", json!({}), "/default", "is required")]);
    for batch in 0..2 {
        let arrival = |unit| json!({"id": format!("{batch}-{unit}"), "unit": format!("user-{unit}"), "default": ["good"]});
        let decided = client.post(
            "/arrivals/batch",
            json!({"arrivals": (0..1_000).map(arrival).collect::<Value>()}),
        );
        let report = |one: &Value| json!({"id": one["id"], "reward": u8::from(one["assignments"][0]["option"] == "good")});
        client.post("/feedback/batch", json!({"feedback": decided["results"].as_array().unwrap().iter().map(report).collect::<Value>()}));
    }
    let report = client.get("/experiment");
    assert!(report["status"] == "stopped" && report["verdict"] == "worse", "{report}");
    let relative = ["lower", "upper"].map(|bound| report["relative_lift"][bound].as_f64().unwrap());
    assert!(relative[0] < -0.5 && -0.5 < relative[1], "{report}");
    assert_eq!(client.get("/stats")["warnings"][0]["code"], "experiment_stopped");
    assert_eq!(client.metric("allotter_experiment_stopped"), 1.0);
    assert_eq!(
        client.get("/stats/series")["points"].as_array().unwrap().last().unwrap()["experiment"]["lift"],
        report["lift"]
    );

    let treated = report["variants"]["treatment"]["arrivals"].as_u64().unwrap();
    let export = |query: &str| client.call("GET", &format!("{L}/decisions?{query}")).text;
    let of_treatment = export("format=csv&variant=treatment");
    assert_eq!(
        of_treatment.lines().filter(|line| line.ends_with(",launch,treatment,uniform,")).count()
            as u64,
        treated
    );
    assert!((450..550).contains(&treated) && of_treatment.lines().count() as u64 == treated + 1);
    for log in [Value::Null, export("format=csv").into(), export("format=ndjson").into()] {
        let evaluation = client.post(
            "/evaluations",
            json!({"policy": {"name": "always", "option": "good"}, "log": log}),
        );
        assert_eq!(evaluation["left_out"]["control"], 2_000 - treated);
        assert_eq!(evaluation["self_normalised"]["value"], 1.0);
    }
    assert!(server.run("experiment acme rides").unwrap().contains(r#""verdict": "worse""#));
}
