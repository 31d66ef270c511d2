//! What an `incentives` spec and its arrivals must satisfy, and what in a spec deserves a warning.

use std::fmt::Display;

use super::graph::Graph;
use super::{AgentName, Arrival, EdgeSpec, Incentive, Spec};
use crate::input::check::{Check, Ids};
use crate::input::limits;
use crate::input::refusal::Key;
use crate::kinds::shared::edges::{self, Owner};

impl Spec {
    /// A policy knows the bounds of its own parameters, so `check_policy` checks those.
    pub fn check(&self, check: &mut Check, check_policy: impl FnOnce(&mut Check)) {
        let options = check.distinct_ids("/options", self.options.iter().map(|option| &*option.id));
        let agents = check.distinct_ids("/agents", self.agents.iter().map(|agent| &*agent.id));
        check.at_most("/agents", "agents", self.agents.len(), limits::AGENTS);
        check.at_most("/classes", "classes", self.classes.len(), limits::OPTIONS);
        for name in self.classes.keys() {
            check.id(format_args!("/classes/{}", Key(name)), name);
        }
        check.range("/horizon", self.horizon.unwrap_or(1) as f64, 1.0..=limits::MAGNITUDE);
        self.reward_range.check(check);
        self.timeout_reward.check(self.reward_range, check);
        check_policy(check);
        for (index, option) in self.options.iter().enumerate() {
            self.check_class(format_args!("/options/{index}/class"), option.class.as_ref(), check);
        }
        let edges = self.edges.as_deref().unwrap_or_default();
        self.check_edges(edges, Owner::Any(&options), &agents, check);
        self.check_size(check);
    }

    pub fn check_option(&self, option: &Incentive, check: &mut Check) {
        self.check_class("/class", option.class.as_ref(), check);
        if option.edges.is_some() && self.edges.is_none() {
            check.fail("/edges", || {
                "the spec lists no edges, so every option may go to every agent".into()
            });
        }
        let agents = self.agents.iter().map(|agent| &*agent.id).collect();
        let edges = option.edges.as_deref().unwrap_or_default();
        self.check_edges(edges, Owner::Only(&option.id), &agents, check);
        let mut changed = self.clone();
        changed.put_option(option);
        changed.check_size(check);
    }

    /// If the spec lists classes, any other is refused, because a misspelt class would silently
    /// have no limit.
    fn check_class(&self, pointer: impl Display, class: Option<&String>, check: &mut Check) {
        let Some(class) = class else { return };
        if self.classes.is_empty() || self.classes.contains_key(class) {
            check.id(pointer, class);
        } else {
            check.unknown(pointer, "class", class, self.classes.keys().map(String::as_str));
        }
    }

    fn check_edges(&self, edges: &[EdgeSpec], owner: Owner, agents: &Ids, check: &mut Check) {
        let ends = edges.iter().map(|edge| (edge.option.as_deref(), &*edge.agent));
        edges::check_ends(ends, owner, ("agent", agents), check);
        for (index, edge) in edges.iter().enumerate() {
            self.check_class(format_args!("/edges/{index}/class"), edge.class.as_ref(), check);
        }
    }

    fn check_size(&self, check: &mut Check) {
        match &self.edges {
            Some(edges) => check.at_most("/edges", "edges", edges.len(), limits::EDGES),
            None => check.at_most(
                "/agents",
                "agents × options",
                self.agents.len() * self.options.len(),
                limits::EDGES,
            ),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let names_a_class = self.options.iter().any(|option| option.class.is_some())
            || self.edges.iter().flatten().any(|edge| edge.class.is_some());
        let mut warnings = Vec::new();
        if names_a_class && self.classes.is_empty() {
            warnings.push("`classes` sets no limits, so a `class` has no effect".into());
        }
        if self.edges.as_ref().is_some_and(Vec::is_empty) {
            warnings
                .push("`edges` is empty, so no pair is allowed; leave it out to allow all".into());
        }
        warnings
    }
}

impl Arrival {
    /// Whether each of the graph's agents takes part in the round. One that is named in both lists
    /// is absent.
    pub fn attendance(&self, graph: &Graph, check: &mut Check) -> Vec<bool> {
        let known = &graph.agents;
        let mut attendance = vec![self.agents.is_none(); known.len()];
        let mut mark = |field: &str, names: &[AgentName], is_present: bool| {
            for (index, id) in names.iter().map(AgentName::id).enumerate() {
                if let Some(agent) = known.get_index_of(id) {
                    attendance[agent] = is_present;
                } else {
                    let pointer = format_args!("/{field}/{index}");
                    check.unknown(pointer, "agent", id, known.iter().map(String::as_str));
                }
            }
        };
        mark("agents", self.agents.as_deref().unwrap_or_default(), true);
        mark("absent", &self.absent, false);
        attendance
    }
}
