//! Databases that were not set up for Allotter, or not for it alone.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use super::Starting;
use crate::deployments::PgBouncer;
use crate::harness::*;
use crate::postgres::Postgres;

const OLD_TABLE: &str = "SELECT to_regclass('_sqlx_migrations')";
const OLD_ROWS: &str = "SELECT string_agg(description, ' ' ORDER BY version) FROM _sqlx_migrations";

fn assert_the_quota_holds_under_any_default(postgres: &Postgres, url: &str) {
    let replicas = at_once(2, |_| Server::on(url));
    let tenant = json!({"id": "acme", "quotas": {"learners": 3}});
    replicas[0].client.send("POST", "/v1/tenants", &tenant).expect(201);
    let mut statuses = at_once(12, |index| {
        let spec = cabs(&[1.0], json!({}));
        replicas[index % 2].client.send("PUT", &format!("{L}-{index}"), &spec).status
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [[201; 3].as_slice(), &[409; 9]].concat());
    assert_eq!(postgres.sql("SELECT count(*) FROM learners"), "3");
}

fn with_default_isolation(level: &str) -> Postgres {
    let postgres = Postgres::start();
    postgres.sql(&format!("ALTER DATABASE postgres SET default_transaction_isolation = '{level}'"));
    postgres
}

#[test]
fn the_databases_default_isolation_level_does_not_matter() {
    for level in ["repeatable read", "serializable"] {
        let postgres = with_default_isolation(level);
        assert_the_quota_holds_under_any_default(&postgres, &postgres.url());
    }
}

#[test]
#[ignore = "needs pgbouncer"]
fn the_default_isolation_level_does_not_matter_behind_pgbouncer() {
    let postgres = with_default_isolation("repeatable read");
    let pooler = PgBouncer::start(postgres.folder.path(), &postgres);
    assert_the_quota_holds_under_any_default(&postgres, &pooler.url());
}

#[test]
fn a_database_that_is_not_utf8_is_refused() {
    let postgres = Postgres::start();
    for encoding in ["LATIN1", "SQL_ASCII"] {
        postgres.sql(&format!(
            r#"CREATE DATABASE "{encoding}" ENCODING {encoding} TEMPLATE template0"#
        ));
        let log =
            Starting::on(&format!("{}?dbname={encoding}", postgres.url())).outcome().unwrap_err();
        assert!(
            log.contains(&format!("encoded in {encoding}")) && log.contains("createdb"),
            "{log}"
        );
    }
}

#[test]
fn the_log_names_the_database_and_what_was_ignored_but_no_secret() {
    let postgres = Postgres::start();
    postgres.sql("CREATE SCHEMA ours");
    let url = postgres.url().replace('@', ":secret@");
    let url = format!("{url}?passwd=secret&options=-c%20search_path%3Dours");
    let log = Starting::on(&url).outcome().unwrap();
    let database = format!("the database `postgres` at 127.0.0.1:{}, without TLS", postgres.port);
    for words in [&database, r#"schema="ours""#, r#"role="allotter""#, "ignoring `passwd`"] {
        assert!(log.contains(words) && !log.contains("secret"), "{log}");
    }
}

#[test]
fn another_sqlx_application_keeps_its_table_of_migrations() {
    let postgres = Postgres::start();
    postgres.sql(
        "CREATE TABLE _sqlx_migrations (version bigint PRIMARY KEY, description text, installed_on timestamptz,
                                        success boolean, checksum bytea, execution_time bigint);
         INSERT INTO _sqlx_migrations VALUES (1, 'users', now(), true, 'a', 0), (2, 'orders', now(), false, 'b', 0);
         CREATE ROLE stranger LOGIN; CREATE DATABASE copy TEMPLATE postgres OWNER stranger;",
    );
    Starting::on(&postgres.url()).outcome().unwrap();
    assert_eq!(postgres.sql(OLD_ROWS), "users orders");
    // This role may not even read the table.
    postgres.sql("\\c copy\nGRANT ALL ON SCHEMA public TO stranger");
    Starting::on(&format!("{}?user=stranger&dbname=copy", postgres.url())).outcome().unwrap();
}

#[test]
fn the_rows_of_a_released_database_are_moved_out_of_the_shared_table_of_migrations() {
    let postgres = Postgres::start();
    Server::on(&postgres.url()).client.create_learner(&cabs(&[1.0], json!({})));
    assert_eq!(postgres.sql(OLD_TABLE), "");
    let as_released = "ALTER TABLE allotter_migrations RENAME TO _sqlx_migrations;
                       ALTER INDEX allotter_migrations_pkey RENAME TO _sqlx_migrations_pkey;";
    postgres.sql(as_released);
    let ours = postgres.sql(OLD_ROWS);
    postgres.sql("INSERT INTO _sqlx_migrations VALUES (20260101, 'theirs', now(), true, 'a', 0)");
    Starting::on(&postgres.url()).outcome().unwrap();
    assert_eq!(postgres.sql(OLD_ROWS), "theirs");
    assert_eq!(postgres.sql(&OLD_ROWS.replace("_sqlx", "allotter")), ours);

    postgres.sql(&format!("DROP TABLE _sqlx_migrations; DELETE FROM replicas; {as_released}"));
    assert_eq!(Server::on(&postgres.url()).client.get("")["options"][0]["id"], "cab-0");
    assert_eq!(postgres.sql(OLD_TABLE), "");
}

#[test]
fn a_server_that_waits_to_migrate_can_be_stopped_or_goes_on() {
    let postgres = Postgres::start();
    let mut psql = postgres.program("psql");
    psql.args(["-qX", &postgres.url()]).stdin(Stdio::piped()).stdout(Stdio::null());
    let mut holder = psql.spawn().unwrap();
    let lock = b"SELECT pg_advisory_lock(x'616c6c6f74746572'::bigint);\n";
    holder.stdin.as_mut().unwrap().write_all(lock).unwrap();
    let await_count = |rows: &str, count: &str| {
        eventually(rows, || {
            (postgres.sql(&format!("SELECT count(*) FROM {rows}")) == count).then_some(())
        });
    };
    await_count("pg_locks WHERE locktype = 'advisory'", "1");

    let [mut stopped, mut patient] = [(); 2].map(|()| Starting::on(&postgres.url()));
    stopped.await_log("waiting for another replica to migrate");
    patient.await_log("waiting for another replica to migrate");
    assert!(stopped.terminate().success());
    await_count("pg_stat_activity WHERE application_name = 'allotter'", "1");
    assert!(holder.wait().unwrap().success());
    patient.outcome().unwrap();
}

#[test]
fn the_variables_of_libpq_reach_a_given_database_and_not_the_private_one() {
    let postgres = Postgres::start();
    postgres.sql("CREATE SCHEMA ours");
    let given = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &postgres.port.to_string()),
        ("PGUSER", "allotter"),
        ("PGDATABASE", "postgres"),
        ("PGOPTIONS", "-c search_path=ours"),
    ];
    let private = Server::start_private(|command| {
        command.envs(given).envs([("PGSSLMODE", "require"), ("PGCHANNELBINDING", "require")]);
        command.envs([("PGUSER", "nobody"), ("PGTARGETSESSIONATTRS", "standby")]);
    });
    private.client.create_tenant("acme");
    assert_eq!(postgres.sql("SELECT to_regclass('ours.tenants')"), "");
    Starting::with("postgres://", |command| _ = command.envs(given)).outcome().unwrap();
    assert_eq!(postgres.sql("SELECT count(*) FROM ours.tenants"), "0");
}
