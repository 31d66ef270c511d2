//! A closed-loop load generator: clients that each send their next request as soon as the last is
//! answered.
//!
//! They share the cores with the server, so they speak only as much HTTP as this takes.

use std::cell::Cell;
use std::fmt::Write;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::measured::Measured;
use super::testbed::Tenant;
use super::visits::Visit;

#[derive(Clone, Copy)]
pub struct Load<'a> {
    pub tenant: &'a Tenant,
    /// Each arrival goes to one of these at random.
    pub learners: &'a [String],
    pub connections: usize,
    /// Arrivals, or feedbacks, per request.
    pub batch: usize,
    pub has_features: bool,
    /// Whether a client reports on its decisions before it asks for the next.
    pub has_feedback: bool,
    /// It ends at whichever of these comes first.
    pub duration: Duration,
    pub most_decisions: u64,
}

struct Connection<'a> {
    load: &'a Load<'a>,
    stream: TcpStream,
    buffer: String,
    answer: Vec<u8>,
    latencies: Vec<Duration>,
}

impl Load<'_> {
    /// Each arrival and each feedback counts as one request, also in a batch.
    pub async fn run(self) -> Result<Measured> {
        let before = self.tenant.requests().await?;
        let (decisions, started) = (Cell::new(0), Instant::now());
        let clients = (0..self.connections).map(|_| self.client(&decisions, started));
        let latencies = try_join_all(clients).await?.concat();
        let sent = (latencies.len() * self.batch) as u64;
        let measured = Measured::new(sent, started.elapsed(), latencies);
        let stored = self.tenant.requests().await? - before;
        ensure!(stored == sent, "{sent} arrivals and feedbacks were sent, and {stored} stored");
        Ok(measured)
    }

    async fn client(&self, decisions: &Cell<u64>, started: Instant) -> Result<Vec<Duration>> {
        let stream = TcpStream::connect(&self.tenant.address).await?;
        stream.set_nodelay(true)?;
        let (buffer, answer, latencies) = Default::default();
        let mut connection = Connection { load: self, stream, buffer, answer, latencies };
        while started.elapsed() < self.duration && decisions.get() < self.most_decisions {
            decisions.set(decisions.get() + self.batch as u64);
            let learner = &self.learners[rand::random_range(0..self.learners.len())];
            let visits: Vec<Visit> = (0..self.batch).map(|_| Visit::random()).collect();
            let arrivals = visits.iter().map(|visit| visit.arrival(self.has_features));
            let answer = connection.post(learner, "arrivals", arrivals).await?;
            if self.has_feedback {
                let chosen = answer.split(r#""option":"ad-"#).skip(1);
                let chosen = chosen.map(|rest| rest.split('"').next().unwrap_or_default().parse());
                let chosen: Vec<u32> = chosen.collect::<Result<_, _>>()?;
                ensure!(chosen.len() == visits.len(), "an arrival got nothing: {answer}");
                let feedback = visits.iter().zip(chosen).map(|(visit, ad)| visit.feedback(ad));
                connection.post(learner, "feedback", feedback).await?;
            }
        }
        Ok(connection.latencies)
    }
}

impl Connection<'_> {
    /// Sends the items to `route`, or to its form for batches, and returns the answer.
    async fn post(
        &mut self,
        learner: &str,
        route: &str,
        items: impl Iterator<Item = String>,
    ) -> Result<&str> {
        let items = items.collect::<Vec<_>>().join(",");
        let (suffix, body) = match self.load.batch {
            1 => ("", items),
            _ => ("/batch", format!(r#"{{"{route}":[{items}]}}"#)),
        };
        let Tenant { name, key, .. } = self.load.tenant;
        self.buffer.clear();
        write!(
            self.buffer,
            "POST /v1/tenants/{name}/learners/{learner}/{route}{suffix} HTTP/1.1\r\nhost: allotter\r\n\
             authorization: Bearer {key}\r\ncontent-type: application/json\r\n\
             content-length: {}\r\n\r\n{body}",
            body.len()
        )?;
        let asked_at = Instant::now();
        self.stream.write_all(self.buffer.as_bytes()).await?;
        read_answer(&mut self.stream, &mut self.answer).await?;
        self.latencies.push(asked_at.elapsed());
        Ok(std::str::from_utf8(&self.answer)?)
    }
}

async fn read_answer(stream: &mut TcpStream, answer: &mut Vec<u8>) -> Result<()> {
    answer.clear();
    let mut length = None;
    while length.is_none_or(|length| answer.len() < length) {
        ensure!(stream.read_buf(answer).await? > 0, "the server closed the connection");
        if length.is_none()
            && let Some((head, _)) = std::str::from_utf8(answer)?.split_once("\r\n\r\n")
        {
            let stated = head.lines().find_map(|line| line.strip_prefix("content-length: "));
            length =
                Some(head.len() + 4 + stated.context("an answer has no length")?.parse::<usize>()?);
        }
    }
    ensure!(answer.starts_with(b"HTTP/1.1 200"), "{}", String::from_utf8_lossy(answer));
    Ok(())
}
