//! What the kind shows of itself: warnings, figures, and the details of its guide and options.

use std::collections::HashSet;

use serde_json::json;

use super::guide::Guide;
use super::model::{Arm, FeatureDictionary, Model};
use super::policy::with_strategy;
use super::spec::{Catalog, Policy, Spec};
use crate::input::fields::Object;
use crate::input::limits;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::kind::{BudgetPlan, DecisionContext, Figures, ObjectiveSpan, details};
use crate::learner::{Warning, WarningCode};

pub fn warnings(policy: &Policy, catalog: &Catalog, model: &Model) -> Vec<String> {
    let spec = &catalog.spec;
    let mut warnings = Vec::new();
    let reserved: HashSet<&String> =
        spec.options.iter().flat_map(|option| option.max_consumption.keys()).collect();
    with_strategy(policy, |strategy| {
        warnings.extend(strategy.warning(catalog));
        let of_budgets = spec.budgets().filter_map(|(name, _, period)| {
            let unreserved = (!reserved.contains(name)).then(|| unreserved_budget_warning(name));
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
    if model.dictionary.has_overflowed {
        let capacity = FeatureDictionary::capacity(model.arms.len());
        warnings.push(format!(
            "arrivals have had over {capacity} features and categories, and later ones are ignored"
        ));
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
    mismatch.map(|detail| WarningCode::FeaturesUnmatched.with(detail)).into_iter().collect()
}

pub fn guide_details(guide: &Guide) -> Object {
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
    details([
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
