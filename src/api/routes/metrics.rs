//! `/metrics`
//!
//! A learner's metrics come from the sections of its stored summary. One whose section the learner
//! lacks has no series, so nothing here needs to know its kind.

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use prometheus::TextEncoder;
use prometheus::proto::{Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

use crate::api::auth::Caller;
use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;
use crate::learner::experiment::ExperimentStatus;
use crate::learner::storage::codec;
use crate::learner::{BudgetStats, GuideStatus, Summary, Time, WarningCode};
use crate::store::LearnerRow;

/// A metric's name after `allotter_`, its help text, and how to read its value. A name that ends in
/// `_total` is a counter, and any other a gauge.
type MetricDefinition<Of> = (&'static str, &'static str, fn(&Of) -> Option<f64>);

/// These bound the cardinality, so that no tenant can make a scrape, or Prometheus's memory, grow
/// without limit.
const MAX_LEARNERS: usize = 1_000;
const MAX_BUDGETS_PER_LEARNER: usize = 16;

const BUDGET_METRICS: [MetricDefinition<BudgetStats>; 6] = [
    ("budget_elapsed_ratio", "The share of its expected arrivals that have come.", |budget| {
        budget.elapsed
    }),
    ("budget_amount", "A budget's size.", |budget| Some(budget.amount)),
    ("budget_spent", "What has been spent of it in this period.", |budget| Some(budget.spent)),
    ("budget_reserved", "What open decisions hold of it.", |budget| Some(budget.reserved)),
    ("budget_overruns_total", "Reports of more than was reserved.", |budget| {
        Some(budget.overruns as f64)
    }),
    ("budget_shadow_price", "The reward that one more unit would bring.", |budget| {
        budget.shadow_price
    }),
];

const LEARNER_METRICS: [MetricDefinition<Summary>; 34] = [
    ("experiment_stopped", "1 if `stop_on_harm` has given the control all traffic.", |learner| {
        Some((learner.experiment.as_ref()?.status == ExperimentStatus::Stopped).into())
    }),
    ("experiment_control_share", "The control's share of the traffic.", |learner| {
        Some(learner.experiment.as_ref()?.share)
    }),
    ("experiment_lift", "The treatment's reward per arrival, less the control's.", |learner| {
        Some(learner.experiment.as_ref()?.lift?.value)
    }),
    ("experiment_lift_lower", "The lower end of the lift's confidence sequence.", |learner| {
        Some(learner.experiment.as_ref()?.lift?.lower)
    }),
    ("experiment_lift_upper", "The upper end of the lift's confidence sequence.", |learner| {
        Some(learner.experiment.as_ref()?.lift?.upper)
    }),
    ("feedback_stopped", "1 if feedback has stopped coming.", |learner| {
        warns(learner, WarningCode::FeedbackStopped)
    }),
    ("budget_runs_out_early", "1 if a budget will run out early.", |learner| {
        warns(learner, WarningCode::BudgetRunsOutEarly).filter(|_| !learner.budgets.is_empty())
    }),
    (
        "decision_p99_seconds",
        "The 99th percentile of the last 128 requests for decisions.",
        |learner| Some(learner.latency?.p99_seconds.into()),
    ),
    ("arrivals_total", "Arrivals decided.", |learner| Some(learner.totals.arrivals as f64)),
    ("assigned_total", "Arrivals that got an assignment.", |learner| {
        Some(learner.totals.assigned as f64)
    }),
    ("feedback_total", "Assignments reported on.", |learner| Some(learner.totals.feedback as f64)),
    ("cancelled_total", "Assignments cancelled.", |learner| Some(learner.totals.cancelled as f64)),
    ("timed_out_total", "Assignments that timed out.", |learner| {
        Some(learner.totals.timed_out as f64)
    }),
    ("late_feedback_total", "Assignments reported on after their timeout.", |learner| {
        Some(learner.totals.late as f64)
    }),
    ("reward", "Reward so far. It can fall, because rewards can be negative.", |learner| {
        Some(learner.totals.reward)
    }),
    ("pending_decisions", "Decisions that wait for feedback.", |learner| {
        Some(learner.pending as f64)
    }),
    ("waiting_arrivals", "Arrivals in the queue, bookings included.", |learner| {
        Some(learner.waiting as f64)
    }),
    ("expired_total", "Arrivals that waited, and got nothing.", |learner| {
        Some(learner.totals.expired as f64)
    }),
    ("withdrawn_total", "Arrivals cancelled while they waited.", |learner| {
        Some(learner.totals.withdrawn as f64)
    }),
    ("options", "Options in the spec.", |learner| Some(learner.options as f64)),
    ("guides_total", "Guides installed.", |learner| Some(learner.guide.version as f64)),
    ("guide_failed", "1 if the latest attempt at a guide failed.", |learner| {
        Some((learner.guide.status == GuideStatus::Failed).into())
    }),
    ("guide_objective", "The expected reward of the guide's plan.", |learner| {
        learner.guide.objective
    }),
    ("guide_solve_seconds", "How long the guide took to compute.", |learner| {
        learner.guide.solve_seconds
    }),
    ("guide_timestamp_seconds", "When the guide was computed.", |learner| {
        Some(learner.guide.computed_at?.seconds_since(Time::default()))
    }),
    ("supply_capacity", "Units that can be assigned in this period.", |learner| {
        Some(learner.supply.as_ref()?.capacity as f64)
    }),
    ("supply_used", "Units assigned in this period.", |learner| {
        Some(learner.supply.as_ref()?.used as f64)
    }),
    ("objective_value", "What this period's assignments are worth.", |learner| {
        Some(learner.supply.as_ref()?.value)
    }),
    ("providers_kept", "Providers whose floors are enforced.", |learner| {
        Some(learner.floors.as_ref()?.kept as f64)
    }),
    ("providers_let_go", "Providers still there whose floors are not enforced.", |learner| {
        Some(learner.floors.as_ref()?.let_go as f64)
    }),
    ("providers_departed", "Providers that have left.", |learner| {
        Some(learner.floors.as_ref()?.departed as f64)
    }),
    (
        "floors_at_risk",
        "Kept providers that may well miss their floors in this phase.",
        |learner| Some(learner.floors.as_ref()?.at_risk as f64),
    ),
    ("floors_missed", "Floors that the present providers have missed.", |learner| {
        Some(learner.floors.as_ref()?.missed as f64)
    }),
    (
        "floor_impressions_owed",
        "Impressions that kept providers still need in this phase.",
        |learner| Some(learner.floors.as_ref()?.owed as f64),
    ),
];

fn warns(learner: &Summary, code: WarningCode) -> Option<f64> {
    Some(learner.warnings().iter().any(|warning| warning.code == code).into())
}

/// Metrics in Prometheus's text format
///
/// A tenant's key sees that tenant's learners. The operator's sees all, and the process.
#[utoipa::path(get, path = "/metrics", tag = "operations",
    responses((status = 200, description = "The metrics", body = String, content_type = "text/plain")))]
pub async fn get_metrics(State(app): State<App>, caller: Caller) -> Result<Response, Problem> {
    let (mut families, tenant) = match caller {
        Caller::Operator => (app.registry.gather(), None),
        Caller::Member { tenant, .. } => (Vec::new(), Some(tenant.id)),
    };
    let (rows, omitted) = app.store.oldest_learners(tenant, MAX_LEARNERS as i64).await?;
    let summaries =
        rows.iter().map(|row| codec::decode(&row.summary)).collect::<Result<Vec<_>, _>>()?;
    let omitted = (omitted > 0 || tenant.is_none()).then_some((Vec::new(), omitted as f64));
    let help = "Learners that have no series here, because there are too many.";
    families.extend(omitted.map(|omitted| family("omitted_learners", help, [omitted].into_iter())));
    let text = tokio::task::block_in_place(|| {
        families.extend(learner_families(&rows, &summaries));
        TextEncoder::new().encode_to_string(&families)
    });
    let text = text.map_err(|error| Problem::new(ProblemType::Internal, error.to_string()))?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}

/// Builds the metrics from the stored summaries, so they survive restarts and need no learner in
/// memory.
fn learner_families(rows: &[LearnerRow], summaries: &[Summary]) -> Vec<MetricFamily> {
    let learners = || {
        rows.iter().zip(summaries).map(|(row, summary)| {
            (vec![("learner", &*row.name), ("tenant", &*row.tenant)], summary)
        })
    };
    let of_learners = LEARNER_METRICS.map(|(name, help, read)| {
        family(
            name,
            help,
            learners().filter_map(|(labels, summary)| Some((labels, read(summary)?))),
        )
    });
    let of_budgets = BUDGET_METRICS.map(|(name, help, read)| {
        let budgets =
            learners().flat_map(|(labels, summary)| {
                summary.budgets.iter().take(MAX_BUDGETS_PER_LEARNER).map(move |(name, budget)| {
                    ([&[("budget", &**name)], &labels[..]].concat(), budget)
                })
            });
        family(name, help, budgets.filter_map(|(labels, budget)| Some((labels, read(budget)?))))
    });
    of_learners
        .into_iter()
        .chain(of_budgets)
        .filter(|family| !family.get_metric().is_empty())
        .collect()
}

// This is built directly, because the library's metric vectors would take the labels ("a", "bc")
// and ("ab", "c") for one series.
fn family<'a>(
    name: &str,
    help: &str,
    series: impl Iterator<Item = (Vec<(&'a str, &'a str)>, f64)>,
) -> MetricFamily {
    let is_counter = name.ends_with("_total");
    let label = |(name, value): (&str, &str)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.into());
        pair.set_value(value.into());
        pair
    };
    let metrics = series.map(|(labels, value)| {
        let mut metric = Metric::default();
        metric.set_label(labels.into_iter().map(label).collect());
        if is_counter {
            let mut counter = Counter::default();
            counter.set_value(value);
            metric.set_counter(counter);
        } else {
            let mut gauge = Gauge::default();
            gauge.set_value(value);
            metric.set_gauge(gauge);
        }
        metric
    });
    let mut family = MetricFamily::default();
    family.set_name(format!("allotter_{name}"));
    family.set_help(help.into());
    family.set_field_type(if is_counter { MetricType::COUNTER } else { MetricType::GAUGE });
    family.set_metric(metrics.collect());
    family
}
