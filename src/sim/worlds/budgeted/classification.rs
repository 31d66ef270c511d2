//! Classification as a bandit: each class is an option, and only the right one pays.

use std::sync::Arc;

use anyhow::{Result, ensure};
use indexmap::{IndexMap, IndexSet};
use nalgebra::DVector;
use rand::seq::index;
use serde_json::{Value, json};

use super::linucb::LinUcb;
use crate::input::features::FeatureColumns;
use crate::input::fields::Object;
use crate::input::table::{Table, column_name};
use crate::sim::{Episode, Service, World, instance_rng};
use crate::solve::stats::confidence::RunningStats;

const WIDTHS: [(&str, f64); 5] = [
    ("LinUCB, width 0.03", 0.03),
    ("LinUCB, width 0.1", 0.1),
    ("LinUCB, width 0.3", 0.3),
    ("LinUCB, width 1", 1.0),
    ("LinUCB, width 3", 3.0),
];
const BEST_WIDTH: &str = "best LinUCB";
/// LinUCB's time grows with the classes and the square of its dimensions. It gets the most frequent.
const MAX_CLASSES: usize = 200;
const MAX_DIMENSIONS: usize = 400;

/// A file's rows, each with the index of its class.
pub struct Labelled {
    classes: IndexSet<String>,
    rows: Vec<(Object, usize)>,
}

pub struct Classification {
    spec: Value,
    data: Arc<Labelled>,
    /// The indices of the rows that are played.
    order: Vec<usize>,
    batch: usize,
}

impl Labelled {
    pub fn read(table: &Table, label: &str) -> Result<Self> {
        let label = column_name(label);
        let label = table.required(&label)?;
        let (columns, mut classes) = (FeatureColumns::all_but(table, label), IndexSet::new());
        let rows = table.convert(|row| {
            let class = row.text(label).ok_or_else(|| row.error(label, "the class is missing"))?;
            Ok((columns.read(row)?, classes.insert_full(class.to_owned()).0))
        })?;
        let count = classes.len();
        ensure!(
            (2..=MAX_CLASSES).contains(&count),
            "`{}` has {count} classes, and must have from 2 to {MAX_CLASSES}",
            label.name()
        );
        Ok(Self { classes, rows })
    }
}

impl Classification {
    /// Plays up to so many `rows` in a random order, with feedback after each `batch` of them.
    pub fn new(data: Arc<Labelled>, rows: usize, batch: usize, seed: u64) -> Self {
        let order =
            index::sample(&mut instance_rng(seed), data.rows.len(), rows.min(data.rows.len()))
                .into_vec();
        let options: Value =
            (0..data.classes.len()).map(|class| json!({"id": class.to_string()})).collect();
        Self { spec: json!({"kind": "budgeted", "options": options}), data, order, batch }
    }

    fn rows(&self) -> impl Iterator<Item = &(Object, usize)> {
        self.order.iter().map(|&row| &self.data.rows[row])
    }

    /// The rows for LinUCB: an intercept, standardised numbers and one-hot categories.
    fn vectors(&self) -> Vec<DVector<f64>> {
        let entry = |(name, value): (&String, &Value)| match value.as_f64() {
            Some(number) => ((name.clone(), None), number),
            None => ((name.clone(), Some(value.to_string())), 1.0),
        };
        let mut columns = IndexMap::<_, RunningStats>::new();
        for (key, value) in self.rows().flat_map(|(features, _)| features).map(entry) {
            columns.entry(key).or_default().add(value);
        }
        columns.sort_by_cached_key(|_, stats| std::cmp::Reverse(stats.count()));
        columns.truncate(MAX_DIMENSIONS - 1);
        let vector = |(features, _): &(Object, usize)| {
            let mut vector = DVector::zeros(columns.len() + 1);
            vector[columns.len()] = 1.0;
            for (key, value) in features.iter().map(entry) {
                let Some((column, (_, category), stats)) = columns.get_full(&key) else { continue };
                let deviation = stats.standard_deviation().filter(|&deviation| deviation > 0.0);
                let standardised = deviation
                    .zip(stats.mean())
                    .map_or(0.0, |(deviation, mean)| (value - mean) / deviation);
                vector[column] = if category.is_some() { value } else { standardised };
            }
            vector
        };
        self.rows().map(vector).collect()
    }

    fn linucb(&self, vectors: &[DVector<f64>], width: f64) -> Episode {
        let mut policy = LinUcb::new(self.data.classes.len(), vectors[0].len(), width);
        let classes: Vec<usize> = self.rows().map(|&(_, class)| class).collect();
        let mut right = 0.0;
        for (vectors, classes) in vectors.chunks(self.batch).zip(classes.chunks(self.batch)) {
            let choices: Vec<usize> =
                vectors.iter().enumerate().map(|(turn, x)| policy.choose(x, turn)).collect();
            for ((x, &class), choice) in vectors.iter().zip(classes).zip(choices) {
                policy.learn(choice, x, f64::from(choice == class));
                right += f64::from(choice == class);
            }
        }
        Episode {
            reward: right,
            arrivals: classes.len() as u64,
            assigned: classes.len() as u64,
            ..Episode::default()
        }
    }
}

impl World for Classification {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        &["auto", "uniform"]
    }

    fn baselines(&self) -> &'static [&'static str] {
        &[BEST_WIDTH]
    }

    fn arrivals(&self) -> usize {
        self.order.len()
    }

    fn bound(&self) -> Result<Option<f64>> {
        Ok(Some(self.order.len() as f64))
    }

    fn bound_name(&self) -> &'static str {
        "perfect score"
    }

    /// The best width is chosen in hindsight, for each run.
    fn references(&self) -> Result<Vec<(&'static str, Episode)>> {
        let vectors = self.vectors();
        let mut rows = WIDTHS.map(|(name, width)| (name, self.linucb(&vectors, width))).to_vec();
        let best = rows
            .iter()
            .map(|(_, episode)| episode)
            .max_by(|one, other| one.reward.total_cmp(&other.reward));
        rows.extend(best.cloned().map(|episode| (BEST_WIDTH, episode)));
        Ok(rows)
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let (mut episode, mut reports) = (Episode::default(), Vec::new());
        for (round, (features, class)) in self.rows().enumerate() {
            let decision =
                service.arrive(json!({"id": round.to_string(), "features": features}))?;
            episode.count(&decision);
            if let Some(assignment) = decision.assignments.first() {
                let reward = f64::from(assignment.option == class.to_string());
                episode.reward += reward;
                reports.push(json!({"id": decision.id, "reward": reward}));
            }
            if (round + 1).is_multiple_of(self.batch) {
                reports.drain(..).try_for_each(|feedback| service.report(feedback))?;
            }
        }
        Ok(vec![episode])
    }
}
