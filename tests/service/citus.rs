//! Citus. What needs none runs on a plain Postgres, and the rest on the cluster of `TEST_DATABASE_URL`.

use serde_json::json;

use crate::faults::checker::check;
use crate::faults::clients::Traffic;
use crate::given_database::Schema;
use crate::harness::*;
use crate::postgres::Postgres;

/// The server goes by the catalogue alone, and Citus itself would refuse such a statement.
const PRETEND_TO_BE_CITUS: &str = "
    INSERT INTO pg_extension SELECT 1, 'citus', extowner, extnamespace, false, '13.2' FROM pg_extension;
    CREATE TABLE inserts (tenants bigint, learners bigint);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO inserts SELECT count(DISTINCT tenant_id), count(*) FROM added;
        RETURN NULL;
    END $$;
    CREATE TRIGGER note AFTER INSERT ON journals REFERENCING NEW TABLE AS added EXECUTE FUNCTION note();";

#[test]
fn where_there_is_citus_a_commit_is_shared_only_within_a_tenant() {
    let postgres = Postgres::start();
    drop(Server::on(&postgres.url()));
    postgres.sql(PRETEND_TO_BE_CITUS);
    let server = Server::on(&postgres.url());
    let path = |number: usize| format!("/v1/tenants/t{}/learners/l{number}", number % 3);
    for tenant in ["t0", "t1", "t2"] {
        server.client.create_tenant(tenant);
    }
    eventually("learners have shared commits", || {
        at_once(24, |number| {
            server.client.send("PUT", &path(number), &cabs(&[1.0], json!({})));
            for _ in 0..20 {
                let arrivals = format!("{}/arrivals", path(number));
                server.client.send("POST", &arrivals, &json!({})).expect(200);
            }
        });
        (postgres.sql("SELECT count(*) > 20 FROM inserts WHERE learners > 1") == "t").then_some(())
    });
    assert_eq!(postgres.sql("SELECT max(tenants) FROM inserts"), "1");
}

#[test]
fn distributing_a_database_without_citus_is_refused_by_name() {
    let folder = scratch_folder(0o755);
    let output = serve_command(folder.path()).arg("--distribute").output().unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    assert!(
        !output.status.success() && complaint.contains("CREATE EXTENSION citus"),
        "{complaint}"
    );
}

/// Moves the tenant's shard of every table to another worker.
const MOVE_SHARD: &str = "
    SELECT shardid, nodename, nodeport FROM pg_dist_shard_placement
    WHERE shardid = (SELECT get_shard_id_for_distribution_column('learners', tenant_id) FROM tenants) \\gset
    SELECT citus_move_shard_placement(:shardid, :'nodename', :nodeport, nodename, nodeport)
    FROM pg_dist_node WHERE shouldhaveshards AND (nodename, nodeport) <> (:'nodename', :nodeport) LIMIT 1;
    SELECT nodeport <> :nodeport OR nodename <> :'nodename' FROM pg_dist_shard_placement WHERE shardid = :shardid";

#[test]
#[ignore = "needs TEST_DATABASE_URL to be a Citus cluster with two workers"]
fn on_a_cluster_a_shard_moves_under_traffic_and_nothing_is_lost() {
    let schema = Schema::create().expect("TEST_DATABASE_URL is not set");
    let replicas = [(); 2].map(|()| Server::start_private(|command| schema.give_to(command)));
    let traffic = Traffic::new(&replicas);
    let told = traffic.run(1, || {
        for _ in 0..4 {
            traffic.await_progress();
            assert_eq!(schema.sql(MOVE_SHARD), "t");
        }
        traffic.await_progress();
    });
    println!("{} arrivals", told.iter().flatten().count());
    assert_eq!(check(&traffic, &told), []);
}
