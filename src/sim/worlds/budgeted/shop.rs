//! A shop that has all that makes an experiment hard to read: users who return and differ, busy and good
//! hours and days, and clicks that are reported late, or after their timeout. Misses are never reported.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};
use serde_json::{Value, json};

use crate::learner::Time;
use crate::learner::time::DAY_SECONDS;
use crate::sim::{Episode, Service, World, instance_rng};

const ITEMS: usize = 5;
const USERS: usize = 2_000;
const CLICK_RATE: f64 = 0.08;
/// The standard deviations of the logarithms of a user's own factor on that rate, and of a day's.
const USER_SPREAD: f64 = 0.7;
const DAY_SPREAD: f64 = 0.15;
/// How far traffic, and the click rate, swing about their means in a day.
const TRAFFIC_SWING: f64 = 0.7;
const RATE_SWING: f64 = 0.4;
/// About one click in twenty comes after the timeout.
const MEAN_DELAY_SECONDS: f64 = 600.0;
const TIMEOUT_SECONDS: f64 = 1_800.0;

#[derive(Debug, Clone, Copy)]
pub struct Setup {
    pub days: usize,
    pub arrivals_per_day: usize,
    /// The best item is clicked this share more than the mean, and the worst as much less.
    pub spread: f64,
    /// If set, a daily budget lets only this share of the arrivals be shown anything.
    pub budget_share: Option<f64>,
    pub seed: u64,
}

pub struct Shop {
    setup: Setup,
    spec: Value,
}

/// An arrival, with its luck, which is the same whatever it is shown.
struct Visit {
    at: Time,
    user: usize,
    click_rate: f64,
    luck: f64,
    delay_seconds: f64,
}

impl Shop {
    pub fn new(setup: Setup) -> Self {
        let options: Value = (0..ITEMS).map(|item| json!({"id": item.to_string()})).collect();
        let mut spec = json!({
            "kind": "budgeted", "feedback_timeout_seconds": TIMEOUT_SECONDS, "timeout_reward": 0, "options": options,
        });
        if let Some(share) = setup.budget_share {
            spec["period"] = "day".into();
            spec["budgets"] = json!({"views": (share * setup.arrivals_per_day as f64).round()});
            spec["charge_on_timeout"] = true.into();
            (0..ITEMS)
                .for_each(|item| spec["options"][item]["max_consumption"] = json!({"views": 1}));
        }
        Self { setup, spec }
    }

    fn visits(&self) -> Vec<Visit> {
        let Setup { days, arrivals_per_day, seed, .. } = self.setup;
        let mut rng = instance_rng(seed);
        let mut factors = |count, spread: f64| -> Vec<f64> {
            (0..count)
                .map(|_| (spread * (rng.sample::<f64, _>(StandardNormal) - spread / 2.0)).exp())
                .collect()
        };
        let (of_users, of_days) = (factors(USERS, USER_SPREAD), factors(days, DAY_SPREAD));
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut visits = Vec::new();
        while visits.len() < days * arrivals_per_day {
            let day = rng.random_range(0.0..days as f64);
            if rng.random::<f64>() * (1.0 + TRAFFIC_SWING) > 1.0 - TRAFFIC_SWING * (TAU * day).cos()
            {
                continue;
            }
            // The first hundredth of the users make a tenth of the visits.
            let user = (USERS as f64 * rng.random::<f64>().powi(2)) as usize;
            visits.push(Visit {
                at: Time::default().plus_seconds(day * DAY_SECONDS),
                user,
                click_rate: CLICK_RATE
                    * of_users[user]
                    * of_days[day as usize]
                    * (1.0 + RATE_SWING * (TAU * day).sin()),
                luck: rng.random(),
                delay_seconds: MEAN_DELAY_SECONDS * rng.sample::<f64, _>(Exp1),
            });
        }
        visits.sort_by_key(|visit| visit.at);
        visits
    }

    fn appeal(&self, item: usize) -> f64 {
        1.0 + self.setup.spread * (2.0 * item as f64 / (ITEMS - 1) as f64 - 1.0)
    }

    fn report_click(&self, service: &mut dyn Service, (at, id): (Time, usize)) -> Result<()> {
        let consumption = self.setup.budget_share.map(|_| json!({"views": 1}));
        service.report(
            json!({"id": id.to_string(), "at": at, "reward": 1, "consumption": consumption}),
        )
    }
}

impl World for Shop {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        &["auto", "uniform"]
    }

    fn arrivals(&self) -> usize {
        self.setup.days * self.setup.arrivals_per_day
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let (mut episode, mut clicks) =
            (Episode::default(), BinaryHeap::<Reverse<(Time, usize)>>::new());
        for (id, Visit { at, user, click_rate, luck, delay_seconds }) in
            self.visits().into_iter().enumerate()
        {
            while let Some(&Reverse(click)) = clicks.peek().filter(|Reverse((due, _))| *due <= at) {
                clicks.pop();
                self.report_click(service, click)?;
            }
            let decision = service
                .arrive(json!({"id": id.to_string(), "at": at, "unit": format!("user-{user}")}))?;
            episode.count(&decision);
            if let Some(shown) = decision.assignments.first()
                && luck < click_rate * self.appeal(shown.option.parse()?)
            {
                episode.reward += 1.0;
                clicks.push(Reverse((at.plus_seconds(delay_seconds), id)));
            }
        }
        while let Some(Reverse(click)) = clicks.pop() {
            self.report_click(service, click)?;
        }
        Ok(vec![episode])
    }
}
