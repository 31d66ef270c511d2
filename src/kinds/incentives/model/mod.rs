//! What an `incentives` learner knows, whatever its policy, and how rounds and outcomes change that.
//!
//! A policy may keep statistics of its own. So the methods that learn take an `observer`, and tell
//! it of each reward at the moment that it counts.

mod history;
mod observation;
pub mod posterior;
mod statistics;

pub use self::history::{HISTORY_COLUMNS, History};
pub use self::observation::{Change, EpochId, EpochTag, OfferContext, RewardUpdate};
pub use self::statistics::{EdgeStats, Statistics};

use self::observation::Observation;
use super::spec::{Feedback, Graph, Policy};
use crate::kinds::shared::rewards::HeldReports;
use crate::learner::Time;
use crate::learner::kind::{Amendment, Cause, Settlement};

#[derive(Debug)]
pub struct Model {
    pub statistics: Statistics,
    /// Rewards that have been reported, but do not count until their deadline.
    pub held_reports: HeldReports<Observation>,
}

impl Model {
    pub fn new(graph: &Graph) -> Self {
        Self { statistics: Statistics::new(graph), held_reports: HeldReports::default() }
    }

    /// The lowest and the highest reward: those of the spec, or else a range that fits all so far.
    pub fn reward_range(&self, graph: &Graph) -> [f64; 2] {
        graph.spec.reward_range.given_or(self.statistics.extremes)
    }

    /// Counts a round in which the `offered` edges were played. `absent` is in rising order.
    pub fn learn_round(
        &mut self,
        graph: &Graph,
        offered: &[usize],
        absent: &[usize],
        at: Time,
        observer: &mut impl FnMut(RewardUpdate),
    ) {
        self.statistics.add_attendance(absent);
        self.release_held_reports(graph, at, observer);
        self.statistics.idle_rounds =
            if offered.is_empty() { self.statistics.idle_rounds + 1 } else { 0 };
        for &edge in offered {
            self.statistics.add_offer(edge, graph.edges[edge].agent);
        }
    }

    /// Learns from how one offer of `option` ended.
    pub fn learn_settlement(
        &mut self,
        graph: &Graph,
        option: &str,
        offer: OfferContext,
        settlement: &Settlement<Feedback>,
        observer: &mut impl FnMut(RewardUpdate),
    ) {
        self.held_reports.watch(settlement);
        let agent = settlement.agent.unwrap_or_default();
        let observation = |reward: f64| Observation::new(agent, option, offer, reward);
        if let Some(assumed) = settlement.timeout.and_then(|timeout| timeout.reward) {
            let change = if settlement.is_late() { Change::Retract } else { Change::Add };
            self.observe(graph, &observation(assumed), change, observer);
        }
        match settlement.cause {
            Cause::TimedOut => self.release_held_reports(graph, settlement.deadline, observer),
            Cause::Cancelled { .. } => {}
            Cause::Reported { report, .. } => {
                match self.held_reports.hold(settlement, observation(report.reward)) {
                    Some(observation) => self.observe(graph, &observation, Change::Add, observer),
                    // The offer stays pending until its report is released.
                    None => return,
                }
            }
        }
        if !settlement.is_late() {
            self.close_offer(graph, agent, option);
        }
    }

    pub fn learn_amendment(
        &mut self,
        graph: &Graph,
        option: &str,
        offer: OfferContext,
        amendment: &Amendment<Feedback>,
        observer: &mut impl FnMut(RewardUpdate),
    ) {
        let agent = amendment.agent.unwrap_or_default();
        let [before, after] = [amendment.before, amendment.after]
            .map(|report| Observation::new(agent, option, offer, report.reward));
        let is_its_report = |held: &&mut Observation| {
            held.agent == agent && held.option == option && held.reward == before.reward
        };
        if let Some(held) = self.held_reports.amendable(amendment.deadline).find(is_its_report) {
            held.reward = after.reward;
        } else {
            self.observe(graph, &before, Change::Retract, observer);
            self.observe(graph, &after, Change::Add, observer);
        }
    }

    fn release_held_reports(
        &mut self,
        graph: &Graph,
        now: Time,
        observer: &mut impl FnMut(RewardUpdate),
    ) {
        while let Some(observation) = self.held_reports.release(now) {
            self.observe(graph, &observation, Change::Add, observer);
            self.close_offer(graph, &observation.agent, &observation.option);
        }
    }

    /// An observation of an edge that the spec no longer has is dropped.
    fn observe(
        &mut self,
        graph: &Graph,
        observation: &Observation,
        change: Change,
        observer: &mut impl FnMut(RewardUpdate),
    ) {
        let Observation { ref agent, ref option, run_position, epoch, reward } = *observation;
        let Some(edge) = graph.find_edge(agent, option) else { return };
        let reward = self.statistics.observe(graph, edge, run_position, reward, change);
        if change == Change::Add
            && matches!(graph.spec.policy, Policy::Auto {})
            && self.held_reports.is_steady()
        {
            self.statistics.watch_for_collapse(
                graph,
                edge,
                run_position,
                reward,
                self.held_reports.has_events,
            );
        }
        observer(RewardUpdate { edge, reward, change, epoch });
    }

    fn close_offer(&mut self, graph: &Graph, agent: &str, option: &str) {
        if let Some(edge) = graph.find_edge(agent, option) {
            let pending = &mut self.statistics.edges[edge].pending;
            *pending = pending.saturating_sub(1);
        }
    }
}
