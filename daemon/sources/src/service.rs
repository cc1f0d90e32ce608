//! `SourceService`, the handle of the thread that keeps the data in step with the files and the scene.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain::tile_cache::TileCache;
use terraind_scene::Reload;
use terraind_state::writers::SourcesWriter;
use tokio::sync::oneshot;

use crate::bake::source_copy::SourceCopy;
use crate::cache::Cache;
use crate::cache::reader::{CacheReader, TileReadError};
use crate::preflight::SourceInfos;
use crate::reconcile::message::Message;
use crate::reconcile::options::ServiceOptions;
use crate::reconcile::reconciler::Reconciler;

pub struct SourceService {
    pub cache: Arc<Cache>,
    /// Decodes the cache's tiles. What it finds damaged is baked again.
    pub tile_cache: Arc<TileCache>,
    /// What is known of the scene's sources.
    pub source_infos: Arc<Mutex<SourceInfos>>,
    mailbox: Mailbox,
    thread: Mutex<Option<JoinHandle<()>>>,
}

/// Sends messages to the reconciler.
#[derive(Clone)]
struct Mailbox {
    messages: mpsc::Sender<Message>,
    /// The shared state is not idle while this is above 0.
    missing_tile_count: Arc<AtomicU64>,
}

impl Mailbox {
    /// A message is lost if the reconciler has stopped.
    fn send(&self, message: Message) {
        let _ = self.messages.send(message);
    }

    fn report_tile_error(&self, error: TileReadError) {
        self.missing_tile_count.fetch_add(1, SeqCst);
        self.send(Message::TileReadError(error));
    }
}

impl SourceService {
    /// Starts the thread, which goes on to bake what the scene needs.
    pub fn start(writer: SourcesWriter, cache: Arc<Cache>, options: ServiceOptions) -> Arc<Self> {
        SourceCopy::remove_leftovers(cache.store.dir());
        let (messages, inbox) = mpsc::channel();
        let mailbox = Mailbox { messages: messages.clone(), missing_tile_count: writer.missing_tile_count() };
        let reader_mailbox = mailbox.clone();
        let report_error = move |error| reader_mailbox.report_tile_error(error);
        let tile_cache = Arc::new(TileCache::new(Arc::new(CacheReader { cache: cache.clone(), report_error })));
        let source_infos = Arc::new(Mutex::new(options.source_infos.clone()));

        let shared = Arc::clone(&writer);
        let mut reconciler =
            Reconciler::new(writer, cache.clone(), tile_cache.clone(), source_infos.clone(), messages, options);
        let thread =
            thread::Builder::new().name("reconciler".into()).spawn(move || shared.guard(|| reconciler.run(&inbox)));
        Arc::new(Self { cache, tile_cache, source_infos, mailbox, thread: Mutex::new(thread.ok()) })
    }

    /// Tells the thread that the shared state has something new for it.
    pub fn wake(&self) {
        self.mailbox.send(Message::Wake);
    }

    /// Tells the thread that another node has found a tile missing from the object store.
    pub fn report_missing_tile(&self, digest: Digest) {
        self.mailbox.report_tile_error(TileReadError::Lost(digest));
    }

    /// Starts the reloads. When the future is ready, the sources' report takes in the scene and the files as they were
    /// at the call. The request is sent even if the future is dropped.
    pub fn sync(&self, reloads: Vec<Reload>) -> impl Future<Output = ()> + use<> {
        let (reply, answer) = oneshot::channel();
        self.mailbox.send(Message::Sync { reloads, reply });
        async {
            let _ = answer.await;
        }
    }

    /// Removes from the cache all that is not in use. Returns the bytes freed.
    pub async fn prune(&self) -> Result<u64, String> {
        let (reply, answer) = oneshot::channel();
        self.mailbox.send(Message::Prune(reply));
        answer.await.unwrap_or(Err("the daemon is ending".into()))
    }

    /// Cancels the bakes, and waits for the thread to end.
    pub fn stop(&self) {
        self.mailbox.send(Message::Stop);
        // The lock is held while waiting, so that a second caller waits too.
        let mut thread = self.thread.lock();
        if let Some(thread) = thread.take() {
            let _ = thread.join();
        }
    }
}
