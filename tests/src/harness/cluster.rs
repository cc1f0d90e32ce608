//! A NATS server, workers, and nodes that share one scene file. Each is a process with a site of its own.

use std::fs::File;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::harness::daemon::{Daemon, descendants_of};
use crate::harness::sandbox::{Sandbox, eventually, free_address};

/// One that is killed when it is dropped.
pub struct BackgroundProcess {
    pub sandbox: Sandbox,
    child: Option<Child>,
}

impl BackgroundProcess {
    /// Returns when its log has those words.
    fn start(&mut self, program: &str, arguments: &str, words: &str) {
        let log = File::create(self.sandbox.path("log")).unwrap();
        let started = self.sandbox.command(program, arguments).stdout(log.try_clone().unwrap()).stderr(log).spawn();
        self.child = Some(started.unwrap_or_else(|cause| panic!("{program} does not start ({cause}); run make test")));
        eventually(words, || {
            assert!(self.child.as_mut()?.try_wait().unwrap().is_none(), "it ended: {}", self.log());
            self.log().contains(words).then_some(())
        });
    }

    pub fn worker(mut sandbox: Sandbox, arguments: &str) -> Self {
        sandbox.env.push(("RUST_LOG", "terraind=debug".into()));
        let mut worker = Self { sandbox, child: None };
        worker.start("terraind", &format!("worker {arguments}"), "taking work");
        worker
    }

    pub fn id(&self) -> u32 {
        self.child.as_ref().unwrap().id()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.sandbox.read("log")).into()
    }

    /// With its descendants.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let children = descendants_of(child.id());
            let _ = child.kill().and_then(|()| child.wait());
            children.into_iter().for_each(|id| signal(id, Signal::KILL));
        }
    }
}

impl Drop for BackgroundProcess {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            return eprintln!("{}", self.log());
        }
        assert!(!self.log().contains("panicked"), "{}", self.log());
    }
}

/// To a process that the test has started, or that one of those has.
pub fn signal(id: u32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(id as i32).unwrap(), signal);
}

pub struct Nats {
    pub process: BackgroundProcess,
    pub url: String,
    arguments: String,
}

impl Default for Nats {
    fn default() -> Self {
        Self::new(Sandbox::default(), &free_address(), "")
    }
}

impl Nats {
    pub fn new(sandbox: Sandbox, address: &str, flags: &str) -> Self {
        let (host, port) = address.split_once(':').unwrap();
        let arguments = format!("-js -sd store -a {host} -p {port} {flags}");
        let mut nats =
            Self { process: BackgroundProcess { sandbox, child: None }, url: format!("nats://{address}"), arguments };
        nats.start();
        nats
    }

    pub fn start(&mut self) {
        self.process.start("nats-server", &self.arguments, "Server is ready");
    }

    /// The `[cluster]` table.
    pub fn table(&self) -> String {
        format!("[cluster]\nnats = '{}'\nname = 'lobby'\n", self.url)
    }

    pub fn worker(&self, flags: &str) -> BackgroundProcess {
        BackgroundProcess::worker(Sandbox::default(), &format!("--nats {} {flags}", self.url))
    }

    /// As a client of its own.
    pub fn with_client<T>(&self, ask: impl AsyncFnOnce(async_nats::Client) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { ask(async_nats::connect(&self.url).await.unwrap()).await })
    }

    /// Of the cluster's object store.
    pub fn stored_bytes(&self) -> u64 {
        self.with_client(async |client| {
            let stream = async_nats::jetstream::new(client).get_stream("OBJ_terraind-lobby-tiles").await;
            stream.unwrap().cached_info().state.bytes
        })
    }
}

/// Headless, on the scene file of `home`. Returns when it has a leader.
pub fn start_node<'a>(sandbox: &'a Sandbox, home: &Sandbox, name: &str) -> Daemon<'a> {
    let daemon = start_leaderless_node(sandbox, home, name);
    daemon.wait_until("it has a leader", |status| leader(status).is_some());
    daemon
}

/// The same, but it returns when it answers.
pub fn start_leaderless_node<'a>(sandbox: &'a Sandbox, home: &Sandbox, name: &str) -> Daemon<'a> {
    Daemon::start(sandbox, &format!("--config '{}' --node {name} --headless", home.path("scene.toml").display()))
}

pub fn leader(status: &Value) -> Option<&str> {
    status["cluster"]["leader"].as_str()
}

/// Null if there is none of that name.
pub fn node_status<'a>(status: &'a Value, name: &str) -> &'a Value {
    let mut nodes = status["cluster"]["nodes"].as_array().into_iter().flatten();
    nodes.find(|node| node["name"] == name).unwrap_or(&Value::Null)
}
