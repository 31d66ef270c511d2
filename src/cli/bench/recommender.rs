//! The time of a `budgeted` decision once features matter, and the size of a learner as new ids keep coming.
//!
//! Each time's baseline is the same arrival under `uniform`, which reads it and stores it too.

use anyhow::Result;
use clap::Args;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::stopwatch::Stopwatch;
use crate::sim::{InProcess, Service};

const OPTIONS: usize = 26;
const CANDIDATES: usize = 200;
const FEATURES: usize = 20;
const EMBEDDING: usize = 32;
/// Each arrival of the test of memory has so many new ids.
const IDS_PER_ARRIVAL: u64 = 20;
const MEMORY_REPORTS: u64 = 5;

#[derive(Debug, Args)]
pub struct Options {
    /// How many distinct ids the test of memory sends
    #[arg(long, default_value_t = 10_000_000)]
    ids: u64,
}

/// Makes an arrival, and tells the chance of a click on each id.
type Traffic = fn(&mut ChaCha8Rng) -> (Value, Box<dyn Fn(usize) -> f64>);

impl Options {
    pub fn run(self) -> Result<()> {
        println!("Median microseconds per decision, after as many decisions to learn from.\n");
        println!("{:<58}{:>9}{:>9}{:>15}", "", "uniform", "auto", "slowest guide");
        let rows: [(&str, usize, usize, Traffic); 3] = [
            ("26 options, 3 features, clicks", OPTIONS, 6_000, |rng| with_features(rng, 0.3)),
            ("26 options, 3 features, one right answer", OPTIONS, 6_000, |rng| {
                with_features(rng, 1.0)
            }),
            ("200 candidates with 20 features and 32-number embeddings", 0, 1_500, with_candidates),
        ];
        for (label, options, rounds, traffic) in rows {
            let (baseline, _) = time("uniform", options, rounds, traffic)?;
            let (micros, guide_seconds) = time("auto", options, rounds, traffic)?;
            println!("{label:<58}{baseline:>9.1}{micros:>9.1}{guide_seconds:>13.2} s");
        }
        memory(self.ids)
    }
}

/// Each option suits a stretch of one number and one country. With a `top_chance` of 1 nothing else is clicked.
fn with_features(rng: &mut ChaCha8Rng, top_chance: f64) -> (Value, Box<dyn Fn(usize) -> f64>) {
    let (age, country): (f64, usize) = (rng.random(), rng.random_range(0..2));
    let features =
        json!({"age": age, "country": (["DE", "FR"][country]), "visits": rng.random_range(0..9)});
    let best = 2 * (age * OPTIONS as f64 / 2.0) as usize + country;
    let chance = move |option: usize| match option.abs_diff(best) {
        0 => top_chance,
        _ if top_chance == 1.0 => 0.0,
        distance => top_chance / (1.0 + distance as f64 / 3.0),
    };
    (json!({"features": features}), Box::new(chance))
}

/// The chance rises with the score, with one feature, and with the dot product of the embeddings.
fn with_candidates(rng: &mut ChaCha8Rng) -> (Value, Box<dyn Fn(usize) -> f64>) {
    let embedding =
        |rng: &mut ChaCha8Rng| [(); EMBEDDING].map(|()| rng.random_range(-1.0..1.0_f64));
    let (taste, first_id) = (embedding(rng), CANDIDATES * rng.random_range(0..1_000_000));
    let (mut candidates, mut chances) = (Vec::new(), Vec::new());
    for id in first_id..first_id + CANDIDATES {
        let feature = |name: usize| {
            let value: Value = if name.is_multiple_of(2) {
                rng.random::<f64>().into()
            } else {
                rng.random_range(0..30).to_string().into()
            };
            (format!("f{name}"), value)
        };
        let mut features: Value = (0..FEATURES).map(feature).collect();
        let (style, score) = (embedding(rng), rng.random::<f64>());
        let dot: f64 = taste.iter().zip(style).map(|(one, other)| one * other).sum();
        let logit = score + features["f0"].as_f64().unwrap_or_default() + 0.3 * dot - 3.0;
        chances.push(1.0 / (1.0 + (-logit).exp()));
        features["embedding"] = json!(style);
        candidates.push(json!({"id": id.to_string(), "score": score, "features": features}));
    }
    (
        json!({"features": {"taste": taste}, "candidates": candidates}),
        Box::new(move |id| chances[id - first_id]),
    )
}

/// Returns the median microseconds of a decision, and the seconds of the slowest guide.
fn time(policy: &str, options: usize, rounds: usize, traffic: Traffic) -> Result<(f64, f64)> {
    let options: Value = (0..options).map(|id| json!({"id": id.to_string()})).collect();
    let mut service = Stopwatch::new(
        json!({"kind": "budgeted", "policy": policy, "clock": "event", "options": options}),
    )?;
    let (mut rng, mut micros) = (ChaCha8Rng::seed_from_u64(1), 0.0);
    for round in 0..2 * rounds {
        let (mut arrival, chance) = traffic(&mut rng);
        arrival["id"] = round.to_string().into();
        let decision = service.arrive(arrival)?;
        let click = rng.random_bool(chance(decision.assignments[0].option.parse()?));
        service.report(json!({"id": decision.id, "reward": u8::from(click)}))?;
        if (round + 1).is_multiple_of(rounds) {
            micros = service.median_micros();
        }
    }
    Ok((micros, service.slowest_guide_seconds()))
}

fn memory(ids: u64) -> Result<()> {
    println!(
        "\nA learner's whole state, as its snapshot, while every candidate's id and seller is new.\n"
    );
    println!("{:>12}{:>12}", "ids", "MB");
    let mut service = InProcess::new(json!({"kind": "budgeted", "clock": "event"}))?;
    let (mut rng, arrivals) = (ChaCha8Rng::seed_from_u64(1), ids / IDS_PER_ARRIVAL);
    for round in 1..=arrivals {
        let candidate = |id: u64| json!({"id": id.to_string(), "score": rng.random::<f64>(), "features": {"seller": format!("s{id}")}});
        let candidates: Value =
            (round * IDS_PER_ARRIVAL..(round + 1) * IDS_PER_ARRIVAL).map(candidate).collect();
        let decision =
            service.arrive(json!({"id": round.to_string(), "candidates": candidates}))?;
        service.report(json!({"id": decision.id, "reward": u8::from(rng.random_bool(0.2))}))?;
        service.clear_archive();
        if round.is_multiple_of(arrivals.div_ceil(MEMORY_REPORTS)) {
            println!(
                "{:>12}{:>12.2}",
                round * IDS_PER_ARRIVAL,
                service.learner().snapshot().len() as f64 / 1e6
            );
        }
    }
    Ok(())
}
