//! Runs an experiment on every learner, and compares its report with what the clients were told.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::checker::is_cancelled;
use super::clients::{Told, Traffic, unit_of};
use crate::harness::with;
use crate::kinds::path_of;

pub fn start(traffic: &Traffic) {
    for sample in &traffic.samples {
        let experiment = match sample.kind {
            "budgeted" => json!({"share": 0.5, "control": "uniform"}),
            "exposure" => json!({"share": 0.5, "control": "myopic"}),
            "matching" => json!({"share": 1, "control": "greedy"}),
            _ => json!({"share": 0.5, "control": "auto", "window_seconds": 1}),
        };
        let spec = with(
            sample.spec.clone(),
            json!({"experiment": with(experiment, json!({"id": "faults"}))}),
        );
        traffic.insist("PUT", &path_of(sample.kind), &spec, 0).expect(200);
    }
}

pub fn assert_figures_are_whole(traffic: &Traffic, told: &[Vec<Told>]) {
    for (sample, told) in traffic.samples.iter().zip(told) {
        let report = traffic
            .insist("GET", &format!("{}/experiment", path_of(sample.kind)), &Value::Null, 0)
            .expect(200);
        let means = ["control", "treatment"].map(|variant| {
            let own = || told.iter().filter(|told| told.decisions[0]["variant"] == variant);
            let (arrivals, reward) = (own().count(), own().map(net_reward).sum::<f64>());
            let shown = &report["variants"][variant];
            assert!(
                shown["arrivals"] == arrivals
                    && (shown["reward"].as_f64().unwrap() - reward).abs() < 1e-6,
                "{report}"
            );
            assert!(arrivals > 0 || sample.kind == "matching", "{report}");
            reward / arrivals as f64
        });
        if report["design"] == "units" && report["share"] == 0.5 {
            assert!(
                (report["lift"]["value"].as_f64().unwrap() - (means[1] - means[0])).abs() < 1e-9,
                "{report}"
            );
            let mut variants = HashMap::new();
            for decision in told.iter().map(|told| &told.decisions[0]) {
                let first = *variants
                    .entry(unit_of(decision["id"].as_str().unwrap()))
                    .or_insert(&decision["variant"]);
                assert_eq!(*first, decision["variant"]);
            }
        }
    }
}

/// Each assignment that is not cancelled earns 1, less any cost of moving.
fn net_reward(told: &Told) -> f64 {
    let assignments =
        told.decisions[0]["assignments"].as_array().unwrap().iter().filter(|_| !is_cancelled(told));
    assignments.map(|assignment| 1.0 - assignment["cost"].as_f64().unwrap_or(0.0)).sum()
}
