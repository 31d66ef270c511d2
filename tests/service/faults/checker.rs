//! Compares what clients were told with the stored log. It shares no code with the service.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::Value;

use super::clients::{Told, Traffic};
use crate::kinds::{BUDGET, CONSUMPTION, STOCK, path_of};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Broken {
    Lost,
    CountedTwice,
    OutOfOrder,
    /// Or in three, where it may have a next one.
    DriverInTwoRides,
    StockExceeded,
    BudgetExceeded,
}

pub type Findings = Vec<(Broken, String)>;

/// One unit of something scarce, held for a time. `kept` of it is never given back.
pub struct Hold<When> {
    pub of: String,
    pub during: (When, When),
    pub kept: f64,
}

pub fn check(traffic: &Traffic, told: &[Vec<Told>]) -> Findings {
    let mut findings = Findings::new();
    for (sample, told) in traffic.samples.iter().zip(told) {
        let get = |route| {
            traffic.insist("GET", &format!("{}/{route}", path_of(sample.kind)), &Value::Null, 0)
        };
        let log: Vec<Value> = (get("decisions?format=ndjson").text.lines())
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        assert!(
            told.iter().any(|told| told.feedback.is_some()),
            "{} assigned nothing",
            sample.kind
        );
        let mut found =
            [against_log(told, &log), against_totals(told, &get("stats").expect(200))].concat();
        found.extend(against_limits(sample.kind, told, &log));
        findings.extend(
            found.into_iter().map(|(broken, what)| (broken, format!("{}: {what}", sample.kind))),
        );
    }
    findings
}

fn against_log(told: &[Told], log: &[Value]) -> Findings {
    let logged: HashMap<_, _> = log.iter().map(|entry| (&entry["id"], entry)).collect();
    let mut findings = Findings::new();
    if log.len() > told.len() {
        findings.push((
            Broken::CountedTwice,
            format!("{} decisions for {} arrivals", log.len(), told.len()),
        ));
    }
    for Told { decisions, feedback, receipts, .. } in told {
        let (first, entry) = (&decisions[0], logged.get(&decisions[0]["id"]));
        let status = match feedback {
            None => "unassigned",
            Some(feedback) if feedback["cancelled"] == true => "cancelled",
            Some(_) => "completed",
        };
        let is_whole = |entry: &&&Value| {
            first.as_object().unwrap().iter().all(|(field, value)| entry[field] == *value)
                && entry["status"] == status
        };
        if entry.filter(is_whole).is_none() {
            findings
                .push((Broken::Lost, format!("{first} was {status}, and the log has {entry:?}")));
        }
        if decisions.iter().any(|repeat| repeat != first) {
            findings.push((Broken::CountedTwice, format!("one arrival got {decisions:?}")));
        }
        if receipts.iter().skip(1).any(|repeat| repeat != "duplicate") {
            findings.push((Broken::CountedTwice, format!("feedback on {first} got {receipts:?}")));
        }
    }
    findings
}

fn against_totals(told: &[Told], stats: &Value) -> Findings {
    let assignments =
        |told: &Told| told.decisions[0]["assignments"].as_array().unwrap().len() as f64;
    let rewards: f64 = told.iter().filter(|told| !is_cancelled(told)).map(assignments).sum();
    let totals = [
        ("/arrivals", told.len() as f64),
        ("/feedback", told.iter().map(assignments).sum()),
        ("/reward", rewards),
    ];
    let spent = stats.get("budgets").map(|_| ("/budgets/usd/spent", rewards * CONSUMPTION));
    let compare = |(total, expected): (&str, f64)| {
        let counted = stats.pointer(total).unwrap().as_f64().unwrap();
        let broken = if counted < expected { Broken::Lost } else { Broken::CountedTwice };
        (counted != expected).then(|| (broken, format!("{total} is {counted}, not {expected}")))
    };
    totals.into_iter().chain(spent).filter_map(compare).collect()
}

/// The limit must hold by the clients' clocks, and by the times in the log.
fn against_limits(kind: &str, told: &[Told], log: &[Value]) -> Findings {
    let (broken, limit, kept) = match kind {
        "fleet" | "reusable" => (Broken::DriverInTwoRides, 1.0, 0.0),
        "matching" => (Broken::StockExceeded, STOCK, 1.0),
        "budgeted" => (Broken::BudgetExceeded, BUDGET, CONSUMPTION),
        _ => return Findings::new(),
    };
    let scarce = |decision: &Value| {
        let option = decision["assignments"][0]["option"].as_str()?;
        Some(if kind == "budgeted" { "usd" } else { option }.to_owned())
    };
    let kept = |is_cancelled| if is_cancelled { 0.0 } else { kept };
    let as_told = told.iter().filter_map(|told| {
        Some(Hold {
            of: scarce(&told.decisions[0])?,
            during: told.held,
            kept: kept(is_cancelled(told)),
        })
    });
    let time = |at: &Value| at.as_str().map_or(Timestamp::MAX, |at| at.parse().unwrap());
    let as_logged = log.iter().filter_map(|entry| {
        let during = (time(&entry["at"]), time(&entry["feedback"][0]["at"]));
        Some(Hold { of: scarce(entry)?, during, kept: kept(entry["status"] == "cancelled") })
    });
    let peaks = peaks(as_told).into_iter().chain(peaks(as_logged));
    peaks
        .filter(|&(_, peak)| peak > limit)
        .map(|(of, peak)| (broken, format!("{peak} of {of}")))
        .collect()
}

/// The most of each thing that was in use at once.
pub fn peaks<When: Ord>(holds: impl Iterator<Item = Hold<When>>) -> HashMap<String, f64> {
    let mut steps: Vec<_> = holds
        .flat_map(|Hold { of, during, kept }| {
            [(during.0, 1.0, of.clone()), (during.1, kept - 1.0, of)]
        })
        .collect();
    // At the same instant, what is given back counts first.
    steps.sort_by(|one, other| one.0.cmp(&other.0).then(one.1.total_cmp(&other.1)));
    let (mut in_use, mut peaks) = (HashMap::new(), HashMap::new());
    for (_, step, of) in steps {
        let now: &mut f64 = in_use.entry(of.clone()).or_default();
        *now += step;
        let peak: &mut f64 = peaks.entry(of).or_default();
        *peak = peak.max(*now);
    }
    peaks
}

pub fn is_cancelled(told: &Told) -> bool {
    told.feedback.as_ref().is_some_and(|feedback| feedback["cancelled"] == true)
}
