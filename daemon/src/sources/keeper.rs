//! The thread that keeps the data in step with the files and the scene.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terrain::grids::Grids;
use terrain::tile::Digest;
use terrain_config::Scene;
use tokio::sync::oneshot;

use super::cache::{Cache, Reader};
use super::child::Limits;
use super::collector::{Collector, Pruned};
use super::ledger::Ledger;
use super::news;
use super::opening::Opened;
use super::snapshot::Snapshot;
use super::staging::Stager;
use super::task::Task;
use super::text_files::{SceneFile, TextFiles};
use super::watch::Watch;
use crate::attachments::Attachment;
use crate::data::Data;
use crate::hub::{Hub, SourcesReport};
use crate::live::{Reload, Setting};
use crate::terminal::Bars;

/// Files are looked at this often even without an event, for mounts and moves that send none.
const LOOK_ANYWAY: Duration = Duration::from_secs(5);

pub struct Options {
    pub limits: Limits,
    pub bakes_at_once: usize,
    /// Whether changes of files are followed.
    pub watches: bool,
    pub scene_file: Option<SceneFile>,
    pub opened: Opened,
}

enum Message {
    /// The scene has changed, or a bake has got on.
    Wake,
    FileEvent,
    /// Look at the files, catch up with the scene, and then answer.
    Sync(Vec<Reload>, oneshot::Sender<()>),
    Lost(Digest),
    Prune(Pruned),
    Stop,
}

pub struct Keeper {
    pub cache: Arc<Cache>,
    /// Of the cache's tiles. What it finds damaged is baked again.
    pub grids: Arc<Grids>,
    /// What is known of the scene's sources.
    pub opened: Arc<Mutex<Opened>>,
    messages: mpsc::Sender<Message>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Keeper {
    pub fn start(hub: Arc<Hub>, cache: Arc<Cache>, options: Options) -> Arc<Self> {
        let _ = std::fs::remove_dir_all(Snapshot::folder(cache.store.dir()));
        let (messages, inbox) = mpsc::channel();
        let (to_self, event_sent) = (messages.clone(), Arc::new(AtomicBool::new(false)));
        let losses = hub.read(|state| state.losses.clone());
        let grids = Arc::new(Grids::new(Arc::new(Reader {
            cache: cache.clone(),
            on_loss: move |digest| {
                losses.fetch_add(1, SeqCst);
                let _ = to_self.send(Message::Lost(digest));
            },
        })));
        let opened = Arc::new(Mutex::new(options.opened.clone()));
        let (to_self, flag) = (messages.clone(), event_sent.clone());
        // A storm of events is one message.
        let on_event = move || _ = (!flag.swap(true, Relaxed)).then(|| to_self.send(Message::FileEvent));
        let mut round = Round {
            hub,
            cache: cache.clone(),
            grids: grids.clone(),
            opened: opened.clone(),
            messages: messages.clone(),
            watch: if options.watches { Watch::new(on_event) } else { Watch::deaf() },
            event_sent,
            texts: TextFiles::new(options.scene_file),
            limits: options.limits,
            bakes_at_once: options.bakes_at_once,
            watches: options.watches,
            ledger: Ledger::default(),
            stager: Stager::default(),
            collector: Collector::new(cache.clone()),
            bars: Bars::default(),
            report: SourcesReport::default(),
            last_look: (Instant::now(), Duration::ZERO),
            look_at: Some(Instant::now()),
            repairing: false,
            losses: 0,
            orders: 0,
        };
        let thread = thread::Builder::new()
            .name("keeper".into())
            .spawn(move || round.hub.clone().guard(|| round.run(&inbox)))
            .ok();
        Arc::new(Self { cache, grids, opened, messages, thread: thread.into() })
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

struct Round {
    hub: Arc<Hub>,
    cache: Arc<Cache>,
    grids: Arc<Grids>,
    opened: Arc<Mutex<Opened>>,
    messages: mpsc::Sender<Message>,
    watch: Watch,
    event_sent: Arc<AtomicBool>,
    texts: TextFiles,
    limits: Limits,
    bakes_at_once: usize,
    watches: bool,
    ledger: Ledger,
    stager: Stager,
    collector: Collector,
    bars: Bars,
    report: SourcesReport,
    /// When the files were last looked at, and how long that took.
    last_look: (Instant, Duration),
    look_at: Option<Instant>,
    repairing: bool,
    /// Heard of since the last report.
    losses: u64,
    orders: u64,
}

impl Round {
    fn run(&mut self, inbox: &mpsc::Receiver<Message>) {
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
                        reloads.iter().for_each(|reload| self.ledger.reload(reload));
                        self.look_by(Instant::now());
                        replies.push(reply);
                    }
                    Message::Lost(digest) => {
                        self.losses += 1;
                        let holds = |task: &&mut Task| {
                            !task.is_pending()
                                && task.good.as_ref().is_some_and(|good| good.digests().contains(&digest))
                        };
                        for task in self.ledger.tasks.values_mut().filter(holds).filter(|task| task.error.is_none()) {
                            tracing::warn!("tile {digest:?} in the cache is damaged; baking it again");
                            task.force(true);
                            self.repairing = true;
                        }
                    }
                    Message::Prune(reply) => self.collector.prune(reply),
                    Message::Stop => return self.ledger.tasks.clear(),
                }
            }
        }
    }

    fn look_by(&mut self, time: Instant) {
        self.look_at = Some(self.look_at.map_or(time, |planned| planned.min(time)));
    }

    /// One round. Returns when the next is due, if no message comes first.
    fn go(&mut self) -> Option<Instant> {
        let now = Instant::now();
        let poll = self.hub.read(|state| state.live.scene.watch.poll).map(Duration::from_secs_f64);
        // Without events, only a second look shows that a file has stopped growing.
        let still = poll.map_or(Duration::ZERO, |poll| poll.min(Duration::from_secs(1)));
        let looks = self.look_at.into_iter().chain(self.next_start(still)).any(|due| due <= now);
        if looks {
            self.event_sent.store(false, Relaxed);
            self.texts.look(now);
            self.ledger.tasks.values_mut().for_each(|task| task.look(now));
        }
        let look_took = now.elapsed();
        self.texts.read(&self.hub, &self.watch, now, looks);
        let ended = self.ledger.tasks.values_mut().map(|task| task.reap(now)).filter(|&ended| ended).count() > 0;
        let live;
        (live, self.orders) = self.hub.read(|state| (state.live.clone(), state.orders));
        let had: Vec<Digest> = self.ledger.tasks.keys().copied().collect();
        self.ledger.reconcile(&live.scene, now);
        if looks || ended || self.ledger.tasks.keys().any(|id| !had.contains(id)) {
            let started = Instant::now();
            let paths =
                self.texts.paths().chain(self.ledger.tasks.values().flat_map(Task::paths)).filter(|_| poll.is_none());
            // A file may have changed just before its folder was watched.
            let again = self.watch.follow(paths).then_some(now);
            if looks {
                self.last_look = (now, look_took + started.elapsed());
                self.look_at = self.watches.then(|| now + poll.unwrap_or(LOOK_ANYWAY.max(self.last_look.1 * 200)));
            }
            again.into_iter().for_each(|now| self.look_by(now));
        }

        let repaired = self.repairing && !self.ledger.tasks.values().any(Task::is_pending);
        if repaired {
            self.repairing = false;
            self.stager.forget();
        }
        let staged = self.stager.stage(&live, &self.ledger, &self.grids);
        if staged.is_some() {
            self.collector.note_replaced(self.hub.read(|state| Arc::downgrade(&state.data)));
        }
        let running = self.ledger.tasks.values().filter(|task| task.is_running()).count();
        self.collector.go(live.scene.cache.max_size.0, ended, self.is_baking(), self.waker());
        if !self.collector.holds_bakes_back(self.is_baking()) {
            let (watch, wake) = (&self.watch, self.waker());
            let due =
                self.ledger.tasks.values_mut().filter(|task| task.due(watch, still).is_some_and(|due| due <= now));
            due.take(self.bakes_at_once.saturating_sub(running))
                .for_each(|task| task.start(&self.cache, watch, self.limits, wake.clone()));
        }
        self.publish(&live.scene, staged, repaired, now);
        let soon = self.collector.awaits_screens().then(|| now + Duration::from_millis(20));
        self.look_at.into_iter().chain(self.next_start(still)).chain(soon).min()
    }

    /// A first bake counts before it runs: its tiles may be in the cache already, and are not yet held.
    fn is_baking(&self) -> bool {
        self.ledger.tasks.values().any(|task| task.is_running() || task.is_pending() && task.good.is_none())
    }

    /// Leaves out bakes that wait for room, since the end of another wakes the keeper.
    fn next_start(&self, still: Duration) -> Option<Instant> {
        let running = self.ledger.tasks.values().filter(|task| task.is_running()).count();
        let has_room = running < self.bakes_at_once && !self.collector.holds_bakes_back(self.is_baking());
        let bakes = self.ledger.tasks.values().filter(|_| has_room).filter_map(|task| task.due(&self.watch, still));
        bakes.chain(self.texts.due(&self.watch)).min()
    }

    fn waker(&self) -> impl Fn() + Clone + Send + 'static {
        let messages = self.messages.clone();
        move || _ = messages.send(Message::Wake)
    }

    fn publish(&mut self, scene: &Scene, staged: Option<(Data, Option<Setting>)>, repaired: bool, now: Instant) {
        let mut datasets: Vec<_> =
            scene.datasets.iter().map(|dataset| self.ledger.dataset_status(dataset, now)).collect();
        let mut layers: Vec<_> = scene.layers.iter().map(|layer| self.ledger.layer_status(layer, now)).collect();
        let attachment_errors = self.texts.errors();
        let fail = |state: &mut String, error: &mut Option<String>, cause: Option<String>| {
            if state == "ready" && cause.is_some() {
                (*state, *error) = ("failed".into(), cause);
            }
        };
        datasets
            .iter_mut()
            .for_each(|one| fail(&mut one.state, &mut one.error, self.stager.dataset_errors.get(&one.name).cloned()));
        for (one, layer) in layers.iter_mut().zip(&scene.layers) {
            let of_ramp =
                layer.ramp_file().and_then(|file| attachment_errors.get(&Attachment::Ramp(file.into())).cloned());
            fail(&mut one.state, &mut one.error, of_ramp.or(self.stager.layer_errors.get(&one.name).cloned()));
        }
        let idle = !self.ledger.tasks.values().any(Task::is_pending)
            && self.texts.due(&self.watch).is_none()
            && self.collector.is_idle();
        let report = SourcesReport {
            datasets,
            layers,
            idle,
            attachment_errors,
            orders: self.orders,
            scene_error: self.texts.scene_error(),
            cache_bytes: self.collector.bytes(),
        };
        if report == self.report && staged.is_none() && !repaired && self.losses == 0 {
            return;
        }
        let [bakes, failures] = news::tell(&self.report, &report, &mut self.bars);
        self.ledger.describe(&mut self.opened.lock());
        self.report = report.clone();
        self.hub.update(|state| {
            state.frame_due |= state.data.frame.is_none() && !state.windows.is_empty();
            state.sources = report;
            state.losses.fetch_sub(std::mem::take(&mut self.losses), SeqCst);
            state.bakes += bakes;
            state.reload_failures += failures;
            state.repairs += u64::from(repaired);
            state.revision += u64::from(repaired || staged.is_some());
            if let Some((data, setting)) = staged {
                state.data = data.into();
                setting.into_iter().for_each(|setting| state.live.adopt(setting));
            }
        });
    }
}
