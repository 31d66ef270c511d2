//! Learners on a running server, in a scratch tenant.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Api, answer};
use crate::input::table::Reading;
use crate::learner::Time;
use crate::learner::wire::{Decision, Move};
use crate::sim::Service;

pub struct Server {
    api: Arc<Api>,
    tenant: String,
    learners: AtomicU64,
}

struct RemoteLearner {
    api: Arc<Api>,
    tenant: String,
    name: String,
    /// Where its feed of updates goes on.
    cursor: String,
}

impl Server {
    pub fn open(url: &str, key: String) -> Result<Self> {
        let (api, tenant) =
            (Api::new(url, key)?, format!("simulation-{:08x}", rand::random::<u32>()));
        api.json(Method::POST, &[], &json!({"id": tenant}))?;
        Ok(Self { api: api.into(), tenant, learners: 0.into() })
    }

    pub fn create_learner(&self, spec: Value) -> Result<Box<dyn Service>> {
        let name = format!("run-{}", self.learners.fetch_add(1, Ordering::Relaxed));
        self.api.json(Method::PUT, &[&self.tenant, "learners", &name], &spec)?;
        Ok(Box::new(RemoteLearner {
            api: Arc::clone(&self.api),
            tenant: self.tenant.clone(),
            name,
            cursor: "0".into(),
        }))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.api.json(Method::DELETE, &[&self.tenant], &Value::Null) {
            eprintln!("warning: the scratch tenant {} remains: {error:#}", self.tenant);
        }
    }
}

impl RemoteLearner {
    fn path<'a>(&'a self, route: &'a str) -> [&'a str; 4] {
        [&self.tenant, "learners", &self.name, route]
    }
}

impl Service for RemoteLearner {
    fn change_options(&mut self, changes: &[Value]) -> Result<()> {
        self.api.json(Method::PATCH, &self.path("options"), &json!({"options": changes})).map(drop)
    }

    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()> {
        self.api.send(Method::POST, &self.path("history"), reading, history).map(drop)
    }

    fn arrive(&mut self, arrival: Value) -> Result<Decision> {
        Ok(serde_json::from_value(self.api.json(
            Method::POST,
            &self.path("arrivals"),
            &arrival,
        )?)?)
    }

    fn move_clock(&mut self, at: Time) -> Result<()> {
        self.api.json(Method::POST, &self.path("clock"), &json!({"at": at})).map(drop)
    }

    fn updates(&mut self) -> Result<Vec<Decision>> {
        let mut updates = Vec::new();
        loop {
            let query = [("cursor", &self.cursor)];
            let mut page =
                answer(self.api.send(Method::GET, &self.path("updates"), &query, &[])?)?;
            self.cursor = serde_json::from_value(page["next_cursor"].take())?;
            let decisions: Vec<Decision> = serde_json::from_value(page["decisions"].take())?;
            if decisions.is_empty() {
                return Ok(updates);
            }
            updates.extend(decisions);
        }
    }

    fn moves(&mut self) -> Result<Vec<Move>> {
        let mut advice = self.api.json(Method::POST, &self.path("moves"), &json!({}))?;
        Ok(serde_json::from_value(advice["moves"].take())?)
    }

    fn report(&mut self, feedback: Value) -> Result<()> {
        self.api.json(Method::POST, &self.path("feedback"), &feedback).map(drop)
    }
}
