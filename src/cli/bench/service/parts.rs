//! What the service benchmark measures, and what it compares each figure with.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::load::Load;
use super::measured::Measured;
use super::options::{Options, Part};
use super::testbed::{Server, Tenant, Testbed};
use super::visits::spec;
use crate::sim::worlds::matching::instances::Inventory;

const CONNECTIONS: usize = 64;
const ANY_PORT: &str = "127.0.0.1:0";
/// Its guide takes seconds.
const LARGE_MARKET: Inventory = Inventory {
    options: 2_000,
    types: 2_000,
    degree: 50,
    capacity: 1_000,
    load: 2.0,
    advertisers: 0,
};

struct Bench<'a> {
    testbed: &'a Testbed<'a>,
    options: &'a Options,
    tenant: Tenant,
}

pub async fn run(testbed: &Testbed<'_>, options: &Options) -> Result<()> {
    let server = testbed.server(ANY_PORT).await?;
    let bench = Bench { testbed, options, tenant: server.create_tenant("bench").await? };
    println!("Memory when idle: {:.0} MB\n", server.megabytes()?);
    println!("{:<58}{:>10}{:>11}{:>9}  ratio", "", "a second", "median ms", "p99 ms");
    let inserts = testbed.pgbench(CONNECTIONS, "prepared", options.duration()).await?;
    row("pgbench, prepared single-row inserts, 64 clients", &inserts, "");
    let one = bench.fresh("one", 1, |_| ()).await?;
    row("one learner, 64 connections", &one, &rate(&one, &inserts, "pgbench's"));
    if options.has(Part::RandomIds) {
        let bare = |load: &mut Load| (load.has_features, load.has_feedback) = (false, false);
        let bare = bench.fresh("bare", 1, bare).await?;
        row("  with neither features nor feedback", &bare, &rate(&bare, &inserts, "pgbench's"));
    }
    if options.has(Part::Batches) {
        let batches = bench.fresh("batches", 1, |load| load.batch = 100).await?;
        row("  in batches of 100", &batches, &rate(&batches, &inserts, "pgbench's"));
    }
    if options.has(Part::Experiment) {
        bench.experiment().await?;
    }
    if options.has(Part::Latency) {
        testbed.checkpoint().await?;
        let insert = testbed.pgbench(1, "prepared", options.duration()).await?;
        row("pgbench, one client", &insert, "");
        let single = bench.fresh("single", 1, |load| load.connections = 1).await?;
        let ratio = single.median_millis / insert.median_millis;
        row("one connection", &single, &format!("{ratio:.2} of pgbench's median"));
    }
    if options.has(Part::Snapshot) {
        bench.held_snapshot().await?;
    }
    if options.has(Part::Neighbours) {
        bench.neighbours(&server, &one).await?;
    }
    if options.has(Part::Replicas) {
        bench.replicas(&server, &one).await?;
    }
    // This comes late, since its learners go on archiving and planning for a while.
    if options.has(Part::Learners) {
        let inserts = testbed.pgbench(CONNECTIONS, "prepared", options.duration()).await?;
        row("pgbench again", &inserts, "");
        let many = bench.fresh("many", 1_000, |_| ()).await?;
        row("1,000 learners", &many, &rate(&many, &inserts, "pgbench's"));
    }
    let server = bench.restart(server).await?;
    if options.has(Part::Memory) {
        let crowd = server.create_tenant("crowd").await?;
        let learners = create(&crowd, "small", 10_000).await?;
        for_all(&learners, |learner| crowd.arrive_with_retries(learner)).await?;
        println!("\nMemory with 10,000 learners: {:.0} MB", server.megabytes()?);
    }
    let mut server = bench.restart(server).await?;
    if options.has(Part::Open) {
        server = bench.open_decisions(server).await?;
    }
    if options.has(Part::Stored) {
        server = bench.stored(server).await?;
    }
    server.stop(Signal::SIGTERM).await
}

impl Bench<'_> {
    fn load<'a>(&'a self, learners: &'a [String]) -> Load<'a> {
        Load {
            tenant: &self.tenant,
            learners,
            connections: CONNECTIONS,
            batch: 1,
            has_features: true,
            has_feedback: true,
            duration: self.options.duration(),
            most_decisions: u64::MAX,
        }
    }

    /// Loads new learners, after a fifth of the time to warm up.
    async fn fresh(
        &self,
        name: &str,
        count: usize,
        adjust: impl FnOnce(&mut Load),
    ) -> Result<Measured> {
        let learners = create(&self.tenant, name, count).await?;
        let mut load = self.load(&learners);
        adjust(&mut load);
        self.testbed.checkpoint().await?;
        Load { duration: load.duration / 5, ..load }.run().await?;
        load.run().await
    }

    /// The control is `auto` too, so that neither variant is cheaper to decide than the baseline.
    async fn experiment(&self) -> Result<()> {
        const TURNS: usize = 5;
        let (plain, with) =
            (create(&self.tenant, "plain", 1).await?, create(&self.tenant, "trial", 1).await?);
        let mut spec = spec();
        spec["experiment"] =
            json!({"id": "bench", "share": 0.5, "control": "auto", "stop_on_harm": true});
        self.tenant.send(Method::PUT, &format!("/{}", with[0]), &spec).await?;
        let mut turns = Vec::new();
        for _ in 0..TURNS {
            self.testbed.checkpoint().await?;
            let baseline = self.load(&plain).run().await?;
            self.testbed.checkpoint().await?;
            turns.push((self.load(&with).run().await?, baseline));
        }
        let ratio = |(with, baseline): &(Measured, Measured)| with.per_second / baseline.per_second;
        turns.sort_by(|one, other| ratio(one).total_cmp(&ratio(other)));
        let (median, baseline) = &turns[TURNS / 2];
        row(
            "  with an experiment, in the median of 5 turns",
            median,
            &rate(median, baseline, "a plain learner's"),
        );
        Ok(())
    }

    async fn neighbours(&self, server: &Server, one: &Measured) -> Result<()> {
        let neighbour = server.create_tenant("neighbour").await?;
        neighbour.send(Method::PUT, "/large", LARGE_MARKET.market(1).spec()).await?;
        let solve = async {
            loop {
                neighbour.send(Method::POST, "/large/guide", &Value::Null).await?;
            }
        };
        let beside: Result<_> = tokio::select! {
            measured = self.fresh("beside", 1, |_| ()) => measured,
            failure = solve => failure,
        };
        let beside = beside?;
        let ratio = format!("{:.2} of one learner's p99", beside.p99_millis / one.p99_millis);
        row("one learner, while guides of 100,000 edges are solved", &beside, &ratio);
        neighbour.send(Method::POST, "/large/guide", &Value::Null).await?;

        let (flooded, quiet) =
            (create(&neighbour, "flooded", 8).await?, create(&self.tenant, "quiet", 1).await?);
        let flood =
            Load { tenant: &neighbour, batch: 100, connections: 256, ..self.load(&flooded) };
        let (flood, quiet) =
            tokio::try_join!(flood.run(), Load { connections: 1, ..self.load(&quiet) }.run())?;
        row("a tenant's flood: 256 connections, batches of 100", &flood, "");
        row("  one connection of another tenant meanwhile", &quiet, "");
        Ok(())
    }

    async fn replicas(&self, first: &Server, one: &Measured) -> Result<()> {
        let mut second = self.testbed.server(ANY_PORT).await?;
        let (tenant, address) = (first.create_tenant("spread").await?, second.address.clone());
        let learners = create(&tenant, "spread", 64).await?;
        let rebalanced = || sleep(Duration::from_secs(6));
        rebalanced().await;
        let spread = Load { tenant: &tenant, ..self.load(&learners) }.run().await?;
        row(
            "two replicas, 64 learners, all asked through one",
            &spread,
            &rate(&spread, one, "one learner's"),
        );
        for (signal, name) in [(Signal::SIGTERM, "SIGTERM"), (Signal::SIGKILL, "kill -9")] {
            let signalled_at = Instant::now();
            second.stop(signal).await?;
            for_all(&learners, |learner| tenant.arrive_with_retries(learner)).await?;
            let seconds = signalled_at.elapsed().as_secs_f64();
            println!("  all 64 have answered {seconds:.2} s after {name} of the other");
            second = self.testbed.server(&address).await?;
            rebalanced().await;
            for_all(&learners, |learner| tenant.arrive_with_retries(learner)).await?;
        }
        second.stop(Signal::SIGTERM).await
    }

    /// The baseline is measured just before, on the same learner.
    async fn held_snapshot(&self) -> Result<()> {
        let learners = create(&self.tenant, "held", 1).await?;
        let load = self.load(&learners);
        self.testbed.checkpoint().await?;
        Load { duration: load.duration / 5, ..load }.run().await?;
        let before = load.run().await?;
        let after_a_while = async {
            Load { duration: 6 * load.duration, ..load }.run().await?;
            load.run().await
        };
        let held = self.testbed.under_snapshot(after_a_while).await?;
        let label =
            format!("one learner, after {} s under a snapshot", 6 * load.duration.as_secs());
        row(&label, &held, &rate(&held, &before, "its earlier"));
        Ok(())
    }

    async fn open_decisions(&self, server: Server) -> Result<Server> {
        let learners = create(&self.tenant, "open", 1).await?;
        println!("\nWith neither features nor feedback, in batches of 100:");
        let load = Load { has_features: false, has_feedback: false, ..self.load(&learners) };
        self.soak(&server, load, (self.options.stored / 10).max(10)).await?;
        self.time_restart(server, &learners[0]).await
    }

    async fn stored(&self, server: Server) -> Result<Server> {
        let learners = create(&self.tenant, "soak", 1).await?;
        let load = self.load(&learners);
        self.testbed.checkpoint().await?;
        Load { duration: load.duration / 5, ..load }.run().await?;
        let before = load.run().await?;
        println!();
        row("a new learner, 64 connections", &before, "");
        let [archive_before, _] = self.testbed.archive_and_log_bytes().await?;
        let decisions = self.soak(&server, load, self.options.stored).await?;
        self.testbed.checkpoint().await?;
        let [archive, log] = self.testbed.archive_and_log_bytes().await?;
        let after = load.run().await?;
        row("that learner, 64 connections", &after, &rate(&after, &before, "its earlier"));
        println!(
            "A decision takes {:.0} bytes in the archive. The log's tables take {:.0} MB in all.",
            (archive - archive_before) / decisions as f64,
            log / 1e6
        );
        self.time_restart(server, &learners[0]).await
    }

    /// Makes at least so many decisions in batches, shows the memory on the way, and returns their number.
    async fn soak(&self, server: &Server, load: Load<'_>, decisions: u64) -> Result<u64> {
        const STEPS: u64 = 5;
        let most_decisions = decisions.div_ceil(STEPS);
        let step = Load { batch: 100, duration: Duration::MAX, most_decisions, ..load };
        let mut made = 0;
        for _ in 0..STEPS {
            let measured = step.run().await?;
            made += measured.count / (1 + u64::from(load.has_feedback));
            row(
                &format!("  to {made} decisions"),
                &measured,
                &format!("{:.0} MB", server.megabytes()?),
            );
        }
        Ok(made)
    }

    async fn time_restart(&self, server: Server, learner: &str) -> Result<Server> {
        let killed_at = Instant::now();
        let server = self.restart(server).await?;
        self.tenant.arrive_with_retries(learner).await?;
        println!(
            "It answers {:.2} s after kill -9 and a restart.",
            killed_at.elapsed().as_secs_f64()
        );
        Ok(server)
    }

    async fn restart(&self, server: Server) -> Result<Server> {
        let address = server.address.clone();
        server.stop(Signal::SIGKILL).await?;
        self.testbed.server(&address).await
    }
}

async fn create(tenant: &Tenant, name: &str, count: usize) -> Result<Vec<String>> {
    let spec = &spec();
    let names: Vec<String> = (0..count).map(|number| format!("{name}-{number}")).collect();
    for_all(&names, async |name| {
        tenant.send(Method::PUT, &format!("/{name}"), spec).await.map(drop)
    })
    .await?;
    Ok(names)
}

async fn for_all<'a, Work: Future<Output = Result<()>>>(
    learners: &'a [String],
    work: impl Fn(&'a str) -> Work,
) -> Result<()> {
    stream::iter(learners).map(|learner| work(learner)).buffer_unordered(16).try_collect().await
}

/// `name` is a possessive.
fn rate(measured: &Measured, baseline: &Measured, name: &str) -> String {
    format!("{:.2} of {name} rate", measured.per_second / baseline.per_second)
}

fn row(label: &str, measured: &Measured, remark: &str) {
    let Measured { per_second, median_millis, p99_millis, .. } = measured;
    println!("{label:<58}{per_second:>10.0}{median_millis:>11.2}{p99_millis:>9.2}  {remark}");
}
