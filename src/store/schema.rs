//! Migrates the schema, and records that in `allotter_migrations`.
//!
//! The first release used `_sqlx_migrations`, which any other sqlx application in the database
//! takes for its own. Our rows there are known by their checksums, and no other row is touched.

use std::time::Duration;

use sqlx::migrate::{Migrate, Migrator};
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row, query, query_scalar, raw_sql};
use tokio::time::sleep;

use super::connector::BEGIN;
use super::error::{Result, StoreError};
use super::sharding;

const TABLE: &str = "allotter_migrations";
/// The lock belongs to the transaction, because a session's lock means nothing behind a pooler. Its
/// number spells `allotter` in ASCII.
const TRY_LOCK: &str = "SELECT pg_try_advisory_xact_lock(x'616c6c6f74746572'::bigint)";
const POLL: Duration = Duration::from_millis(100);

/// Runs all migrations in one transaction, under an advisory lock that makes replicas take turns.
/// The lock is polled for, since a backend that waited for it would outlive a server that is
/// stopped. With `distributes`, the same transaction spreads the tables over Citus's nodes.
pub async fn migrate(connection: &mut PgConnection, distributes: bool) -> Result<()> {
    let mut has_said_so = false;
    loop {
        let mut transaction = connection.begin_with(BEGIN).await?;
        if raw_sql(TRY_LOCK).fetch_one(&mut *transaction).await?.try_get(0)? {
            run_migrations(&mut transaction).await?;
            if distributes {
                let outcome = sharding::distribute(&mut transaction).await;
                outcome.map_err(|error| StoreError::Unusable(format!("{error:#}")))?;
            }
            return Ok(transaction.commit().await?);
        }
        transaction.rollback().await?;
        if !std::mem::replace(&mut has_said_so, true) {
            tracing::info!("waiting for another replica to migrate the schema");
        }
        sleep(POLL).await;
    }
}

async fn run_migrations(connection: &mut PgConnection) -> sqlx::Result<()> {
    let mut migrator = sqlx::migrate!();
    // In a rolling upgrade, a replica of the release before may start after a newer one has.
    migrator.set_locking(false).set_ignore_missing(true).dangerous_set_table_name(TABLE);
    connection.ensure_migrations_table(TABLE).await?;
    let has_old_rows = copy_old_rows(connection, &migrator).await?;
    migrator.run_direct(None, &mut *connection, false).await?;
    if has_old_rows {
        remove_old_rows(connection).await?;
    }
    Ok(())
}

/// Copies our rows from `_sqlx_migrations`, and returns whether it has any.
async fn copy_old_rows(connection: &mut PgConnection, migrator: &Migrator) -> sqlx::Result<bool> {
    // A table that is further along the search path, or that we may not change, was never ours.
    let could_be_ours = query(
        "SELECT FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
         WHERE relname = '_sqlx_migrations' AND nspname = current_schema()
           AND has_table_privilege(pg_class.oid, 'SELECT') AND has_table_privilege(pg_class.oid, 'DELETE')",
    );
    if could_be_ours.fetch_optional(&mut *connection).await?.is_none() {
        return Ok(false);
    }
    let checksums: Vec<&[u8]> = migrator.iter().map(|migration| &*migration.checksum).collect();
    let copy = format!(
        "WITH ours AS (SELECT * FROM _sqlx_migrations WHERE checksum = ANY ($1)),
         copied AS (INSERT INTO {TABLE} SELECT * FROM ours ON CONFLICT DO NOTHING)
         SELECT EXISTS (SELECT FROM ours)"
    );
    query_scalar(AssertSqlSafe(copy)).bind(checksums).fetch_one(connection).await
}

/// Removes our rows from `_sqlx_migrations`, and the table too if it held nothing else.
async fn remove_old_rows(connection: &mut PgConnection) -> sqlx::Result<()> {
    let remove =
        format!("DELETE FROM _sqlx_migrations WHERE checksum IN (SELECT checksum FROM {TABLE})");
    raw_sql(AssertSqlSafe(remove)).execute(&mut *connection).await?;
    drop_old_table_if_empty(connection).await?;
    tracing::info!("moved Allotter's rows from _sqlx_migrations to {TABLE}");
    Ok(())
}

/// Leaves the table if it is not ours to drop, or if anything is using it, such as a backup.
async fn drop_old_table_if_empty(connection: &mut PgConnection) -> sqlx::Result<()> {
    let mut savepoint = connection.begin().await?;
    let attempt = async {
        let lock = raw_sql(
            "LOCK _sqlx_migrations NOWAIT; SELECT NOT EXISTS (SELECT FROM _sqlx_migrations)",
        );
        if lock.fetch_one(&mut *savepoint).await?.try_get(0)? {
            raw_sql("DROP TABLE _sqlx_migrations").execute(&mut *savepoint).await?;
        }
        Ok::<_, sqlx::Error>(())
    };
    if attempt.await.is_ok() { savepoint.commit().await } else { savepoint.rollback().await }
}
