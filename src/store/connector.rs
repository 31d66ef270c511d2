//! Opens connections, to Postgres itself or through a transaction pooler such as PgBouncer.

use std::sync::Arc;

use sqlx::{PgConnection, Row, raw_sql};
use tokio::sync::watch;

use super::database::Database;
use super::error::Result;

/// Starts a transaction. The statements that lock a row and then count rely on seeing what was
/// committed while they waited, which a database with another default level would not show them.
pub const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

/// Whether there is a transaction pooler between this process and Postgres.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ConnectionMode {
    Direct,
    /// Each transaction may run in another session, which knows nothing of the earlier ones.
    Pooled,
}

#[derive(Clone)]
pub struct Connector {
    database: watch::Sender<Arc<Database>>,
    pub mode: ConnectionMode,
    /// Whether the database is Citus.
    pub is_sharded: bool,
}

impl ConnectionMode {
    /// Detects a pooler by how `application_name` was set. Postgres records whether a setting came
    /// with the connection, or was set later, as a pooler does.
    pub async fn detect(connection: &mut PgConnection) -> Result<Self> {
        let origin = raw_sql(
            "SELECT source = 'client' AND setting = 'allotter' FROM pg_settings WHERE name = 'application_name'",
        );
        let is_direct = origin.fetch_one(connection).await?.try_get(0)?;
        Ok(if is_direct { Self::Direct } else { Self::Pooled })
    }
}

impl Connector {
    pub fn new(database: Database, mode: ConnectionMode, is_sharded: bool) -> Self {
        Self { database: watch::Sender::new(Arc::new(database)), mode, is_sharded }
    }

    pub fn redirect(&self, database: Database) {
        self.database.send_replace(Arc::new(database));
    }

    pub async fn connect(&self) -> Result<PgConnection> {
        let database = Arc::clone(&self.database.borrow());
        Ok(database.log_in(self.mode == ConnectionMode::Direct).await?.connection)
    }
}
