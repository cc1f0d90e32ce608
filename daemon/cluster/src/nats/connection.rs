//! A connection to NATS that reconnects by itself, with the thread that serves it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use async_nats::ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
use async_nats::connection::State;
use async_nats::{Client, Event, ServerAddr, jetstream};
use parking_lot::Mutex;
use terrain_config::Cluster;
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::connect_options::connect_options;

/// When one of several servers is lost, reaching another may take this long before it counts as an outage.
const SERVER_CHANGE_TIMEOUT: Duration = Duration::from_secs(3);
const SERVER_CHANGE_POLL_INTERVAL: Duration = Duration::from_millis(10);
/// The part of `max_payload` that is left for a message's headers, which count towards it.
const HEADER_BYTES: usize = 128;

/// One connection to the servers of a cluster.
pub struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    /// The `[cluster]` table that the connection was opened with.
    pub config: Cluster,
    /// The single-threaded runtime that serves the connection.
    pub runtime: Handle,
    events: Arc<ConnectionEvents>,
}

/// What the client has reported of its connection.
#[derive(Default)]
struct ConnectionEvents {
    /// Why the last attempt to connect failed.
    last_error: Mutex<String>,
    /// When the connection was lost, until it is made again.
    lost_at: Mutex<Option<Instant>>,
    lost: Notify,
}

impl ConnectionEvents {
    fn record(&self, event: Event) {
        match event {
            Event::Connected => *self.lost_at.lock() = None,
            Event::Disconnected => {
                *self.lost_at.lock() = Some(Instant::now());
                self.lost.notify_waiters();
            }
            _ => {}
        }
        *self.last_error.lock() = describe_event(event);
    }
}

/// Returns a form of a name that is allowed in a subject and in a bucket's name.
pub fn subject_token(name: &str) -> String {
    let is_plain = name.len() <= 32 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    if is_plain { name.into() } else { format!("_{}", &blake3::hash(name.as_bytes()).to_hex()[..24]) }
}

impl Connection {
    /// Fails if a server refuses this machine. A server that is away is no error, and is waited for in the background.
    pub fn open(config: &Cluster) -> anyhow::Result<Arc<Self>> {
        // The library logs the URLs, so it gets them without their credentials.
        let servers: Result<Vec<ServerAddr>, _> = config.servers().split(',').map(str::parse).collect();
        let servers =
            servers.map_err(|_| anyhow!("{:?} is no NATS URL; write it like nats://HOST:4222", config.servers()))?;
        let runtime = start_runtime()?;
        let events = Arc::default();
        let client = runtime.block_on(connect(config, &servers, &events))?;
        let jetstream = runtime.block_on(async { jetstream::new(client.clone()) });
        Ok(Arc::new(Self { client, jetstream, config: config.clone(), runtime, events }))
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// Returns whether the server that was last reached is one of several.
    pub fn has_server_cluster(&self) -> bool {
        self.client.server_info().cluster.is_some()
    }

    /// Returns whether the connection has only just been lost, and another server is likely to take it.
    pub(super) fn is_changing_servers(&self) -> bool {
        let is_recent = self.events.lost_at.lock().is_none_or(|lost_at| lost_at.elapsed() < SERVER_CHANGE_TIMEOUT);
        !self.is_connected() && is_recent && self.has_server_cluster()
    }

    /// Returns the size of the largest payload that the server takes as one message, with any of terraind's headers.
    pub(crate) fn max_message_bytes(&self) -> usize {
        self.client.max_payload().saturating_sub(HEADER_BYTES).max(1)
    }

    /// Returns why there is no connection, if there is none.
    pub fn connection_error(&self) -> Option<String> {
        if self.is_connected() {
            return None;
        }
        let servers = self.config.servers();
        let cause = self.events.last_error.lock();
        Some(format!("cannot reach NATS at {servers} ({cause}); start nats-server -js there, or correct its URL"))
    }

    /// Fails if there is no connection. It waits for a change from one server to another, but not for an outage to end.
    pub(crate) async fn ensure_connected(&self) -> Result<(), String> {
        while self.is_changing_servers() {
            tokio::time::sleep(SERVER_CHANGE_POLL_INTERVAL).await;
        }
        match self.connection_error() {
            Some(cause) => Err(cause),
            None => Ok(()),
        }
    }

    /// Returns a message for an operation that the server has failed to do.
    pub fn describe_failure(&self, cause: impl std::fmt::Display) -> String {
        self.connection_error().unwrap_or_else(|| {
            let cure = "run nats-server 2.11 or later with -js, and with room on its disk";
            format!("NATS at {} fails ({cause}); {cure}", self.config.servers())
        })
    }

    /// Runs an exchange with the server. Returns `None` as soon as there is no connection, since no answer comes then.
    pub(super) async fn while_connected<T>(&self, exchange: impl Future<Output = T>) -> Option<T> {
        let lost = self.events.lost.notified();
        if !self.is_connected() {
            return None;
        }
        tokio::select! {
            biased;
            answer = exchange => Some(answer),
            () = lost => None,
        }
    }
}

/// Starts a thread that runs tasks until the process ends.
fn start_runtime() -> std::io::Result<Handle> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    std::thread::Builder::new().name("nats".into()).spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
}

/// Tries once, to learn whether a server refuses this machine, and then leaves it to the client to go on trying.
async fn connect(config: &Cluster, servers: &[ServerAddr], events: &Arc<ConnectionEvents>) -> anyhow::Result<Client> {
    let options = || {
        let events = events.clone();
        let record_event = move |event| {
            events.record(event);
            async {}
        };
        connect_options(config).map(|options| options.event_callback(record_event))
    };
    let error = match options()?.connect(servers).await {
        Ok(client) => return Ok(client),
        Err(error) => error,
    };
    // With TLS 1.3 a server refuses a client's certificate after the handshake, with an alert that shows as an I/O error.
    let is_tls_error =
        error.kind() == Tls || ["certificate", "fatal alert"].iter().any(|word| error.to_string().contains(word));
    if is_tls_error || matches!(error.kind(), Authentication | AuthorizationViolation) {
        let keys = if is_tls_error { "tls_ca, tls_cert and tls_key" } else { "the credentials" };
        let urls = config.servers();
        bail!("NATS at {urls} and this machine do not accept each other: {error}; check {keys} in [cluster]");
    }
    *events.last_error.lock() = error.to_string();
    Ok(options()?.retry_on_initial_connect().connect(servers).await?)
}

fn describe_event(event: Event) -> String {
    match event {
        Event::ServerError(error) => error.to_string(),
        Event::ClientError(error) if !error.to_string().contains("IO error") => error.to_string(),
        _ => "it does not answer".into(),
    }
}
