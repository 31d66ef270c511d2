//! The demo's learners of the other kinds, each with a little traffic on the wall clock.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;
use rand::{random_bool, random_range};
use serde_json::{Value, json};

use super::client::DemoClient;
use crate::learner::wire::{Assignment, Decision};

const PAUSE: Duration = Duration::from_millis(500);
const ARRIVALS_PER_HOUR: u32 = 7_200;
const TOPICS: [&str; 3] = ["news", "sport", "food"];
const ZONES: [&str; 4] = ["airport", "harbour", "old-town", "station"];

pub struct DemoLearner {
    pub learner: &'static str,
    pub spec: fn() -> Value,
    arrival: fn() -> Value,
    /// Given the arrival and its decision.
    feedback: fn(&Value, &Decision) -> Value,
    /// How many arrivals later the feedback comes.
    delay: usize,
}

pub const LEARNERS: &[DemoLearner] = &[
    DemoLearner {
        learner: "ads",
        spec: || {
            let ad = |id| json!({"id": format!("ad-{id}"), "max_consumption": {"usd": f64::from(id) / 10.0}});
            json!({
                "kind": "budgeted", "period": "hour", "budgets": {"usd": 400}, "feedback_timeout_seconds": 60,
                "exploration_floor": 0.05, "options": (1..=8).map(ad).collect::<Value>(),
                "experiment": {"id": "launch", "share": 0.5, "control": "uniform", "stop_on_harm": true},
            })
        },
        arrival: || {
            let device = if random_bool(0.5) { "phone" } else { "laptop" };
            let features =
                json!({"device": device, "age": random_range(18..80), "weekend": random_bool(0.3)});
            json!({"unit": format!("user-{}", random_range(0..5_000)), "features": features})
        },
        feedback: |arrival, decision| {
            each(decision, |assignment| {
                let (number, features) = (number_in(&assignment.option), &arrival["features"]);
                // The even ads suit phones, and older people click more.
                let suits = (number % 2.0 == 0.0) == (features["device"] == "phone");
                let keenness =
                    features["age"].as_f64().unwrap_or_default() / if suits { 80.0 } else { 400.0 };
                let price = number / 10.0;
                let clicks = f64::from(random_bool(keenness * price.sqrt()));
                json!({"reward": clicks, "consumption": {"usd": clicks * price}})
            })
        },
        delay: 2,
    },
    DemoLearner {
        learner: "vans",
        spec: || {
            let vans = || (1..=5).map(|id| format!("van-{id}"));
            let edge =
                |van: &str, job, weight| json!({"option": van, "type": job, "weight": weight});
            json!({
                "kind": "reusable", "feedback_timeout_seconds": 60, "options": listed(vans()), "types": listed(["crate", "piano"]),
                "edges": vans().flat_map(|van| [edge(&van, "crate", 2), edge(&van, "piano", 9)]).collect::<Value>(),
            })
        },
        arrival: || json!({"type": if random_bool(0.3) { "piano" } else { "crate" }}),
        feedback: |_, _| json!({}),
        delay: 8,
    },
    DemoLearner {
        learner: "couriers",
        spec: || {
            let edge =
                |courier, job, weight| json!({"option": courier, "type": job, "weight": weight});
            json!({
                "kind": "matching", "period": "hour",
                "options": [{"id": "bikes", "capacity": 2500}, {"id": "cars", "capacity": 1500}],
                "types": [{"id": "parcel", "rate": ARRIVALS_PER_HOUR / 5 * 4}, {"id": "express", "rate": ARRIVALS_PER_HOUR / 5}],
                "edges": [edge("bikes", "parcel", 4), edge("cars", "parcel", 4), edge("cars", "express", 11)],
            })
        },
        arrival: || json!({"type": if random_bool(0.2) { "express" } else { "parcel" }}),
        feedback: |_, _| json!({}),
        delay: 4,
    },
    DemoLearner {
        learner: "blogs",
        spec: || {
            let blog = |(id, floor)| json!({"id": format!("blog-{id}"), "floor": floor});
            json!({
                "kind": "exposure", "phase_length": 100, "feedback_timeout_seconds": 60, "types": listed(TOPICS),
                "options": ([(0, 20), (1, 25), (2, 40), (3, 10)].map(blog)),
            })
        },
        arrival: || json!({"type": TOPICS[random_range(0..TOPICS.len())]}),
        feedback: |arrival, decision| {
            each(decision, |assignment| {
                let topic = TOPICS.get(number_in(&assignment.option) as usize);
                let is_on_topic = topic.is_some_and(|topic| arrival["type"] == *topic);
                json!({"reward": f64::from(random_bool(if is_on_topic { 0.7 } else { 0.2 }))})
            })
        },
        delay: 2,
    },
    DemoLearner {
        learner: "offers",
        spec: || {
            let numbered = |name: &str| listed((1..=4).map(|id| format!("{name}-{id}")));
            json!({"kind": "incentives", "agents": numbered("rider"), "options": numbered("offer")})
        },
        arrival: || json!({}),
        feedback: |_, decision| {
            each(decision, |Assignment { agent, option, .. }| {
                let distance =
                    (number_in(agent.as_deref().unwrap_or_default()) - number_in(option)).abs();
                json!({"reward": f64::from(random_bool(0.8 / (1.0 + distance)))})
            })
        },
        delay: 0,
    },
    DemoLearner {
        learner: "waiting",
        spec: || json!({"kind": "positioning", "options": listed(ZONES)}),
        arrival: || {
            let costs =
                || ZONES.iter().map(|zone| (*zone, random_range(0.0..2.0))).collect::<Value>();
            json!({"agents": (1..=6).map(|id| json!({"id": format!("cab-{id}"), "costs": costs()})).collect::<Value>()})
        },
        feedback: |_, decision| {
            let demand = [1, 2, 5, 3].map(|most| random_range(0..=most));
            let mut left = demand;
            let mut feedback = each(decision, |assignment| {
                let zone = ZONES.iter().position(|zone| *zone == assignment.option).unwrap_or(0);
                left[zone] -= 1;
                let fare = [30.0, 12.0, 8.0, 10.0][zone] * random_range(0.8..1.2);
                json!({"reward": (left[zone] >= 0).then_some(fare)})
            });
            feedback["demand"] = ZONES.into_iter().zip(demand).collect();
            feedback
        },
        delay: 0,
    },
];

impl DemoLearner {
    pub async fn play(&self, demo: &DemoClient) -> Result<()> {
        let (mut waiting, mut ticks) = (VecDeque::new(), tokio::time::interval(PAUSE));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        loop {
            ticks.tick().await;
            let arrival = (self.arrival)();
            let decision = demo.arrive(self.learner, &arrival).await?;
            waiting.push_front(decision.reason.is_none().then(|| {
                let mut feedback = (self.feedback)(&arrival, &decision);
                feedback["id"] = decision.id.into();
                feedback
            }));
            for feedback in waiting.split_off(self.delay.min(waiting.len())).into_iter().flatten() {
                demo.report(self.learner, &feedback).await?;
            }
        }
    }
}

fn listed(ids: impl IntoIterator<Item = impl Into<Value>>) -> Value {
    ids.into_iter().map(|id| json!({"id": id.into()})).collect()
}

/// Feedback with an outcome for each assignment.
fn each(decision: &Decision, mut outcome: impl FnMut(&Assignment) -> Value) -> Value {
    let outcomes = decision.assignments.iter().map(|assignment| {
        let mut outcome = outcome(assignment);
        match &assignment.agent {
            Some(agent) => outcome["agent"] = agent.as_str().into(),
            None => outcome["option"] = assignment.option.as_str().into(),
        }
        outcome
    });
    json!({"outcomes": outcomes.collect::<Value>()})
}

/// The digit that ends an id. An option that a user has added may have none.
fn number_in(id: &str) -> f64 {
    id.chars().last().and_then(|last| last.to_digit(10)).unwrap_or(1).into()
}
