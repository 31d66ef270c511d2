//! A blocking client of the HTTP API.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::blocking::{Client, Response};
use reqwest::header::RETRY_AFTER;
use reqwest::{Method, StatusCode, Url};
use serde::Serialize;
use serde_json::Value;

const ATTEMPTS: u32 = 8;
/// An arrival may have to wait for a guide.
const TIMEOUT: Duration = Duration::from_secs(600);

pub struct Api {
    client: Client,
    base: Url,
    key: String,
}

#[derive(Debug, thiserror::Error)]
#[error("{detail} ({status})")]
struct Refused {
    detail: String,
    status: StatusCode,
}

/// HTTP clients are built without a TLS provider, and ring is the one that sqlx links.
pub fn install_tls() {
    #[allow(deprecated)]
    drop(rustls::crypto::ring::default_provider().install_default());
}

impl Api {
    pub fn new(url: &str, key: String) -> Result<Self> {
        let base =
            Url::parse(url).ok().filter(|url| url.scheme().starts_with("http") && url.has_host());
        let base =
            base.with_context(|| format!("`{url}` is not a URL such as http://127.0.0.1:8080"))?;
        let builder = || Client::builder().timeout(TIMEOUT);
        let client = match builder().build() {
            // A small container may have no certificates to load, and plain HTTP needs none.
            Err(_) if base.scheme() == "http" => builder().tls_certs_only([]).build()?,
            built => {
                built.context("cannot load the system's CA certificates, which HTTPS needs")?
            }
        };
        Ok(Self { client, base, key })
    }

    /// Sends JSON and reads JSON. `path` has the unescaped segments after `/v1/tenants`, and a null
    /// `body` sends none.
    pub fn json(&self, method: Method, path: &[&str], body: &Value) -> Result<Value> {
        let body = if body.is_null() { Vec::new() } else { body.to_string().into_bytes() };
        answer(self.send(method, path, &[("", ""); 0], &body)?)
    }

    /// Returns `None` for a 404.
    pub fn get_if_there(&self, path: &[&str]) -> Result<Option<Value>> {
        let is_missing = |refused: &Refused| refused.status == StatusCode::NOT_FOUND;
        match self.json(Method::GET, path, &Value::Null) {
            Err(error) if error.downcast_ref().is_some_and(is_missing) => Ok(None),
            answer => answer.map(Some),
        }
    }

    /// Retries for as long as the server asks for that, which is safe if the request has an id.
    pub fn send(
        &self,
        method: Method,
        path: &[&str],
        query: &impl Serialize,
        body: &[u8],
    ) -> Result<Response> {
        let mut url = self.base.clone();
        let mut segments =
            url.path_segments_mut().map_err(|()| anyhow!("the URL cannot have a path"))?;
        segments.pop_if_empty().extend(["v1", "tenants"]).extend(path);
        drop(segments);
        let mut attempt = 1;
        loop {
            let request = self.client.request(method.clone(), url.clone()).query(query);
            let response =
                request.bearer_auth(&self.key).body(body.to_vec()).send().map_err(|error| {
                    let cause = anyhow::Error::from(error).root_cause().to_string();
                    anyhow!("cannot reach {}: {cause}", self.base)
                })?;
            let status = response.status();
            if status.is_success() {
                return Ok(response);
            }
            let wait = response
                .headers()
                .get(RETRY_AFTER)
                .and_then(|wait| wait.to_str().ok()?.parse().ok());
            let is_transient =
                [StatusCode::SERVICE_UNAVAILABLE, StatusCode::TOO_MANY_REQUESTS].contains(&status);
            if !is_transient || attempt == ATTEMPTS {
                let problem = answer(response).unwrap_or_default();
                let detail = problem["detail"].as_str().unwrap_or("the server refused").into();
                bail!(Refused { detail, status });
            }
            attempt += 1;
            std::thread::sleep(Duration::from_secs(wait.unwrap_or(1)));
        }
    }
}

/// The JSON of a response, or null if it has no body.
pub fn answer(mut response: Response) -> Result<Value> {
    let mut text = String::new();
    response.read_to_string(&mut text)?;
    if text.is_empty() {
        Ok(Value::Null)
    } else {
        serde_json::from_str(&text).context("the answer is not JSON")
    }
}
