//! The engine's Prometheus metrics.

use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry,
    exponential_buckets,
};

use super::error::Fault;

pub struct Metrics {
    pub replicas: IntGauge,
    pub loaded: IntGauge,
    pub events: IntCounter,
    pub snapshots: IntCounter,
    pub id_lookups: IntCounter,
    pub commit_seconds: Histogram,
    pub faults: IntCounterVec,
}

impl Metrics {
    pub fn register(registry: &Registry) -> prometheus::Result<Self> {
        let commits = HistogramOpts::new(
            "allotter_commit_duration_seconds",
            "Time to store one group of events.",
        );
        let faults = Opts::new(
            "allotter_learner_faults_total",
            "Times that a learner was dropped from memory, by cause.",
        );
        let metrics = Self {
            replicas: IntGauge::new("allotter_replicas", "Replicas with a lease.")?,
            loaded: IntGauge::new("allotter_loaded_learners", "Learners in memory.")?,
            events: IntCounter::new("allotter_events_total", "Events stored.")?,
            snapshots: IntCounter::new("allotter_snapshots_total", "Snapshots stored.")?,
            id_lookups: IntCounter::new(
                "allotter_id_lookups_total",
                "Ids of decisions that had to be looked up in the database.",
            )?,
            commit_seconds: Histogram::with_opts(
                commits.buckets(exponential_buckets(0.000_25, 2.0, 14)?),
            )?,
            faults: IntCounterVec::new(faults, &["cause"])?,
        };
        // Prometheus sees no increase in a counter that first appears at 1.
        for cause in Fault::LABELS {
            metrics.faults.with_label_values(&[cause]);
        }
        registry.register(Box::new(metrics.replicas.clone()))?;
        registry.register(Box::new(metrics.loaded.clone()))?;
        registry.register(Box::new(metrics.events.clone()))?;
        registry.register(Box::new(metrics.snapshots.clone()))?;
        registry.register(Box::new(metrics.id_lookups.clone()))?;
        registry.register(Box::new(metrics.commit_seconds.clone()))?;
        registry.register(Box::new(metrics.faults.clone()))?;
        Ok(metrics)
    }
}
