//! Files of past offers and their rewards.

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::observation::Change;
use super::statistics::{Run, Statistics};
use crate::input::limits;
use crate::input::rewards::reward_in;
use crate::input::spelling::Suggestions;
use crate::input::table::{Table, TableError};
use crate::kinds::incentives::spec::Graph;
use crate::kinds::shared::stored_tuple::stored_tuple;
use crate::learner::{Time, Zone};

pub const HISTORY_COLUMNS: [&str; 4] = ["agent", "option", "reward", "at"];

#[derive(Debug, Serialize, Deserialize)]
pub struct History(Vec<PastOffer>);

#[derive(Debug)]
struct PastOffer {
    edge: usize,
    run_position: u32,
    reward: f64,
}

stored_tuple!(PastOffer { edge, run_position, reward });

impl History {
    /// An agent's rows follow each other in the order of `at`, or else in that of the file.
    pub fn read(table: &Table, graph: &Graph, zone: &Zone) -> Result<Self, TableError> {
        let agent_column = table.required("agent")?;
        let option_column = table.required("option")?;
        let reward_column = table.required("reward")?;
        let time_column = table.optional("at");
        let range = graph.spec.reward_range;
        let mut suggestions = Suggestions::new(limits::REPORTED_FIELDS);
        let mut rows = table.convert(|row| {
            let mut known_id = |what: &str, column, known: &IndexSet<String>| {
                let id = row.text(column).unwrap_or_default();
                if known.contains(id) {
                    return Ok(id);
                }
                let known = known.iter().map(String::as_str);
                Err(row.error(column, suggestions.unknown(what, id, known)))
            };
            let agent = known_id("agent", agent_column, &graph.agents);
            let option = known_id("option", option_column, &graph.options);
            let edge = graph
                .find_edge(agent?, option?)
                .ok_or_else(|| row.error(option_column, "the spec has no edge to this agent"))?;
            let time = Time::or_midnight_in_row(row, time_column, zone)?;
            if time.is_none() && time_column.is_present() {
                return Err(row.error(time_column, "the time is missing"));
            }
            let reward = reward_in(row, reward_column, range.accepted())?;
            Ok((time, edge, reward.unwrap_or(range.lowest())))
        })?;
        rows.sort_by_key(|&(time, ..)| time);

        let mut runs = vec![None; graph.agents.len()];
        let offers = rows.into_iter().map(|(_, edge, reward)| {
            let agent = graph.edges[edge].agent;
            let run = Run::after_offer(runs[agent], edge);
            runs[agent] = Some(run);
            PastOffer { edge, run_position: run.length, reward }
        });
        Ok(Self(offers.collect()))
    }

    /// Adds the rewards. The agents' current runs stay as they are.
    pub fn add_to(self, statistics: &mut Statistics, graph: &Graph) {
        for PastOffer { edge, run_position, reward } in self.0 {
            statistics.observe(graph, edge, run_position, reward, Change::Add);
            statistics.edges[edge].reach_position(run_position);
        }
    }
}
