//! Time series, metrics, logs and traces.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{path_of, samples};

const MONITORING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/monitoring");

#[test]
fn the_series_has_past_totals_and_survives_a_kill() {
    let mut server = Server::with_learner(&cabs(&[1.0], json!({})));
    let arrivals = |server: &Server| -> Vec<u64> {
        let points = server.client.get("/stats/series?seconds=600")["points"].clone();
        points.as_array().unwrap().iter().map(|point| point["arrivals"].as_u64().unwrap()).collect()
    };
    server.client.post("/arrivals", json!({"type": "ride"}));
    eventually("a point is stored", || arrivals(&server).ends_with(&[1, 1]).then_some(()));
    server.signal(Signal::SIGKILL);
    server.start_again(|_| ());
    server.client.post("/arrivals", json!({"type": "ride"}));
    let after = arrivals(&server);
    assert!(after.contains(&1) && after.last() == Some(&2), "{after:?}");
    assert_eq!(server.client.get("/stats/series?seconds=86400")["step_seconds"], 300);
    server.client.call("GET", &format!("{L}/stats/series?seconds=0")).expect(422);
}

/// The metrics of a server with a learner of each kind that has had traffic, a guide and an experiment.
pub fn scrape() -> String {
    let server = Server::start();
    let client = server.client.create_tenant("acme");
    for sample in samples() {
        let path = path_of(&format!("%22%5C{}", sample.kind));
        let experiment = json!({"experiment": {"id": "trial", "share": 0, "control": "auto"}});
        client.send("PUT", &path, &with(sample.spec.clone(), experiment)).expect(201);
        let decision =
            client.send("POST", &format!("{path}/arrivals"), &sample.arrival).expect(200);
        client.send("POST", &format!("{path}/feedback"), &sample.feedback(&decision)).expect(200);
        client.call("POST", &format!("{path}/guide")).expect(200);
    }
    server.client.call("GET", "/metrics").text
}

#[test]
fn the_alerts_and_the_grafana_dashboard_use_only_metrics_that_exist() {
    let metrics = scrape();
    for file in ["alerts.yml", "grafana.json"] {
        let text = fs::read_to_string(Path::new(MONITORING).join(file)).unwrap();
        let words = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        let names: Vec<&str> = words.filter(|word| word.starts_with("allotter_")).collect();
        assert!(names.len() > 5);
        for name in names {
            let is_sample = |line: &str| line.split(['{', ' ']).next() == Some(name);
            assert!(metrics.lines().any(is_sample), "{file} uses {name}");
        }
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_metrics_the_alerts_and_the_dashboards_queries() {
    let folder = scratch_folder(0o700);
    let [metrics, queries] = ["metrics", "queries"].map(|name| folder.path().join(name));
    fs::write(&metrics, scrape()).unwrap();
    let dashboard = File::open(Path::new(MONITORING).join("grafana.json")).unwrap();
    let dashboard: Value = serde_json::from_reader(dashboard).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let rules = panels.flat_map(|panel| panel["targets"].as_array().unwrap()).enumerate().map(
        |(index, target)| {
            let query = target["expr"].as_str().unwrap().replace("$__rate_interval", "1m");
            json!({"record": format!("query_{index}"), "expr": query})
        },
    );
    let groups = json!({"groups": [{"name": "panels", "rules": rules.collect::<Value>()}]});
    fs::write(&queries, groups.to_string()).unwrap();
    for arguments in [
        &["check", "metrics"][..],
        &["check", "rules", queries.to_str().unwrap()],
        &["test", "rules", "alerts.test.yml"],
    ] {
        let mut promtool = Command::new("promtool");
        promtool.current_dir(MONITORING).args(arguments).stdin(File::open(&metrics).unwrap());
        let output = promtool.output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

/// Takes one export, and returns its head and body.
fn collect(listener: &TcpListener) -> (String, Vec<u8>) {
    let mut stream = BufReader::new(listener.accept().unwrap().0);
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        assert_ne!(stream.read_line(&mut head).unwrap(), 0);
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
    let mut body = vec![0; length.parse().unwrap()];
    stream.read_exact(&mut body).unwrap();
    stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").unwrap();
    (head, body)
}

#[test]
fn a_request_gets_a_json_log_line_and_a_span_in_the_callers_trace() {
    const TRACE: [u8; 16] = *b"the caller's own";
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", collector.local_addr().unwrap());
    let export = std::thread::spawn(move || collect(&collector));
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut server = Server::start_with(|command| {
        command.args(["--log-format", "json", "--log-requests", "--otlp-endpoint", &endpoint]);
        command.env("RUST_LOG", "info").stderr(log.reopen().unwrap());
    });
    let parent = format!("00-{}-00f067aa0ba902b7-01", hex::encode(TRACE));
    let headers = [("x-request-id", "a \"quoted\" id"), ("traceparent", &parent)];
    server.client.try_send("GET", "/v1/tenants/nobody", &headers, b"").unwrap().expect(404);
    assert!(server.signal(Signal::SIGTERM).success());

    let text = fs::read_to_string(log.path()).unwrap();
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["request_id"] == headers[0].1).unwrap();
    assert_eq!((&line["route"], &line["status"]), (&json!("/v1/tenants/{tenant}"), &json!(404)));
    eventually("the trace is exported", || export.is_finished().then_some(()));
    let (head, body) = export.join().unwrap();
    let has = |part: &[u8]| body.windows(part.len()).any(|window| window == part);
    assert!(
        head.starts_with("POST /v1/traces ") && has(&TRACE) && has(b"GET /v1/tenants/{tenant}")
    );
    // In protobuf, the span's kind is field 6 and follows its name. A server span has the kind 2.
    assert!(has(b"GET /v1/tenants/{tenant}\x30\x02"));
    for (key, value) in [
        ("http.request.method", "GET"),
        ("http.route", "/v1/tenants/{tenant}"),
        ("url.path", "/v1/tenants/nobody"),
        ("url.scheme", "http"),
        ("server.address", "127.0.0.1"),
        ("service.name", "allotter"),
    ] {
        assert!(has(&attribute(key, value)), "{key}");
    }
}

/// An attribute with a short text value, as protobuf encodes it.
fn attribute(key: &str, value: &str) -> Vec<u8> {
    let length = value.len() as u8;
    [key.as_bytes(), &[0x12, length + 2, 0x0a, length], value.as_bytes()].concat()
}

/// Serves one request with these variables set, and returns the server's log.
fn log_of_a_request(variables: &[(&str, &str)]) -> String {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut server = Server::start_with(|command| {
        command.envs(variables.iter().copied());
        command.env("RUST_LOG", "info").stderr(log.reopen().unwrap());
    });
    server.client.call("GET", "/healthz").expect(200);
    assert!(server.signal(Signal::SIGTERM).success());
    fs::read_to_string(log.path()).unwrap()
}

#[test]
fn traces_follow_the_standard_variables_and_a_failed_export_is_logged() {
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", collector.local_addr().unwrap());
    let endpoint = ("OTEL_EXPORTER_OTLP_ENDPOINT", url.as_str());
    let export = std::thread::spawn(move || (collect(&collector), collector));
    let no_certificates = tempfile::NamedTempFile::new().unwrap();
    log_of_a_request(&[
        endpoint,
        ("OTEL_RESOURCE_ATTRIBUTES", "service.name=dispatch"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "x-team=rides"),
        ("SSL_CERT_FILE", no_certificates.path().to_str().unwrap()),
        ("SSL_CERT_DIR", ""),
    ]);
    eventually("the trace is exported", || export.is_finished().then_some(()));
    let ((head, body), _silent_collector) = export.join().unwrap();
    let name = attribute("service.name", "dispatch");
    assert!(head.contains("x-team: rides") && body.windows(name.len()).any(|part| part == name));

    // The collector now takes connections and never answers.
    let timeout = ("OTEL_EXPORTER_OTLP_TIMEOUT", "100");
    let failing = log_of_a_request(&[endpoint, timeout, ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")]);
    assert!(failing.contains("could not be exported") && failing.contains("`grpc`"), "{failing}");
    for off in [("OTEL_SDK_DISABLED", "TRUE"), ("OTEL_TRACES_EXPORTER", "none")] {
        let log = log_of_a_request(&[endpoint, timeout, off]);
        assert!(!log.contains("exported"), "{log}");
    }
}
