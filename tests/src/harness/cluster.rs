//! Starts NATS servers, bake workers, and nodes that share one scene file. Each is a process in its own sandbox.

use std::fs::File;
use std::process::Child;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use async_nats::jetstream::{self, stream};
use rustix::process::Signal;
use serde_json::Value;

use super::daemon::Daemon;
use super::poll::{POLL_TIMEOUT, eventually, poll_until};
use super::process_tree::{descendants_of, send_signal};
use super::sandbox::Sandbox;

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
        sandbox.env.insert(0, ("RUST_LOG", DEBUG_LOG.into()));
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

/// With this variable set, every test that uses the default `Nats` gets three servers and `replicas = 3`.
const THREE_SERVERS_VARIABLE: &str = "TERRAIN_TEST_THREE_SERVERS";

/// Servers that have no leader answer nothing, so a request that is polled is sent again after this long.
const POLLED_REQUEST_TIMEOUT: Duration = Duration::from_secs(1);

/// The streams of the cluster `lobby`: its state, its tiles, and the work queue.
pub const STATE_STREAM: &str = "KV_terraind-lobby-state";
pub const TILE_STREAM: &str = "OBJ_terraind-lobby-tiles";
pub const QUEUE_STREAM: &str = "terraind-parts";

/// Returns a loopback address that is this process's own, with a port that the system gives to nobody else. A server
/// that is killed can therefore start there again, and no other test's server takes its clients meanwhile.
pub fn server_address() -> String {
    static NEXT_PORT: AtomicU16 = AtomicU16::new(20_000);
    let [_, high, middle, low] = std::process::id().to_be_bytes();
    format!("127.{}.{middle}.{low}:{}", high + 1, NEXT_PORT.fetch_add(1, Ordering::Relaxed))
}

/// One nats-server with JetStream. It keeps its data in its sandbox's folder `store`.
pub struct NatsServer {
    pub process: BackgroundProcess,
    arguments: String,
}

impl NatsServer {
    fn new(sandbox: Sandbox, address: &str, flags: &str) -> Self {
        let (host, port) = address.split_once(':').unwrap();
        let arguments = format!("-js -sd store -a {host} -p {port} {flags}");
        let mut server = Self { process: BackgroundProcess { sandbox, child: None }, arguments };
        server.start();
        server
    }

    /// Starts the server again after it was killed, and returns when it takes clients.
    pub fn start(&mut self) {
        self.process.start("nats-server", &self.arguments, "Server is ready");
    }
}

/// One NATS server, or a cluster of three whose names are their indices.
pub struct Nats {
    pub servers: Vec<NatsServer>,
    /// The servers' URLs, with commas between them.
    pub url: String,
}

impl Default for Nats {
    fn default() -> Self {
        Self::with_settings("")
    }
}

impl Nats {
    /// Works like `default`, with this text as each server's configuration file.
    pub fn with_settings(settings: &str) -> Self {
        if std::env::var_os(THREE_SERVERS_VARIABLE).is_some() {
            Self::three_servers(settings)
        } else {
            Self::one_server(&server_address(), settings)
        }
    }

    /// Starts one server at `HOST:PORT`, in a sandbox of the caller's.
    pub fn new(sandbox: Sandbox, address: &str, flags: &str) -> Self {
        Self { servers: vec![NatsServer::new(sandbox, address, flags)], url: format!("nats://{address}") }
    }

    /// Starts one server at `HOST:PORT`, with this text as its configuration file.
    pub fn one_server(address: &str, settings: &str) -> Self {
        Self::new(sandbox_with_settings(settings), address, "-c server.conf")
    }

    /// Starts three servers, and returns when they can keep three replicas.
    pub fn three_servers(settings: &str) -> Self {
        let urls_of =
            |addresses: &[String; 3]| addresses.each_ref().map(|address| format!("nats://{address}")).join(",");
        let addresses = [(); 3].map(|()| server_address());
        let routes = [(); 3].map(|()| server_address());
        let start = |index: usize| {
            let route = &routes[index];
            let cluster = format!("--cluster_name test --cluster nats://{route} --routes {}", urls_of(&routes));
            let flags = format!("-c server.conf --name {index} {cluster}");
            NatsServer::new(sandbox_with_settings(settings), &addresses[index], &flags)
        };
        let nats = Self { servers: (0..3).map(start).collect(), url: urls_of(&addresses) };
        nats.wait_for_all_servers();
        nats
    }

    fn wait_for_all_servers(&self) {
        let config = stream::Config { name: "probe".into(), num_replicas: self.servers.len(), ..Default::default() };
        poll_until("the servers work together", || {
            self.with_jetstream(async |mut jetstream| {
                jetstream.set_timeout(POLLED_REQUEST_TIMEOUT);
                jetstream.create_stream(&config).await.is_ok()
            })
        });
    }

    /// Kills every server.
    pub fn kill(&mut self) {
        for server in &mut self.servers {
            server.process.kill();
        }
    }

    /// Starts every server again after they were killed.
    pub fn start(&mut self) {
        for server in &mut self.servers {
            server.start();
        }
    }

    /// Returns the scene file's `[cluster]` table for a cluster named `lobby`, with a replica on each server.
    pub fn table(&self) -> String {
        format!("[cluster]\nnats = '{}'\nname = 'lobby'\nreplicas = {}\n", self.url, self.servers.len())
    }

    /// Starts a bake worker for these servers.
    pub fn worker(&self, flags: &str) -> BackgroundProcess {
        BackgroundProcess::worker(Sandbox::default(), &format!("--nats {} {flags}", self.url))
    }

    /// Runs `work` with a new connection to one of the servers.
    pub fn with_client<T>(&self, work: impl AsyncFnOnce(async_nats::Client) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let urls: Vec<&str> = self.url.split(',').collect();
        let options = async_nats::ConnectOptions::new().connection_timeout(POLL_TIMEOUT).request_timeout(None);
        runtime.block_on(async { work(options.connect(urls).await.unwrap()).await })
    }

    /// Works like `with_client`, for JetStream.
    pub fn with_jetstream<T>(&self, work: impl AsyncFnOnce(jetstream::Context) -> T) -> T {
        self.with_client(async |client| {
            work(jetstream::ContextBuilder::new().timeout(POLL_TIMEOUT).build(client)).await
        })
    }

    /// Waits until a stream exists and has a leader, and returns what that says of it.
    pub fn stream_info(&self, name: &str) -> stream::Info {
        eventually(&format!("{name} has a leader"), || {
            self.with_jetstream(async |mut jetstream| {
                jetstream.set_timeout(POLLED_REQUEST_TIMEOUT);
                let info = jetstream.get_stream(name).await.ok()?.cached_info().clone();
                info.cluster.as_ref().is_none_or(|cluster| cluster.leader.is_some()).then_some(info)
            })
        })
    }

    /// Returns the size of the cluster's object store.
    pub fn stored_bytes(&self) -> u64 {
        self.stream_info(TILE_STREAM).state.bytes
    }
}

fn sandbox_with_settings(settings: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("server.conf", format!("{settings}\nlogtime: true\n"));
    sandbox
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
