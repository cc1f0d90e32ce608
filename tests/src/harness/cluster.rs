//! Starts a NATS server, bake workers, and nodes that share one scene file. Each is a process in its own sandbox.

use std::fs::File;
use std::process::Child;

use rustix::process::Signal;
use serde_json::Value;

use super::daemon::Daemon;
use super::poll::poll_until;
use super::process_tree::{descendants_of, send_signal};
use super::sandbox::{Sandbox, free_address};

/// A server or a worker. Dropping it kills it, and asserts that it logged no panic.
pub struct BackgroundProcess {
    pub sandbox: Sandbox,
    child: Option<Child>,
}

impl BackgroundProcess {
    /// Starts a program, and returns when its log has `ready_message`.
    fn start(&mut self, program: &str, arguments: &str, ready_message: &str) {
        let log = File::create(self.sandbox.path("log")).unwrap();
        let spawned = self.sandbox.command(program, arguments).stdout(log.try_clone().unwrap()).stderr(log).spawn();
        self.child = Some(spawned.unwrap_or_else(|cause| panic!("{program} does not start ({cause}); run make test")));
        poll_until(ready_message, || {
            assert!(self.child.as_mut().unwrap().try_wait().unwrap().is_none(), "it ended: {}", self.log());
            self.log().contains(ready_message)
        });
    }

    /// Starts `terraind worker`, and returns when it takes work.
    pub fn worker(mut sandbox: Sandbox, arguments: &str) -> Self {
        sandbox.env.push(("RUST_LOG", DEBUG_LOG.into()));
        let mut worker = Self { sandbox, child: None };
        worker.start("terraind", &format!("worker {arguments}"), "taking work");
        worker
    }

    /// Returns its process id.
    pub fn id(&self) -> u32 {
        self.child.as_ref().unwrap().id()
    }

    /// Returns all that it has written to its standard output and standard error.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.sandbox.read("log")).into()
    }

    /// Kills the process and its descendants.
    pub fn kill(&mut self) {
        let Some(mut child) = self.child.take() else { return };
        let descendants = descendants_of(child.id());
        let _ = child.kill();
        let _ = child.wait();
        for pid in descendants {
            send_signal(pid, Signal::KILL);
        }
    }
}

impl Drop for BackgroundProcess {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}

/// The value of `RUST_LOG` with which terraind logs each frame that it presents and each subjob that it takes.
pub const DEBUG_LOG: &str = "terraind=debug";

/// A nats-server with JetStream. The default one listens on a free loopback port.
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
    /// Starts a server at `HOST:PORT`. It keeps its data in the sandbox's folder `store`.
    pub fn new(sandbox: Sandbox, address: &str, flags: &str) -> Self {
        let (host, port) = address.split_once(':').unwrap();
        let mut nats = Self {
            process: BackgroundProcess { sandbox, child: None },
            url: format!("nats://{address}"),
            arguments: format!("-js -sd store -a {host} -p {port} {flags}"),
        };
        nats.start();
        nats
    }

    /// Starts the server, or starts it again after it was killed, and returns when it is ready.
    pub fn start(&mut self) {
        self.process.start("nats-server", &self.arguments, "Server is ready");
    }

    /// Returns the scene file's `[cluster]` table for a cluster named `lobby` on this server.
    pub fn table(&self) -> String {
        format!("[cluster]\nnats = '{}'\nname = 'lobby'\n", self.url)
    }

    /// Starts a bake worker for this server.
    pub fn worker(&self, flags: &str) -> BackgroundProcess {
        BackgroundProcess::worker(Sandbox::default(), &format!("--nats {} {flags}", self.url))
    }

    /// Runs `work` with a new connection to the server.
    pub fn with_client<T>(&self, work: impl AsyncFnOnce(async_nats::Client) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { work(async_nats::connect(&self.url).await.unwrap()).await })
    }

    /// Returns the size of the cluster's object store.
    pub fn stored_bytes(&self) -> u64 {
        self.with_client(async |client| {
            let stream = async_nats::jetstream::new(client).get_stream("OBJ_terraind-lobby-tiles").await;
            stream.unwrap().cached_info().state.bytes
        })
    }
}

/// Starts a headless node in `sandbox` on the scene file in `share`, and returns when it has a leader.
pub fn start_node<'a>(sandbox: &'a Sandbox, share: &Sandbox, name: &str) -> Daemon<'a> {
    let daemon = start_leaderless_node(sandbox, share, name);
    daemon.wait_until("it has a leader", |status| leader(status).is_some());
    daemon
}

/// Starts a headless node in `sandbox` on the scene file in `share`, and returns as soon as it answers.
pub fn start_leaderless_node<'a>(sandbox: &'a Sandbox, share: &Sandbox, name: &str) -> Daemon<'a> {
    Daemon::start(sandbox, &format!("--config '{}' --node {name} --headless", share.path("scene.toml").display()))
}

/// Returns the name of the leader in a node's status.
pub fn leader(status: &Value) -> Option<&str> {
    status["cluster"]["leader"].as_str()
}

/// Returns what a status says of the node `name`, or null if it knows no such node.
pub fn node_status<'a>(status: &'a Value, name: &str) -> &'a Value {
    let mut nodes = status["cluster"]["nodes"].as_array().into_iter().flatten();
    nodes.find(|node| node["name"] == name).unwrap_or(&Value::Null)
}
