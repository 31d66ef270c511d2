//! `allotter serve`: opens the database, starts the engine and the API, and shuts them down in
//! order.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::builder::FalseyValueParser;
use clap::{Args, value_parser};
use prometheus::Registry;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::task::AbortOnDropHandle;

use super::addresses;
use super::data_dir::DataDir;
use super::demo::Demo;
use crate::api;
use crate::engine::Engine;
use crate::store::private::PrivatePostgres;
use crate::store::{Database, Parameters, Setup, Store};
use crate::telemetry::{self, Telemetry};

/// How long writes in flight get to finish, after the listener has stopped waiting for requests.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, Args)]
#[command(
    after_help = "The operator's key is ALLOTTER_ADMIN_KEY. Without it, one is generated and kept in the data folder."
)]
pub struct Serve {
    /// The address to serve HTTP on
    #[arg(long, env = "ALLOTTER_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    listen: String,
    /// Your own Postgres. DATABASE_URL works too. Without either, a private one is started
    #[arg(long, env = "ALLOTTER_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
    /// Where other replicas can reach this one [default: the address that it listens on]
    #[arg(long, env = "ALLOTTER_ADVERTISE", value_name = "HOST:PORT", value_parser = addresses::host_and_port)]
    advertise: Option<String>,
    /// The database is behind a transaction pooler. PgBouncer is recognised without this
    #[arg(long, env = "ALLOTTER_POOLED", value_parser = FalseyValueParser::new())]
    pooled: bool,
    /// The database is Citus: spread the tables over its nodes by tenant, unless that has been done
    #[arg(long, env = "ALLOTTER_DISTRIBUTE", value_parser = FalseyValueParser::new())]
    distribute: bool,
    /// Holds the private Postgres and the generated key [default: ~/.local/share/allotter, or
    /// /var/lib/allotter for root]
    #[arg(long, env = "ALLOTTER_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Run the tenant `demo`, with a learner of every kind and generated traffic
    #[arg(long, env = "ALLOTTER_DEMO", value_parser = FalseyValueParser::new())]
    demo: bool,
    /// The folder with `postgres` and `initdb`, for the private Postgres [default: search]
    #[arg(long, env = "ALLOTTER_POSTGRES_BIN", value_name = "DIR")]
    postgres_bin: Option<PathBuf>,
    /// How long a decision is kept, and its id remembered, after its last change
    #[arg(long, env = "ALLOTTER_RETENTION_DAYS", default_value_t = 30, value_name = "DAYS", value_parser = value_parser!(u16).range(8..))]
    retention_days: u16,
    /// How long a guide may take to compute
    #[arg(long, env = "ALLOTTER_GUIDE_DEADLINE_SECONDS", default_value = "120", value_name = "SECONDS", value_parser = seconds)]
    guide_deadline_seconds: Duration,
    /// How long a client may be idle, take to send a request, or leave an answer unread
    // A little longer than load balancers keep an idle connection.
    #[arg(long, env = "ALLOTTER_CLIENT_TIMEOUT_SECONDS", default_value = "75", value_name = "SECONDS", value_parser = seconds)]
    client_timeout_seconds: Duration,
    #[command(flatten)]
    telemetry: Telemetry,
}

fn seconds(text: &str) -> Result<Duration> {
    let seconds: f64 = text.parse()?;
    ensure!(seconds > 0.0 && seconds <= 86_400.0, "must be above 0 and at most 86400");
    Ok(Duration::from_secs_f64(seconds))
}

impl Serve {
    /// `postgres_variables` are for a database that is given by URL, and never for the private one.
    pub fn run(self, postgres_variables: Parameters) -> Result<()> {
        self.telemetry.start()?;
        let runtime = tokio::runtime::Runtime::new()?;
        let outcome = runtime.block_on(self.start(postgres_variables));
        runtime.shutdown_background();
        telemetry::finish();
        outcome
    }

    async fn start(self, postgres_variables: Parameters) -> Result<()> {
        // Listening for signals from the start means that none can leave a Postgres behind.
        let mut stop = pin!(stop_signal()?);
        let listener = TcpListener::bind(&self.listen).await;
        let listener = listener.with_context(|| {
            format!("cannot listen on {}; choose another address with --listen", self.listen)
        })?;
        let data_dir = || DataDir::open(self.data_dir.clone());
        let key = match env_var("ALLOTTER_ADMIN_KEY") {
            Some(key) => key,
            None => data_dir()?.operator_key()?,
        };
        ensure!(
            key.bytes().all(|byte| byte.is_ascii_graphic()),
            "the operator's key must be ASCII, without spaces"
        );

        let setup = Setup { is_pooled: self.pooled, distributes: self.distribute };
        let given_url = self.database_url.clone().filter(|url| !url.is_empty());
        if let Some(url) = given_url.or_else(|| env_var("DATABASE_URL")) {
            let database = Database::from_url(&url, postgres_variables)
                .context("cannot use the database URL")?;
            let failure = format!("cannot use the database at {database}");
            let towards = database.address().unwrap_or_default();
            let opened = unless_stopped(Store::open(database, setup), &mut stop).await;
            let Some(store) = opened.transpose().context(failure)? else { return Ok(()) };
            let address = addresses::for_replicas(listener.local_addr()?, &towards);
            return self.serve(listener, address, store, &key, stop).await;
        }
        let data_dir = data_dir()?;
        let _lock = data_dir.lock()?;
        let mut postgres =
            PrivatePostgres::start(data_dir.path(), self.postgres_bin.as_deref()).await?;
        let outcome = async {
            let opened = unless_stopped(
                Store::open(postgres.connect_options(), Setup { is_pooled: false, ..setup }),
                &mut stop,
            );
            let opened = opened.await.transpose().context("cannot use the private Postgres")?;
            let Some(store) = opened else { return Ok(()) };
            // The folder's lock shows that the last server to use it has ended.
            store.end_leases(None).await?;
            let address = addresses::local(listener.local_addr()?);
            tokio::select! {
                outcome = self.serve(listener, address, store.clone(), &key, stop) => outcome,
                failure = self.supervise(&mut postgres, &data_dir, &store) => failure,
            }
        }
        .await;
        postgres.stop().await;
        outcome
    }

    /// Starts the private Postgres again whenever it ends. Returns only if that fails.
    async fn supervise(
        &self,
        postgres: &mut PrivatePostgres,
        data_dir: &DataDir,
        store: &Store,
    ) -> Result<()> {
        loop {
            tracing::info!(socket = %postgres.socket_folder().display(), "the private Postgres is running");
            postgres.ended().await;
            tracing::error!("the private Postgres has ended; starting it again");
            // Its other processes take a moment to notice, and it will not start beside them.
            tokio::time::sleep(Duration::from_secs(1)).await;
            *postgres =
                PrivatePostgres::start(data_dir.path(), self.postgres_bin.as_deref()).await?;
            store.redirect(postgres.connect_options());
        }
    }

    /// Runs the engine and the API until `stop`. It then hands the learners to other replicas,
    /// drains the requests, and waits for the last writes.
    async fn serve(
        &self,
        listener: TcpListener,
        address: SocketAddr,
        store: Store,
        key: &str,
        stop: impl Future<Output = ()>,
    ) -> Result<()> {
        let registry = Registry::new();
        let address = self.advertise.clone().unwrap_or_else(|| address.to_string());
        tracing::info!(address, "joining the replicas");
        let engine =
            Engine::start(store.clone(), address, self.guide_deadline_seconds, &registry).await?;
        let client_timeout = self.client_timeout_seconds;
        let router = api::router(engine.clone(), store.clone(), key, client_timeout, registry)?;
        let url = format!("http://{}", addresses::local(listener.local_addr()?));
        let retention = Duration::from_secs(u64::from(self.retention_days) * 86_400);
        let mut background_tasks = vec![
            AbortOnDropHandle::new(tokio::spawn(engine.clone().run_heartbeat())),
            AbortOnDropHandle::new(tokio::spawn(engine.clone().run_housekeeping(retention))),
        ];
        let mut greeting = format!("Allotter is listening on {url}\n");
        if self.demo {
            let demo =
                Demo::set_up(router.clone(), &store).await.context("cannot set up the demo")?;
            greeting += &demo.instructions(&url);
            background_tasks.push(AbortOnDropHandle::new(tokio::spawn(demo.drive())));
        }
        // A closed standard output is no reason not to serve.
        drop(std::io::stdout().write_all(greeting.as_bytes()));

        let handed_over = async {
            stop.await;
            engine.hand_over().await;
        };
        api::serve(listener, router, client_timeout, handed_over).await;
        tracing::info!("shutting down");
        drop(background_tasks);
        let finish = async {
            engine.shut_down().await;
            store.close().await;
        };
        drop(tokio::time::timeout(SHUTDOWN_TIMEOUT, finish).await);
        Ok(())
    }
}

/// Gives `work` up if `stop` comes first.
async fn unless_stopped<T>(
    work: impl Future<Output = T>,
    stop: impl Future<Output = ()>,
) -> Option<T> {
    tokio::select! {
        outcome = work => Some(outcome),
        () = stop => None,
    }
}

/// The trimmed value of an environment variable, unless that is empty.
fn env_var(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
