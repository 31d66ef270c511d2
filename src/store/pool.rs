//! Runs statements within a deadline, with the settings that they rely on.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::Query;
use sqlx::{FromRow, Postgres, raw_sql};
use tokio::time::timeout;

use super::connector::{BEGIN, ConnectionMode, Connector};
use super::error::{Result, StoreError};
use super::lingering::{Backend, LingeringBackends};
use super::slots::{Connection, Slots};
use super::warnings;

const SETTINGS: [&str; 5] = [
    // These two keep a frozen process from holding a row lock for longer than its lease lasts.
    "lock_timeout = '2s'",
    "idle_in_transaction_session_timeout = '5s'",
    "default_transaction_isolation = 'read committed'",
    // A warning is the only sign that a commit was not replicated.
    "client_min_messages = warning",
    "jit = off",
];
/// Every statement of the traffic workload finds its rows by key, so these force one cached plan
/// that uses the index. A plan made while a table was small would otherwise go on scanning it, and
/// planning each call costs more than running it.
const INDEX_SCAN_SETTINGS: [&str; 4] = [
    "plan_cache_mode = force_generic_plan",
    "enable_seqscan = off",
    "enable_hashjoin = off",
    "enable_mergejoin = off",
];
/// Citus needs the parameters to find the shard, and refuses to make a plan without them.
const SHARDED_SETTINGS: [&str; 1] = ["plan_cache_mode = force_custom_plan"];

pub type Statement<'a> = Query<'a, Postgres, PgArguments>;

/// What a pool is for, which sets its size and its deadline.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// Statements that an arrival may have to wait for.
    Traffic,
    /// Lists, exports, snapshots and housekeeping.
    Reports,
    /// The replica's heartbeat.
    Lease,
}

#[derive(Clone)]
pub struct Pool {
    slots: Arc<Slots>,
    mode: ConnectionMode,
    is_sharded: bool,
    workload: Workload,
}

/// Which statement of a transaction has the rows that are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Last,
    /// The others are run only if it has any.
    First,
}

/// One parameter of a statement that takes its rows as parallel arrays.
pub fn column<'a, Row, Cell>(rows: &'a [Row], cell: impl Fn(&'a Row) -> Cell) -> Vec<Cell> {
    rows.iter().map(cell).collect()
}

impl Workload {
    /// With the one that looks for lingering backends, these make the 16 that the manual states.
    fn max_connections(self) -> usize {
        match self {
            Self::Traffic => 9,
            Self::Reports => 5,
            Self::Lease => 1,
        }
    }

    /// How much of the deadline may be spent on getting a connection.
    fn patience(self) -> Duration {
        Duration::from_secs(if self == Self::Lease { 2 } else { 5 })
    }

    /// A statement that takes longer than this is abandoned, with its outcome unknown.
    fn deadline(self) -> Duration {
        Duration::from_secs(match self {
            Self::Traffic => 15,
            Self::Reports => 60,
            Self::Lease => 3,
        })
    }

    /// The SQL that applies the settings, where `command` is `SET` or `SET LOCAL`.
    fn settings(self, command: &str, is_sharded: bool) -> String {
        let planning = match self {
            _ if is_sharded => &SHARDED_SETTINGS[..],
            Self::Traffic => &INDEX_SCAN_SETTINGS,
            Self::Reports | Self::Lease => &[],
        };
        SETTINGS.iter().chain(planning).map(|setting| format!("{command} {setting};")).collect()
    }
}

impl Pool {
    pub fn new(connector: &Connector, lingering: &LingeringBackends, workload: Workload) -> Self {
        let Connector { mode, is_sharded, .. } = *connector;
        let (count, setup) = (workload.max_connections(), workload.settings("SET", is_sharded));
        let slots = Slots::new(count, connector.clone(), lingering.clone(), setup);
        Self { slots, mode, is_sharded, workload }
    }

    /// Whether the database is Citus, where a statement on the request path must be for one tenant.
    pub fn is_sharded(&self) -> bool {
        self.is_sharded
    }

    pub async fn all<T: for<'r> FromRow<'r, PgRow>>(
        &self,
        statement: Statement<'_>,
    ) -> Result<Vec<T>> {
        let rows = self.rows(vec![statement], Wanted::Last).await?;
        Ok(rows.iter().map(T::from_row).collect::<sqlx::Result<_>>()?)
    }

    pub async fn first<T: for<'r> FromRow<'r, PgRow>>(
        &self,
        statement: Statement<'_>,
    ) -> Result<Option<T>> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    /// Runs `before` and `statement` in one transaction, and returns the first row of `statement`.
    pub async fn first_after<T: for<'r> FromRow<'r, PgRow>>(
        &self,
        before: Statement<'_>,
        statement: Statement<'_>,
    ) -> Result<Option<T>> {
        let rows = self.rows(vec![before, statement], Wanted::Last).await?;
        Ok(rows.first().map(T::from_row).transpose()?)
    }

    /// Whether the statement returns a row.
    pub async fn any(&self, statement: Statement<'_>) -> Result<bool> {
        Ok(self.first::<()>(statement).await?.is_some())
    }

    pub async fn run(&self, statement: Statement<'_>) -> Result<()> {
        self.any(statement).await.map(drop)
    }

    /// Runs the statements in one transaction.
    pub async fn run_together(&self, statements: Vec<Statement<'_>>) -> Result<()> {
        self.rows(statements, Wanted::Last).await.map(drop)
    }

    /// Runs the statements in one transaction with `condition`, if that returns a row. Returns whether it did.
    pub async fn run_if<'a>(
        &self,
        condition: Statement<'a>,
        mut statements: Vec<Statement<'a>>,
    ) -> Result<bool> {
        statements.insert(0, condition);
        Ok(!self.rows(statements, Wanted::First).await?.is_empty())
    }

    pub async fn close(&self) {
        self.slots.close().await;
    }

    /// Runs the statements in one transaction.
    async fn rows(&self, statements: Vec<Statement<'_>>, wanted: Wanted) -> Result<Vec<PgRow>> {
        let work = async {
            let mut loan = self.slots.borrow(self.workload.patience()).await?;
            let (rows, warning) =
                warnings::listen(self.exchange(loan.start_using(), statements, wanted)).await;
            let rows = rows?;
            loan.finish_using();
            warning.map_or(Ok(rows), |warning| Err(StoreError::Unconfirmed(warning)))
        };
        // Boxed, or its size would be added to the future of every request.
        Box::pin(timeout(self.workload.deadline(), work)).await.map_err(|_| StoreError::TimedOut)?
    }

    async fn exchange(
        &self,
        connection: &mut Connection,
        mut statements: Vec<Statement<'_>>,
        wanted: Wanted,
    ) -> sqlx::Result<Vec<PgRow>> {
        let Connection { session, backend, .. } = connection;
        match self.mode {
            ConnectionMode::Direct if statements.len() == 1 => {
                return statements.remove(0).fetch_all(session).await;
            }
            ConnectionMode::Direct => _ = raw_sql(BEGIN).execute(&mut *session).await?,
            // A statement is parsed in one exchange and run in the next. Only a transaction keeps
            // a pooler from sending the two to different sessions.
            ConnectionMode::Pooled => {
                let begin =
                    format!("{BEGIN}; {}", self.workload.settings("SET LOCAL", self.is_sharded));
                *backend = Some(Backend::identify(session, &begin).await?);
            }
        }
        let mut rows = Vec::new();
        for (index, statement) in statements.into_iter().enumerate() {
            let returned = statement.fetch_all(&mut *session).await?;
            if wanted == Wanted::Last || index == 0 {
                rows = returned;
            }
            if wanted == Wanted::First && rows.is_empty() {
                break;
            }
        }
        raw_sql("COMMIT").execute(session).await?;
        backend.take_if(|_| self.mode == ConnectionMode::Pooled);
        Ok(rows)
    }
}
