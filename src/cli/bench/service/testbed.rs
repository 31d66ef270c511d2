//! The processes of the benchmark: a Postgres in a scratch folder, servers on it, and pgbench.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use reqwest::{Client, Method};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use super::measured::Measured;
use crate::store::private::PrivatePostgres;

const TABLE: &str =
    "DROP TABLE IF EXISTS baseline; CREATE TABLE baseline (id bigserial PRIMARY KEY, payload text)";
const INSERT: &str = "INSERT INTO baseline (payload) VALUES ('0123456789abcdef0123456789abcdef');";

pub struct Testbed<'a> {
    pub postgres: &'a PrivatePostgres,
    pub folder: &'a Path,
}

/// It is killed when it is dropped.
pub struct Server {
    process: Child,
    pub address: String,
    operator_key: String,
}

#[derive(Clone)]
pub struct Tenant {
    pub name: String,
    pub key: String,
    /// The server that it is reached through.
    pub address: String,
    client: Client,
}

impl Testbed<'_> {
    fn database_url(&self) -> String {
        format!(
            "postgres://allotter@localhost/postgres?host={}",
            self.postgres.socket_folder().display()
        )
    }

    pub async fn server(&self, listen: &str) -> Result<Server> {
        let operator_key = hex::encode(rand::random::<[u8; 16]>());
        let mut process = Command::new(std::env::current_exe()?)
            .args(["serve", "--listen", listen, "--database-url", &self.database_url()])
            .env_clear()
            .envs([("ALLOTTER_ADMIN_KEY", operator_key.as_str()), ("RUST_LOG", "error")])
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let mut greeting = String::new();
        let output = process.stdout.take().context("the server has no output")?;
        BufReader::new(output).read_line(&mut greeting).await?;
        let (_, address) =
            greeting.trim().split_once("http://").context("the server did not start")?;
        Ok(Server { process, address: address.into(), operator_key })
    }

    /// Single-row inserts, each a transaction of its own. `protocol` is pgbench's.
    pub async fn pgbench(
        &self,
        clients: usize,
        protocol: &str,
        duration: Duration,
    ) -> Result<Measured> {
        let logs = tempfile::tempdir_in(self.folder)?;
        let script = self.folder.join("insert.sql");
        fs::write(&script, INSERT)?;
        self.sql(TABLE).await?;
        let threads = std::thread::available_parallelism()?.get().min(clients);
        let settings =
            format!("-n -l -c {clients} -j {threads} -M {protocol} -T {}", duration.as_secs());
        self.run("pgbench", |pgbench| {
            pgbench.current_dir(&logs).args(settings.split(' ')).arg("-f").arg(&script)
        })
        .await?;
        let mut latencies = Vec::new();
        for log in fs::read_dir(&logs)? {
            for line in fs::read_to_string(log?.path())?.lines() {
                let micros = line.split(' ').nth(2).context("pgbench's log has changed")?;
                latencies.push(Duration::from_micros(micros.parse()?));
            }
        }
        Ok(Measured::new(latencies.len() as u64, duration, latencies))
    }

    /// Writes out what earlier runs left in Postgres's buffers, so that the next does not pay for it.
    pub async fn checkpoint(&self) -> Result<()> {
        self.sql("CHECKPOINT").await.map(drop)
    }

    /// The size of the archive's tables and that of the log's, with their indexes and dead rows.
    pub async fn archive_and_log_bytes(&self) -> Result<[f64; 2]> {
        let size = async |tables: &str| -> Result<f64> {
            let sum = format!(
                "SELECT sum(pg_total_relation_size(name)) FROM unnest('{{{tables}}}'::regclass[]) AS name"
            );
            Ok(self.sql(&sum).await?.trim().parse()?)
        };
        Ok([size("segments,id_buckets,decisions").await?, size("journals,snapshots").await?])
    }

    /// Holds a snapshot, as `pg_dump` does, for as long as `work` takes.
    pub async fn under_snapshot<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        const HOLD: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_sleep(1e6)";
        let outcome = tokio::select! {
            outcome = work => outcome,
            ended = self.sql(HOLD) => Err(anyhow!("the snapshot was not held: {ended:?}")),
        };
        self.sql(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
        )
        .await?;
        outcome
    }

    async fn sql(&self, statements: &str) -> Result<String> {
        self.run("psql", |psql| {
            psql.args(["--no-psqlrc", "--no-align", "--tuples-only", "--command", statements])
        })
        .await
    }

    async fn run(
        &self,
        name: &str,
        adjust: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Result<String> {
        let program =
            self.postgres.programs().context("cannot find Postgres's programs")?.join(name);
        let mut command = Command::new(&program);
        let output =
            adjust(&mut command).arg(self.database_url()).kill_on_drop(true).output().await;
        let output = output.with_context(|| format!("cannot run {}", program.display()))?;
        ensure!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?)
    }
}

impl Server {
    pub async fn create_tenant(&self, name: &str) -> Result<Tenant> {
        let operator = Tenant {
            name: name.into(),
            key: self.operator_key.clone(),
            address: self.address.clone(),
            client: Client::builder().no_proxy().tls_certs_only([]).build()?,
        };
        let created = operator.call(Method::POST, "/v1/tenants", &json!({"id": name})).await?;
        Ok(Tenant { key: created["key"].as_str().context("there is no key")?.into(), ..operator })
    }

    pub fn megabytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid()?))?;
        let resident =
            status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
        Ok(resident.context("the memory in use is unknown")?.trim().parse::<f64>()? * 1024.0 / 1e6)
    }

    pub fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill(self.pid()?, signal)?)
    }

    pub async fn stop(mut self, signal: Signal) -> Result<()> {
        self.signal(signal)?;
        Ok(self.process.wait().await.map(drop)?)
    }

    fn pid(&self) -> Result<Pid> {
        Ok(Pid::from_raw(self.process.id().context("the server has ended")? as i32))
    }
}

impl Tenant {
    /// `route` follows `…/learners`.
    pub async fn send(&self, method: Method, route: &str, body: &Value) -> Result<Value> {
        self.call(method, &format!("/v1/tenants/{}/learners{route}", self.name), body).await
    }

    /// The arrivals and feedbacks of all its learners together.
    pub async fn requests(&self) -> Result<u64> {
        let listed = self.send(Method::GET, "", &Value::Null).await?;
        let learners = listed["learners"].as_array().into_iter().flatten();
        let counts = learners.flat_map(|learner| [&learner["arrivals"], &learner["feedback"]]);
        Ok(counts.filter_map(Value::as_u64).sum())
    }

    /// Retries an arrival until it is decided.
    pub async fn arrive_with_retries(&self, learner: &str) -> Result<()> {
        let (route, started) = (format!("/{learner}/arrivals"), Instant::now());
        let arrival = json!({"id": format!("{:016x}", rand::random::<u64>())});
        loop {
            match self.send(Method::POST, &route, &arrival).await {
                Err(_) if started.elapsed() < Duration::from_secs(60) => {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
                outcome => return outcome.map(drop),
            }
        }
    }

    async fn call(&self, method: Method, path: &str, body: &Value) -> Result<Value> {
        let mut request = self.client.request(method, format!("http://{}{path}", self.address));
        if !body.is_null() {
            request = request.json(body);
        }
        let response = request.bearer_auth(&self.key).send().await?;
        let (status, answer) = (response.status(), response.json::<Value>().await?);
        ensure!(status.is_success(), "{path}: {answer}");
        Ok(answer)
    }
}
