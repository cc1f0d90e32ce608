//! The thread that keeps the data in step with the files and the scene.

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

use super::bake::source_copy::SourceCopy;
use super::cache::Cache;
use super::cache::reader::{Reading, TileReadError};
use super::preflight::SourceInfos;
use super::reconcile::{Message, Reconciler, ServiceOptions};

pub struct SourceService {
    pub cache: Arc<Cache>,
    /// Of the cache's tiles. What it finds damaged is baked again.
    pub tile_cache: Arc<TileCache>,
    /// What is known of the scene's sources.
    pub source_infos: Arc<Mutex<SourceInfos>>,
    messages: mpsc::Sender<Message>,
    losses: Arc<AtomicU64>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl SourceService {
    pub fn start(writer: SourcesWriter, cache: Arc<Cache>, options: ServiceOptions) -> Arc<Self> {
        let _ = std::fs::remove_dir_all(SourceCopy::folder(cache.store.dir()));
        let ((messages, inbox), losses) = (mpsc::channel(), writer.missing_tile_count());
        let (to_self, count) = (messages.clone(), losses.clone());
        let tell = move |mishap| {
            count.fetch_add(1, SeqCst);
            let _ = to_self.send(Message::TileReadError(mishap));
        };
        let tile_cache = Arc::new(TileCache::new(Arc::new(Reading { cache: cache.clone(), tell })));
        let opened = Arc::new(Mutex::new(options.source_infos.clone()));
        let shared = Arc::clone(&writer);
        let mut round =
            Reconciler::new(writer, (cache.clone(), tile_cache.clone(), opened.clone()), messages.clone(), options);
        let thread =
            thread::Builder::new().name("keeper".into()).spawn(move || shared.guard(|| round.run(&inbox))).ok();
        Arc::new(Self { cache, tile_cache, source_infos: opened, messages, losses, thread: thread.into() })
    }

    /// The hub has something new for it.
    pub fn wake(&self) {
        let _ = self.messages.send(Message::Wake);
    }

    /// Another node has found a tile missing from the object store.
    pub fn report_missing_tile(&self, digest: Digest) {
        self.losses.fetch_add(1, SeqCst);
        let _ = self.messages.send(Message::TileReadError(TileReadError::Lost(digest)));
    }

    /// When the future is ready, the hub's report takes in the scene and the files as they were at the call.
    pub fn sync(&self, reloads: Vec<Reload>) -> impl Future<Output = ()> + use<> {
        let (reply, answer) = oneshot::channel();
        let _ = self.messages.send(Message::Sync(reloads, reply));
        async { _ = answer.await }
    }

    /// Returns the bytes freed.
    pub async fn prune(&self) -> Result<u64, String> {
        let (reply, answer) = oneshot::channel();
        let _ = self.messages.send(Message::Prune(reply));
        answer.await.unwrap_or(Err("the daemon is ending".into()))
    }

    /// Ends the bakes, and waits for them.
    pub fn stop(&self) {
        let _ = self.messages.send(Message::Stop);
        self.thread.lock().take().map(JoinHandle::join);
    }
}
