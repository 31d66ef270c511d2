//! The state of one running policy.

use serde::{Deserialize, Serialize};

use super::epochs::Epochs;
use crate::kinds::incentives::guide::Guide;
use crate::kinds::incentives::model::RewardUpdate;
use crate::kinds::incentives::spec::Graph;
use crate::kinds::shared::reindex::Reindex;

/// What belongs to one running policy, and not to the model that policies can share.
#[derive(Debug, Serialize, Deserialize)]
pub struct PolicyState {
    /// Only the UCB policies begin any.
    pub epochs: Epochs,
    pub guide: Option<Guide>,
}

impl PolicyState {
    pub fn new(graph: &Graph) -> Self {
        let mut epochs = Epochs::default();
        epochs.restart(graph.edges.len());
        Self { epochs, guide: None }
    }

    /// Carries the epochs and the guide over to the `graph` of a new spec.
    pub fn reindex(&mut self, edges: &Reindex, graph: &Graph) {
        self.epochs.reindex(edges);
        if let Some(guide) = &mut self.guide {
            guide.resolve_edges(graph);
        }
    }

    pub fn install_guide(&mut self, mut guide: Guide, graph: &Graph) {
        guide.resolve_edges(graph);
        self.guide = Some(guide);
    }

    /// Credits a reward to its epoch, unless the epochs have been started afresh since then.
    pub fn observe(&mut self, update: RewardUpdate) {
        if let Some(tag) = update.epoch
            && tag.generation == self.epochs.generation
        {
            self.epochs.observe(update.edge, tag.epoch, update.reward, update.change);
        }
    }
}
