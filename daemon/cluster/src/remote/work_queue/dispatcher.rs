//! Recruits workers for one bake, posts its subjobs to the work queue, and receives their results.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::StreamExt;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::remote::Workers;
use terraind_state::printable::printable;
use tokio::task::JoinHandle;
use tokio::time::{timeout, timeout_at};

use super::bake_queue::BakeQueue;
use super::subjob_tracker::{AfterFailure, AnsweredSubjob, MAX_FAILURES, SubjobTracker};
use crate::nats::{Blob, Connection, MAX_INLINE_BYTES, ObjectStore, Subscription, wire};
use crate::remote::protocol::{self, KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT, QueuedSubjob, Reply, Request, RequestKind};

/// The longest wait for the first worker to join or to refuse. If no worker runs, the server says so at once.
const RECRUIT_TIMEOUT: Duration = KEEPALIVE_TIMEOUT;
/// The cancel token and the timers are looked at this often while no reply comes.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// The part of a message in the queue that is left for its version and the subjob's id.
const ENVELOPE_BYTES: usize = 64;

/// The workers leave when this is dropped.
pub struct SubjobDispatcher {
    objects: Arc<ObjectStore>,
    tracker: SubjobTracker,
    queue: BakeQueue,
    replies: WorkerReplies,
    _invitation: RepeatedInvitation,
}

impl SubjobDispatcher {
    /// Invites workers to the job of a request, whatever its kind. Returns `None` if no worker can read the job's
    /// files.
    pub fn recruit(objects: &Arc<ObjectStore>, request: Request) -> Option<Self> {
        let connection = &objects.connection;
        let bake_id = wire::unique_id();
        let portable_digest = request.job.fingerprint(&[]).portable_digest();
        let subject = protocol::workers_subject(&request.cluster);
        let replicas = request.replicas;
        let payload = wire::encode(&Request { kind: RequestKind::Invite { bake_id, portable_digest }, ..request });
        objects.block_on(async {
            connection.ensure_connected().await.ok()?;
            let inbox = connection.client.new_inbox();
            let subscriber = connection.subscribe(inbox.clone()).await.ok()?;
            let mut replies = WorkerReplies { subscriber, logged_refusals: HashSet::new() };
            let invitation = RepeatedInvitation::start(connection.clone(), subject, inbox, payload);
            replies.wait_for_first_worker().await?;
            let queue = BakeQueue::create(connection, bake_id, replicas).await;
            let queue = queue.inspect_err(|error| tracing::warn!("baking without workers: {}", error.message)).ok()?;
            let tracker = SubjobTracker::new(Instant::now());
            Some(Self { objects: objects.clone(), tracker, queue, replies, _invitation: invitation })
        })
    }

    fn post(&self, id: u64, batch: &[Vec<u8>]) -> Result<()> {
        let max_inline_bytes = self.objects.connection.max_message_bytes().saturating_sub(ENVELOPE_BYTES);
        let bytes = batch[self.tracker.index_in_batch(id)].clone();
        let posting = async {
            let subjob = self.objects.write_blob_within(max_inline_bytes.min(MAX_INLINE_BYTES), bytes).await?;
            Ok(self.queue.post(wire::encode(&QueuedSubjob { id, subjob })).await?)
        };
        self.objects.block_on(posting).map_err(Error::Source)
    }

    fn read_result(&self, result: Result<Blob>) -> Result<Vec<u8>> {
        self.objects.block_on(self.objects.read_blob(result?)).map_err(Error::Source)
    }

    fn retry(&mut self, subjob: AnsweredSubjob, batch: &[Vec<u8>], worker: &str, cause: Error) -> Result<()> {
        let id = subjob.id;
        match self.tracker.on_failure(subjob) {
            AfterFailure::PostAgain => self.post(id, batch),
            AfterFailure::FailBake => {
                Err(Error::Source(format!("{cause} (tried {MAX_FAILURES} times, last by worker {worker})")))
            }
        }
    }
}

impl Workers for SubjobDispatcher {
    fn distribute(
        &mut self,
        batch: Vec<Vec<u8>>,
        cancel_token: &CancelToken,
        take_result: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.tracker.begin_batch(batch.len(), Instant::now());
        while !cancel_token.is_cancelled() && !self.tracker.is_batch_done() {
            while let Some(id) = self.tracker.next_to_post() {
                self.post(id, &batch)?;
            }

            let reply = self.objects.block_on(self.replies.poll());
            if reply.is_some() {
                self.tracker.on_worker_heard(Instant::now());
            } else if self.tracker.are_workers_gone(Instant::now()) {
                self.objects.block_on(self.objects.connection.ensure_connected()).map_err(Error::Source)?;
                tracing::warn!("no worker is left; baking the rest here");
                return Ok(());
            }

            if let Some(Reply::SubjobResult { worker, subjob_id, result }) = reply
                && let Some(subjob) = self.tracker.accept_result(subjob_id, Instant::now())
            {
                match self.read_result(result) {
                    Ok(result) => take_result(self.tracker.index_in_batch(subjob_id), &result)?,
                    Err(cause) => self.retry(subjob, &batch, &worker, cause)?,
                }
            }

            if self.tracker.poll_queue_check(Instant::now()) && self.objects.block_on(self.queue.is_empty()) {
                for id in self.tracker.outstanding() {
                    self.post(id, &batch)?;
                }
            }
        }
        if cancel_token.is_cancelled() { Err(Error::Source("the bake was ended".into())) } else { Ok(()) }
    }
}

impl Drop for SubjobDispatcher {
    fn drop(&mut self) {
        let _ = self.objects.block_on(async { timeout(KEEPALIVE_INTERVAL, self.queue.delete()).await });
    }
}

/// The inbox that the workers of one bake reply to. The server puts a message with a status there if nobody listens.
struct WorkerReplies {
    subscriber: Subscription,
    logged_refusals: HashSet<String>,
}

impl WorkerReplies {
    /// Returns `None` if no worker joins. After a refusal, the other workers have only a short while more.
    async fn wait_for_first_worker(&mut self) -> Option<Reply> {
        let mut deadline = Instant::now() + RECRUIT_TIMEOUT;
        loop {
            let message = timeout_at(deadline.into(), self.subscriber.next()).await.ok()??;
            if message.status.is_some() {
                return None;
            }
            if let Some(reply) = self.decode(&message.payload) {
                return Some(reply);
            }
            deadline = deadline.min(Instant::now() + KEEPALIVE_INTERVAL);
        }
    }

    /// Waits a short while for a message, and returns it if it is from a worker that helps.
    async fn poll(&mut self) -> Option<Reply> {
        let message = timeout(POLL_INTERVAL, self.subscriber.next()).await.ok()??;
        if message.status.is_some() {
            return None;
        }
        self.decode(&message.payload)
    }

    /// Returns `None` for a worker that does not help, and logs each cause of that once.
    fn decode(&mut self, payload: &[u8]) -> Option<Reply> {
        let refusal = match wire::decode(payload) {
            Ok(Reply::Refused { worker, cause }) => format!("worker {worker} does not help: {cause}"),
            Ok(reply) => return Some(reply),
            Err(cause) => format!("a worker {cause}"),
        };
        if self.logged_refusals.insert(refusal.clone()) {
            tracing::warn!("{}", printable(&refusal));
        }
        None
    }
}

/// A task that invites workers until it is dropped. Their replies are their signs of life.
struct RepeatedInvitation(JoinHandle<()>);

impl RepeatedInvitation {
    fn start(connection: Arc<Connection>, subject: String, inbox: String, payload: Bytes) -> Self {
        Self(tokio::spawn(async move {
            loop {
                connection.publish_with_reply(&subject, &inbox, payload.clone());
                tokio::time::sleep(KEEPALIVE_INTERVAL).await;
            }
        }))
    }
}

impl Drop for RepeatedInvitation {
    fn drop(&mut self) {
        self.0.abort();
    }
}
