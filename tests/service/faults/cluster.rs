//! Two replicas on one Postgres, and the faults that can be done to them.

use nix::sys::signal::Signal;
use serde_json::Value;

use super::clients::Traffic;
use crate::harness::*;
use crate::kinds::path_of;
use crate::postgres::Postgres;
use crate::proxy::{Cut, OF_A_DECISION, OF_THE_ARCHIVE, Proxy};

#[derive(Debug, Clone, Copy)]
pub enum Fault {
    Kill,
    FreezePastLease,
    RestartPostgres,
    CrashPostgres,
    CutBeforeCommit,
    CutAfterCommit,
    CutBeforeArchiving,
    CutAfterArchiving,
    FailingWrites,
    PanickingGuides,
    SlowGuides,
}

pub const SLOW_FAULTS: [Fault; 4] =
    [Fault::Kill, Fault::FreezePastLease, Fault::PanickingGuides, Fault::SlowGuides];
pub const QUICK_FAULTS: [Fault; 7] = [
    Fault::RestartPostgres,
    Fault::CrashPostgres,
    Fault::CutBeforeCommit,
    Fault::CutAfterCommit,
    Fault::CutBeforeArchiving,
    Fault::CutAfterArchiving,
    Fault::FailingWrites,
];

/// The sequence counts the failures, since it is not rolled back with them.
const FAIL_WRITES: &str = "
    CREATE SEQUENCE writes;
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('writes') % 3 = 0 THEN RAISE disk_full; END IF;
        RETURN NEW;
    END $$;
    CREATE TRIGGER fail BEFORE INSERT ON journals FOR EACH ROW EXECUTE FUNCTION fail();";

pub struct Cluster {
    pub replicas: [Server; 2],
    proxy: Proxy,
    pub postgres: Postgres,
}

impl Cluster {
    pub fn start() -> Self {
        let postgres = Postgres::start();
        let proxy = Proxy::new(postgres.socket());
        Self { replicas: [(); 2].map(|()| Server::on(&proxy.database_url)), proxy, postgres }
    }

    /// Returns once the fault is over. `turn` picks the replica to suffer it.
    pub fn suffer(&mut self, fault: Fault, turn: usize, traffic: &Traffic) {
        match fault {
            Fault::Kill => {
                let victim = self.an_owner(turn);
                self.replicas[victim].signal(Signal::SIGKILL);
                traffic.await_progress();
                self.start_again(victim, &[], traffic);
            }
            Fault::FreezePastLease => {
                let victim = &self.replicas[self.an_owner(turn)];
                victim.send_signal(Signal::SIGSTOP);
                traffic.await_progress();
                victim.send_signal(Signal::SIGCONT);
            }
            Fault::RestartPostgres => self.postgres.control("restart -m fast"),
            Fault::CrashPostgres => self.postgres.control("restart -m immediate"),
            Fault::CutBeforeCommit => self.cut(Cut::BeforeCommit),
            Fault::CutAfterCommit => self.cut(Cut::AfterCommit),
            Fault::CutBeforeArchiving => self.cut_archiving(Cut::BeforeCommit, turn, traffic),
            Fault::CutAfterArchiving => self.cut_archiving(Cut::AfterCommit, turn, traffic),
            Fault::FailingWrites => {
                self.postgres.sql(FAIL_WRITES);
                eventually("writes have failed", || {
                    (self.postgres.sql("SELECT last_value > 60 FROM writes") == "t").then_some(())
                });
                self.postgres.sql("DROP FUNCTION fail CASCADE; DROP SEQUENCE writes;");
            }
            // Only a debug build can be told to panic.
            Fault::PanickingGuides if !cfg!(debug_assertions) => {}
            Fault::PanickingGuides => {
                self.fail_guides(("ALLOTTER_FAULT_PANICKING_GUIDES", "1"), "crashed", traffic);
            }
            Fault::SlowGuides => {
                self.fail_guides(
                    ("ALLOTTER_GUIDE_DEADLINE_SECONDS", "1e-9"),
                    "out of time",
                    traffic,
                );
            }
        }
        traffic.await_progress();
    }

    /// A replica that owns a learner.
    fn an_owner(&self, turn: usize) -> usize {
        let owns =
            |&index: &usize| self.replicas[index].client.metric("allotter_loaded_learners") > 0.0;
        eventually("a replica owns a learner", || [turn % 2, (turn + 1) % 2].into_iter().find(owns))
    }

    fn start_again(&mut self, index: usize, settings: &[(&str, &str)], traffic: &Traffic) {
        self.replicas[index].start_again(|command| {
            command
                .args(["--database-url", &self.proxy.database_url])
                .envs(settings.iter().copied());
        });
        traffic.aim_at(&self.replicas);
    }

    fn cut(&self, cut: Cut) {
        for _ in 0..5 {
            self.proxy.arm(cut, OF_A_DECISION);
            eventually("a commit is cut", || (!self.proxy.is_armed()).then_some(()));
        }
    }

    /// Reading a learner's log has its latest decisions archived.
    fn cut_archiving(&self, cut: Cut, turn: usize, traffic: &Traffic) {
        for sample in &traffic.samples {
            self.proxy.arm(cut, OF_THE_ARCHIVE);
            let latest = format!("{}/decisions?last=1", path_of(sample.kind));
            eventually("archiving is cut", || {
                drop(self.replicas[turn].client.try_send("GET", &latest, &[], b""));
                (!self.proxy.is_armed()).then_some(())
            });
        }
    }

    /// Two rolling restarts: into the setting, and out of it.
    fn fail_guides(&mut self, setting: (&str, &str), error: &str, traffic: &Traffic) {
        self.roll(&[setting], traffic);
        let fails = |kind| {
            let path = format!("{}/guide", path_of(kind));
            let guide = traffic.insist("POST", &path, &Value::Null, 0).expect(200);
            guide["error"].as_str().is_some_and(|given| given.contains(error))
        };
        // The smallest guides can be done before the shortest deadline is noticed.
        eventually("guides fail", || {
            (traffic.samples.iter().filter(|sample| fails(sample.kind)).count() > 0).then_some(())
        });
        traffic.await_progress();
        self.roll(&[], traffic);
    }

    fn roll(&mut self, settings: &[(&str, &str)], traffic: &Traffic) {
        for index in 0..self.replicas.len() {
            assert!(self.replicas[index].signal(Signal::SIGTERM).success());
            self.start_again(index, settings, traffic);
        }
    }
}
