//! A connection that comes back by itself, with the thread that serves it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail};
use async_nats::ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
use async_nats::connection::State;
use async_nats::{Client, ConnectOptions, Event, Request, RequestErrorKind, ServerAddr, jetstream};
use bytes::Bytes;
use futures_util::FutureExt;
use parking_lot::Mutex;
use terrain_config::Cluster;
use terrain_proto::token;
use tokio::runtime::Handle;

/// A connection that misses a few of these is given up, since a cut cable closes nothing.
const PING: Duration = Duration::from_secs(1);
const RECONNECT: Duration = Duration::from_millis(200);
const CONNECT_PATIENCE: Duration = Duration::from_secs(2);

pub struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    pub config: Cluster,
    pub runtime: Handle,
    /// Why the last try to connect failed.
    cause: Arc<Mutex<String>>,
}

/// A name as a part of a subject or of a bucket's name.
pub fn subject_token(name: &str) -> String {
    let is_plain = name.len() <= 32 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '-');
    if is_plain { name.into() } else { format!("_{}", &blake3::hash(name.as_bytes()).to_hex()[..24]) }
}

fn options(table: &Cluster, first: &ServerAddr) -> anyhow::Result<ConnectOptions> {
    let mut options = ConnectOptions::new().name("terraind").ping_interval(PING).connection_timeout(CONNECT_PATIENCE);
    let secret = |file: &String| {
        let text = terrain_config::text::read(Path::new(file), 1).map(|text| text.trim().to_owned());
        text.map_err(|cause| anyhow!("cannot read {file}: {cause}; check its path in [cluster]"))
    };
    options = match (first.username().filter(|user| !user.is_empty()), first.password()) {
        (Some(user), Some(password)) => options.user_and_password(user.into(), password.into()),
        (Some(token), None) => options.token(token.into()),
        _ => options,
    };
    if let Some((user, file)) = table.user.clone().zip(table.password_file.as_ref()) {
        options = options.user_and_password(user, secret(file)?);
    }
    if let Some(file) = &table.token_file {
        options = options.token(token::read(Path::new(file)).map_err(anyhow::Error::msg)?);
    }
    if let Some(file) = &table.credentials_file {
        options = match secret(file)? {
            seed if seed.starts_with("SU") => options.nkey(seed),
            text => options
                .credentials(&(text + "\n"))
                .map_err(|_| anyhow!("{file} is neither a .creds file nor an NKey's seed; make one with nsc or nk"))?,
        };
    }
    [&table.tls_ca, &table.tls_cert, &table.tls_key]
        .into_iter()
        .flatten()
        .try_for_each(|file| secret(file).map(drop))?;
    if let Some(file) = &table.tls_ca {
        options = options.add_root_certificates(file.into()).require_tls(true);
    }
    if let Some((cert, key)) = table.tls_cert.as_ref().zip(table.tls_key.as_ref()) {
        options = options.add_client_certificate(cert.into(), key.into()).require_tls(true);
    }
    Ok(options.max_reconnects(None).reconnect_delay_callback(|tries| RECONNECT * u32::from(tries > 1)))
}

impl Connection {
    /// A server that is away is no error: it is waited for. One that turns this machine down is.
    pub fn open(table: &Cluster) -> anyhow::Result<Arc<Self>> {
        let servers: Result<Vec<ServerAddr>, _> = table.nats.split(',').map(|url| url.trim().parse()).collect();
        let servers =
            servers.map_err(|_| anyhow!("{:?} is no NATS URL; write it like nats://HOST:4222", table.servers()))?;
        let threads = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (runtime, cause) = (threads.handle().clone(), Arc::<Mutex<String>>::default());
        std::thread::Builder::new()
            .name("nats".into())
            .spawn(move || threads.block_on(std::future::pending::<()>()))?;
        let options = || {
            let cause = cause.clone();
            let note = move |event| {
                *cause.lock() = match event {
                    Event::ServerError(error) => error.to_string(),
                    Event::ClientError(error) if !error.to_string().contains("IO error") => error.to_string(),
                    _ => "it does not answer".into(),
                };
                async {}
            };
            options(table, &servers[0]).map(|options| options.event_callback(note))
        };
        let client = runtime.block_on(async {
            let error = match options()?.connect(&servers).await {
                Ok(client) => return Ok(client),
                Err(error) => error,
            };
            let is_of_tls = error.kind() == Tls || error.to_string().contains("certificate");
            if is_of_tls || matches!(error.kind(), Authentication | AuthorizationViolation) {
                let keys = if is_of_tls { "tls_ca, tls_cert and tls_key" } else { "the credentials" };
                bail!(
                    "NATS at {} and this machine do not accept each other: {error}; check {keys} in [cluster]",
                    table.servers()
                );
            }
            *cause.lock() = error.to_string();
            Ok(options()?.retry_on_initial_connect().connect(&servers).await?)
        })?;
        let jetstream = runtime.block_on(async { jetstream::new(client.clone()) });
        Ok(Arc::new(Self { client, jetstream, config: table.clone(), runtime, cause }))
    }

    /// Why it is not connected, if it is not.
    pub fn connection_error(&self) -> Option<String> {
        (self.client.connection_state() != State::Connected).then(|| {
            let (servers, cause) = (self.config.servers(), self.cause.lock());
            format!("cannot reach NATS at {servers} ({cause}); start nats-server -js there, or correct its URL")
        })
    }

    /// For what the server has failed to do.
    pub fn describe_failure(&self, cause: impl std::fmt::Display) -> String {
        self.connection_error().unwrap_or_else(|| {
            let cure = "run nats-server 2.11 or later with -js, and with room on its disk";
            format!("NATS at {} fails ({cause}); {cure}", self.config.servers())
        })
    }

    /// Never waits. While there is no connection the message is dropped, since it would be stale later.
    pub fn tell(&self, subject: impl ToString, message: Bytes) {
        self.tell_from(subject, None, message);
    }

    /// The same, with a subject for any number of answers.
    pub fn tell_from(&self, subject: impl ToString, inbox: Option<&str>, message: Bytes) {
        let sending = async {
            match inbox {
                Some(inbox) => self.client.publish_with_reply(subject.to_string(), inbox.to_owned(), message).await,
                None => self.client.publish(subject.to_string(), message).await,
            }
        };
        if self.client.connection_state() == State::Connected {
            let _ = tokio::task::unconstrained(sending).now_or_never();
        }
    }

    pub async fn ask(&self, subject: String, message: Bytes, patience: Duration) -> Result<Bytes, RequestErrorKind> {
        if self.client.connection_state() != State::Connected {
            return Err(RequestErrorKind::Other);
        }
        let asking = self.client.send_request(subject, Request::new().payload(message).timeout(None));
        let answer = tokio::time::timeout(patience, asking).await.map_err(|_| RequestErrorKind::TimedOut)?;
        answer.map(|answer| answer.payload).map_err(|error| error.kind())
    }
}
