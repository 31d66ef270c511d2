//! Reading and exporting decisions, and users' text staying text.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn pages_and_exports_hold_every_decision_once_in_order() {
    let server = Server::with_learner(&cabs(&[1.0], json!({})));
    let client = &server.client;
    let ids: Vec<Value> = (0..2000).map(|number| json!(format!("r{number}"))).collect();
    for ids in ids.chunks(1000) {
        client.post(
            "/arrivals/batch",
            json!({"arrivals": ids.iter().map(|id| json!({"id": id})).collect::<Value>()}),
        );
    }
    let (mut paged, mut pages, mut query) = (Vec::new(), 0, Some(String::new()));
    while let Some(cursor) = query {
        let page = client.get(&format!("/decisions?limit=500{cursor}"));
        paged.extend(page["decisions"].as_array().unwrap().clone());
        query = page["next_cursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
        pages += 1;
    }
    assert_eq!(
        (paged.iter().map(|decision| decision["id"].clone()).collect::<Vec<_>>(), pages),
        (ids, 4)
    );
    assert_eq!(client.logged_decisions(), paged);

    let all =
        client.try_send("GET", &format!("{L}/decisions"), &[("accept", "text/csv")], b"").unwrap();
    assert!(all.text.starts_with("id,at,type,status,") && all.text.lines().count() == 2001);
    let some = client.call("GET", &format!("{L}/decisions?format=csv&limit=3"));
    assert!(some.text.lines().count() == 4 && some.headers.contains_key("x-next-cursor"));
}

#[test]
fn a_filter_keeps_the_same_decisions_in_pages_and_in_exports() {
    let spec = json!({"kind": "budgeted", "clock": "event", "options": [{"id": "a"}, {"id": "b"}]});
    let server = Server::with_learner(&spec);
    let client = &server.client;
    let at = |second: i64| jiff::Timestamp::from_second(1_700_000_000 + second).unwrap();
    let arrival = |second: i64| json!({"id": second.to_string(), "at": at(second), "eligible": [if second % 700 == 0 { "a" } else { "b" }]});
    for first in [0, 1000, 2000] {
        client.post(
            "/arrivals/batch",
            json!({"arrivals": (first..first + 1000).map(arrival).collect::<Value>()}),
        );
    }
    client.post("/feedback", json!({"id": "2100", "reward": 1}));
    for (filter, expected) in [
        ("option=a".to_owned(), &["0", "700", "1400", "2100", "2800"][..]),
        ("status=completed".to_owned(), &["2100"]),
        (format!("option=a&status=pending&from={}&to={}", at(700), at(2800)), &["700", "1400"]),
        ("option=c".to_owned(), &[]),
    ] {
        let (mut paged, mut cursor) = (Vec::new(), Some("0".to_owned()));
        while let Some(from) = cursor {
            let page = client.get(&format!("/decisions?{filter}&limit=2&cursor={from}"));
            paged.extend(page["decisions"].as_array().unwrap().iter().map(|one| one["id"].clone()));
            cursor = page["next_cursor"].as_str().map(String::from);
        }
        assert_eq!(paged, expected, "{filter}");
        for (format, header_lines) in [("csv", 1), ("ndjson", 0)] {
            let export = client.call("GET", &format!("{L}/decisions?{filter}&format={format}"));
            assert_eq!(export.text.lines().count(), header_lines + expected.len(), "{filter}");
        }
    }
    for filter in ["status=done", "from=yesterday"] {
        client.call("GET", &format!("{L}/decisions?{filter}")).expect(422);
    }
}

#[test]
fn awkward_ids_stay_text_in_urls_metrics_and_exports() {
    let server = Server::start();
    let cases = [
        (r#"a"b\c/d"#, r#"a\"b\\c/d"#, r#"a"b\c/d"#),
        ("<script>🚕 ?#%", "<script>🚕 ?#%", "<script>🚕 ?#%"),
        ("=1+1,x", "=1+1,x", "'=1+1,x"),
        ("'; DROP TABLE keys; --", "'; DROP TABLE keys; --", "''; DROP TABLE keys; --"),
    ];
    for (id, as_label, as_cell) in cases {
        let (client, in_url) =
            (server.client.create_tenant(id), utf8_percent_encode(id, NON_ALPHANUMERIC));
        let learner = format!("/v1/tenants/{in_url}/learners/{in_url}");
        let spec = json!({"kind": "reusable", "options": [{"id": id}], "types": [{"id": id}], "edges": [{"option": id, "type": id}]});
        assert_eq!(client.send("PUT", &learner, &spec).expect(201)["id"], id);
        client
            .send("POST", &format!("{learner}/arrivals"), &json!({"id": id, "type": id}))
            .expect(200);
        assert_eq!(
            client.call("GET", &format!("{learner}/options/{in_url}")).expect(200)["id"],
            id
        );
        assert_eq!(
            client.call("GET", &format!("{learner}/decisions/{in_url}")).expect(200)["assignments"]
                [0]["option"],
            id
        );
        assert_eq!(
            client.metric(&format!(
                r#"allotter_arrivals_total{{learner="{as_label}",tenant="{as_label}"}}"#
            )),
            1.0
        );

        let export = client.call("GET", &format!("{learner}/decisions?format=csv")).text;
        let row =
            csv::Reader::from_reader(export.as_bytes()).into_records().next().unwrap().unwrap();
        assert_eq!([&row[0], &row[2], &row[6]], [as_cell; 3]);
    }
}

#[test]
fn names_that_run_together_alike_keep_their_own_metrics() {
    let server = Server::start();
    for (tenant, learner, cabs_in_all) in
        [("a", "bc", 1), ("ab", "c", 2), ("c", "ab", 3), ("bc", "a", 4)]
    {
        let spec = cabs(&vec![1.0; cabs_in_all], json!({}));
        server
            .client
            .create_tenant(tenant)
            .send("PUT", &format!("/v1/tenants/{tenant}/learners/{learner}"), &spec)
            .expect(201);
        let name = format!(r#"allotter_options{{learner="{learner}",tenant="{tenant}"}}"#);
        assert_eq!(server.client.metric(&name), cabs_in_all as f64);
    }
}
