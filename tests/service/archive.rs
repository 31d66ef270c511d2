//! Decisions are archived behind their answers, and no client can tell.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;

const LOOKUPS: &str = "allotter_id_lookups_total";

fn ads() -> Value {
    json!({"kind": "budgeted", "policy": "uniform", "options": [{"id": "a"}, {"id": "b"}]})
}

/// Decides and closes a thousand arrivals with random ids, and returns their decisions.
fn visit(client: &Client) -> Vec<Value> {
    let ids = (0..1000).map(|_| json!({"id": format!("{:032x}", rand::random::<u128>())}));
    let ids: Vec<Value> = ids.collect();
    let mut decisions = client.post("/arrivals/batch", json!({"arrivals": ids}));
    client.post("/feedback/batch", json!({"feedback": ids}));
    serde_json::from_value(decisions["results"].take()).unwrap()
}

#[test]
fn random_ids_soon_need_no_look_up_and_every_old_one_is_still_a_retry() {
    let mut server = Server::with_learner(&ads());
    let mut decisions = Vec::new();
    for _ in 0..2 {
        server.client.post("/arrivals", json!({}));
        eventually("a thousand ids are known to be new", || {
            let before = server.client.metric(LOOKUPS);
            decisions.extend((0..4).flat_map(|_| visit(&server.client)));
            (server.client.metric(LOOKUPS) - before < 20.0).then_some(())
        });
        for old in decisions.chunks(1000) {
            let ids: Value = old.iter().map(|decision| json!({"id": decision["id"]})).collect();
            let again = server.client.post("/arrivals/batch", json!({"arrivals": ids}));
            assert!(again["results"].as_array().unwrap() == old);
            let receipts = server.client.post("/feedback/batch", json!({"feedback": ids}));
            let receipts = receipts["results"].as_array().unwrap();
            assert!(receipts.iter().all(|receipt| receipt["status"] == "duplicate"));
        }
        server.signal(Signal::SIGKILL);
        server.start_again(|_| ());
    }
    assert_eq!(server.client.logged_decisions().len(), decisions.len() + 2);
}

#[test]
fn a_read_sees_each_write_at_once_and_after_a_crash_that_came_before_its_archiving() {
    let mut server = Server::with_learner(&ads());
    let packed = visit(&server.client)[70]["id"].as_str().unwrap().to_owned();
    for (round, is_killed) in [false, true, false, true].into_iter().enumerate() {
        let arrival = json!({"id": format!("new-{round}"), "features": {"round": round}});
        server.client.post("/arrivals", arrival.clone());
        server.client.post("/feedback", json!({"id": packed, "event": arrival["id"], "reward": 1}));
        if is_killed {
            server.signal(Signal::SIGKILL);
            server.start_again(|_| ());
        }
        assert_eq!(server.client.get("/decisions?last=1")["decisions"][0]["arrival"], arrival);
        let old = server.client.get(&format!("/decisions/{packed}"));
        assert_eq!(old["feedback"][0]["reward"], round as f64 + 1.0);
        assert_eq!(old["arrival"], json!({"id": packed}));
    }
}
