//! The one owner of the scene. Every thread changes it here, and waits here for the others' changes.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use glam::UVec2;
use parking_lot::Mutex;
use terrain::lod::query::Thresholds;
use terrain_proto::v1::{LayerStatus, MemoryStatus, ScreenStatus, SourceStatus, StageStatus};
use terrain_render::WindowSurface;
use terraind_scene::aux_files::AuxFile;
use terraind_scene::loaded_data::LoadedData;
use terraind_scene::state::{SceneState, Steering};
use tokio::sync::{oneshot, watch};

use crate::capture::CaptureRequest;
use crate::membership::Membership;
use crate::window_report::WindowReport;

#[derive(Default)]
pub struct State {
    pub scene_state: SceneState,
    pub data: Arc<LoadedData>,
    /// Rises with every change that can show in a picture.
    pub revision: u64,
    /// When it first rose after the frame loop's last snapshot.
    pub changed_at: Option<Instant>,
    /// Counts the commands that the keeper of the sources has to follow.
    pub orders: u64,
    pub sources: SourcesReport,
    pub frames: FramesReport,
    /// By name.
    pub windows: BTreeMap<String, WindowState>,
    pub captures: Vec<CaptureRequest>,
    /// Tiles that were found damaged, and that the keeper's report does not take in yet. It is counted without the lock.
    pub losses: Arc<AtomicU64>,
    /// Rises when lost tiles have been baked again.
    pub repairs: u64,
    /// Something has loaded, or a window needs its picture again.
    pub frame_due: bool,
    /// Since the start: sources that were baked or found baked, and files that were refused.
    pub bakes: u64,
    pub reload_failures: u64,
    pub saving: SavingReport,
    pub cluster: Option<Membership>,
    /// The daemon is ending, for this cause if it is a failure.
    pub ending: Option<Result<(), String>>,
}

/// What the keeper of the sources last said.
#[derive(Clone, Default, PartialEq)]
pub struct SourcesReport {
    pub datasets: Vec<SourceStatus>,
    /// Without the fields that the scene gives.
    pub layers: Vec<LayerStatus>,
    /// Nothing is being baked, collected, or waited for.
    pub is_idle: bool,
    /// The count that it has caught up with.
    pub handled_request: u64,
    pub scene_error: Option<String>,
    /// Why a node lacks its leader's data, or a leader cannot give its own.
    pub data_version_error: Option<String>,
    pub aux_file_errors: BTreeMap<AuxFile, String>,
    pub cache_bytes: u64,
}

/// In revisions.
#[derive(Default)]
pub struct SavingReport {
    /// Somebody waits for this one.
    pub wanted: u64,
    /// Saved, or failed to be.
    pub done: u64,
    pub error: Option<String>,
}

/// The upper ends of `FramesReport::frame_counts`.
pub const FRAME_SECONDS: [f64; 10] = [0.002, 0.004, 0.008, 0.0167, 0.0334, 0.067, 0.125, 0.25, 1.0, f64::INFINITY];

/// What the frame loop last said.
#[derive(Clone, Default)]
pub struct FramesReport {
    pub device: String,
    pub frame: u64,
    pub frames_with_holes: u64,
    /// The frames that took at most so long, and the time of all.
    pub frame_counts: [u64; FRAME_SECONDS.len()],
    pub seconds: f64,
    pub screens: Vec<ScreenStatus>,
    pub windows: Vec<WindowReport>,
    pub stages: Vec<StageStatus>,
    pub draw_calls: u64,
    pub frame_thread_ms: f64,
    pub latency_ms: Option<f64>,
    pub memory: MemoryStatus,
    /// The budget that coarsens the picture, and what is drawn to.
    pub limited_by: Option<&'static str>,
    pub thresholds: Option<Thresholds>,
    /// The revision at which it last had nothing more to load or draw.
    pub idle_at: Option<u64>,
    /// Why that picture is not the settled one.
    pub error: Option<String>,
    /// Why a window stays black, or a screen is not on the GPU that it names.
    pub display_error: Option<String>,
}

#[derive(Clone)]
pub struct WindowState {
    pub size: UVec2,
    pub surface: Arc<WindowSurface>,
    /// Of the monitor that it is on.
    pub refresh_hz: Option<f64>,
    /// It is fullscreen or borderless by the scene, and so is taken for a part of the wall.
    pub is_show: bool,
    pub minimized: bool,
    /// Rises when the window has lost its picture.
    pub exposures: u64,
    pub shows_keys: bool,
}

impl State {
    /// Nothing more will happen unless a file or a command makes it.
    pub fn is_idle(&self) -> bool {
        self.is_data_settled() && !self.scene_state.tour_is_outdated() && self.frames.idle_at == Some(self.revision)
    }

    /// The keeper has nothing more to do.
    pub fn is_data_settled(&self) -> bool {
        self.sources.is_idle && self.sources.handled_request == self.orders && self.losses.load(SeqCst) == 0
    }

    /// The causes of all that has failed, on a node anywhere in the wall.
    pub fn failures(&self) -> Vec<String> {
        match &self.cluster {
            Some(cluster) => cluster.no_leader_cause().into_iter().chain(cluster.failures.clone()).collect(),
            None => {
                let of_frames = [&self.frames.error, &self.frames.display_error].into_iter().flatten().cloned();
                self.file_failures().into_iter().chain(of_frames).collect()
            }
        }
    }

    pub fn file_failures(&self) -> Vec<String> {
        let datasets = self.sources.datasets.iter().map(|one| ("dataset", &one.name, &one.error));
        let all = datasets.chain(self.sources.layers.iter().map(|one| ("layer", &one.name, &one.error)));
        let sources =
            all.filter_map(|(kind, name, error)| Some(format!("{kind} {name:?} failed: {}", error.as_ref()?)));
        let of_others =
            self.sources.aux_file_errors.iter().filter(|(attachment, _)| !matches!(attachment, AuxFile::Ramp(_)));
        sources.chain(of_others.map(|(_, error)| error.clone())).collect()
    }
}

type Relay = Box<dyn Fn(Option<u64>, Steering) + Send + Sync>;
type Observer = Box<dyn FnMut(&State) -> bool + Send>;

#[derive(Default)]
pub struct SharedState {
    state: Mutex<State>,
    ticks: watch::Sender<()>,
    /// `saving.done`, apart, so that those who wait for it are not woken by every other change.
    saved: watch::Sender<u64>,
    observers: Mutex<Vec<Observer>>,
    /// Takes a follower's steering to its leader.
    pub relay: OnceLock<Relay>,
}

impl SharedState {
    pub fn new(scene_state: SceneState) -> Arc<Self> {
        Arc::new(Self { state: State { scene_state, ..State::default() }.into(), ..Self::default() })
    }

    pub fn read<T>(&self, read: impl FnOnce(&State) -> T) -> T {
        read(&self.state.lock())
    }

    /// For what does not show in the picture.
    pub fn update<T>(&self, update: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock();
        let (revision, result) = (state.revision, update(&mut state));
        if state.revision != revision {
            state.changed_at.get_or_insert_with(Instant::now);
        }
        self.observers.lock().retain_mut(|observer| observer(&state));
        self.ticks.send_replace(());
        self.saved.send_if_modified(|saved| std::mem::replace(saved, state.saving.done) != state.saving.done);
        result
    }

    /// Changes the state and raises the revision, so that the next frame is drawn.
    pub fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        self.update(|state| {
            state.revision += 1;
            change(state)
        })
    }

    /// The same for a change that may be refused.
    pub fn try_change<T, E>(&self, change: impl FnOnce(&mut State) -> Result<T, E>) -> Result<T, E> {
        self.update(|state| change(state).inspect(|_| state.revision += 1))
    }

    /// A follower goes on from its own pose until the leader's has caught up, or each step would start from an old one.
    pub fn steer(&self, steering: Steering) {
        self.change(|state| {
            let now = Instant::now();
            if let Some((cluster, relay)) =
                state.cluster.as_mut().filter(|_| state.scene_state.follows).zip(self.relay.get())
            {
                relay(cluster.term, steering.clone());
                let (Steering::Pose(name, pose), Some(_)) = (&steering, &cluster.leader) else { return };
                cluster.steered.insert(name.clone(), (*pose, now));
            }
            state.scene_state.take_steering(steering, now);
        });
    }

    /// The first call decides the cause.
    pub fn shut_down(&self, cause: Result<(), String>) {
        self.update(|state| {
            state.ending.get_or_insert(cause);
            state.captures.clear();
        });
    }

    /// Ends the daemon if `run` panics. Going on without one of its threads would only look like working.
    pub fn guard(&self, run: impl FnOnce()) {
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err() {
            self.shut_down(Err("it has met a fault of its own; please report the lines above".into()));
        }
    }

    /// Shows the state to `observer` now and after every update, for as long as it returns true. It must be quick.
    pub fn observe(&self, mut observer: impl FnMut(&State) -> bool + Send + 'static) {
        let state = self.state.lock();
        if observer(&state) {
            self.observers.lock().push(Box::new(observer));
        }
    }

    /// Calls `wake` once `ready` holds or the daemon is ending, unless the result has been dropped by then. Whoever makes
    /// an update looks, so that no thread is woken in vain.
    fn watch(&self, ready: impl Fn(&State) -> bool + Send + 'static, wake: impl FnOnce() + Send + 'static) -> Arc<()> {
        let (token, mut wake) = (Arc::new(()), Some(wake));
        let wanted = Arc::downgrade(&token);
        self.observe(move |state| {
            let is_wanted = wanted.strong_count() > 0;
            if let Some(wake) = wake.take_if(|_| is_wanted && (state.ending.is_some() || ready(state))) {
                wake();
            }
            is_wanted && wake.is_some()
        });
        token
    }

    /// Blocks until `ready` has held, the daemon is ending, or the deadline passes.
    pub fn wait(&self, deadline: Option<Instant>, ready: impl Fn(&State) -> bool + Send + 'static) {
        let (wake, woken) = std::sync::mpsc::sync_channel(1);
        let _wanted = self.watch(ready, move || _ = wake.send(()));
        let _ = woken.recv_timeout(
            deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now())),
        );
    }

    /// The same, but it also returns when the thread is unparked, and perhaps for no cause.
    pub fn park(&self, deadline: Option<Instant>, ready: impl Fn(&State) -> bool + Send + 'static) {
        let thread = std::thread::current();
        let wanted = self.watch(ready, move || thread.unpark());
        match deadline {
            Some(deadline) => std::thread::park_timeout(deadline.saturating_duration_since(Instant::now())),
            None => std::thread::park(),
        }
        drop(wanted);
    }

    /// The same for a task, and for long waits.
    pub async fn when(&self, ready: impl Fn(&State) -> bool + Send + 'static) {
        let (wake, woken) = oneshot::channel();
        let _wanted = self.watch(ready, move || _ = wake.send(()));
        let _ = woken.await;
    }

    pub async fn until_saved(&self, revision: u64) {
        let _ = self.saved.subscribe().wait_for(|&saved| saved >= revision).await;
    }

    /// The first answer that `find` gives, or `None` if the daemon is ending.
    pub async fn until<T>(&self, find: impl Fn(&State) -> Option<T>) -> Option<T> {
        let mut ticks = self.ticks.subscribe();
        loop {
            if let Some(end) = self.read(|state| find(state).map(Some).or(state.ending.as_ref().map(|_| None))) {
                return end;
            }
            ticks.changed().await.ok()?;
        }
    }
}
