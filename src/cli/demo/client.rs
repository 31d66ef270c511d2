//! How the demo calls the API. It does so as any client does, so its learners may be on other replicas.

use anyhow::{Result, ensure};
use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::header::AUTHORIZATION;
use axum::http::{Method, Request};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::learner::Time;
use crate::learner::wire::Decision;

pub const TENANT: &str = "demo";

pub struct DemoClient {
    pub api: Router,
    pub key: String,
}

impl DemoClient {
    pub async fn arrive(&self, learner: &str, arrival: &Value) -> Result<Decision> {
        let route = format!("{learner}/arrivals");
        Ok(serde_json::from_value(self.send(Method::POST, &route, arrival.to_string()).await?)?)
    }

    pub async fn report(&self, learner: &str, feedback: &Value) -> Result<()> {
        self.send(Method::POST, &format!("{learner}/feedback"), feedback.to_string())
            .await
            .map(drop)
    }

    /// Returns the learner's time, which is later than `at` if its clock had already passed that.
    pub async fn move_clock(&self, learner: &str, at: Time) -> Result<Time> {
        let (route, body) = (format!("{learner}/clock"), json!({"at": at}).to_string());
        Ok(serde_json::from_value(self.send(Method::POST, &route, body).await?["at"].take())?)
    }

    /// `route` follows `…/learners/`.
    pub async fn send(&self, method: Method, route: &str, body: impl Into<Body>) -> Result<Value> {
        let request = Request::builder()
            .method(method)
            .uri(format!("/v1/tenants/{TENANT}/learners/{route}"))
            .header(AUTHORIZATION, format!("Bearer {}", self.key));
        let (head, body) = self.api.clone().oneshot(request.body(body.into())?).await?.into_parts();
        let answer: Value = serde_json::from_slice(&to_bytes(body, usize::MAX).await?)?;
        ensure!(head.status.is_success(), "{route}: {}", answer["detail"]);
        Ok(answer)
    }
}
