//! A connection to NATS that reconnects by itself, with the thread that serves it.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail};
use async_nats::ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
use async_nats::connection::State;
use async_nats::{Client, Event, Message, Request, RequestErrorKind, ServerAddr, jetstream};
use bytes::Bytes;
use futures_util::FutureExt;
use parking_lot::Mutex;
use terrain_config::Cluster;
use tokio::runtime::Handle;

use super::connect_options::connect_options;

/// One connection to the servers of a cluster.
pub struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    /// The `[cluster]` table that the connection was opened with.
    pub config: Cluster,
    /// The single-threaded runtime that serves the connection.
    pub runtime: Handle,
    /// Why the last attempt to connect failed.
    last_error: Arc<Mutex<String>>,
}

/// Returns a form of a name that is allowed in a subject and in a bucket's name.
pub fn subject_token(name: &str) -> String {
    let is_plain = name.len() <= 32 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    if is_plain { name.into() } else { format!("_{}", &blake3::hash(name.as_bytes()).to_hex()[..24]) }
}

impl Connection {
    /// Fails if a server refuses this machine. A server that is away is no error, and is waited for in the background.
    pub fn open(config: &Cluster) -> anyhow::Result<Arc<Self>> {
        let servers: Result<Vec<ServerAddr>, _> = config.nats.split(',').map(|url| url.trim().parse()).collect();
        let servers =
            servers.map_err(|_| anyhow!("{:?} is no NATS URL; write it like nats://HOST:4222", config.servers()))?;
        let runtime = start_runtime()?;
        let last_error = Arc::default();
        let client = runtime.block_on(connect(config, &servers, &last_error))?;
        let jetstream = runtime.block_on(async { jetstream::new(client.clone()) });
        Ok(Arc::new(Self { client, jetstream, config: config.clone(), runtime, last_error }))
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// Returns why there is no connection, if there is none.
    pub fn connection_error(&self) -> Option<String> {
        if self.is_connected() {
            return None;
        }
        let servers = self.config.servers();
        let cause = self.last_error.lock();
        Some(format!("cannot reach NATS at {servers} ({cause}); start nats-server -js there, or correct its URL"))
    }

    pub(crate) fn ensure_connected(&self) -> Result<(), String> {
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

    /// Never waits. While there is no connection the message is dropped, since it would be stale later.
    pub(crate) fn publish(&self, subject: impl ToString, payload: Bytes) {
        self.send_now(self.client.publish(subject.to_string(), payload));
    }

    /// Works like `publish`, and names an inbox for any number of replies.
    pub(crate) fn publish_with_reply(&self, subject: impl ToString, inbox: &str, payload: Bytes) {
        self.send_now(self.client.publish_with_reply(subject.to_string(), inbox.to_owned(), payload));
    }

    /// Sends an empty reply, if the message asks for one.
    pub(crate) fn acknowledge(&self, message: &Message) {
        if let Some(inbox) = &message.reply {
            self.publish(inbox, Bytes::new());
        }
    }

    fn send_now(&self, sending: impl Future) {
        if self.is_connected() {
            // Tokio's cooperative scheduling could otherwise make the one poll yield, which would drop the message.
            let _ = tokio::task::unconstrained(sending).now_or_never();
        }
    }

    /// Returns the first reply. It fails at once if there is no connection, or if nobody subscribes to the subject.
    pub(crate) async fn request(
        &self,
        subject: String,
        payload: Bytes,
        timeout: Duration,
    ) -> Result<Bytes, RequestErrorKind> {
        if !self.is_connected() {
            return Err(RequestErrorKind::Other);
        }
        let request = self.client.send_request(subject, Request::new().payload(payload).timeout(None));
        match tokio::time::timeout(timeout, request).await {
            Ok(Ok(reply)) => Ok(reply.payload),
            Ok(Err(error)) => Err(error.kind()),
            Err(_) => Err(RequestErrorKind::TimedOut),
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
async fn connect(config: &Cluster, servers: &[ServerAddr], last_error: &Arc<Mutex<String>>) -> anyhow::Result<Client> {
    let options = || {
        let last_error = last_error.clone();
        let record_event = move |event| {
            *last_error.lock() = describe_event(event);
            async {}
        };
        connect_options(config, &servers[0]).map(|options| options.event_callback(record_event))
    };
    let error = match options()?.connect(servers).await {
        Ok(client) => return Ok(client),
        Err(error) => error,
    };
    let is_tls_error = error.kind() == Tls || error.to_string().contains("certificate");
    if is_tls_error || matches!(error.kind(), Authentication | AuthorizationViolation) {
        let keys = if is_tls_error { "tls_ca, tls_cert and tls_key" } else { "the credentials" };
        let urls = config.servers();
        bail!("NATS at {urls} and this machine do not accept each other: {error}; check {keys} in [cluster]");
    }
    *last_error.lock() = error.to_string();
    Ok(options()?.retry_on_initial_connect().connect(servers).await?)
}

fn describe_event(event: Event) -> String {
    match event {
        Event::ServerError(error) => error.to_string(),
        Event::ClientError(error) if !error.to_string().contains("IO error") => error.to_string(),
        _ => "it does not answer".into(),
    }
}
