//! What an `incentives` learner shows of its guide and its options.

use serde_json::{Value, json};

use super::guide::PlannedOffer;
use super::model::Model;
use super::policy::PolicyState;
use super::spec::{OptionSpec, Spec};
use crate::input::fields::Object;
use crate::learner::kind::details;
use crate::learner::{Warning, WarningCode};

/// Warns while the guide is to offer nothing to anyone.
pub fn holding_back(state: &PolicyState, model: &Model) -> Option<Warning> {
    let guide = state.guide.as_ref().filter(|guide| guide.considers_all_agents)?;
    let detail = "Nearly every round is held back, since each offer is expected to make a loss.";
    (guide.offers.is_empty() && model.statistics.observations > 0)
        .then(|| WarningCode::HoldingBack.with(detail.into()))
}

/// The guide's matching, and the progress of a UCB policy's epoch.
pub fn guide_details(PolicyState { epochs, guide }: &PolicyState) -> Object {
    let plan = guide.as_ref().map(|guide| guide.offers.iter().map(show_offer).collect::<Value>());
    let epoch = epochs.current.as_ref().map(|epoch| {
        json!({
            "number": epochs.number,
            "length": epoch.length,
            "played": epoch.played,
            "covering": !epochs.has_covered,
        })
    });
    details([("plan", plan.into()), ("epoch", epoch.into())])
}

fn show_offer(offer: &PlannedOffer) -> Value {
    json!({"agent": offer.agent, "option": offer.option, "estimate": offer.posterior_mean})
}

pub fn option_details(spec: &Spec) -> Vec<Object> {
    let of_option = |option: &OptionSpec| {
        details([("capacity", option.capacity.into()), ("class", json!(option.class))])
    };
    spec.options.iter().map(of_option).collect()
}
