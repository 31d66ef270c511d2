//! All that an `exposure` learner learns or tracks, whatever its policy: the floors' accounts, and
//! the estimates of rewards and traffic.
//!
//! The model knows no policy and no guide. The accounts do need to be told whom to keep, and take
//! that as [`RetentionAdvice`].

mod estimates;
mod floor_accounts;
mod history;
mod outlook;
mod updates;

use serde::{Deserialize, Serialize};

pub use self::estimates::{Estimates, RewardStats};
pub use self::floor_accounts::{
    Account, Eligibility, FloorAccounts, PhaseLength, RetentionAdvice, RetentionReason,
};
pub use self::history::History;
pub use self::outlook::Outlook;
pub use self::updates::{ArrivalUpdate, FeedbackContext, Impression};
use super::spec::{Catalog, Feedback, Pair, Policy};
use crate::kinds::shared::rewards::HeldReports;
use crate::learner::kind::{Amendment, Cause, Settlement};
use crate::learner::{Time, Zone};

#[derive(Debug)]
pub struct Model {
    pub accounts: FloorAccounts,
    pub estimates: Estimates,
    /// Rewards that have been reported, and would bias the estimates if they counted yet.
    pub held_reports: HeldReports<HeldReward>,
}

/// A reported reward that does not count yet. It has ids, since indices may change while it waits.
#[derive(Debug, Serialize, Deserialize)]
pub struct HeldReward {
    arrival_type: String,
    option: String,
    reward: f64,
}

impl Model {
    pub fn new(catalog: &Catalog) -> Self {
        Self {
            accounts: FloorAccounts::new(&catalog.spec),
            estimates: Estimates::new(catalog),
            held_reports: HeldReports::default(),
        }
    }

    /// Keeps what is known of the types and providers that the `new` spec still has.
    pub fn change_spec(&mut self, old: &Catalog, new: &Catalog) {
        let change = old.change_to(new);
        self.estimates.carry_over(&change, new);
        self.accounts.carry_over(&change.providers, &new.spec);
    }

    /// Counts an arrival and its impression. The caller must then end the phase if it is over.
    pub fn learn_arrival(
        &mut self,
        catalog: &Catalog,
        update: &ArrivalUpdate,
        at: Time,
        zone: &Zone,
    ) {
        self.release_held_reports(catalog, at);
        self.estimates.add_arrival(update.arrival_type, at, zone);
        self.accounts.add_arrival(&update.eligibility, at, zone);
        if let Some(Impression { provider, subsidy, .. }) = update.impression {
            self.estimates.add_pending(Pair { arrival_type: update.arrival_type, provider });
            self.accounts.providers[provider].add_impression(subsidy);
        }
    }

    /// Learns from how an impression of the provider `option` ended.
    pub fn learn_settlement(
        &mut self,
        catalog: &Catalog,
        decision: &FeedbackContext,
        option: &str,
        settlement: &Settlement<Feedback>,
    ) {
        self.held_reports.watch(settlement);
        let pair = catalog.pair(&decision.arrival_type, option);
        let assumed_reward = settlement.timeout.and_then(|timeout| timeout.reward);
        if let Some((pair, assumed)) = pair.zip(assumed_reward) {
            if settlement.is_late() {
                self.estimates.retract_reward(pair, assumed);
            } else {
                self.add_reward(catalog, pair, assumed);
            }
        }
        match settlement.cause {
            Cause::TimedOut => self.release_held_reports(catalog, settlement.deadline),
            Cause::Cancelled { .. } => self.cancel_impression(catalog, decision, option),
            Cause::Reported { report, .. } => {
                let reward = HeldReward {
                    arrival_type: decision.arrival_type.clone(),
                    option: option.into(),
                    reward: report.reward,
                };
                let is_held = self.held_reports.hold(settlement, reward).is_none();
                if is_held {
                    // The impression stays pending until its reward is released.
                    return;
                }
                if let Some(pair) = pair {
                    self.add_reward(catalog, pair, report.reward);
                }
            }
        }
        // With late feedback, the impression stopped being pending at its timeout.
        if let Some(pair) = pair.filter(|_| !settlement.is_late()) {
            self.estimates.remove_pending(pair);
        }
    }

    pub fn learn_amendment(
        &mut self,
        catalog: &Catalog,
        decision: &FeedbackContext,
        option: &str,
        amendment: &Amendment<Feedback>,
    ) {
        let (before, after) = (amendment.before.reward, amendment.after.reward);
        let is_its_report = |held: &&mut HeldReward| {
            held.option == option
                && held.arrival_type == decision.arrival_type
                && held.reward == before
        };
        if let Some(held) = self.held_reports.amendable(amendment.deadline).find(is_its_report) {
            held.reward = after;
        } else if let Some(pair) = catalog.pair(&decision.arrival_type, option) {
            self.estimates.retract_reward(pair, before);
            self.estimates.add_reward(catalog, pair, after);
        }
    }

    /// Takes an impression that was never shown out of its provider's account.
    pub fn cancel_impression(
        &mut self,
        catalog: &Catalog,
        decision: &FeedbackContext,
        option: &str,
    ) {
        if let Some(provider) = catalog.provider_index(option) {
            self.accounts.cancel(provider, decision.decision, decision.phase);
        }
    }

    /// Forgets the rewards and the traffic. The accounts stay.
    pub fn forget(&mut self, catalog: &Catalog) {
        self.estimates = Estimates::new(catalog);
        self.held_reports.clear();
    }

    fn add_reward(&mut self, catalog: &Catalog, pair: Pair, reward: f64) {
        let learnt = self.estimates.add_reward(catalog, pair, reward);
        if matches!(catalog.spec.policy, Policy::Auto {}) && self.held_reports.is_steady() {
            self.estimates.watch_for_collapse(catalog, pair, learnt, self.held_reports.has_events);
        }
    }

    /// Counts the held rewards whose deadlines have passed.
    fn release_held_reports(&mut self, catalog: &Catalog, now: Time) {
        while let Some(held) = self.held_reports.release(now) {
            if let Some(pair) = catalog.pair(&held.arrival_type, &held.option) {
                self.add_reward(catalog, pair, held.reward);
                self.estimates.remove_pending(pair);
            }
        }
    }
}
