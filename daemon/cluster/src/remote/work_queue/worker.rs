//! A worker's share in one bake: it takes parts from the queue, one at a time, for as long as the bake calls.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use terrain_bake::{Error, Result};
use terraind_sources::bake_process::parent::{CancelToken, ChildContext};
use terraind_sources::job::Job;
use terraind_sources::remote::Uploader;
use terraind_state::printable::printable;
use tokio::task::JoinHandle;

use super::object_sink::ObjectStoreSink;
use crate::nats::{ObjectStore, wire};
use crate::remote::protocol::{BEAT, Part, QUEUE, Reply, SILENCE};
use crate::remote::source_server::SourceServer;

/// A part that so many workers took and never answered may be what ends them.
const MOST_DELIVERIES: i64 = 5;
/// Before the bake's consumer is asked for again. It is made once a worker has joined.
const PAUSE: Duration = Duration::from_millis(10);

pub struct WorkerSession<'a> {
    reader: &'a SourceServer,
    bake: u64,
    inbox: &'a str,
    objects: Arc<ObjectStore>,
    consumer: RefCell<Option<PullConsumer>>,
    /// The part in hand, and what tells the queue that it is being worked on.
    taken: RefCell<Option<(u64, Message, JoinHandle<()>)>>,
    answered: Cell<u64>,
}

impl<'a> WorkerSession<'a> {
    pub fn new(reader: &'a SourceServer, bake: u64, cluster: &str, inbox: &'a str) -> Self {
        let (objects, (consumer, taken, answered)) =
            (ObjectStore::new(reader.link.clone(), cluster), Default::default());
        Self { reader, bake, inbox, objects, consumer, taken, answered }
    }

    pub fn work(&self, job: &Job) {
        let cancel_token = CancelToken::default();
        // A child that dies fails only the part that it had.
        while let Some(first) = self.take(job) {
            let (satchel, first) =
                (ObjectStoreSink::new(self.objects.clone(), None, &cancel_token), Cell::new(Some(first)));
            let parts = |answer: Option<Result<Vec<u8>>>| {
                let Some(answer) = answer else { return first.take() };
                let answer = satchel.uploads.flush().map_err(Error::Source).and(answer);
                let is_good = answer.is_ok();
                self.answer(answer);
                is_good.then(|| self.take(job)).flatten()
            };
            let bench = ChildContext {
                sink: Some(&satchel),
                limits: self.reader.limits,
                next_subjob: Some(&parts),
                ..ChildContext::default()
            };
            job.run_or_help_in_child(bench, &cancel_token).err().into_iter().for_each(|cause| self.answer(Err(cause)));
        }
        let file = job.source().first_path().display().to_string();
        tracing::info!("{}: {} parts done", printable(&file), self.answered.get());
    }

    async fn pull(&self) -> Option<Message> {
        let known = self.consumer.take();
        let consumer = match &known {
            Some(consumer) => consumer.clone(),
            None => match self.reader.link.jetstream.get_consumer_from_stream(self.bake.to_string(), QUEUE).await {
                Ok(consumer) => consumer,
                Err(_) => return tokio::time::timeout(PAUSE, std::future::pending()).await.ok(),
            },
        };
        let next = consumer.batch().max_messages(1).expires(BEAT).messages().await.ok()?.next().await;
        match next {
            // The bake is over, and has deleted its consumer.
            Some(Err(_)) => drop(self.reader.shifts.lock().remove(&self.bake)),
            _ => drop(self.consumer.replace(Some(consumer))),
        }
        next?.ok()
    }

    /// `None` once the bake no longer calls.
    fn take(&self, job: &Job) -> Option<Vec<u8>> {
        let runtime = &self.reader.link.runtime;
        while self.reader.shifts.lock().get(&self.bake).is_some_and(|called| called.elapsed() < SILENCE) {
            let Some(message) = runtime.block_on(self.pull()) else { continue };
            let Ok(Part { ticket, parcel }) = wire::decode(&message.payload) else { continue };
            let (held, deliveries) = (message.clone(), message.info().map_or(0, |info| info.delivered));
            let holder = runtime.spawn(async move {
                loop {
                    tokio::time::sleep(BEAT).await;
                    let _ = held.ack_with(AckKind::Progress).await;
                }
            });
            self.taken.replace(Some((ticket, message, holder)));
            tracing::debug!("took part {ticket}");
            match runtime.block_on(self.objects.unwrap(parcel)) {
                _ if deliveries > MOST_DELIVERIES => {
                    let cause =
                        format!("has a part over which {MOST_DELIVERIES} workers have ended; give them more memory");
                    self.answer(Err(Error::about(job.source().first_path(), cause)))
                }
                Ok(part) => return Some(part),
                Err(cause) => self.answer(Err(Error::Source(cause))),
            }
        }
        None
    }

    fn answer(&self, answer: Result<Vec<u8>>) {
        let (link, Some((ticket, message, holder))) = (&self.reader.link, self.taken.take()) else { return };
        let answer =
            answer.and_then(|bytes| link.runtime.block_on(self.objects.wrap(None, bytes)).map_err(Error::Source));
        match &answer {
            Ok(_) => self.answered.set(self.answered.get() + 1),
            Err(cause) => tracing::error!("{}", printable(&cause.to_string())),
        }
        link.tell(self.inbox, wire::encode(&Reply::Answer { worker: self.reader.name.clone(), ticket, answer }));
        holder.abort();
        let _ = link.runtime.block_on(message.ack());
    }
}
