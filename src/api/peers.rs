//! Forwards requests between replicas.
//!
//! The replica that a client calls checks its key, and vouches for it to the learner's owner with
//! `Authorization: Replica TOKEN TENANT ROLE KEY_ID`. The token is the owner's own, which only those who
//! can read the database know.

use std::time::Duration;

use axum::body::Body;
use axum::http::header::{
    ACCEPT, AUTHORIZATION, CONNECTION, CONTENT_ENCODING, CONTENT_TYPE, IF_MATCH, TRANSFER_ENCODING,
};
use axum::http::request::Parts;
use axum::http::{Request, StatusCode};
use axum::response::Response;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use prometheus::{IntCounter, Registry};
use tower_http::timeout::TimeoutBody;

use super::auth::{Authenticator, Caller, Role, credentials, hash};
use super::problem::{Problem, ProblemType};
use super::request_id::REQUEST_ID;
use crate::engine::EngineError;
use crate::store::{Replica, TenantId};
use crate::telemetry;

const SCHEME: &str = "Replica";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
/// A connection whose packets go unacknowledged for this long is dropped.
const DEAD_LINK_TIMEOUT: Duration = Duration::from_secs(15);
/// How much of an answer is read ahead of a slow client. The rest waits on the owner, which counts it.
const MAX_BUFFER_BYTES: usize = 64 << 10;

pub struct PeerClient {
    client: Client<HttpConnector, Body>,
    client_timeout: Duration,
    forwarded: IntCounter,
}

impl PeerClient {
    /// `client_timeout` is how long replicas keep an idle connection open. This end closes one
    /// after half of that, so that it never sends on one that the other is closing.
    pub fn new(client_timeout: Duration, registry: &Registry) -> prometheus::Result<Self> {
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(client_timeout / 2)
            .http1_max_buf_size(MAX_BUFFER_BYTES)
            .build(connector());
        let forwarded = IntCounter::new(
            "allotter_forwarded_requests_total",
            "Requests passed on to a learner's owner.",
        )?;
        registry.register(Box::new(forwarded.clone()))?;
        Ok(Self { client, client_timeout, forwarded })
    }

    /// Sends a request to `owner`, on behalf of a `caller` in `tenant`. The problem is
    /// `Misdirected` if the request is sure to have had no effect, and so can be tried elsewhere.
    pub async fn forward(
        &self,
        owner: &Replica,
        tenant: TenantId,
        caller: &Caller,
        parts: &Parts,
        body: Body,
    ) -> Result<Response, Problem> {
        let target = parts.uri.path_and_query().map_or("/", |target| target.as_str());
        let authorization = format!(
            "{SCHEME} {} {} {} {}",
            owner.token,
            tenant.0,
            caller.role().name(),
            caller.key_id()
        );
        let mut request = Request::builder()
            .method(&parts.method)
            .uri(format!("http://{}{target}", owner.address))
            .header(AUTHORIZATION, authorization);
        for (name, value) in telemetry::trace_headers() {
            request = request.header(name, value);
        }
        for name in [ACCEPT, CONTENT_ENCODING, CONTENT_TYPE, IF_MATCH, REQUEST_ID] {
            for value in parts.headers.get_all(&name) {
                request = request.header(&name, value);
            }
        }
        let request = request
            .body(body)
            .map_err(|error| Problem::new(ProblemType::Internal, error.to_string()))?;
        let mut response = self.client.request(request).await.map_err(|error| {
            tracing::debug!(?error, owner.address, "cannot reach a replica");
            if error.is_connect() {
                EngineError::Misdirected
            } else {
                EngineError::Unavailable("the learner's replica did not answer")
            }
        })?;
        // The token was refused, so another process has the owner's address by now.
        if response.status() == StatusCode::UNAUTHORIZED {
            return Err(EngineError::Misdirected.into());
        }
        self.forwarded.inc();
        response.headers_mut().remove(CONNECTION);
        response.headers_mut().remove(TRANSFER_ENCODING);
        Ok(response.map(|body| Body::new(TimeoutBody::new(self.client_timeout, body))))
    }
}

fn connector() -> HttpConnector {
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
    // An answer may take long, but a link that drops packets must not hold a request for ever.
    connector.set_keepalive(Some(DEAD_LINK_TIMEOUT / 3));
    connector.set_keepalive_interval(Some(DEAD_LINK_TIMEOUT / 3));
    #[cfg(target_os = "linux")]
    connector.set_tcp_user_timeout(Some(DEAD_LINK_TIMEOUT));
    connector
}

/// The caller that another replica vouches for, if the request comes from one.
pub async fn forwarded_caller(
    parts: &Parts,
    me: &Replica,
    authenticator: &Authenticator,
) -> Result<Option<Caller>, Problem> {
    let Some(credentials) = credentials(parts, SCHEME) else { return Ok(None) };
    let read = || {
        let mut words = credentials.split(' ');
        // Comparing hashes keeps the time taken from telling anything about the token.
        (hash(words.next()?) == hash(&me.token)).then_some(())?;
        let (tenant, role) = (TenantId(words.next()?.parse().ok()?), Role::named(words.next()?)?);
        // A replica of the first release names no key.
        Some((tenant, role, words.next().unwrap_or("unknown").into()))
    };
    let (tenant, role, key_id) = read().ok_or_else(|| {
        Problem::new(ProblemType::Unauthorized, "the token is not this replica's")
    })?;
    let tenant = authenticator.tenant(tenant).await?.ok_or_else(Problem::no_such_tenant)?;
    Ok(Some(Caller::Member { tenant, role, key_id }))
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use socket2::SockRef;
    use tokio::net::TcpListener;
    use tower::ServiceExt;

    use super::*;

    /// Loopback cannot lose packets, so this asks the kernel what it would do if they were lost.
    #[tokio::test]
    async fn a_link_to_a_replica_is_probed_while_idle_and_dropped_once_dead() {
        let replica = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = format!("http://{}", replica.local_addr().unwrap());
        let link = connector().oneshot(address.parse().unwrap()).await.unwrap().into_inner();
        let socket = SockRef::from(&link);
        assert!(socket.keepalive().unwrap());
        let second_probe =
            socket.tcp_keepalive_time().unwrap() + socket.tcp_keepalive_interval().unwrap();
        assert!(second_probe < DEAD_LINK_TIMEOUT, "{second_probe:?}");
        assert_eq!(socket.tcp_user_timeout().unwrap(), Some(DEAD_LINK_TIMEOUT));
    }
}
