//! Recruits workers for one bake, posts its subjobs to the work queue, and receives their results.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::Subscriber;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{Config, RetentionPolicy, Stream};
use bytes::Bytes;
use futures_util::StreamExt;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::remote::Workers;
use terraind_state::printable::printable;
use tokio::task::JoinHandle;
use tokio::time::{timeout, timeout_at};

use super::subjob_tracker::{AfterFailure, AnsweredSubjob, MAX_FAILURES, SubjobTracker};
use crate::nats::{Blob, Connection, ObjectStore, wire};
use crate::remote::protocol::{
    self, KEEPALIVE_INTERVAL, KEEPALIVE_TIMEOUT, QUEUE_STREAM, QueuedSubjob, Reply, Request, RequestKind,
};

/// The longest wait for the first worker to join or to refuse.
const RECRUIT_TIMEOUT: Duration = Duration::from_secs(2);
/// The cancel token and the timers are looked at this often while no reply comes.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// What a bake leaves in the queue when its machine dies is deleted after this long.
const QUEUE_TTL: Duration = Duration::from_secs(3600);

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
        let payload = wire::encode(&Request { kind: RequestKind::Invite { bake_id, portable_digest }, ..request });
        objects.block_on(async {
            connection.ensure_connected().ok()?;
            let inbox = connection.client.new_inbox();
            let subscriber = connection.client.subscribe(inbox.clone()).await.ok()?;
            let mut replies = WorkerReplies { subscriber, logged_refusals: HashSet::new() };
            let invitation = RepeatedInvitation::start(connection.clone(), subject, inbox, payload);
            replies.wait_for_first_worker().await?;
            let queue = BakeQueue::create(connection, bake_id).await?;
            let tracker = SubjobTracker::new(Instant::now());
            Some(Self { objects: objects.clone(), tracker, queue, replies, _invitation: invitation })
        })
    }

    fn post(&self, id: u64, batch: &[Vec<u8>]) -> Result<()> {
        let connection = &self.objects.connection;
        let posting = async {
            let subjob = self.objects.write_blob(batch[self.tracker.index_in_batch(id)].clone()).await?;
            let message = wire::encode(&QueuedSubjob { id, subjob });
            let sent = connection.jetstream.publish(protocol::subjobs_subject(self.queue.bake_id), message).await;
            let acknowledgement = sent.map_err(|cause| connection.describe_failure(cause))?;
            acknowledgement.await.map_err(|cause| connection.describe_failure(cause))
        };
        self.objects.block_on(posting).map_err(Error::Source)?;
        Ok(())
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
                self.objects.connection.ensure_connected().map_err(Error::Source)?;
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

/// One bake's subject in the work queue, and the consumer that all its workers pull from.
struct BakeQueue {
    bake_id: u64,
    stream: Stream,
    consumer: PullConsumer,
}

impl BakeQueue {
    async fn create(connection: &Connection, bake_id: u64) -> Option<Self> {
        let stream_config = Config {
            name: QUEUE_STREAM.into(),
            subjects: vec![protocol::ALL_SUBJOBS_SUBJECTS.into()],
            retention: RetentionPolicy::WorkQueue,
            max_age: QUEUE_TTL,
            ..Config::default()
        };
        let stream = connection.jetstream.get_or_create_stream(stream_config).await.ok()?;
        let consumer_config = pull::Config {
            durable_name: Some(bake_id.to_string()),
            filter_subject: protocol::subjobs_subject(bake_id),
            ack_wait: KEEPALIVE_TIMEOUT,
            inactive_threshold: QUEUE_TTL,
            ..Default::default()
        };
        let consumer = stream.create_consumer(consumer_config).await.ok()?;
        Some(Self { bake_id, stream, consumer })
    }

    /// Returns whether no subjob waits or is being worked on.
    async fn is_empty(&mut self) -> bool {
        self.consumer.info().await.is_ok_and(|info| info.num_pending == 0 && info.num_ack_pending == 0)
    }

    /// Without their consumer the workers leave.
    async fn delete(&self) {
        let _ = self.stream.delete_consumer(&self.bake_id.to_string()).await;
        let _ = self.stream.purge().filter(protocol::subjobs_subject(self.bake_id)).await;
    }
}

/// The inbox that the workers of one bake reply to. The server puts a message with a status there if nobody listens.
struct WorkerReplies {
    subscriber: Subscriber,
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
