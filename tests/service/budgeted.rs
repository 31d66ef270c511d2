//! The `budgeted` kind over HTTP.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::*;

fn ads(extra: Value) -> Value {
    let options = ["a", "b", "c"].map(|id| json!({"id": id, "max_consumption": {"usd": 1.5}}));
    with(json!({"kind": "budgeted", "seed": 3, "budgets": {"usd": 1.5}, "options": options}), extra)
}

#[test]
fn of_64_requests_for_the_last_unit_of_a_budget_exactly_one_gets_it() {
    let server = Server::with_learner(&ads(json!({"select": {"max": 2}})));
    let client = &server.client;
    let decisions =
        at_once(64, |number| client.post("/arrivals", json!({"id": format!("v{number}")})));
    let winners: Vec<_> =
        decisions.iter().filter(|decision| decision["reason"] != "budget_exhausted").collect();
    assert!(winners.len() == 1 && winners[0]["assignments"].as_array().unwrap().len() == 1);
    assert_eq!(
        client.metric(r#"allotter_budget_reserved{budget="usd",learner="rides",tenant="acme"}"#),
        1.5
    );

    client.post(
        "/feedback",
        json!({"id": winners[0]["id"], "reward": 1, "consumption": {"usd": 0.4}}),
    );
    let budget = &client.get("/stats")["budgets"]["usd"];
    assert_eq!(
        (&budget["amount"], &budget["spent"], &budget["reserved"]),
        (&json!(1.5), &json!(0.4), &json!(0.0))
    );
    let logged = client.get(&format!("/decisions/{}", winners[0]["id"].as_str().unwrap()));
    assert_eq!(logged["feedback"][0]["consumption"], json!({"usd": 0.4}));
}

#[test]
fn a_restart_changes_no_decision_and_no_budget() {
    let spec = ads(json!({"clock": "event", "horizon": 150, "budgets": {"usd": 60}}));
    let [calm, killed] = [false, true].map(|is_killed| {
        let mut server = Server::with_learner(&spec);
        for round in 0..150 {
            let decision = server
                .client
                .post("/arrivals", json!({"id": round.to_string(), "features": {"x": round % 4}}));
            if is_killed && round % 50 == 20 {
                server.signal(Signal::SIGKILL);
                server.start_again(|_| ());
            }
            if let Some(option) = decision["assignments"][0]["option"].as_str() {
                let reward = u8::from((option == "a") == (round % 4 < 2));
                server.client.post(
                    "/feedback",
                    json!({"id": decision["id"], "reward": reward, "consumption": {"usd": 1}}),
                );
            }
        }
        (server.client.logged_decisions(), server.client.get("/stats")["budgets"].clone())
    });
    assert_eq!(calm, killed);
    assert!((55.0..=60.0).contains(&calm.1["usd"]["spent"].as_f64().unwrap()));
}

#[test]
fn a_log_of_candidates_and_events_survives_a_restart_and_can_be_evaluated() {
    let spec = json!({"kind": "budgeted", "seed": 1, "clock": "event", "exploration_floor": 0.3});
    let mut server = Server::with_learner(&spec);
    for round in 0..600 {
        let candidate = |rank: usize| json!({"id": format!("{rank}-{round}"), "score": rank, "features": {"tags": ["a"]}});
        let candidates: Value = (0..4).map(candidate).collect();
        let decision = server
            .client
            .post("/arrivals", json!({"id": round.to_string(), "candidates": candidates}));
        let is_top = decision["assignments"][0]["option"].as_str().unwrap().starts_with('3');
        server.client.post("/feedback", json!({"id": decision["id"], "reward": u8::from(is_top)}));
    }
    let estimate =
        &server.client.post("/evaluations", json!({"policy": "uniform"}))["self_normalised"];
    assert!(
        estimate["lower"].as_f64() < Some(0.25) && estimate["upper"].as_f64() > Some(0.25),
        "{estimate}"
    );

    let (before, order) = (
        server.client.get("/stats")["reward"].as_f64().unwrap(),
        json!({"id": "7", "event": "order", "reward": 40}),
    );
    assert_eq!(server.client.post("/feedback", order.clone())["status"], "recorded");
    server.signal(Signal::SIGKILL);
    server.start_again(|_| ());
    assert_eq!(server.client.post("/feedback", order)["status"], "duplicate");
    assert_eq!(server.client.get("/stats")["reward"], before + 40.0);
    assert_eq!(server.client.get("/decisions/7")["feedback"][0]["events"], json!(["order"]));
}

#[test]
fn bad_input_names_the_field_and_changes_nothing() {
    let server = Server::with_learner(&ads(
        json!({"clock": "event", "reward_range": [0, 1], "types": [{"id": "mobile"}]}),
    ));
    let client = &server.client;
    client.post("/arrivals", json!({"id": "open"}));
    let option = |option: Value| ads(json!({"options": [option]}));
    let lagrange = |primal: Value| {
        ads(json!({"horizon": 9, "policy": {"name": "lagrange", "primal": primal}}))
    };
    let many: Value = (0..300).map(|id| json!({"id": id.to_string()})).collect();
    client.assert_refuses(&[
        (
            "",
            option(json!({"id": "a", "max_consumption": {"uds": 1}})),
            "/options/0/max_consumption/uds",
            "did you mean `usd`",
        ),
        (
            "",
            option(json!({"id": "a", "max_consumptoin": {"usd": 1}})),
            "/options/0/max_consumptoin",
            "did you mean `max_consumption`",
        ),
        (
            "",
            option(json!({"id": "a", "max_consumption": {"usd": 1e155}})),
            "/options/0/max_consumption/usd",
            "must be from",
        ),
        ("", option(json!({"id": "a", "link": ["x", "y"]})), "/options/0/link", "spanning_tree"),
        ("", ads(json!({"budgets": {"usd": -1}})), "/budgets/usd", "from 0"),
        ("", ads(json!({"budgets": {"usd": "500"}})), "/budgets/usd", "expected an amount"),
        ("", ads(json!({"period": "daily"})), "/period", "did you mean `day`"),
        ("", ads(json!({"reward_range": [1, 1]})), "/reward_range", "higher"),
        ("", ads(json!({"select": {"max": 0}})), "/select/max", "from 1"),
        ("", ads(json!({"policy": "semi_bwk"})), "/horizon", "needs a `horizon`"),
        (
            "",
            ads(
                json!({"policy": "primal_dual", "horizon": 9, "options": many, "select": {"max": 3}}),
            ),
            "/policy",
            "`semi_bwk` and `auto` fit",
        ),
        (
            "",
            ads(
                json!({"policy": "semi_bwk", "horizon": 9, "budgets": {"usd": {"amount": 1, "period": "hour"}}}),
            ),
            "/budgets/usd/period",
            "one horizon",
        ),
        ("", lagrange(json!("hedg")), "/policy", "did you mean `hedge`"),
        (
            "",
            lagrange(json!({"name": "gradient", "low": [0], "high": [1]})),
            "/options",
            "limit of 1",
        ),
        ("/arrivals", json!({"type": "mobil"}), "/type", "did you mean `mobile`"),
        ("/arrivals", json!({"features": {"age": 1e155}}), "/features/age", "must be from"),
        ("/arrivals", json!({"features": {"tags": ["x", 1]}}), "/features/tags", "only texts"),
        ("/feedback", json!({"id": "open", "reward": 2}), "/reward", "from 0 to 1"),
        (
            "/feedback",
            json!({"id": "open", "consumption": {"usd": -1}}),
            "/consumption/usd",
            "from 0",
        ),
        (
            "/feedback",
            json!({"id": "open", "consumption": {"us": 1}}),
            "/consumption/us",
            "did you mean `usd`",
        ),
    ]);
}
