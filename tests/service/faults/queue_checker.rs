//! Compares what riders and their dispatcher were told with the stored log. It shares no code with
//! the service.

use std::collections::HashMap;

use jiff::Timestamp;
use serde_json::Value;

use super::checker::{Broken, Findings, Hold, is_cancelled, peaks};
use super::clients::{Told, Traffic};
use super::riders::{FEE, Story};

#[derive(Clone)]
pub struct Evidence {
    pub story: Story,
    pub log: Vec<Value>,
    /// All the updates, read again at the end.
    pub feed: Vec<Value>,
    stats: Value,
}

/// How many riders met each fate, by the log.
#[derive(Debug)]
pub struct Census {
    pub assigned: usize,
    /// Those of them that were assigned from the queue.
    pub served_later: usize,
    pub booked: usize,
    /// Those of them whose driver was still on another ride.
    pub chained: usize,
    pub expired: usize,
    pub withdrawn: usize,
}

impl Evidence {
    pub fn gather(traffic: &Traffic, story: Story) -> Self {
        let get = |route: &str| {
            traffic.insist("GET", &format!("{}/{route}", story.path), &Value::Null, 0)
        };
        let log = (get("decisions?format=ndjson").text.lines())
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        let (mut feed, mut page) = (Vec::new(), get("updates").expect(200));
        while page["decisions"][0].is_object() {
            feed.extend_from_slice(page["decisions"].as_array().unwrap());
            let cursor = page["next_cursor"].as_str().unwrap();
            page = get(&format!("updates?cursor={cursor}")).expect(200);
        }
        Self { log, feed, stats: get("stats").expect(200), story }
    }

    pub fn census(&self) -> Census {
        let with_reason = |reason| self.log.iter().filter(|one| one["reason"] == reason).count();
        let assigned = || self.log.iter().filter(|entry| entry["reason"].is_null());
        let with = |pointer| assigned().filter(|entry| entry.pointer(pointer).is_some()).count();
        Census {
            assigned: assigned().count(),
            served_later: with("/waited_seconds"),
            booked: with("/arrival/pickup_at"),
            chained: with("/assignments/0/busy_seconds"),
            expired: with_reason("expired"),
            withdrawn: with_reason("cancelled"),
        }
    }

    pub fn check(&self) -> Findings {
        let logged: HashMap<_, _> = self.log.iter().map(|entry| (&entry["id"], entry)).collect();
        let of_rider = |told: &Told| match logged.get(&told.decisions[0]["id"]) {
            Some(entry) => against_entry(told, entry),
            None => vec![(Broken::Lost, format!("{} is not in the log", told.decisions[0]))],
        };
        let riders = self.story.riders.iter().flat_map(of_rider).collect();
        [riders, self.against_updates(), self.against_totals(), self.against_capacity()].concat()
    }

    /// Each arrival that waited has one update, which is its decision, and time never runs backwards.
    fn against_updates(&self) -> Findings {
        let (updates, mut findings) = (&self.story.updates, Findings::new());
        let mut delivered = HashMap::new();
        for update in updates {
            if delivered.insert(&update["id"], update).is_some() {
                findings.push((Broken::CountedTwice, format!("{update} came again")));
            }
        }
        for entry in self.log.iter().filter(|entry| entry["waited_seconds"].is_number()) {
            let update = delivered.remove(&entry["id"]);
            if update != Some(&decision_of(entry)) {
                findings.push((Broken::Lost, format!("{entry} came as {update:?}")));
            }
        }
        for update in delivered.values() {
            findings.push((Broken::Lost, format!("the log does not say that {update} waited")));
        }
        for pair in updates.windows(2).filter(|pair| time(&pair[0]["at"]) > time(&pair[1]["at"])) {
            findings.push((Broken::OutOfOrder, format!("{} came before {}", pair[0], pair[1])));
        }
        if *updates != self.feed {
            findings.push((Broken::OutOfOrder, "the feed reads otherwise the second time".into()));
        }
        findings
    }

    fn against_totals(&self) -> Findings {
        let Census { assigned, expired, withdrawn, .. } = self.census();
        let riders = &self.story.riders;
        let feedback = riders.iter().filter_map(|told| told.feedback.as_ref());
        let reward = feedback.map(|one| if one["cancelled"] == true { FEE } else { 1.0 }).sum();
        let counts = [
            ("arrivals", riders.len()),
            ("assigned", assigned),
            ("feedback", assigned),
            ("expired", expired),
            ("withdrawn", withdrawn),
            ("waiting", 0),
            ("pending", 0),
        ];
        let compare = |(total, expected): (&str, f64)| {
            let counted = self.stats[total].as_f64().unwrap();
            let broken = if counted < expected { Broken::Lost } else { Broken::CountedTwice };
            (counted != expected).then(|| (broken, format!("{total} is {counted}, not {expected}")))
        };
        let totals = counts.into_iter().map(|(total, count)| (total, count as f64));
        totals.chain([("reward", reward)]).filter_map(compare).collect()
    }

    /// The limit must hold by the riders' clocks, and by the times in the log.
    fn against_capacity(&self) -> Findings {
        let driver =
            |decision: &Value| decision["assignments"][0]["option"].as_str().map(String::from);
        let as_told = self.story.riders.iter().filter_map(|told| {
            // One that cancels without waiting to hear may have had no driver until then.
            let is_sure = told.decisions[0]["reason"].is_null() || !is_cancelled(told);
            let of = told.decisions.iter().find_map(driver).filter(|_| is_sure)?;
            Some(Hold { of, during: told.held, kept: 0.0 })
        });
        let as_logged = self.log.iter().filter_map(|entry| {
            let during = (time(&entry["at"]), time(&entry["feedback"][0]["at"]));
            Some(Hold { of: driver(entry)?, during, kept: 0.0 })
        });
        (peaks(as_told).into_iter().chain(peaks(as_logged)))
            .filter(|&(_, peak)| peak > self.story.capacity as f64)
            .map(|(of, peak)| (Broken::DriverInTwoRides, format!("{peak} of {of}")))
            .collect()
    }
}

/// A rider hears `waiting` any number of times, and then nothing but the decision that is in the log.
fn against_entry(told: &Told, entry: &Value) -> Findings {
    let Told { decisions, feedback, receipts, .. } = told;
    let (decision, mut findings) = (decision_of(entry), Findings::new());
    let is_waiting = |answer: &&Value| answer["reason"] == "waiting";
    if decisions.iter().skip_while(is_waiting).any(|answer| *answer != decision) {
        findings.push((Broken::CountedTwice, format!("{entry} was told as {decisions:?}")));
    }
    let status = match feedback {
        None => "unassigned",
        Some(_) if is_cancelled(told) => "cancelled",
        Some(_) => "completed",
    };
    let (waited, patience) = (entry["waited_seconds"].as_f64(), &entry["arrival"]["wait_seconds"]);
    if entry["status"] != status
        || (is_waiting(&&decisions[0]) && waited.is_none())
        || (feedback.is_none() && (entry["reason"] != "expired" || waited < patience.as_f64()))
    {
        findings
            .push((Broken::Lost, format!("{decisions:?} was {status}, and the log has {entry}")));
    }
    if receipts.iter().skip(1).any(|repeat| repeat != "duplicate") {
        findings.push((Broken::CountedTwice, format!("feedback on {entry} got {receipts:?}")));
    }
    findings
}

/// A log's entry, without what the log adds to a decision.
fn decision_of(entry: &Value) -> Value {
    let mut fields = entry.as_object().unwrap().clone();
    fields.retain(|field, _| !["status", "arrival", "feedback"].contains(&field.as_str()));
    fields.into()
}

fn time(at: &Value) -> Timestamp {
    at.as_str().map_or(Timestamp::MAX, |at| at.parse().unwrap())
}
