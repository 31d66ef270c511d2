//! The demo tenant: a learner of every kind, with generated traffic.

mod client;
mod others;
mod rides;

use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use axum::http::Method;
use futures_util::future::join_all;

use self::client::{DemoClient, TENANT};
use crate::api::{self, OPERATOR, Role, audit};
use crate::store::{QuotaRow, Store, TenantId};

/// Each start replaces the key with this id, so that keys do not pile up.
const KEY_ID: &str = "key-demo";

pub struct Demo {
    client: DemoClient,
}

impl Demo {
    /// Everything here can be repeated, so a restart carries on with what the demo has learnt.
    pub async fn set_up(api: Router, store: &Store) -> Result<Self> {
        let client = DemoClient { api, key: fresh_key(store).await? };
        rides::set_up(&client).await?;
        for learner in others::LEARNERS {
            client.send(Method::PUT, learner.learner, (learner.spec)().to_string()).await?;
        }
        Ok(Self { client })
    }

    pub fn instructions(&self, url: &str) -> String {
        let key = &self.client.key;
        let curl = |route: &str| {
            format!(
                "curl -sS {url}/v1/tenants/{TENANT}/learners/{}/{route} -H 'Authorization: Bearer {key}'",
                rides::LEARNER
            )
        };
        let (arrival, stats, body) = (curl("arrivals"), curl("stats"), rides::example());
        format!(
            "\nThe demo has a learner of every kind. One dispatches {} drivers in a generated city, at a\n\
             minute every second, and `ads` runs an experiment. Ask for a ride:\n\n{arrival} -H 'Content-Type: application/json' -d '{body}'\n\n\
             See how it is going:\n\n{stats}\n\nOr open the dashboard:\n\n{url}/#key={key}\n\n",
            rides::DRIVERS
        )
    }

    /// Runs until it is dropped.
    pub async fn drive(self) {
        let others =
            others::LEARNERS.iter().map(|learner| run_forever(|| learner.play(&self.client)));
        tokio::join!(run_forever(|| rides::play(&self.client)), join_all(others));
    }
}

async fn run_forever<Play: Future<Output = Result<()>>>(play: impl Fn() -> Play) {
    loop {
        if let Err(error) = play().await {
            tracing::warn!("some of the demo's traffic has paused: {error:#}");
            tokio::time::sleep(Duration::from_secs(10)).await;
        }
    }
}

async fn fresh_key(store: &Store) -> Result<String> {
    let existing = store.tenant_named(TENANT).await?;
    let tenant = existing.unwrap_or_else(TenantId::random);
    let (key, mut stored) = api::issue_key(tenant, Role::Admin);
    stored.id = KEY_ID.into();
    let created = if existing.is_some() {
        store.delete_key(tenant, KEY_ID, audit::key_revoked(OPERATOR, KEY_ID)).await?;
        store.create_key(&stored, i64::MAX, audit::key_created(OPERATOR, &stored)).await?
    } else {
        let quotas = QuotaRow::default();
        store
            .create_tenant(
                TENANT,
                &stored,
                quotas,
                audit::tenant_created(OPERATOR, &stored, quotas),
            )
            .await?
    };
    created.then_some(key).context("another process is changing the tenant `demo`")
}
