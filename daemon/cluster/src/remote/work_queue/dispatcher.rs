//! Gives the parts of one bake to workers, through the work queue.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::Subscriber;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{Config, RetentionPolicy, Stream};
use futures_util::StreamExt;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::CancelToken;
use terraind_sources::remote::Workers;
use terraind_state::printable::printable;

use crate::nats::{ObjectStore, wire};
use crate::remote::protocol;
use crate::remote::protocol::{BEAT, Part, QUEUE, Reply, Request, RequestKind, SILENCE};

/// A part that fails so often fails the bake.
const MOST_FAILURES: u32 = 3;
/// Parts in the queue at once.
const MOST_OUT: usize = 512;
/// For a worker that has neither joined nor refused yet.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
/// What a bake leaves in the queue when its machine dies goes after this long.
const LITTER: Duration = Duration::from_secs(3600);

pub struct SubjobDispatcher {
    objects: Arc<ObjectStore>,
    bake: u64,
    words: Subscriber,
    queue: (Stream, PullConsumer),
    _caller: Caller,
    last_heard: Instant,
    tickets: u64,
    refusals: HashSet<String>,
}

/// Calls for workers until it is dropped.
struct Caller(tokio::task::JoinHandle<()>);

impl Drop for Caller {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Tells the log once why a worker does not help.
fn hear(bytes: &[u8], refusals: &mut HashSet<String>) -> Option<Reply> {
    let refusal = match wire::decode(bytes) {
        Ok(Reply::Refused { worker, cause }) => format!("worker {worker} does not help: {cause}"),
        Ok(word) => return Some(word),
        Err(cause) => format!("a worker {cause}"),
    };
    if refusals.insert(refusal.clone()) {
        tracing::warn!("{}", printable(&refusal));
    }
    None
}

impl SubjobDispatcher {
    /// `None` if no worker can read the job's files.
    pub fn gather(objects: &Arc<ObjectStore>, request: Request) -> Option<Self> {
        let (link, bake) = (objects.link.clone(), wire::unique());
        let portable_digest = request.job.fingerprint(&[]).portable_digest();
        let subject = protocol::to_workers(Some(&request.cluster));
        let call = wire::encode(&Request { wish: RequestKind::Help { bake, portable_digest }, ..request });
        objects.link.runtime.block_on(async {
            link.connection_error().is_none().then_some(())?;
            let (inbox, mut refusals) = (link.client.new_inbox(), HashSet::new());
            let mut words = link.client.subscribe(inbox.clone()).await.ok()?;
            let caller = Caller(tokio::spawn({
                let link = link.clone();
                async move {
                    loop {
                        link.tell_from(&subject, Some(&inbox), call.clone());
                        tokio::time::sleep(BEAT).await;
                    }
                }
            }));
            let mut deadline = tokio::time::Instant::now() + FIRST_PATIENCE;
            // A message with a status is the server's word that nobody listens.
            while hear(
                &tokio::time::timeout_at(deadline, words.next())
                    .await
                    .ok()?
                    .filter(|word| word.status.is_none())?
                    .payload,
                &mut refusals,
            )
            .is_none()
            {
                deadline = deadline.min(tokio::time::Instant::now() + BEAT);
            }
            let (subjects, retention) = (vec![protocol::parts_of(None)], RetentionPolicy::WorkQueue);
            let config = Config { name: QUEUE.into(), subjects, retention, max_age: LITTER, ..Config::default() };
            let stream = link.jetstream.get_or_create_stream(config).await.ok()?;
            let config = pull::Config {
                durable_name: Some(bake.to_string()),
                filter_subject: protocol::parts_of(Some(bake)),
                ack_wait: SILENCE,
                inactive_threshold: LITTER,
                ..Default::default()
            };
            let queue = (stream.clone(), stream.create_consumer(config).await.ok()?);
            let (objects, last_heard) = (objects.clone(), Instant::now());
            Some(Self { objects, bake, words, queue, _caller: caller, last_heard, tickets: 0, refusals })
        })
    }

    async fn post(&self, ticket: u64, part: &[u8]) -> std::result::Result<(), String> {
        let (link, parcel) = (&self.objects.link, self.objects.wrap(None, part.into()).await?);
        let posted =
            link.jetstream.publish(protocol::parts_of(Some(self.bake)), wire::encode(&Part { ticket, parcel }));
        posted
            .await
            .map_err(|cause| link.describe_failure(cause))?
            .await
            .map(drop)
            .map_err(|cause| link.describe_failure(cause))
    }

    /// Whether no part waits or is being worked on.
    async fn is_drained(&mut self) -> bool {
        self.queue.1.info().await.is_ok_and(|info| info.num_pending + info.num_ack_pending as u64 == 0)
    }
}

impl Workers for SubjobDispatcher {
    fn distribute(
        &mut self,
        parts: Vec<Vec<u8>>,
        cancel_token: &CancelToken,
        take: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (runtime, first) = (self.objects.link.runtime.clone(), self.tickets);
        self.tickets += parts.len() as u64;
        // By ticket, how often each has failed.
        let (mut unposted, mut out, mut last_answer) = (first..self.tickets, BTreeMap::new(), Instant::now());
        let post = |crew: &Self, ticket: u64| {
            runtime.block_on(crew.post(ticket, &parts[(ticket - first) as usize])).map_err(Error::Source)
        };
        while !(cancel_token.is_cancelled() || unposted.is_empty() && out.is_empty()) {
            for ticket in unposted.by_ref().take(MOST_OUT - out.len()) {
                post(self, ticket)?;
                out.insert(ticket, 0);
            }
            let message =
                runtime.block_on(async { tokio::time::timeout(BEAT / 5, self.words.next()).await.ok().flatten() });
            let word =
                message.filter(|word| word.status.is_none()).and_then(|word| hear(&word.payload, &mut self.refusals));
            match word {
                Some(_) => self.last_heard = Instant::now(),
                None if self.last_heard.elapsed() < SILENCE => {}
                None => {
                    self.objects.link.connection_error().map_or(Ok(()), |cause| Err(Error::Source(cause)))?;
                    tracing::warn!("no worker is left; baking the rest here");
                    return Ok(());
                }
            }
            if let Some(Reply::Answer { worker, ticket, answer }) = word
                && let Some(failures) = out.remove(&ticket)
            {
                last_answer = Instant::now();
                match answer.and_then(|parcel| runtime.block_on(self.objects.unwrap(parcel)).map_err(Error::Source)) {
                    Ok(answer) => take((ticket - first) as usize, &answer)?,
                    Err(cause) if failures + 1 == MOST_FAILURES => {
                        return Err(Error::Source(format!(
                            "{cause} (tried {MOST_FAILURES} times, last by worker {worker})"
                        )));
                    }
                    Err(_) => post(self, ticket).map(|()| _ = out.insert(ticket, failures + 1))?,
                }
            }
            // An answer is lost if it comes while this machine is not connected.
            if last_answer.elapsed() > SILENCE {
                last_answer = Instant::now();
                if runtime.block_on(self.is_drained()) {
                    out.keys().try_for_each(|&ticket| post(self, ticket))?;
                }
            }
        }
        if cancel_token.is_cancelled() { Err(Error::Source("the bake was ended".into())) } else { Ok(()) }
    }
}

/// Without their consumer the workers leave.
impl Drop for SubjobDispatcher {
    fn drop(&mut self) {
        let clear = async {
            let _ = self.queue.0.delete_consumer(&self.bake.to_string()).await;
            let _ = self.queue.0.purge().filter(protocol::parts_of(Some(self.bake))).await;
        };
        let _ = self.objects.link.runtime.block_on(async { tokio::time::timeout(BEAT, clear).await });
    }
}
