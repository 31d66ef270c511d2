//! The spec, indexed for deciding.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::{Flight, MAX_SLATE_SIZE, OptionSpec, Spec, hash_features};
use crate::kinds::budgeted::solver::matroid::{Matroid, Rule};
use crate::kinds::budgeted::solver::regression::{Feature, Item, hash};
use crate::learner::ledger::budgets::Amount;

/// A spec, and what follows from it whatever the policy. Only the spec is stored. It is cheap to
/// clone, so that a guide's computation can take a copy.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Arc<Spec>", into = "Arc<Spec>")]
pub struct Catalog {
    pub spec: Arc<Spec>,
    /// Which options may be in one slate.
    pub matroid: Arc<Matroid>,
    pub types: Arc<IndexSet<String>>,
    /// For each budget, the largest `max_consumption` of any option.
    pub largest_consumption: Vec<f64>,
    /// The same in the ledger's exact amounts.
    pub largest_reservation: Vec<Amount>,
    /// By option.
    pub items: Arc<[OptionItem]>,
    has_features: bool,
    pub has_flights: bool,
    all_slates: Arc<OnceLock<Vec<Vec<usize>>>>,
}

/// An option as the regression knows it.
#[derive(Debug)]
pub struct OptionItem {
    id: u32,
    pub features: Vec<Feature>,
}

impl Catalog {
    pub fn item(&self, option: usize) -> Item<'_> {
        let OptionItem { id, features } = &self.items[option];
        Item { id: *id, features, ..Item::default() }
    }

    /// Whether there is more than ids and types to learn from, for an arrival without candidates.
    pub fn is_contextual(&self, arrival_has_features: bool) -> bool {
        arrival_has_features || self.has_features || self.spec.select.slots.len() > 1
    }

    /// For each budget, the flight that covers those of all the options that reserve some of it.
    pub fn budget_flights(&self) -> Vec<Flight> {
        let mut flights: Vec<Option<Flight>> = vec![None; self.spec.budgets.len()];
        for option in &self.spec.options {
            for budget in option
                .max_consumption
                .keys()
                .filter_map(|name| self.spec.budgets.get_index_of(name))
            {
                flights[budget] = Some(
                    flights[budget]
                        .map_or(option.flight(), |flight| flight.joined(option.flight())),
                );
            }
        }
        flights.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// Every slate, the empty one first. They are listed on first use, and there may be
    /// exponentially many, so a policy that calls this must limit their number in its check.
    pub fn all_slates(&self) -> &[Vec<usize>] {
        self.all_slates.get_or_init(|| {
            self.matroid.independent_sets(self.spec.options.len(), usize::MAX).unwrap_or_default()
        })
    }

    /// Whether both have the same options in the same order, and allow the same slates.
    pub fn has_same_layout(&self, other: &Self) -> bool {
        let is_same = |(ours, theirs): (&OptionSpec, &OptionSpec)| {
            ours.id == theirs.id
                && ours.group == theirs.group
                && ours.slots == theirs.slots
                && ours.link == theirs.link
        };
        self.spec.select == other.spec.select
            && self.spec.options.len() == other.spec.options.len()
            && self.spec.options.iter().zip(&other.spec.options).all(is_same)
    }

    /// Whether both have the same horizon and budgets, and the same worst case for each budget.
    pub fn has_same_knapsack(&self, other: &Self) -> bool {
        self.spec.horizon == other.spec.horizon
            && self.spec.budgets().eq(other.spec.budgets())
            && self.largest_consumption == other.largest_consumption
    }
}

impl From<Arc<Spec>> for Catalog {
    fn from(spec: Arc<Spec>) -> Self {
        let mut largest_consumption = vec![0.0_f64; spec.budgets.len()];
        for (name, &most) in spec.options.iter().flat_map(|option| &option.max_consumption) {
            if let Some(budget) = spec.budgets.get_index_of(name) {
                largest_consumption[budget] = largest_consumption[budget].max(most);
            }
        }
        let item = |option: &OptionSpec| OptionItem {
            id: hash(&option.id),
            features: hash_features(&option.features),
        };
        Self {
            items: spec.options.iter().map(item).collect(),
            has_features: spec.options.iter().any(|option| !option.features.is_empty()),
            has_flights: spec.options.iter().any(|option| option.flight() != Flight::default()),
            matroid: Arc::new(matroid_of(&spec)),
            types: Arc::new(spec.types.iter().map(|known| known.id.clone()).collect()),
            largest_reservation: largest_consumption.iter().map(|&most| most.into()).collect(),
            largest_consumption,
            all_slates: Arc::default(),
            spec,
        }
    }
}

impl From<Catalog> for Arc<Spec> {
    fn from(catalog: Catalog) -> Self {
        catalog.spec
    }
}

/// The matroid that a spec's `select` describes.
pub fn matroid_of(spec: &Spec) -> Matroid {
    let select = &spec.select;
    let Matroid { max_size: rule_size, rule } = if select.spanning_tree {
        graphic_matroid(&spec.options)
    } else if select.slots.is_empty() {
        partition_matroid(spec)
    } else if spec.options.iter().all(|option| option.slots.is_none()) {
        // Any options fit, which is far quicker to work with.
        let max_size = select.slots.len().min(select.max.map_or(usize::MAX, |max| max as usize));
        return Matroid { max_size, ..partition_matroid(spec) };
    } else {
        transversal_matroid(&select.slots, &spec.options)
    };
    let max_size = select.max.map_or(rule_size.clamp(1, MAX_SLATE_SIZE), |max| max as usize);
    Matroid { max_size, rule }
}

fn graphic_matroid(options: &[OptionSpec]) -> Matroid {
    let mut nodes = HashMap::new();
    let mut number = |node| {
        let next = nodes.len();
        *nodes.entry(node).or_insert(next)
    };
    let ends = options
        .iter()
        .map(|option| option.link.as_ref().map_or((0, 0), |[from, to]| (number(from), number(to))))
        .collect();
    Matroid { max_size: nodes.len().saturating_sub(1), rule: Rule::Graphic { ends } }
}

fn partition_matroid(spec: &Spec) -> Matroid {
    let groups = &spec.select.groups;
    let group_of =
        spec.options.iter().map(|option| groups.get_index_of(option.group.as_ref()?)).collect();
    let caps: Vec<usize> = groups.values().map(|&cap| cap as usize).collect();
    Matroid { max_size: caps.iter().sum(), rule: Rule::Partition { group_of, caps } }
}

fn transversal_matroid(slots: &[String], options: &[OptionSpec]) -> Matroid {
    let slots_taking = |option: &OptionSpec| {
        let is_listed = |slot| option.slots.as_ref().is_none_or(|listed| listed.contains(slot));
        (0..slots.len()).filter(|&slot| is_listed(&slots[slot])).collect()
    };
    let slots_of = options.iter().map(slots_taking).collect();
    Matroid { max_size: slots.len(), rule: Rule::Transversal { slots_of, slots: slots.len() } }
}
