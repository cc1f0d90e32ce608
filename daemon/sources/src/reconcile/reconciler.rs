//! The reconciler's state and its loop. Between rounds it sleeps until a message comes or a schedule is due.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terrain::tile_cache::TileCache;
use terraind_state::writers::SourcesWriter;
use tokio::sync::oneshot;

use super::cluster_sync::ClusterSync;
use super::message::Message;
use super::options::ServiceOptions;
use super::reporter::Reporter;
use crate::assemble::assembler::Assembler;
use crate::bake_process::parent::BakeLimits;
use crate::bake_table::table::BakeTable;
use crate::cache::Cache;
use crate::cache::collector::Collector;
use crate::cache::reader::TileReadError;
use crate::preflight::SourceInfos;
use crate::schedule::check_schedule::CheckSchedule;
use crate::text_files::file_set::TextFiles;
use crate::watch::watcher::FileWatcher;

pub struct Reconciler {
    pub(super) writer: SourcesWriter,
    pub(super) cache: Arc<Cache>,
    /// Sends to the reconciler's own inbox.
    pub(super) messages: mpsc::Sender<Message>,
    pub(super) limits: BakeLimits,
    pub(super) max_parallel_bakes: usize,
    pub(super) follows_files: bool,

    pub(super) watcher: FileWatcher,
    /// Whether a `Message::FileEvent` has been sent since the last check, so that a storm of events is one message.
    pub(super) has_sent_file_event: Arc<AtomicBool>,
    pub(super) checks: CheckSchedule,
    pub(super) text_files: TextFiles,
    pub(super) bake_table: BakeTable,
    pub(super) assembler: Assembler,
    pub(super) cluster: ClusterSync,
    pub(super) collector: Collector,
    pub(super) reporter: Reporter,

    /// Whether bakes are bringing back lost tiles.
    pub(super) is_repairing: bool,
    /// The failures to read a tile that no report has taken in yet.
    pub(super) unreported_tile_errors: u64,
    /// Those who wait for the end of the next round.
    sync_replies: Vec<oneshot::Sender<()>>,
}

impl Reconciler {
    pub fn new(
        writer: SourcesWriter,
        cache: Arc<Cache>,
        tile_cache: Arc<TileCache>,
        source_infos: Arc<Mutex<SourceInfos>>,
        messages: mpsc::Sender<Message>,
        options: ServiceOptions,
    ) -> Self {
        let has_sent_file_event = Arc::<AtomicBool>::default();
        let watcher = if options.follows_files {
            start_watcher(messages.clone(), has_sent_file_event.clone())
        } else {
            FileWatcher::disabled()
        };
        Self {
            writer,
            messages,
            limits: options.limits,
            max_parallel_bakes: options.max_parallel_bakes,
            follows_files: options.follows_files,
            watcher,
            has_sent_file_event,
            checks: CheckSchedule::new(Instant::now()),
            text_files: TextFiles::new(options.scene_file),
            bake_table: BakeTable::default(),
            assembler: Assembler::new(tile_cache),
            cluster: ClusterSync::new(cache.clone()),
            collector: Collector::new(cache.clone()),
            reporter: Reporter::new(source_infos, options.show_progress),
            cache,
            is_repairing: false,
            unreported_tile_errors: 0,
            sync_replies: Vec::new(),
        }
    }

    /// Runs until `Message::Stop` comes.
    pub fn run(&mut self, inbox: &mpsc::Receiver<Message>) {
        loop {
            let next_round = self.run_round();
            for reply in self.sync_replies.drain(..) {
                let _ = reply.send(());
            }
            let timeout = next_round.map_or(Duration::MAX, |due_at| due_at.saturating_duration_since(Instant::now()));
            for message in inbox.recv_timeout(timeout).into_iter().chain(inbox.try_iter()) {
                if self.handle(message).is_break() {
                    return;
                }
            }
        }
    }

    fn handle(&mut self, message: Message) -> ControlFlow<()> {
        match message {
            Message::Wake => {}
            Message::FileEvent => self.checks.note_file_event(),
            Message::Sync { reloads, reply } => {
                for reload in &reloads {
                    self.bake_table.reload(reload);
                }
                self.cluster.search_for_missing_files(&self.bake_table);
                self.checks.request_by(Instant::now());
                self.sync_replies.push(reply);
            }
            Message::TileReadError(error) => self.handle_tile_error(error),
            Message::Prune(reply) => self.collector.request_prune(reply),
            Message::Stop => {
                self.bake_table.drop_tasks();
                let _ = self.cache.store.flush();
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    fn handle_tile_error(&mut self, error: TileReadError) {
        self.unreported_tile_errors += 1;
        match error {
            TileReadError::Lost(digest) if !self.cluster.state().is_follower() => {
                if self.cache.last_data_version() == Some(digest) {
                    // Assembling the data again publishes it again.
                    self.assembler.invalidate();
                } else {
                    self.is_repairing |= self.bake_table.repair(digest);
                    // In a cluster, a bake that is under way may be what brings the tile back.
                    self.is_repairing |= self.cache.remote.is_some() && self.bake_table.has_pending_task();
                }
            }
            _ => self.cluster.retry_later(error, &self.writer),
        }
    }
}

fn start_watcher(messages: mpsc::Sender<Message>, has_sent_file_event: Arc<AtomicBool>) -> FileWatcher {
    FileWatcher::new(move || {
        if !has_sent_file_event.swap(true, Relaxed) {
            let _ = messages.send(Message::FileEvent);
        }
    })
}
