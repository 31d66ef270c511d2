//! The first start on a machine, the demo, and stopping.

use std::fs;
use std::io::BufRead;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use serde_json::{Value, json};

use crate::harness::*;

fn failure(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn the_demo_prints_curl_lines_that_work_as_pasted() {
    let mut server = Server::start_with(|command| _ = command.arg("--demo"));
    for _ in 0..2 {
        let lines = (&mut server.output).lines().map(Result::unwrap);
        let curls: Vec<String> = lines.filter(|line| line.starts_with("curl ")).take(2).collect();
        let paste = |line: &str| {
            let output = Command::new("sh")
                .args(["-c", line])
                .env("no_proxy", "127.0.0.1")
                .output()
                .unwrap();
            serde_json::from_slice::<Value>(&output.stdout).unwrap()
        };
        assert!(paste(&curls[0])["assignments"][0]["option"].is_string());
        let before = paste(&curls[1])["arrivals"].as_u64().unwrap();
        eventually("the demo's own traffic flows", || {
            (paste(&curls[1])["arrivals"].as_u64()? > before + 1).then_some(())
        });
        server.signal(Signal::SIGTERM);
        server.start_again(|command| _ = command.env("ALLOTTER_DEMO", "1"));
    }
}

#[test]
fn the_generated_key_and_the_database_are_private_and_outlast_a_stop() {
    let without_key = |command: &mut Command| _ = command.env_remove("ALLOTTER_ADMIN_KEY");
    // A folder that only its owner can open, as root's home is.
    let mut server = Server::start_in(scratch_folder(0o700), without_key);
    let (key_file, socket) = (server.folder.path().join("admin.key"), server.postgres_socket());
    for path in [&key_file, socket.parent().unwrap()] {
        assert_eq!(fs::metadata(path).unwrap().mode() & 0o077, 0, "{path:?}");
    }
    assert_ne!(fs::metadata(&socket).unwrap().uid(), 0);
    let key = fs::read_to_string(key_file).unwrap();
    server.client.with_key(key.trim()).create_learner(&cabs(&[1.0], json!({})));
    assert!(failure(&mut serve_command(server.folder.path())).contains("another server is using"));

    let postgres = server.postgres_pid().unwrap();
    assert!(server.signal(Signal::SIGINT).success());
    assert!(kill(postgres, None).is_err(), "Postgres is still running");
    server.start_again(without_key);
    assert_eq!(server.client.with_key(key.trim()).get("")["options"][0]["id"], "cab-0");
}

#[test]
fn a_data_folder_may_have_a_long_or_odd_name() {
    let folder = scratch_folder(0o755);
    for name in ["my data, 2".to_owned(), "x".repeat(120)] {
        let mut server =
            Server::start_private(|command| *command = serve_command(&folder.path().join(name)));
        server.client.call("GET", "/readyz").expect(200);
        assert!(server.signal(Signal::SIGTERM).success());
    }
}

#[test]
fn a_start_that_cannot_work_says_why() {
    let folder = scratch_folder(0o755);
    let closed_port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let unreachable = failure(
        serve_command(folder.path())
            .args(["--database-url", &format!("postgres://u:secret@{closed_port}/db")]),
    );
    assert!(
        unreachable.contains(&format!("cannot use the database at {closed_port}"))
            && !unreachable.contains("secret")
    );
    assert!(
        failure(serve_command(folder.path()).args(["--database-url", "mysql://localhost"]))
            .contains("postgres://")
    );
    assert!(
        failure(serve_command(folder.path()).arg("--postgres-bin").arg(folder.path()))
            .contains("has no `postgres` and `initdb`")
    );
}

#[test]
fn the_openapi_file_is_current_and_its_examples_work() {
    let server = Server::start_private(|_| ());
    let served = server.client.with_key("").call("GET", "/openapi.json");
    assert!(
        served.text == include_str!("../../openapi/openapi.json"),
        "run `cargo run -- openapi > openapi/openapi.json`"
    );
    let document = served.expect(200);
    for reference in
        served.text.split("\"$ref\": \"#").skip(1).map(|rest| rest.split('"').next().unwrap())
    {
        assert!(document.pointer(reference).is_some(), "{reference} leads nowhere");
    }
    let example = |name: &str| document["components"]["schemas"][name]["examples"][0].clone();
    let client = server.client.create_tenant("acme");
    for kind in
        ["Fleet", "Budgeted", "Exposure", "Matching", "Incentives", "Positioning", "Reusable"]
    {
        let example = |name: &str| example(&format!("{kind}{name}"));
        client.call("DELETE", L);
        client.send("PUT", L, &example("Spec")).expect(201);
        client.send("PUT", L, &client.get("")).expect(200);
        assert!(client.post("/arrivals", example("Arrival"))["reason"].is_null());
        assert_eq!(client.post("/feedback", example("Feedback"))["status"], "recorded");
        client.send("PUT", &format!("{L}/options/new"), &example("OptionSpec")).expect(201);
    }
    assert!(
        client.post("/arrivals/batch", example("ArrivalBatch"))["results"][0]["id"].is_string()
    );
    assert_eq!(
        client.post("/feedback/batch", example("FeedbackBatch"))["results"][0]["status"],
        "recorded"
    );
}
