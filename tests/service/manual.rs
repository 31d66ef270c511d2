//! The README, the docs and the examples, run as they are written.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::*;
use crate::kinds::{path_of, samples};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// In a `jsonc` block, each comment names the request that follows it, or is `200` for its answer.
/// Returns how many requests there were.
fn play(client: &Client, learner: &str, page: &str) -> usize {
    let (mut requests, mut answer) = (0, Value::Null);
    for step in blocks(page, "jsonc").flat_map(|block| block.split("// ").skip(1)) {
        let (comment, body) = step.split_once('\n').unwrap();
        let body: Value = serde_json::from_str(body).expect(step);
        let words: Vec<&str> = comment.split([' ', '.', ',']).collect();
        if words[0] == "200" {
            assert_has_fields(&answer, &body);
        } else {
            let reply = client.send(words[0], &words[1].replacen('L', &path_of(learner), 1), &body);
            assert!(reply.status < 300, "{learner}: {comment}: {}", reply.text);
            (requests, answer) = (requests + 1, reply.expect(reply.status));
            // The answers that are shown have a guide's figures, and a reader is slower than a solver.
            if words[..2] == ["PUT", "L"] {
                client.call("POST", &format!("{}/guide", path_of(learner))).expect(200);
            }
        }
    }
    requests
}

fn assert_has_fields(answer: &Value, shown: &Value) {
    for (name, shown) in shown.as_object().into_iter().flatten() {
        assert_has_fields(
            answer.get(name).unwrap_or_else(|| panic!("no {name} in {answer}")),
            shown,
        );
    }
    if let Some(first) = shown.get(0) {
        assert_has_fields(&answer[0], first);
    }
}

#[test]
fn the_requests_in_the_docs_are_answered_as_shown() {
    let pages: Vec<&str> =
        samples().iter().map(|sample| sample.kind).chain(["recommending", "experiments"]).collect();
    assert_docs_are_answered(Path::new(ROOT), &pages);
}

/// Plays the pages of these kinds, of the API and of evaluation, from `docs` under `root`.
pub fn assert_docs_are_answered(root: &Path, kinds: &[&str]) {
    let page = |name: &str| fs::read_to_string(root.join(name)).unwrap();
    let server = Server::start();
    let client = server.client.create_tenant("acme");
    for kind in kinds {
        assert!(play(&client, kind, &page(&format!("docs/{kind}.md"))) >= 2, "{kind}");
    }
    assert!(play(&client, "reusable", &page("docs/api.md")) >= 2);
    let (path, arrivals) = (path_of("offers"), json!({"arrivals": vec![json!({}); 200]}));
    client
        .send("PUT", &path, &json!({"kind": "budgeted", "options": [{"id": "ad-1"}]}))
        .expect(201);
    let decided = client.send("POST", &format!("{path}/arrivals/batch"), &arrivals).expect(200);
    let reports = decided["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| json!({"id": one["id"], "reward": 1}));
    client
        .send(
            "POST",
            &format!("{path}/feedback/batch"),
            &json!({"feedback": reports.collect::<Value>()}),
        )
        .expect(200);
    assert_eq!(play(&client, "offers", &page("docs/evaluation.md")), 1);
}

#[test]
fn the_readmes_first_ride_gets_the_nearer_driver() {
    assert_first_ride_is_served(Path::new(ROOT));
}

pub fn curl_script(readme: &str) -> &str {
    blocks(readme, "sh").find(|block| block.contains("curl")).unwrap()
}

/// Runs the script of the README under `root`.
pub fn assert_first_ride_is_served(root: &Path) {
    let server = Server::start();
    let readme = fs::read_to_string(root.join("README.md")).unwrap();
    let script = curl_script(&readme);
    let programs = binary().parent().unwrap().display().to_string();
    let output = Command::new("bash")
        .args(["-ec", &script.replace("http://127.0.0.1:8080", &server.client.url)])
        .current_dir(server.folder.path())
        .env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()))
        .envs([("KEY", OPERATOR), ("no_proxy", "127.0.0.1")])
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains(r#""option":"cab-1""#) && text.contains("recorded"), "{text}");
}

#[test]
fn every_link_between_pages_has_its_file_and_heading() {
    let docs =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let anchor = |heading: &str| {
        let kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
        heading.chars().filter(kept).collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    for path in pages.chain([PathBuf::from(ROOT).join("README.md")]) {
        let text = fs::read_to_string(&path).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = |text: String| {
                text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            let is_sound = target.exists()
                && (wanted.is_empty() || has_heading(fs::read_to_string(&target).unwrap()));
            assert!(is_sound, "{}: {link}", path.display());
        }
    }
}

#[test]
#[ignore = "needs python3"]
fn the_example_clients_count_everything_once_across_kills() {
    assert_examples_count_everything_once(Path::new(ROOT));
}

/// Runs the clients in `examples` under `root`, and kills the server under each.
pub fn assert_examples_count_everything_once(root: &Path) {
    let address = format!("127.0.0.1:{}", crate::postgres::free_port());
    let listen = |command: &mut Command| _ = command.args(["--listen", &address]);
    let mut server = Server::start_with(listen);
    server.client.create_tenant("acme");
    for (example, learner) in [("dispatcher", "rides"), ("recommender", "offers")] {
        let mut process = Command::new("python3")
            .arg("-B")
            .arg(root.join(format!("examples/{example}.py")))
            .args(["acme", "--count", "400"])
            .envs([
                ("ALLOTTER_URL", &*server.client.url),
                ("ALLOTTER_KEY", OPERATOR),
                ("no_proxy", "127.0.0.1"),
            ])
            .spawn()
            .unwrap();
        let stats = |server: &Server| -> Value {
            serde_json::from_str(
                &server.client.call("GET", &format!("{}/stats", path_of(learner))).text,
            )
            .unwrap()
        };
        eventually("it is under way", || {
            (stats(&server)["arrivals"].as_u64() > Some(20)).then_some(())
        });
        server.signal(nix::sys::signal::Signal::SIGKILL);
        server.start_again(listen);
        assert!(process.wait().unwrap().success());
        let stats = stats(&server);
        assert!(
            stats["arrivals"] == 400 && stats["pending"] == 0 && stats["feedback"] != 0,
            "{stats}"
        );
        assert!(stats["waiting"] == 0 && stats["timed_out"] == 0, "{stats}");
    }
}
