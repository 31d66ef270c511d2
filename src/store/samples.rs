//! Time series of learners' summaries, kept at several resolutions. Samples are copied inside the
//! database, so they cost requests nothing.

use std::time::Duration;

use sqlx::{FromRow, query};

use super::Store;
use super::error::Result;
use super::ids::LearnerRef;

/// How far apart the samples of a series are, and how long they are kept.
#[derive(Debug, Clone, Copy)]
pub struct Resolution {
    pub step_seconds: i32,
    pub kept_seconds: i32,
}

/// The finest comes first. The coarsest is kept for the retention period, as decisions are.
pub const RESOLUTIONS: [Resolution; 3] = [
    Resolution { step_seconds: 10, kept_seconds: 2 * 3600 },
    Resolution { step_seconds: 300, kept_seconds: 2 * 86_400 },
    Resolution { step_seconds: 3600, kept_seconds: i32::MAX },
];

#[derive(Debug, FromRow)]
pub struct SummarySample {
    /// When it was taken, in seconds since 1970.
    pub seconds: f64,
    pub summary: Vec<u8>,
}

impl Store {
    /// Copies the summary of every learner that has changed since its last sample.
    pub async fn take_samples(&self) -> Result<()> {
        let statement = query(
            "WITH changed AS MATERIALIZED (
                 SELECT tenant_id, learner_id, head, summary FROM learner_status AS learners WHERE head IS DISTINCT FROM (
                     SELECT head FROM samples
                     WHERE (tenant_id, learner_id, step) = (learners.tenant_id, learners.learner_id, $2)
                     ORDER BY slot DESC LIMIT 1))
             INSERT INTO samples
             SELECT tenant_id, learner_id, step, floor(extract(epoch FROM now()) / step), now(), head, summary
             FROM changed, unnest($1::int[]) AS step
             ON CONFLICT (tenant_id, learner_id, step, slot)
             DO UPDATE SET (taken_at, head, summary) = (excluded.taken_at, excluded.head, excluded.summary)",
        );
        let steps @ [.., longest] = RESOLUTIONS.map(|resolution| resolution.step_seconds);
        self.reports.run(statement.bind(steps).bind(longest)).await
    }

    /// Returns the samples of the last `seconds` at the resolution `step`, oldest first. They are
    /// preceded by the sample before the window, and followed by the present summary.
    pub async fn samples(
        &self,
        learner: LearnerRef,
        step: i32,
        seconds: i64,
    ) -> Result<Vec<SummarySample>> {
        let statement = query(
            "WITH own AS NOT MATERIALIZED (SELECT * FROM samples WHERE (tenant_id, learner_id, step) = ($1, $2, $3)),
             since AS (SELECT floor((extract(epoch FROM now()) - $4) / $3)::bigint AS slot)
             SELECT extract(epoch FROM taken_at)::float8 AS seconds, summary FROM (
                 (SELECT taken_at, summary FROM own WHERE slot < (TABLE since) ORDER BY slot DESC LIMIT 1)
                 UNION ALL SELECT taken_at, summary FROM own WHERE slot >= (TABLE since)
                 UNION ALL (SELECT clock_timestamp(), summary FROM journals WHERE (tenant_id, learner_id) = ($1, $2)
                            ORDER BY head DESC LIMIT 1)
             ) AS points ORDER BY 1",
        );
        let statement = learner.bind_to(statement);
        self.reports.all(statement.bind(step).bind(seconds)).await
    }

    pub async fn sweep_old_samples(&self, retention: Duration) -> Result<()> {
        let now = self.seconds_now().await? as i64;
        for Resolution { step_seconds, kept_seconds } in RESOLUTIONS {
            let statement = query(
                "DELETE FROM samples USING learners, LATERAL (
                     SELECT tenant_id, learner_id, slot FROM samples
                     WHERE (tenant_id, learner_id, step) = (learners.tenant_id, learners.learner_id, $1)
                     AND slot < $2 ORDER BY slot LIMIT 100) AS old
                 WHERE (samples.tenant_id, samples.learner_id, samples.step, samples.slot)
                     = (old.tenant_id, old.learner_id, $1, old.slot)",
            );
            let kept = i64::from(kept_seconds).min(retention.as_secs() as i64);
            let first_kept_slot = (now - kept) / i64::from(step_seconds);
            self.reports.run(statement.bind(step_seconds).bind(first_kept_slot)).await?;
        }
        Ok(())
    }
}
