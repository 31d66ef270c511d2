//! Citus, which spreads the tables over several nodes by tenant.

use anyhow::Context;
use sqlx::{AssertSqlSafe, PgConnection, Row, query, raw_sql};

/// Every node has a copy of these, so that a statement for one tenant can read them there.
const COPIED: [&str; 2] = ["replicas", "tenants"];
/// The rest are divided by `tenant_id`. `learners` is first, since the others are placed with it.
const DIVIDED: [&str; 12] = [
    "learners",
    "keys",
    "snapshots",
    "journals",
    "segments",
    "id_buckets",
    "decisions",
    "updates",
    "samples",
    "versions",
    "audit",
    "deleted_learners",
];

/// Whether the database has Citus. If so, statements are run as it needs them even before the tables are
/// distributed, so that this can be done while replicas are running.
pub async fn has_citus(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let installed = raw_sql("SELECT EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')");
    installed.fetch_one(connection).await?.try_get(0)
}

/// Distributes the tables that are not distributed yet, with their rows, in the caller's transaction.
pub async fn distribute(connection: &mut PgConnection) -> anyhow::Result<()> {
    anyhow::ensure!(
        has_citus(connection).await?,
        "--distribute needs Citus; run `CREATE EXTENSION citus` in this database, and add its workers"
    );
    for table in COPIED.into_iter().chain(DIVIDED) {
        let done = query(
            "SELECT FROM pg_dist_partition WHERE logicalrelid = $1::regclass AND colocationid <> 0",
        );
        if done.bind(table).fetch_optional(&mut *connection).await?.is_some() {
            continue;
        }
        let call = match table {
            _ if COPIED.contains(&table) => format!("create_reference_table('{table}')"),
            // In a group of their own, these shards move without any other application's.
            "learners" => {
                format!("create_distributed_table('{table}', 'tenant_id', colocate_with => 'none')")
            }
            _ => format!(
                "create_distributed_table('{table}', 'tenant_id', colocate_with => 'learners')"
            ),
        };
        let outcome =
            raw_sql(AssertSqlSafe(format!("SELECT {call}"))).execute(&mut *connection).await;
        outcome.with_context(|| format!("cannot distribute the table `{table}`"))?;
        tracing::info!("distributed the table `{table}`");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_table_is_listed_and_each_that_is_divided_has_the_tenant_first_in_its_key() {
        let schema: String =
            sqlx::migrate!().iter().map(|one| one.sql.as_str().to_owned()).collect();
        let tables = schema.split("CREATE TABLE ").skip(1).filter_map(|rest| rest.split_once(' '));
        let mut names = BTreeSet::new();
        for (name, definition) in tables {
            let (_, key) = definition.split_once("PRIMARY KEY").unwrap();
            assert_eq!(key.starts_with(" (tenant_id, "), DIVIDED.contains(&name), "{name}");
            names.insert(name);
        }
        assert_eq!(names, COPIED.into_iter().chain(DIVIDED).collect());
    }
}
