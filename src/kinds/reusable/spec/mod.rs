//! What users tell a `reusable` learner.
//!
//! The spec is stored in this shape too, since `GET` must return it. So it may only ever grow by
//! optional fields. Doc comments on these types are part of the OpenAPI document.

mod busy;
pub mod checks;
mod graph;
mod policy;

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use self::busy::Busy;
pub use self::graph::Graph;
pub use self::policy::Policy;
use crate::kinds::shared::edges;
use crate::learner::Time;
use crate::learner::kind::KindFeedback;
use crate::learner::time::DAY_SECONDS;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spec {
    #[serde(default)]
    pub policy: Policy,
    /// The length of the linear program's time steps. It must divide a day.
    #[serde(default = "five_minutes")]
    #[schema(default = 300, minimum = 1, maximum = 86_400)]
    pub slot_seconds: u32,
    #[serde(default)]
    #[schema(inline)]
    pub options: Vec<OptionSpec>,
    #[serde(default)]
    #[schema(inline)]
    pub types: Vec<TypeWithRates>,
    #[serde(default)]
    #[schema(inline)]
    pub edges: Vec<EdgeSpec>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OptionSpec {
    pub id: String,
    /// How many assignments it can hold at once.
    #[serde(default = "one")]
    #[schema(default = 1, minimum = 1, maximum = 100_000)]
    pub capacity: u32,
    /// If absent, a known option stays as it is and a new one is active.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paused: Option<bool>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TypeWithRates {
    pub id: String,
    /// Expected arrivals per slot. The values share the day equally, so one value is a constant
    /// rate and 24 are hourly. Learnt if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>)]
    pub rates: Option<Arc<[f64]>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EdgeSpec {
    pub option: String,
    #[serde(rename = "type")]
    pub arrival_type: String,
    /// What the assignment earns.
    #[serde(default = "unit_weight")]
    #[schema(default = 1, minimum = 0)]
    pub weight: f64,
    /// Learnt if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub busy: Option<Busy>,
}

/// One option with its edges.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ResourceWithEdges {
    /// Taken from the URL if absent.
    #[schema(required = false)]
    pub id: String,
    #[serde(default = "one")]
    #[schema(default = 1, minimum = 1, maximum = 100_000)]
    pub capacity: u32,
    pub paused: Option<bool>,
    /// Replaces the option's edges. If absent, they stay.
    #[schema(inline)]
    pub edges: Option<Vec<OwnEdge>>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OwnEdge {
    /// Allowed, so that an edge can be copied from a spec.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub option: Option<String>,
    #[serde(rename = "type")]
    pub arrival_type: String,
    #[serde(default = "unit_weight")]
    #[schema(default = 1, minimum = 0)]
    pub weight: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub busy: Option<Busy>,
}

#[derive(Debug, Deserialize, ToSchema)]
pub struct Arrival {
    /// May be left out if there are `weights`, or if the spec has at most one type.
    #[serde(rename = "type")]
    pub arrival_type: Option<String>,
    /// The caller's live scores by option. They replace the type's edges for this arrival, and an
    /// option with a negative score, or none, is not assigned.
    pub weights: Option<IndexMap<String, f64>>,
    /// How long it may wait in the queue for an option. The outcome then comes through `updates`.
    #[schema(minimum = 0, maximum = 604_800)]
    pub wait_seconds: Option<f64>,
    /// A booking: it waits until this time, and then for up to `wait_seconds` more.
    pub pickup_at: Option<Time>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Feedback {
    /// How long the option was busy, if not from the decision until this feedback.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub busy_seconds: Option<f64>,
}

impl KindFeedback for Feedback {}

/// Requests that work together, for the starter spec and the OpenAPI document.
pub fn examples() -> Value {
    let busy = json!({"normal": {"mean_seconds": 900, "sd_seconds": 300}});
    json!({
        "Spec": {
            "kind": "reusable",
            "timezone": "America/New_York",
            "options": [{"id": "cab-1"}, {"id": "cab-2"}],
            "types": [{"id": "harlem>midtown", "rates": [0.1, 0.4]}],
            "edges": [
                {"option": "cab-1", "type": "harlem>midtown", "weight": 3.2, "busy": busy},
                {"option": "cab-2", "type": "harlem>midtown", "weight": 2.5},
            ],
        },
        "Arrival": {"id": "ride-981", "type": "harlem>midtown"},
        "Feedback": {"id": "ride-981", "reward": 3.5},
        "OptionSpec": {"capacity": 1, "edges": [{"type": "harlem>midtown", "weight": 2.9, "busy": busy}]},
    })
}

fn five_minutes() -> u32 {
    300
}

fn one() -> u32 {
    1
}

fn unit_weight() -> f64 {
    1.0
}

impl Spec {
    /// The number of slots in a day.
    pub fn slots(&self) -> usize {
        (DAY_SECONDS as u32 / self.slot_seconds) as usize
    }

    pub fn type_ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.types.iter().map(|arrival_type| &*arrival_type.id)
    }

    /// The option at an index, with its edges.
    pub fn option(&self, index: usize) -> ResourceWithEdges {
        let OptionSpec { id, capacity, paused } = self.options[index].clone();
        let edges = edges::of_option(&self.edges, &id).into_iter().map(OwnEdge::from);
        ResourceWithEdges { edges: Some(edges.collect()), id, capacity, paused }
    }

    /// Changes the option with this id in place, or adds it at the end. Whether it is paused is
    /// left to the roster.
    pub fn put_option(&mut self, option: ResourceWithEdges) {
        let ResourceWithEdges { id, capacity, edges, .. } = option;
        if let Some(own_edges) = edges {
            let own_edges: Vec<EdgeSpec> = own_edges.into_iter().map(EdgeSpec::from).collect();
            edges::replace(&mut self.edges, &id, &own_edges);
        }
        match self.options.iter_mut().find(|option| option.id == id) {
            Some(option) => option.capacity = capacity,
            None => self.options.push(OptionSpec { id, capacity, paused: None }),
        }
    }

    /// Removes an option and its edges.
    pub fn remove_option(&mut self, index: usize) {
        let removed = self.options.remove(index);
        edges::replace(&mut self.edges, &removed.id, &[]);
    }
}

// The API requires `option` of a spec's edge and not of an option's own, so there are two types. An
// `EdgeSpec` that is on its way from or to an `OwnEdge` has the empty id, which no option has.
impl edges::Owned for EdgeSpec {
    fn option(&self) -> Option<&str> {
        Some(&*self.option).filter(|id| !id.is_empty())
    }

    fn with_option(&self, option: Option<String>) -> Self {
        Self { option: option.unwrap_or_default(), ..self.clone() }
    }
}

impl From<OwnEdge> for EdgeSpec {
    fn from(OwnEdge { option, arrival_type, weight, busy }: OwnEdge) -> Self {
        Self { option: option.unwrap_or_default(), arrival_type, weight, busy }
    }
}

impl From<EdgeSpec> for OwnEdge {
    fn from(EdgeSpec { option, arrival_type, weight, busy }: EdgeSpec) -> Self {
        Self { option: Some(option).filter(|id| !id.is_empty()), arrival_type, weight, busy }
    }
}
