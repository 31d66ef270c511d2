//! A recommender's traffic: visitors who click on what they are shown, at chances that the world knows.
//!
//! An episode's reward is the sum of those chances, which is far less noisy than the clicks.

use anyhow::{Context, Result};
use indexmap::IndexMap;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use super::bandit::start;
use crate::learner::time::DAY_SECONDS;
use crate::sim::{Episode, Service, World, instance_rng};

const RANKER: &str = "ranker alone";
const BRANDS: usize = 20;

pub struct Storefront {
    spec: Value,
    visits: usize,
    seed: u64,
    visit: Box<dyn Fn(&mut ChaCha8Rng) -> Visit + Send + Sync>,
    /// If there is one, clicks are paid for from the budget `usd`, and misses are not reported.
    pay_per_click: Option<PayPerClick>,
}

#[derive(Debug, Clone, Copy)]
pub struct PayPerClick {
    pub daily_budget: f64,
    pub cost: f64,
}

struct Visit {
    arrival: Value,
    /// The chance of a click, by the id of what is shown.
    chances: IndexMap<String, f64>,
}

/// A retrieval step, and the ranker that scores what it finds.
#[derive(Debug, Clone, Copy)]
pub struct Retrieval {
    pub candidates: usize,
    /// The number of items. With 0, none is ever seen twice.
    pub catalogue: u64,
    /// How much an item's quality counts in its score: 1 for a good ranker, 0 for noise, −1 for one that is wrong.
    pub ranker_skill: f64,
    /// The effect in logits of a feature that the ranker does not know.
    pub missed_effect: f64,
}

/// Options with fixed click rates, and arrivals with things that make no difference.
#[derive(Debug, Clone, Copy)]
pub struct FixedRates {
    pub options: usize,
    /// The options' rates are evenly spaced from a half to one and a half times this.
    pub rate: f64,
    pub useless_features: usize,
    pub useless_types: usize,
}

fn numbered(count: usize) -> Value {
    (0..count).map(|id| json!({"id": id.to_string()})).collect()
}

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

impl Storefront {
    fn new(
        options: usize,
        visits: usize,
        seed: u64,
        visit: impl Fn(&mut ChaCha8Rng) -> Visit + Send + Sync + 'static,
    ) -> Self {
        let spec = json!({"kind": "budgeted", "options": numbered(options)});
        Self { spec, visits, seed, visit: Box::new(visit), pay_per_click: None }
    }

    /// An item's chance rises with its quality, which the score tells with noise, and with its freshness,
    /// which only a feature tells. Its price and its brand make no difference.
    pub fn candidates(retrieval: Retrieval, visits: usize, seed: u64) -> Self {
        let Retrieval { candidates, catalogue, ranker_skill, missed_effect } = retrieval;
        Self::new(0, visits, seed, move |rng| {
            let (mut listed, mut chances) = (Vec::new(), IndexMap::new());
            for _ in 0..candidates {
                let id: u64 =
                    if catalogue == 0 { rng.random() } else { rng.random_range(0..catalogue) };
                let mut item = instance_rng(id ^ seed.rotate_left(32));
                let [quality, freshness, price, noise] = [(); 4].map(|()| normal(&mut item));
                let logit = -3.0 + 0.7 * quality + missed_effect * freshness;
                if chances.insert(id.to_string(), 1.0 / (1.0 + (-logit).exp())).is_none() {
                    let brand = format!("brand-{}", item.random_range(0..BRANDS));
                    let features = json!({"freshness": freshness, "price": 20.0 * price.exp(), "brand": brand});
                    listed.push(json!({"id": id.to_string(), "score": ranker_skill * quality + 0.3 * noise, "features": features}));
                }
            }
            Visit {
                arrival: json!({"features": {"hour": rng.random_range(0..24)}, "candidates": listed}),
                chances,
            }
        })
    }

    pub fn fixed_rates(rates: FixedRates, visits: usize, seed: u64) -> Self {
        let FixedRates { options, rate, useless_features, useless_types } = rates;
        let chance = move |option: usize| rate * (0.5 + option as f64 / (options - 1) as f64);
        let mut world = Self::new(options, visits, seed, move |rng| {
            let features: Value =
                (0..useless_features).map(|name| (name.to_string(), rng.random::<f64>())).collect();
            let arrival_type =
                (useless_types > 0).then(|| rng.random_range(0..useless_types).to_string());
            let chances = (0..options).map(|option| (option.to_string(), chance(option))).collect();
            Visit { arrival: json!({"features": features, "type": arrival_type}), chances }
        });
        world.spec["types"] = numbered(useless_types);
        world
    }

    /// The option `0` is the worst, except where the one feature is at least 0.85.
    pub fn corner(options: usize, visits: usize, seed: u64) -> Self {
        Self::new(options, visits, seed, move |rng| {
            let x: f64 = rng.random();
            let chance = |option: usize| match option {
                0 if x >= 0.85 => 0.9,
                0 => 0.05,
                _ => 0.4 - 0.2 * (option - 1) as f64 / options as f64,
            };
            let chances = (0..options).map(|option| (option.to_string(), chance(option))).collect();
            Visit { arrival: json!({"features": {"x": x}}), chances }
        })
    }

    /// One day of five ads that are all clicked at this rate. `reserve` is the spec's.
    pub fn pay_per_click(
        terms: PayPerClick,
        rate: f64,
        reserve: &str,
        visits: usize,
        seed: u64,
    ) -> Self {
        let ids = || (0..5).map(|ad: usize| ad.to_string());
        let mut world = Self::new(0, visits, seed, move |_| Visit {
            arrival: json!({}),
            chances: ids().map(|id| (id, rate)).collect(),
        });
        let options: Value =
            ids().map(|id| json!({"id": id, "max_consumption": {"usd": terms.cost}})).collect();
        world.spec = json!({"kind": "budgeted", "period": "day", "budgets": {"usd": terms.daily_budget}, "reserve": reserve, "options": options});
        Self { pay_per_click: Some(terms), ..world }
    }

    /// Each visit, with a uniform number below which a chance is a click.
    fn visits(&self) -> impl Iterator<Item = (Visit, f64)> {
        let mut rng = instance_rng(self.seed);
        (0..self.visits).map(move |_| ((self.visit)(&mut rng), rng.random()))
    }
}

impl World for Storefront {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        &["auto", "uniform"]
    }

    fn baselines(&self) -> &'static [&'static str] {
        &[RANKER]
    }

    fn arrivals(&self) -> usize {
        self.visits
    }

    fn bound(&self) -> Result<Option<f64>> {
        let best: f64 =
            self.visits().map(|(visit, _)| visit.chances.into_values().fold(0.0, f64::max)).sum();
        Ok(Some(self.pay_per_click.map_or(best, |terms| best.min(terms.daily_budget / terms.cost))))
    }

    fn bound_name(&self) -> &'static str {
        "best choice"
    }

    fn references(&self) -> Result<Vec<(&'static str, Episode)>> {
        let of_top = |(visit, _): (Visit, f64)| {
            let score = |candidate: &Value| candidate["score"].as_f64().unwrap_or_default();
            let top = visit.arrival["candidates"]
                .as_array()?
                .iter()
                .max_by(|one, other| score(one).total_cmp(&score(other)))?;
            visit.chances.get(top["id"].as_str()?).copied()
        };
        let arrivals = self.visits as u64;
        let episode = |reward| {
            (RANKER, Episode { reward, arrivals, assigned: arrivals, ..Episode::default() })
        };
        Ok(self.visits().map(of_top).sum::<Option<f64>>().map(episode).into_iter().collect())
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let (mut episode, mut clicks) = (Episode::default(), 0.0);
        for (round, (Visit { mut arrival, chances }, luck)) in self.visits().enumerate() {
            arrival["id"] = round.to_string().into();
            arrival["at"] =
                json!(start().plus_seconds(DAY_SECONDS * round as f64 / self.visits as f64));
            let decision = service.arrive(arrival)?;
            episode.count(&decision);
            let Some(shown) = decision.assignments.first() else { continue };
            let chance =
                *chances.get(&shown.option).context("an item that was not offered was shown")?;
            let click = f64::from(luck < chance);
            episode.reward += chance;
            clicks += click;
            match self.pay_per_click {
                Some(_) if click == 0.0 => {}
                Some(terms) => service.report(
                    json!({"id": decision.id, "reward": 1, "consumption": {"usd": terms.cost}}),
                )?,
                None => service.report(json!({"id": decision.id, "reward": click}))?,
            }
        }
        episode.figures.extend(
            self.pay_per_click
                .map(|terms| ("budget spent", clicks * terms.cost / terms.daily_budget)),
        );
        Ok(vec![episode])
    }
}
