//! The items that an arrival brings from the caller's own retrieval step.

use indexmap::IndexMap;
use serde::Deserialize;
use utoipa::ToSchema;

use super::Catalog;
use super::features::{FeatureValue, check_values};
use crate::input::check::Check;
use crate::input::entries::Entries;
use crate::kinds::budgeted::solver::matroid::{Matroid, Rule};
use crate::kinds::budgeted::solver::regression::{Feature, Item, SCORE, hash};
use crate::learner::ledger::budgets::Amount;
use crate::learner::ledger::roster::Roster;
use crate::solve::stats::confidence::RunningStats;

const MAX_CANDIDATES: usize = 1_000;

/// If it is an option too, the fields that it leaves out are the option's.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CandidateSpec {
    pub id: String,
    /// From the caller's own ranker. Higher is better, on any scale.
    pub score: Option<f64>,
    #[schema(value_type = Option<HashMap<String, Value>>)]
    pub features: Option<Entries<FeatureValue>>,
    pub group: Option<String>,
    /// The most that one assignment uses of each budget. It is reserved until the feedback.
    pub max_consumption: Option<IndexMap<String, f64>>,
}

/// A candidate that has been checked.
#[derive(Debug)]
pub struct Candidate {
    pub given: CandidateSpec,
    /// Its index among the options, if it is one.
    pub option: Option<usize>,
    /// Its own and its option's, and its score as it was given.
    features: Vec<Feature>,
    /// How many standard deviations its score is above the mean of the arrival's.
    standard_score: Option<f32>,
    /// What an assignment reserves, by budget index.
    pub needs: Vec<(usize, Amount)>,
}

/// An arrival's candidates, and which of them may go together.
#[derive(Debug)]
pub struct Lineup {
    pub candidates: Vec<Candidate>,
    pub matroid: Matroid,
}

impl Lineup {
    pub fn check(
        mut given: Vec<CandidateSpec>,
        catalog: &Catalog,
        roster: &Roster,
        check: &mut Check,
    ) -> Self {
        check.at_most("/candidates", "candidates", given.len(), MAX_CANDIDATES);
        given.truncate(MAX_CANDIDATES);
        check.distinct_ids("/candidates", given.iter().map(|candidate| &*candidate.id));
        let scores = given.iter().filter_map(|candidate| candidate.score);
        let standardise = standardiser(scores.collect());
        let checked = given.into_iter().enumerate().map(|(index, given)| {
            let standard_score = given.score.map(&standardise);
            Candidate { standard_score, ..Candidate::check(index, given, catalog, roster, check) }
        });
        let candidates: Vec<Candidate> = checked.collect();
        Self { matroid: matroid_of(&candidates, catalog), candidates }
    }
}

impl Candidate {
    fn check(
        index: usize,
        given: CandidateSpec,
        catalog: &Catalog,
        roster: &Roster,
        check: &mut Check,
    ) -> Self {
        let (spec, pointer) = (&catalog.spec, format_args!("/candidates/{index}"));
        let option = roster.index_of(&given.id);
        if spec.select.spanning_tree && option.is_none() {
            check.fail(format_args!("{pointer}/id"), || {
                "with `select.spanning_tree`, a candidate must be an option".into()
            });
        }
        if let Some(group) = &given.group {
            check.id(format_args!("{pointer}/group"), group);
        }
        let mut features = given.features.as_ref().map_or_else(Vec::new, |own| {
            check_values(format_args!("{pointer}/features"), own.pairs(), check)
        });
        if let Some(option) = option {
            let own = features.len();
            for feature in &catalog.items[option].features {
                if features[..own].iter().all(|other| other.field != feature.field) {
                    features.push(*feature);
                }
            }
        }
        if let Some(score) = given.score {
            check.amount(format_args!("{pointer}/score"), score);
            features.push(Feature::number(SCORE, score));
        }
        let needs = match &given.max_consumption {
            Some(own) => {
                spec.check_max_consumption(pointer, own, check);
                let reserved = own.iter().filter(|(_, most)| **most > 0.0);
                reserved
                    .filter_map(|(name, &most)| {
                        Some((spec.budgets.get_index_of(name)?, most.into()))
                    })
                    .collect()
            }
            None => option.map(|option| roster.at(option).1.needs.clone()).unwrap_or_default(),
        };
        Self { given, option, features, standard_score: None, needs }
    }

    pub fn item(&self) -> Item<'_> {
        Item {
            id: hash(&self.given.id),
            features: &self.features,
            score: self.standard_score,
            slot: None,
        }
    }

    /// Its index among the options, if it is one and has that option's limits.
    pub fn plain_option(&self) -> Option<usize> {
        self.option.filter(|_| self.given.max_consumption.is_none() && self.given.group.is_none())
    }

    /// Its own, or else its option's.
    pub fn max_consumption<'a>(
        &'a self,
        catalog: &'a Catalog,
    ) -> Option<&'a IndexMap<String, f64>> {
        let of_option = self.option.map(|option| &catalog.spec.options[option].max_consumption);
        self.given.max_consumption.as_ref().or(of_option)
    }
}

/// Equal scores all get 0.
fn standardiser(stats: RunningStats) -> impl Fn(f64) -> f32 {
    let (mean, deviation) =
        (stats.mean().unwrap_or_default(), stats.standard_deviation().unwrap_or_default());
    move |score| {
        if deviation > f64::EPSILON * mean.abs() {
            ((score - mean) / deviation) as f32
        } else {
            0.0
        }
    }
}

/// The spec's rule, on the candidates in the place of the options.
fn matroid_of(candidates: &[Candidate], catalog: &Catalog) -> Matroid {
    let all = candidates.iter();
    let rule = match &catalog.matroid.rule {
        Rule::Partition { group_of, caps } => {
            let group = |candidate: &Candidate| match &candidate.given.group {
                Some(group) => catalog.spec.select.groups.get_index_of(group),
                None => group_of[candidate.option?],
            };
            Rule::Partition { group_of: all.map(group).collect(), caps: caps.clone() }
        }
        &Rule::Transversal { ref slots_of, slots } => {
            let taking = |candidate: &Candidate| {
                candidate
                    .option
                    .map_or_else(|| (0..slots).collect(), |option| slots_of[option].clone())
            };
            Rule::Transversal { slots_of: all.map(taking).collect(), slots }
        }
        Rule::Graphic { ends } => Rule::Graphic {
            ends: all
                .map(|candidate| candidate.option.map_or((0, 0), |option| ends[option]))
                .collect(),
        },
    };
    Matroid { max_size: catalog.matroid.max_size, rule }
}
