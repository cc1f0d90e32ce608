//! The worker's end of the work queue. It takes a bake's subjobs one at a time, for as long as the bake invites it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use parking_lot::Mutex;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::{BakeLimits, CancelToken, ChildContext};
use terraind_sources::job::Job;
use terraind_state::printable::printable;
use tokio::task::JoinHandle;

use super::object_sink::ObjectStoreSink;
use crate::nats::{Connection, ObjectStore, wire};
use crate::remote::protocol::{KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT, QUEUE_STREAM, QueuedSubjob, Reply};

/// A subjob that this many workers took and never answered may be what ends them.
const MAX_DELIVERIES: i64 = 5;
/// The pause before a bake's consumer is asked for again. The bake creates it only once a worker has joined.
const CONSUMER_RETRY_DELAY: Duration = Duration::from_millis(10);

/// What the bakes that one process helps with have in common.
pub struct Worker {
    /// The host and the process id, by which messages name this worker.
    pub name: String,
    connection: Arc<Connection>,
    limits: BakeLimits,
    /// The bakes that it helps with, by id, and when each last invited it.
    invited_at: Mutex<HashMap<u64, Instant>>,
}

impl Worker {
    pub fn new(connection: Arc<Connection>, limits: BakeLimits) -> Self {
        let name = format!("{}/{}", rustix::system::uname().nodename().to_string_lossy(), std::process::id());
        Self { name, connection, limits, invited_at: Mutex::default() }
    }

    pub fn bake_count(&self) -> usize {
        self.invited_at.lock().len()
    }

    /// Notes that a bake has repeated its invitation. Returns false if this worker does not help with it yet.
    pub fn renew_invitation(&self, bake_id: u64) -> bool {
        let mut invited_at = self.invited_at.lock();
        let Some(time) = invited_at.get_mut(&bake_id) else { return false };
        *time = Instant::now();
        true
    }

    /// Joins a bake, and blocks until it is over. It returns at once if another thread has joined the bake first.
    pub fn help_with(&self, bake_id: u64, job: &Job, cluster: &str, inbox: &str) {
        if self.invited_at.lock().insert(bake_id, Instant::now()).is_some() {
            return;
        }
        self.connection.publish(inbox, wire::encode(&Reply::Joined));
        let session = WorkerSession {
            worker: self,
            bake_id,
            job,
            inbox,
            objects: ObjectStore::new(self.connection.clone(), cluster),
            consumer: Cell::default(),
            current: RefCell::default(),
            done_count: Cell::default(),
        };
        session.run();
        self.leave(bake_id);
    }

    fn is_invited_to(&self, bake_id: u64) -> bool {
        self.invited_at.lock().get(&bake_id).is_some_and(|time| time.elapsed() < KEEPALIVE_TIMEOUT)
    }

    fn leave(&self, bake_id: u64) {
        self.invited_at.lock().remove(&bake_id);
    }
}

/// A worker's share in one bake.
struct WorkerSession<'a> {
    worker: &'a Worker,
    bake_id: u64,
    job: &'a Job,
    /// The subject that the results go to.
    inbox: &'a str,
    objects: Arc<ObjectStore>,
    consumer: Cell<Option<PullConsumer>>,
    current: RefCell<Option<TakenSubjob>>,
    done_count: Cell<u64>,
}

struct TakenSubjob {
    id: u64,
    message: Message,
    /// The task that keeps the queue from delivering the subjob to another worker.
    keepalive: JoinHandle<()>,
}

impl WorkerSession<'_> {
    fn run(&self) {
        let cancel_token = CancelToken::default();
        // A child that dies fails only the subjob that it had, and the next subjob gets a new child.
        while let Some(subjob) = self.take_subjob() {
            self.run_child(subjob, &cancel_token);
        }
        let file = self.job.source().first_path().display().to_string();
        tracing::info!("{}: {} parts done", printable(&file), self.done_count.get());
    }

    /// Runs subjobs in one child process, until one of them fails or the bake is over.
    fn run_child(&self, first_subjob: Vec<u8>, cancel_token: &CancelToken) {
        let sink = ObjectStoreSink::new(self.objects.clone(), None, cancel_token, Arc::default());
        let first_subjob = Cell::new(Some(first_subjob));
        let next_subjob = |last_result: Option<Result<Vec<u8>>>| {
            let Some(result) = last_result else { return first_subjob.take() };
            let result = sink.flush().and(result);
            let has_succeeded = result.is_ok();
            self.send_result(result);
            if has_succeeded { self.take_subjob() } else { None }
        };
        let context = ChildContext {
            sink: Some(&sink),
            limits: self.worker.limits,
            next_subjob: Some(&next_subjob),
            ..ChildContext::default()
        };
        if let Err(cause) = self.job.run_or_help_in_child(context, cancel_token) {
            self.send_result(Err(cause));
        }
    }

    /// Waits for a subjob. Returns `None` once the bake no longer invites this worker.
    fn take_subjob(&self) -> Option<Vec<u8>> {
        while self.worker.is_invited_to(self.bake_id) {
            let Some(message) = self.objects.block_on(self.pull()) else { continue };
            let Ok(QueuedSubjob { id, subjob }) = wire::decode(&message.payload) else { continue };
            let deliveries = message.info().map_or(0, |info| info.delivered);
            let keepalive = self.worker.connection.runtime.spawn(keep_in_progress(message.clone()));
            self.current.replace(Some(TakenSubjob { id, message, keepalive }));
            tracing::debug!("took part {id}");

            let subjob = self.objects.block_on(self.objects.read_blob(subjob));
            if deliveries > MAX_DELIVERIES {
                let cause = format!("has a part over which {MAX_DELIVERIES} workers have ended; give them more memory");
                self.send_result(Err(Error::about(self.job.source().first_path(), cause)));
                continue;
            }
            match subjob {
                Ok(subjob) => return Some(subjob),
                Err(cause) => self.send_result(Err(Error::Source(cause))),
            }
        }
        None
    }

    /// Waits a short while for a message from the queue.
    async fn pull(&self) -> Option<Message> {
        let consumer = match self.consumer.take() {
            Some(consumer) => consumer,
            None => self.open_consumer().await?,
        };
        let mut messages = consumer.batch().max_messages(1).expires(KEEPALIVE_INTERVAL).messages().await.ok()?;
        let Ok(message) = messages.next().await.transpose() else {
            // The bake is over, and has deleted its consumer.
            self.worker.leave(self.bake_id);
            return None;
        };
        self.consumer.set(Some(consumer));
        message
    }

    async fn open_consumer(&self) -> Option<PullConsumer> {
        let jetstream = &self.worker.connection.jetstream;
        let consumer = jetstream.get_consumer_from_stream(self.bake_id.to_string(), QUEUE_STREAM).await.ok();
        if consumer.is_none() {
            tokio::time::sleep(CONSUMER_RETRY_DELAY).await;
        }
        consumer
    }

    /// Sends the result of the current subjob, if there is one, and then takes the subjob off the queue.
    fn send_result(&self, result: Result<Vec<u8>>) {
        let Some(TakenSubjob { id, message, keepalive }) = self.current.take() else { return };
        let result =
            result.and_then(|bytes| self.objects.block_on(self.objects.write_blob(bytes)).map_err(Error::Source));
        match &result {
            Ok(_) => self.done_count.set(self.done_count.get() + 1),
            Err(cause) => tracing::error!("{}", printable(&cause.to_string())),
        }
        let reply = Reply::SubjobResult { worker: self.worker.name.clone(), subjob_id: id, result };
        self.worker.connection.publish(self.inbox, wire::encode(&reply));
        keepalive.abort();
        let _ = self.objects.block_on(message.ack());
    }
}

/// Tells the queue that a subjob is being worked on, until the task is aborted.
async fn keep_in_progress(message: Message) {
    loop {
        tokio::time::sleep(KEEPALIVE_INTERVAL).await;
        let _ = message.ack_with(AckKind::Progress).await;
    }
}
