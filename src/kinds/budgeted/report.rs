//! What the kind shows of itself: warnings, figures, and the details of its guide and options.

use std::collections::HashSet;

use serde_json::json;

use super::guide::Guide;
use super::model::{Arm, Model};
use super::policy::with_strategy;
use super::solver::regression::{Field, SCORE, Shape, TYPE, hash};
use super::spec::{Catalog, Policy, Spec};
use crate::input::fields::Object;
use crate::input::limits;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::kind::{BudgetPlan, DecisionContext, Figures, ObjectiveSpan, details};
use crate::learner::{Warning, WarningCode};

const MOSTLY: f64 = 0.5;

pub fn warnings(policy: &Policy, catalog: &Catalog) -> Vec<String> {
    let spec = &catalog.spec;
    let mut warnings = Vec::new();
    let reserved: HashSet<&String> =
        spec.options.iter().flat_map(|option| option.max_consumption.keys()).collect();
    with_strategy(policy, |strategy| {
        warnings.extend(strategy.warning(catalog));
        let of_auto = [
            ("always_assign", spec.always_assign),
            ("exploration_floor", spec.exploration_floor.is_some()),
        ];
        let unused =
            of_auto.into_iter().filter(|&(_, is_set)| is_set && !strategy.takes_candidates());
        warnings.extend(
            unused.map(|(field, _)| format!("`{field}` has no effect under `{}`", policy.name())),
        );
        let of_budgets = spec.budgets().filter_map(|(name, _, period)| {
            let unreserved = (!reserved.contains(name) && !spec.options.is_empty())
                .then(|| unreserved_budget_warning(name));
            unreserved.or_else(|| strategy.budget_warning(spec, name, period))
        });
        warnings.extend(of_budgets.take(limits::REPORTED_FIELDS));
    });
    let groups_in_use: HashSet<_> =
        spec.options.iter().filter_map(|option| option.group.as_ref()).collect();
    let empty_groups = spec.select.groups.keys().filter(|group| !groups_in_use.contains(group));
    for group in empty_groups.take(limits::REPORTED_FIELDS) {
        warnings.push(format!("no option is in the group `{group}`"));
    }
    warnings
}

fn unreserved_budget_warning(name: &str) -> String {
    format!(
        "no option has a `max_consumption` of `{name}`, \
         so nothing is reserved and it can be overspent"
    )
}

pub fn figures(spec: &Spec, guide: Option<&Guide>, context: DecisionContext) -> Figures {
    let objective_span = match spec.horizon {
        Some(horizon) => ObjectiveSpan::Arrivals(Some(horizon as f64)),
        None => ObjectiveSpan::Day,
    };
    let budget_plans = |guide: &Guide| {
        let plan = |name: &str| BudgetPlan {
            shadow_price: guide.shadow_prices.get(name).copied(),
            arrivals_to_last: guide.arrivals_to_last.get(name).copied(),
        };
        context.budgets.iter().map(|(name, _)| plan(name)).collect()
    };
    let budgets = guide.map(budget_plans).unwrap_or_default();
    Figures { objective_span, budgets, ..Figures::default() }
}

pub fn noticed(model: &Model) -> Vec<Warning> {
    let mismatch = model.imported_features.mismatch(&model.dictionary);
    let holding_back = (model.share_held_at_loss > MOSTLY).then_some(
        "Most arrivals are held back, since every option is expected to make a loss. \
         If costs are sent as negative rewards, set `always_assign`.",
    );
    let all = [
        mismatch.map(|detail| WarningCode::FeaturesUnmatched.with(detail)),
        holding_back.map(|detail| WarningCode::HoldingBack.with(detail.into())),
        model.latest_change.as_ref().and_then(|change| change.warning(model.observations)),
        model.outliers.warning(),
    ];
    all.into_iter().flatten().collect()
}

pub fn guide_details(guide: &Guide, spec: &Spec, model: &Model) -> Object {
    let rows = guide.by_type.iter().flat_map(|(arrival_type, plan)| {
        plan.propensities.iter().map(move |(&option, propensity)| {
            json!({
                "type": (arrival_type != UNTYPED).then_some(arrival_type),
                "option": guide.options[option],
                "probability": propensity,
                "reward": plan.scores[option].mean_reward,
            })
        })
    });
    let name_of = |field: Field| {
        let own = [(SCORE, Shape::Number), (TYPE, Shape::Levels)]
            .into_iter()
            .find(|&(name, shape)| Field::new(name, shape) == field);
        own.map(|(name, _)| name).or(model.field_names.get(field))
    };
    let regression = guide.contextual.reward.as_ref();
    let features = regression.map(|regression| {
        let named = regression.importance.iter().filter_map(|&(field, share)| {
            Some(json!({"feature": name_of(field)?, "importance": share}))
        });
        named.filter(|_| regression.has_effects || regression.has_scores()).collect::<Vec<_>>()
    });
    let slots = &spec.select.slots;
    let slots = regression.filter(|_| !slots.is_empty()).map(|regression| {
        let order = guide.contextual.slot_order(slots).into_iter();
        order.map(|slot| json!({"slot": slots[slot], "effect": regression.slot_effect(hash(&slots[slot]))})).collect::<Vec<_>>()
    });
    details([
        ("features", json!(features)),
        ("slots", json!(slots)),
        ("shadow_prices", json!(guide.shadow_prices)),
        ("draws", guide.draws.count.into()),
        ("plan", rows.collect()),
    ])
}

pub fn option_details(arm: &Arm) -> Object {
    let sums = &arm.overall;
    let means = sums.consumption.keys().map(|name| (name.clone(), sums.mean_consumption(name)));
    details([("mean_consumption", means.collect())])
}
