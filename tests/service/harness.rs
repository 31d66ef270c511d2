//! Starts servers on loopback, talks to them, and stops them.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::given_database::Schema;

pub const OPERATOR: &str = "operator-key-for-tests";
/// The learner that [`Server::with_learner`] creates.
pub const L: &str = "/v1/tenants/acme/learners/rides";

pub struct Server {
    process: Child,
    pub output: BufReader<ChildStdout>,
    pub client: Client,
    pub folder: TempDir,
    /// Its place in the database of `TEST_DATABASE_URL`, if that is where it runs.
    schema: Option<Schema>,
}

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    pub url: String,
    key: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub text: String,
}

/// The one that Cargo built, unless `TESTED_BINARY` has the full path of another, such as a release.
pub fn binary() -> PathBuf {
    std::env::var_os("TESTED_BINARY").unwrap_or(env!("CARGO_BIN_EXE_allotter").into()).into()
}

/// The binary, unaffected by the environment of whoever runs the tests.
pub fn allotter() -> Command {
    let mut command = Command::new(binary());
    let is_ours = |name: &str| name.starts_with("ALLOTTER_") && name != "ALLOTTER_POSTGRES_BIN";
    for (name, _) in std::env::vars().filter(|(name, _)| is_ours(name) || name.starts_with("PG")) {
        command.env_remove(name);
    }
    command.env_remove("DATABASE_URL").env("NO_PROXY", "127.0.0.1").env("RUST_LOG", "off");
    command
}

/// Runs a command in `folder`, and returns its output, or its complaint if it failed.
pub fn run(folder: &Path, arguments: &str) -> Result<String, String> {
    let output = allotter().current_dir(folder).args(arguments.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

pub fn report(folder: &Path, arguments: &str) -> Value {
    serde_json::from_str(&run(folder, &format!("{arguments} --json")).unwrap()).unwrap()
}

pub fn serve_command(data_dir: &Path) -> Command {
    let mut command = allotter();
    command
        .args(["serve", "--data-dir"])
        .arg(data_dir)
        .env("ALLOTTER_LISTEN", "127.0.0.1:0")
        .env("ALLOTTER_ADMIN_KEY", OPERATOR);
    command
}

pub fn scratch_folder(mode: u32) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(mode)).unwrap();
    folder
}

/// Cabs `cab-0`, `cab-1`… with these weights for the one type `ride`, and the `extra` fields.
pub fn cabs(weights: &[f64], extra: Value) -> Value {
    let ids = || (0..weights.len()).map(|index| format!("cab-{index}"));
    let spec = json!({
        "kind": "reusable", "seed": 7,
        "options": ids().map(|id| json!({"id": id})).collect::<Value>(),
        "types": [{"id": "ride"}],
        "edges": ids().zip(weights).map(|(id, weight)| json!({"option": id, "type": "ride", "weight": weight})).collect::<Value>(),
    });
    with(spec, extra)
}

/// `base` with the fields of `extra`.
pub fn with(mut base: Value, extra: Value) -> Value {
    base.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    base
}

/// Waits for something that happens in the background. The limit only keeps a failure from hanging.
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A number from the environment, for the tests that can be made to run longer.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

/// Runs `work` on `count` threads that start together.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (barrier, work) = (&std::sync::Barrier::new(count), &work);
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..count).map(|index| scope.spawn(move || (barrier.wait(), work(index)).1)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

impl Server {
    pub fn start() -> Self {
        Self::start_with(|_| ())
    }

    pub fn start_with(adjust: impl FnOnce(&mut Command)) -> Self {
        let folder = scratch_folder(0o755);
        let mut command = serve_command(folder.path());
        adjust(&mut command);
        let has_database = command.get_args().any(|argument| argument == "--database-url");
        let schema = if has_database { None } else { Schema::create() };
        Self::launch_in(folder, command, schema)
    }

    /// With its private Postgres, whatever `TEST_DATABASE_URL` says.
    pub fn start_private(adjust: impl FnOnce(&mut Command)) -> Self {
        Self::start_in(scratch_folder(0o755), adjust)
    }

    pub fn start_in(folder: TempDir, adjust: impl FnOnce(&mut Command)) -> Self {
        let mut command = serve_command(folder.path());
        adjust(&mut command);
        Self::launch_in(folder, command, None)
    }

    fn launch_in(folder: TempDir, command: Command, schema: Option<Schema>) -> Self {
        let (process, output, client) = launch(command, schema.as_ref());
        Self { process, output, client, folder, schema }
    }

    /// A replica on a database that is not its own.
    pub fn on(database_url: &str) -> Self {
        Self::start_with(|command| _ = command.args(["--database-url", database_url]))
    }

    pub fn with_learner(spec: &Value) -> Self {
        let server = Self::start();
        server.client.create_learner(spec);
        server
    }

    pub fn send_signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.id() as i32), signal).unwrap();
    }

    /// Runs a command against this server, in its folder.
    pub fn run(&self, arguments: &str) -> Result<String, String> {
        run(self.folder.path(), &format!("{arguments} --url {} --key {OPERATOR}", self.client.url))
    }

    /// For a signal that ends the process.
    pub fn signal(&mut self, signal: Signal) -> std::process::ExitStatus {
        self.send_signal(signal);
        self.process.wait().unwrap()
    }

    /// Starts again on the same data, after [`Self::signal`].
    pub fn start_again(&mut self, adjust: impl FnOnce(&mut Command)) {
        let mut command = serve_command(self.folder.path());
        adjust(&mut command);
        // A server ends the last one's lease by itself only in its private Postgres.
        if let Some(schema) = &self.schema {
            schema.sql("DELETE FROM replicas");
        }
        (self.process, self.output, self.client) = launch(command, self.schema.as_ref());
    }

    fn postgres_lock(&self) -> Option<Vec<String>> {
        let text =
            fs::read_to_string(self.folder.path().join("postgres/cluster/postmaster.pid")).ok()?;
        Some(text.lines().map(String::from).collect())
    }

    /// The private Postgres, while it runs.
    pub fn postgres_pid(&self) -> Option<Pid> {
        Some(Pid::from_raw(self.postgres_lock()?.first()?.parse().ok()?))
    }

    pub fn postgres_socket(&self) -> PathBuf {
        Path::new(&self.postgres_lock().unwrap()[4]).join(".s.PGSQL.5432")
    }
}

fn launch(
    mut command: Command,
    schema: Option<&Schema>,
) -> (Child, BufReader<ChildStdout>, Client) {
    if let Some(schema) = schema {
        schema.give_to(&mut command);
    }
    let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
    let (mut output, mut greeting) =
        (BufReader::new(process.stdout.take().unwrap()), String::new());
    output.read_line(&mut greeting).unwrap();
    let url = greeting
        .trim()
        .strip_prefix("Allotter is listening on ")
        .expect("the server did not start")
        .to_owned();
    (process, output, Client { agent: agent(Duration::from_secs(300)), url, key: OPERATOR.into() })
}

fn agent(timeout: Duration) -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    config.timeout_global(Some(timeout)).build().into()
}

impl Drop for Server {
    fn drop(&mut self) {
        if matches!(self.process.try_wait(), Ok(None)) {
            self.send_signal(Signal::SIGCONT);
            self.signal(Signal::SIGTERM);
        } else if let Some(orphan) = self.postgres_pid() {
            let _ = kill(orphan, Signal::SIGQUIT);
        }
        if let Ok(elsewhere) = fs::read_link(self.folder.path().join("postgres")) {
            drop(fs::remove_dir_all(elsewhere));
        }
    }
}

impl Client {
    pub fn with_key(&self, key: &str) -> Self {
        Self { key: key.into(), ..self.clone() }
    }

    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { agent: agent(timeout), ..self.clone() }
    }

    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let mut request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        if !self.key.is_empty() {
            request = request.header("authorization", format!("Bearer {}", self.key));
        }
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let (parts, mut body) = self.agent.run(request.body(body)?)?.into_parts();
        Ok(Reply {
            status: parts.status.as_u16(),
            headers: parts.headers,
            text: body.with_config().limit(1 << 28).read_to_string()?,
        })
    }

    pub fn try_json(&self, method: &str, path: &str, body: &Value) -> Result<Reply, ureq::Error> {
        self.try_send(
            method,
            path,
            &[("content-type", "application/json")],
            body.to_string().as_bytes(),
        )
    }

    pub fn send(&self, method: &str, path: &str, body: &Value) -> Reply {
        self.try_json(method, path, body).unwrap()
    }

    pub fn call(&self, method: &str, path: &str) -> Reply {
        self.try_send(method, path, &[], b"").unwrap()
    }

    /// The JSON of a GET under [`L`], which must succeed.
    #[track_caller]
    pub fn get(&self, route: &str) -> Value {
        self.call("GET", &format!("{L}{route}")).expect(200)
    }

    /// The JSON of a POST under [`L`], which must succeed.
    #[track_caller]
    pub fn post(&self, route: &str, body: Value) -> Value {
        self.send("POST", &format!("{L}{route}"), &body).expect(200)
    }

    /// Returns a client with the tenant's admin key.
    pub fn create_tenant(&self, id: &str) -> Self {
        self.with_key(
            self.send("POST", "/v1/tenants", &json!({"id": id})).expect(201)["key"]
                .as_str()
                .unwrap(),
        )
    }

    pub fn create_learner(&self, spec: &Value) -> Self {
        let admin = self.create_tenant("acme");
        admin.send("PUT", L, spec).expect(201);
        admin
    }

    /// The value of the metric whose line starts with `name`.
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.call("GET", "/metrics").text;
        text.lines()
            .find(|line| line.starts_with(name))
            .map_or(0.0, |line| line.rsplit(' ').next().unwrap().parse().unwrap())
    }

    /// Each case is a route under [`L`], a body, the pointer of its 422, and words of the detail.
    #[track_caller]
    pub fn assert_refuses(&self, cases: &[(&str, Value, &str, &str)]) {
        // A guide may be installed meanwhile, but a refusal that stored an event would do so each time.
        eventually("the refusals store no event", || {
            let events = self.metric("allotter_events_total");
            self.assert_each_is_refused(cases);
            (self.metric("allotter_events_total") == events).then_some(())
        });
    }

    #[track_caller]
    fn assert_each_is_refused(&self, cases: &[(&str, Value, &str, &str)]) {
        for (route, body, pointer, words) in cases {
            let method =
                if route.is_empty() || route.starts_with("/options") { "PUT" } else { "POST" };
            let problem = self.send(method, &format!("{L}{route}"), body).expect(422);
            let detail = problem["detail"].as_str().unwrap();
            assert!(
                problem["errors"][0]["pointer"] == *pointer && detail.contains(words),
                "{problem}"
            );
        }
    }

    /// The whole decision log of [`L`].
    pub fn logged_decisions(&self) -> Vec<Value> {
        let text = self.call("GET", &format!("{L}/decisions?format=ndjson")).text;
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Reply {
    /// Returns the JSON body, or null if there is none.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        let body = if self.text.is_empty() {
            Value::Null
        } else {
            serde_json::from_str(&self.text).unwrap()
        };
        if status >= 400 {
            assert_eq!(self.headers["content-type"], "application/problem+json");
            assert!(
                body["status"] == status && body["type"].is_string() && body["detail"].is_string(),
                "{body}"
            );
        }
        body
    }
}

/// Plays the same rounds on the event clock with and without `kill -9`. `feedback` is given each
/// decision that assigns something, and its round.
pub fn assert_restarts_change_nothing(
    spec: &Value,
    arrival: impl Fn(usize) -> Value,
    feedback: impl Fn(usize, &Value) -> Value,
) {
    let [calm, killed] = [false, true].map(|is_killed| {
        let mut server = Server::with_learner(spec);
        for round in 0..100 {
            let id = json!({"id": round.to_string()});
            let decision = server.client.post("/arrivals", with(arrival(round), id.clone()));
            if is_killed && round % 50 == 20 {
                server.signal(Signal::SIGKILL);
                server.start_again(|_| ());
            }
            if decision["reason"].is_null() {
                server.client.post("/feedback", with(feedback(round, &decision), id));
            }
        }
        let stats = server.client.get("/stats");
        assert_ne!(stats["feedback"], 0);
        (server.client.logged_decisions(), stats["reward"].clone(), stats["budgets"].clone())
    });
    assert_eq!(calm, killed);
}
