//! The formats in which commands take a spec.

use std::fs;

use serde_json::json;

use crate::harness::*;

const YAML: &str = "kind: reusable # cabs
options:
  - id: no
types: [{id: café}]
edges:
  - {option: no, type: café, weight: 2}
";
const COMMENTED: &str = r#"// Cabs
{"kind": "reusable", "options": [{"id": "no"}], /* one type */ "types": [{"id": "café"}],
 "edges": [{"option": "no", "type": "café", "weight": 2},],}"#;

#[test]
fn every_command_reads_yaml_and_commented_json_in_any_encoding() {
    let server = Server::start();
    let folder = server.folder.path();
    server.client.create_tenant("acme");
    fs::write(folder.join("events.csv"), "at,type,busy_seconds\n2023-01-02 09:00,café,600\n")
        .unwrap();
    for text in [YAML, COMMENTED] {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.into(), windows.into_bytes(), utf16] {
            fs::write::<_, Vec<u8>>(folder.join("spec"), bytes).unwrap();
            assert!(run(folder, "check spec").unwrap().contains("with 1 option"));
            server.run("apply acme rides spec").unwrap();
            let edge = &server.client.get("")["edges"][0];
            assert_eq!([&edge["option"], &edge["type"]], [&json!("no"), &json!("café")]);
            server.client.call("DELETE", L).expect(204);
        }
        let report = report(folder, "replay spec events.csv --policies greedy");
        assert_eq!(report["policies"][0]["policy"], "greedy");
    }
}

#[test]
fn a_spec_that_is_not_text_is_refused_without_a_hint_at_a_flag_that_does_not_exist() {
    let scratch = scratch_folder(0o700);
    fs::write(scratch.path().join("spec"), b"\xef\xbb\xbfkind: caf\xe9").unwrap();
    let complaint = run(scratch.path(), "check spec").unwrap_err();
    assert!(complaint.contains("as UTF-8") && !complaint.contains("`encoding`"), "{complaint}");
}

#[test]
fn a_repeated_key_is_refused_in_a_file_and_in_a_flag() {
    let scratch = scratch_folder(0o700);
    let folder = scratch.path();
    for text in [
        r#"{"kind": "budgeted", "budgets": {"usd": 500, "usd": 50000}}"#,
        "kind: budgeted\nbudgets:\n  usd: 500\n  usd: 50000\n",
    ] {
        fs::write(folder.join("spec"), text).unwrap();
        let complaint = run(folder, "check spec").unwrap_err();
        assert!(complaint.contains("usd"), "{complaint}");
    }
    let flag = r#"evaluate log.csv --policy {"name":"always","option":"a","option":"b"}"#;
    let complaint = run(folder, flag).unwrap_err();
    assert!(complaint.contains("/option: `option` is given twice"), "{complaint}");
}
