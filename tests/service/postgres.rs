//! A Postgres on a loopback port that a test runs itself, as a platform team would.

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use nix::unistd::{Uid, User};
use tempfile::TempDir;

use crate::harness::{Server, scratch_folder};

/// Wherever the server finds them for its private Postgres.
static PROGRAMS: LazyLock<PathBuf> = LazyLock::new(|| {
    let server = Server::start_private(|_| ());
    let options = server.folder.path().join("postgres/cluster/postmaster.opts");
    let command = fs::read_to_string(options).unwrap();
    Path::new(command.split_once(" \"").unwrap().0).parent().unwrap().into()
});

pub fn program_path(name: &str) -> PathBuf {
    PROGRAMS.join(name)
}

pub struct Postgres {
    pub folder: TempDir,
    pub port: u16,
}

/// Postgres and PgBouncer refuse to run as root.
fn stand_in() -> Option<User> {
    Uid::effective().is_root().then(|| User::from_name("nobody").unwrap().unwrap())
}

pub fn unprivileged(program: impl AsRef<Path>, folder: &Path) -> Command {
    let mut command = Command::new(program.as_ref());
    command.current_dir(folder).env_clear().env("PATH", "/usr/local/bin:/usr/bin:/usr/sbin:/bin");
    if let Some(user) = stand_in() {
        command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
    }
    command
}

/// A port below those that the system hands out, so that no connection takes it during a restart.
pub fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| rand::random_range(15_000..30_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// Returns the output of a command that must succeed.
#[track_caller]
pub fn succeed(command: &mut Command, input: &str) -> String {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut process = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    drop(process.stdin.take().unwrap().write_all(input.as_bytes()));
    let output = process.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

impl Postgres {
    pub fn start() -> Self {
        let postgres = Self::empty();
        postgres.run("initdb", "-D data -U allotter --auth trust -E UTF8 --no-locale --no-sync");
        postgres.control("start");
        postgres
    }

    fn empty() -> Self {
        let folder = scratch_folder(0o755);
        if let Some(user) = stand_in() {
            nix::unistd::chown(folder.path(), Some(user.uid), Some(user.gid)).unwrap();
        }
        Self { folder, port: free_port() }
    }

    /// From now on this one commits nothing that the standby does not have.
    pub fn synchronous_standby(&self) -> Self {
        let standby = Self::empty();
        standby.run("pg_basebackup", &format!("-D data -R --no-sync -c fast -d {}", self.url()));
        standby.control("start");
        self.sql("ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf();");
        crate::harness::eventually("the standby is synchronous", || {
            (self.sql("SELECT sync_state FROM pg_stat_replication") == "sync").then_some(())
        });
        standby
    }

    pub fn url(&self) -> String {
        format!("postgres://allotter@127.0.0.1:{}/postgres", self.port)
    }

    pub fn socket(&self) -> PathBuf {
        self.folder.path().join(format!(".s.PGSQL.{}", self.port))
    }

    /// `start`, `promote`, `stop -m immediate` and so on.
    pub fn control(&self, action: &str) {
        let settings = format!("-p {} -h 127.0.0.1 -k {}", self.port, self.folder.path().display());
        let mut control = self.program("pg_ctl");
        control.args(["-D", "data", "-l", "log", "-w", "-o", &settings]).args(action.split(' '));
        succeed(&mut control, "");
    }

    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        // By the socket, so that it works whatever a test demands of connections by TCP.
        let url = format!("{}?host={}", self.url(), self.folder.path().display());
        succeed(self.program("psql").args(["-qAtX", "-v", "ON_ERROR_STOP=1", &url]), statements)
    }

    #[track_caller]
    pub fn run(&self, program: &str, arguments: &str) -> String {
        succeed(self.program(program).args(arguments.split(' ')), "")
    }

    pub fn program(&self, name: &str) -> Command {
        unprivileged(program_path(name), self.folder.path())
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        drop(self.program("pg_ctl").args(["-D", "data", "stop", "-m", "immediate"]).output());
    }
}
