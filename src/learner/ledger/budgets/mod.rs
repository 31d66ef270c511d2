//! A learner's budgets, which are the knapsack constraints on its decisions.
//!
//! A decision reserves its worst case when it is made, so that decisions which are open together
//! cannot overdraw a budget. Its feedback releases that, and spends what was really used.
//!
//! A decision belongs to the period in which it was made. Once that is over, nothing that happens
//! to the decision touches the new period's account.

mod amount;
mod period;
mod split;
mod usage;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::amount::Amount;
pub use self::period::Period;
use self::split::{Split, Taken};
use self::usage::Usage;
use crate::learner::{Time, Variant, Zone};

/// What a kind's spec says about budgets and timeouts.
#[derive(Debug, Default)]
pub struct BudgetTerms {
    /// Each budget's name, amount and period.
    pub budgets: Vec<(String, f64, Option<Period>)>,
    /// Whether a timeout spends what was reserved, instead of giving it back.
    pub charge_on_timeout: bool,
    /// The reward that a timeout counts, if any.
    pub timeout_reward: Option<f64>,
    pub reserve: Reserve,
}

/// What open decisions hold of the budgets.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Reserve {
    /// Their `max_consumption`, so that no budget can be overspent.
    #[default]
    WorstCase,
    /// What such decisions have gone on to use. A budget is then spent in full, and can be overspent.
    Expected,
}

/// The accounts are in the order of the spec, so a budget's index is the same here and in its kind.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Budgets {
    accounts: IndexMap<String, Account>,
    pub charge_on_timeout: bool,
    pub timeout_reward: Option<f64>,
}

/// One budget in its current period.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Account {
    pub amount: Amount,
    pub spent: Amount,
    /// The worst case of the decisions that are open.
    pub reserved: Amount,
    /// The number of reports that used more than was reserved, since the budget was created.
    pub overruns: u64,
    pub period: Option<Period>,
    pub renews_at: Option<Time>,
    /// The number of the first decision of the current period.
    pub first_decision: u64,
    /// It is kept only under [`Reserve::Expected`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    usage: Option<Usage>,
    /// It is set while an experiment divides the traffic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    split: Option<Split>,
}

/// The decision that a charge is for.
#[derive(Debug, Clone, Copy)]
pub struct Payer {
    /// Its number.
    pub decision: u64,
    pub variant: Variant,
}

/// Amounts by budget name.
pub type Charges = Vec<(String, Amount)>;

impl Reserve {
    pub fn is_worst_case(&self) -> bool {
        *self == Self::WorstCase
    }
}

impl Account {
    /// What the open decisions keep from new ones.
    pub fn held(&self) -> Amount {
        self.held_by(self.reserved)
    }

    fn held_by(&self, reserved: Amount) -> Amount {
        self.usage.map_or(reserved, |usage| reserved.scaled(usage.share()))
    }

    /// What a variant's new decisions may still reserve.
    pub fn available_to(&self, variant: Variant) -> Amount {
        let available = self.amount - self.spent - self.held();
        self.split.as_ref().map_or(available, |split| {
            split.available_to(variant, available, |reserved| self.held_by(reserved))
        })
    }

    /// The account as it would stand if all traffic had gone as a variant's has. A policy that paces
    /// this over all arrivals paces its own part over its own.
    pub fn scaled_up(&self, variant: Variant) -> Self {
        let Some(split) = &self.split else { return self.clone() };
        let scaled =
            |own: Amount| Amount::from(f64::from(own) / variant.share(split.control_share));
        let reserved = split.taken[variant].reserved;
        let unspent = scaled(self.available_to(variant) + self.held_by(reserved));
        Self { spent: self.amount - unspent, reserved: scaled(reserved), split: None, ..*self }
    }

    pub fn has_ended(&self, now: Time) -> bool {
        self.renews_at.is_some_and(|end| end <= now)
    }

    fn renew(&mut self, next_decision: u64) {
        (self.spent, self.reserved, self.first_decision) =
            (Amount::ZERO, Amount::ZERO, next_decision);
        self.split = self.split.map(|split| Split::new(split.control_share, next_decision));
    }
}

impl Budgets {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Account)> {
        self.accounts.iter().map(|(name, account)| (name.as_str(), account))
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.accounts.get_index_of(name)
    }

    pub fn at(&self, budget: usize) -> (&str, &Account) {
        let (name, account) =
            self.accounts.get_index(budget).expect("the index is the budgets' own");
        (name, account)
    }

    /// The rising indices of the `count` budgets of which the largest shares are spent or reserved.
    pub fn most_spent(&self, count: usize) -> Vec<usize> {
        if self.accounts.len() <= count {
            return (0..self.accounts.len()).collect();
        }
        let taken = |account: &Account| (account.spent + account.held()).share_of(account.amount);
        let mut ranked: Vec<(f64, usize)> = self.accounts.values().map(taken).zip(0..).collect();
        ranked.select_nth_unstable_by(count, |one, other| {
            other.0.total_cmp(&one.0).then(one.1.cmp(&other.1))
        });
        let mut indices: Vec<usize> = ranked[..count].iter().map(|&(_, index)| index).collect();
        indices.sort_unstable();
        indices
    }

    /// Whether all of `needs`, by budget index, fit together in what a variant has left.
    pub fn can_reserve<'a>(
        &self,
        variant: Variant,
        needs: impl Iterator<Item = &'a (usize, Amount)> + Clone,
    ) -> bool {
        needs.clone().all(|&(budget, _)| {
            let on_budget = needs.clone().filter(|need| need.0 == budget);
            on_budget.fold(Amount::ZERO, |sum, need| sum + need.1)
                <= self.accounts[budget].available_to(variant)
        })
    }

    /// Takes the budgets of a new spec. One that remains keeps what it has spent and reserved.
    pub fn configure(
        &mut self,
        budget_terms: BudgetTerms,
        now: Time,
        zone: &Zone,
        next_decision: u64,
    ) {
        let mut old = std::mem::take(&mut self.accounts);
        for (name, amount, period) in budget_terms.budgets {
            let mut account = old
                .swap_remove(&name)
                .unwrap_or(Account { first_decision: next_decision, ..Account::default() });
            (account.amount, account.period) = (amount.into(), period);
            account.usage = (budget_terms.reserve == Reserve::Expected)
                .then(|| account.usage.unwrap_or_default());
            if account.has_ended(now) {
                account.renew(next_decision);
            }
            account.renews_at = period.map(|period| period.end(now, zone));
            self.accounts.insert(name, account);
        }
        (self.charge_on_timeout, self.timeout_reward) =
            (budget_terms.charge_on_timeout, budget_terms.timeout_reward);
    }

    /// Gives the control this share of what is left of each budget, or with `None` ends the division. A
    /// budget that is divided in that way already stays as it is.
    pub fn divide(&mut self, control_share: Option<f64>, next_decision: u64) {
        for account in self.accounts.values_mut() {
            if account.split.map(|split| split.control_share) != control_share {
                account.split = control_share.map(|share| Split::new(share, next_decision));
            }
        }
    }

    pub fn next_renewal(&self) -> Option<Time> {
        self.accounts.values().filter_map(|account| account.renews_at).min()
    }

    /// Starts a new period, ending at the given time, for each budget with one of these indices.
    pub fn renew(&mut self, ends: &[(usize, Time)], next_decision: u64) {
        for &(budget, end) in ends {
            self.accounts[budget].renew(next_decision);
            self.accounts[budget].renews_at = Some(end);
        }
    }

    /// Sets aside a decision's worst case. It must fit: see [`Self::can_reserve`].
    pub fn reserve(&mut self, payer: Payer, charges: &Charges) {
        self.post(payer, charges, |taken, amount| taken.reserved += amount);
    }

    /// Gives back what a decision reserved.
    pub fn release(&mut self, payer: Payer, charges: &Charges) {
        self.post(payer, charges, |taken, amount| taken.reserved -= amount);
    }

    /// Charges what a decision used, or what its timeout assumed.
    pub fn spend(&mut self, payer: Payer, charges: &Charges) {
        self.post(payer, charges, |taken, amount| taken.spent += amount);
    }

    /// Takes back what a timeout charged, now that late feedback tells the real amount.
    pub fn refund(&mut self, payer: Payer, charges: &Charges) {
        self.post(payer, charges, |taken, amount| taken.spent -= amount);
    }

    /// Counts each budget whose reservation is exceeded by what is `used` in all, and was not `earlier`.
    pub fn count_overruns(&mut self, earlier: &Charges, used: &Charges, reserved: &Charges) {
        for (name, amount) in used {
            if let Some(account) = self.accounts.get_mut(name) {
                let allowed = charge_on(name, reserved);
                account.overruns +=
                    u64::from(*amount > allowed && charge_on(name, earlier) <= allowed);
            }
        }
    }

    /// Learns from a reservation that has ended, after so many seconds.
    pub fn learn_usage(&mut self, used: &Charges, reserved: &Charges, seconds_open: f64) {
        for (name, amount) in reserved {
            if let Some(usage) =
                self.accounts.get_mut(name).and_then(|account| account.usage.as_mut())
            {
                usage.add(charge_on(name, used).into(), (*amount).into(), seconds_open);
            }
        }
    }

    /// Changes each account that is charged, unless the decision belongs to an earlier period.
    fn post(&mut self, payer: Payer, charges: &Charges, change: impl Fn(&mut Taken, Amount)) {
        let Payer { decision, variant } = payer;
        for (name, amount) in charges {
            let account = self.accounts.get_mut(name);
            let Some(account) = account.filter(|account| account.first_decision <= decision) else {
                continue;
            };
            let mut in_all = Taken { spent: account.spent, reserved: account.reserved };
            change(&mut in_all, *amount);
            (account.spent, account.reserved) = (in_all.spent, in_all.reserved);
            if let Some(split) =
                account.split.as_mut().filter(|split| split.first_decision <= decision)
            {
                change(&mut split.taken[variant], *amount);
            }
        }
    }
}

fn charge_on(budget: &str, charges: &Charges) -> Amount {
    charges.iter().find(|(name, _)| name == budget).map_or(Amount::ZERO, |&(_, amount)| amount)
}
