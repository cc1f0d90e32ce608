//! The keeper's round: look at the files, start the bakes that are due, and put their results together.

pub mod cluster_sync;
pub mod data_version;
pub mod status_log;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terrain::tile::Digest;
use terrain::tile_cache::TileCache;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFile;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::{Reload, SceneState, WorldReference};
use terraind_state::reports::sources::{SourceReport, SourceState, SourcesReport};
use terraind_state::writers::{NewData, SourcesUpdate, SourcesWriter};
use tokio::sync::oneshot;

use self::cluster_sync::Following;
use super::bake_process::parent::BakeLimits;
use super::cache::Cache;
use super::cache::collector::{Collector, Pruned};
use super::cache::reader::TileReadError;
use super::preflight::SourceInfos;
use super::watch::Watch;
use crate::assemble::assembler::Assembler;
use crate::bake_table::table::BakeTable;
use crate::bake_table::task::Task;
use crate::text_files::file_set::{SceneFile, TextFiles};

/// Files are looked at this often even without an event, for mounts and moves that send none.
const LOOK_ANYWAY: Duration = Duration::from_secs(5);
/// The same in a cluster, where files may be on another machine, and fetched tiles wait to be committed.
const LOOK_IN_CLUSTER: Duration = Duration::from_secs(1);

type Staged = (LoadedData, Option<WorldReference>);

pub struct ServiceOptions {
    pub limits: BakeLimits,
    pub max_parallel_bakes: usize,
    /// Whether changes of files are followed.
    pub follows_files: bool,
    pub scene_file: Option<SceneFile>,
    pub source_infos: SourceInfos,
    pub show_progress: status_log::ShowProgress,
}

pub enum Message {
    /// The scene has changed, or a bake has got on.
    Wake,
    FileEvent,
    /// Look at the files, catch up with the scene, and then answer.
    Sync(Vec<Reload>, oneshot::Sender<()>),
    TileReadError(TileReadError),
    Prune(Pruned),
    Stop,
}

pub struct Reconciler {
    shared: SourcesWriter,
    cache: Arc<Cache>,
    tile_cache: Arc<TileCache>,
    opened: Arc<Mutex<SourceInfos>>,
    messages: mpsc::Sender<Message>,
    watch: Watch,
    event_sent: Arc<AtomicBool>,
    texts: TextFiles,
    limits: BakeLimits,
    max_parallel_bakes: usize,
    follows_files: bool,
    bake_table: BakeTable,
    assembler: Assembler,
    collector: Collector,
    show_progress: status_log::ShowProgress,
    report: SourcesReport,
    /// When the files were last looked at, and how long that took.
    last_look: (Instant, Duration),
    look_at: Option<Instant>,
    repairing: bool,
    /// Heard of since the last report.
    losses: u64,
    orders: u64,
    following: Following,
}

impl Reconciler {
    pub fn new(
        shared: SourcesWriter,
        (cache, tile_cache, opened): (Arc<Cache>, Arc<TileCache>, Arc<Mutex<SourceInfos>>),
        messages: mpsc::Sender<Message>,
        options: ServiceOptions,
    ) -> Self {
        let (to_self, event_sent) = (messages.clone(), Arc::new(AtomicBool::new(false)));
        let flag = event_sent.clone();
        // A storm of events is one message.
        let on_event = move || _ = (!flag.swap(true, Relaxed)).then(|| to_self.send(Message::FileEvent));
        Self {
            shared,
            collector: Collector::new(cache.clone()),
            cache,
            tile_cache,
            opened,
            messages,
            watch: if options.follows_files { Watch::new(on_event) } else { Watch::deaf() },
            event_sent,
            texts: TextFiles::new(options.scene_file),
            limits: options.limits,
            max_parallel_bakes: options.max_parallel_bakes,
            follows_files: options.follows_files,
            bake_table: BakeTable::default(),
            assembler: Assembler::default(),
            show_progress: options.show_progress,
            report: SourcesReport::default(),
            last_look: (Instant::now(), Duration::ZERO),
            look_at: Some(Instant::now()),
            repairing: false,
            losses: 0,
            orders: 0,
            following: Following::default(),
        }
    }

    pub fn run(&mut self, inbox: &mpsc::Receiver<Message>) {
        let mut replies = Vec::new();
        loop {
            let next = self.go();
            replies.drain(..).for_each(|reply: oneshot::Sender<()>| _ = reply.send(()));
            let first =
                inbox.recv_timeout(next.map_or(Duration::MAX, |next| next.saturating_duration_since(Instant::now())));
            for message in first.into_iter().chain(inbox.try_iter()) {
                match message {
                    Message::Wake => {}
                    // However busy a folder is, looking takes a small share of the time.
                    Message::FileEvent => {
                        self.look_by(self.last_look.0 + (self.last_look.1 * 20).max(Duration::from_millis(5)))
                    }
                    Message::Sync(reloads, reply) => {
                        reloads.iter().for_each(|reload| self.bake_table.reload(reload));
                        self.seek_readers();
                        self.look_by(Instant::now());
                        replies.push(reply);
                    }
                    Message::TileReadError(mishap) => self.suffer(mishap),
                    Message::Prune(reply) => self.collector.prune(reply),
                    Message::Stop => {
                        self.bake_table.tasks.clear();
                        return drop(self.cache.store.flush());
                    }
                }
            }
        }
    }

    fn suffer(&mut self, mishap: TileReadError) {
        self.losses += 1;
        let (TileReadError::Lost(digest), false) = (&mishap, self.following.is_on) else {
            return self.retry_later(mishap);
        };
        if self.cache.last_data_version() == Some(*digest) {
            return self.assembler.forget();
        }
        let holds = |task: &&mut Task| {
            !task.is_pending() && task.good.as_ref().is_some_and(|good| good.digests().contains(digest))
        };
        for task in self.bake_table.tasks.values_mut().filter(holds).filter(|task| task.error.is_none()) {
            tracing::warn!("tile {digest:?} in the cache is damaged; baking it again");
            task.force(true);
            self.repairing = true;
        }
        // A bake that is under way may be what brings the tile back.
        self.repairing |= self.cache.remote.is_some() && self.bake_table.tasks.values().any(Task::is_pending);
    }

    fn look_by(&mut self, time: Instant) {
        self.look_at = Some(self.look_at.map_or(time, |planned| planned.min(time)));
    }

    /// One round. Returns when the next is due, if no message comes first.
    fn go(&mut self) -> Option<Instant> {
        let now = Instant::now();
        let poll = self.shared.read(|state| state.scene().config().watch.poll).map(Duration::from_secs_f64);
        // Without events, only a second look shows that a file has stopped growing.
        let still = poll.map_or(Duration::ZERO, |poll| poll.min(Duration::from_secs(1)));
        let looks = self.look_at.into_iter().chain(self.next_start(still)).any(|due| due <= now);
        if looks {
            self.event_sent.store(false, Relaxed);
            self.texts.look(now);
            self.bake_table.tasks.values_mut().for_each(|task| task.look(&self.cache, now));
        }
        let look_took = now.elapsed();
        self.texts.read(&self.shared, &self.watch, now, looks);
        let ended =
            self.bake_table.tasks.values_mut().map(|task| task.reap(&self.cache, now)).filter(|&ended| ended).count()
                > 0;
        let (scene_state, standing);
        (scene_state, standing, self.orders) =
            self.shared.read(|state| (state.scene().clone(), Following::read(state), state.reconcile_request()));
        let had: Vec<Digest> = self.bake_table.tasks.keys().copied().collect();
        let (adopted, is_retried) = self.follow(standing, now);
        if !scene_state.is_follower() {
            self.bake_table.reconcile(scene_state.config(), &self.cache, now);
        }
        let is_node = scene_state.node().is_some();
        if looks && is_node {
            self.cache.store.flush().unwrap_or_else(|cause| tracing::debug!("{cause}"));
        }
        if looks || ended || self.bake_table.tasks.keys().any(|id| !had.contains(id)) {
            let started = Instant::now();
            let paths = self
                .texts
                .paths()
                .chain(self.bake_table.tasks.values().flat_map(Task::paths))
                .filter(|_| poll.is_none());
            // A file may have changed just before its folder was watched.
            let again = self.watch.follow(paths).then_some(now);
            if looks {
                self.last_look = (now, look_took + started.elapsed());
                let anyway = if is_node {
                    LOOK_IN_CLUSTER.max(self.last_look.1 * 20)
                } else {
                    LOOK_ANYWAY.max(self.last_look.1 * 200)
                };
                self.look_at = self.follows_files.then(|| now + poll.unwrap_or(anyway));
            }
            again.into_iter().for_each(|now| self.look_by(now));
        }

        let repaired = self.repairing && !self.bake_table.tasks.values().any(Task::is_pending);
        if repaired {
            self.repairing = false;
            self.assembler.forget();
        }
        let staged = if scene_state.is_follower() { adopted } else { self.stage(&scene_state, now).or(adopted) };
        if staged.is_some() {
            self.collector.note_replaced(self.shared.read(|state| Arc::downgrade(state.data())));
        }
        let running = self.bake_table.tasks.values().filter(|task| task.is_running()).count();
        let remote =
            self.cache.remote.as_ref().filter(|_| is_node && !scene_state.is_follower() && !self.following.is_behind());
        self.collector.jobs =
            remote.map(|remote| self.bake_table.tasks.values().map(|task| remote.job_name(&task.job)).collect());
        self.collector.go(
            scene_state.config().cache.max_size.0,
            ended || looks && is_node,
            self.is_baking(),
            self.waker(),
        );
        if !self.collector.holds_bakes_back(self.is_baking()) {
            let (watch, wake) = (&self.watch, self.waker());
            let due =
                self.bake_table.tasks.values_mut().filter(|task| task.due(watch, still).is_some_and(|due| due <= now));
            due.take(self.max_parallel_bakes.saturating_sub(running))
                .for_each(|task| task.start(&self.cache, watch, self.limits, wake.clone()));
        }
        self.publish(&scene_state, staged, repaired || is_retried, now);
        let sweep = self.collector.next_sweep().filter(|&at| at > now);
        let soon = self.collector.awaits_screens().then(|| now + Duration::from_millis(20));
        self.look_at
            .into_iter()
            .chain(self.next_start(still))
            .chain(soon)
            .chain(self.following.retry_at)
            .chain(sweep)
            .min()
    }

    /// On a cluster's leader, new data is given to the other nodes first.
    fn stage(&mut self, scene_state: &SceneState, now: Instant) -> Option<Staged> {
        let (mut data, setting) = self.assembler.stage(scene_state, &self.bake_table, &self.tile_cache)?;
        if scene_state.node().is_some() {
            let published = data_version::publish(scene_state, &self.bake_table, &self.cache);
            data.data_version = Some(self.note_data_version(published, now)?);
        }
        Some((data, setting))
    }

    /// A first bake counts before it runs: its tiles may be in the cache already, and are not yet held.
    fn is_baking(&self) -> bool {
        self.bake_table.tasks.values().any(|task| task.is_running() || task.is_pending() && task.good.is_none())
    }

    /// Leaves out bakes that wait for room, since the end of another wakes the keeper.
    fn next_start(&self, still: Duration) -> Option<Instant> {
        let running = self.bake_table.tasks.values().filter(|task| task.is_running()).count();
        let has_room = running < self.max_parallel_bakes && !self.collector.holds_bakes_back(self.is_baking());
        let bakes = self.bake_table.tasks.values().filter(|_| has_room).filter_map(|task| task.due(&self.watch, still));
        bakes.chain(self.texts.due(&self.watch)).min()
    }

    fn waker(&self) -> impl Fn() + Clone + Send + Sync + 'static {
        let messages = self.messages.clone();
        move || _ = messages.send(Message::Wake)
    }

    fn publish(&mut self, scene_state: &SceneState, staged: Option<Staged>, repaired: bool, now: Instant) {
        let none = Scene::default();
        let scene = if scene_state.is_follower() { &none } else { &**scene_state.config() };
        let mut datasets: Vec<_> =
            scene.datasets.iter().map(|dataset| self.bake_table.dataset_status(dataset, now)).collect();
        let mut layers: Vec<_> = scene.layers.iter().map(|layer| self.bake_table.layer_status(layer, now)).collect();
        let attachment_errors = self.texts.errors();
        let fail = |source: &mut SourceReport, cause: Option<String>| {
            if source.state == SourceState::Ready && cause.is_some() {
                source.state = SourceState::Failed;
                source.error = cause;
            }
        };
        for one in &mut datasets {
            fail(one, self.assembler.dataset_errors.get(&one.name).cloned());
        }
        for (one, layer) in layers.iter_mut().zip(&scene.layers) {
            let of_ramp =
                layer.ramp_file().and_then(|file| attachment_errors.get(&AuxFile::Ramp(file.into())).cloned());
            fail(one, of_ramp.or(self.assembler.layer_errors.get(&one.name).cloned()));
        }
        let idle = !self.bake_table.tasks.values().any(Task::is_pending)
            && self.texts.due(&self.watch).is_none()
            && self.collector.is_idle();
        let report = SourcesReport {
            datasets,
            layers,
            is_idle: idle,
            aux_file_errors: attachment_errors,
            handled_request: self.orders,
            scene_error: self.texts.scene_error(),
            data_version_error: self.following.error.clone(),
            cache_bytes: self.collector.bytes(),
        };
        // Those that wait for another try stay pending.
        let losses = if self.following.retry_at.is_none() { std::mem::take(&mut self.losses) } else { 0 };
        if report == self.report && staged.is_none() && !repaired && losses == 0 {
            return;
        }
        let [bakes, failures] = status_log::tell(&self.report, &report, &mut self.show_progress);
        self.bake_table.describe(&mut self.opened.lock());
        self.report = report.clone();
        self.shared.publish(SourcesUpdate {
            report,
            new_data: staged.map(|(data, world_reference)| NewData { data, world_reference }),
            has_repaired: repaired,
            handled_missing_tiles: losses,
            bakes,
            reload_failures: failures,
        });
    }
}
