//! The lock round the state: reading it, waiting for it, and the changes that any thread may ask for.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use terraind_scene::{Command, Context, Motion, Steering};
use tokio::sync::{oneshot, watch};

use crate::capture::{CaptureRequest, CaptureTarget, Picture};
use crate::state::{SentPose, State};

/// A cluster remembers the ids of so many commands. They are stored with every renewal of the lease.
const MAX_RECENT_COMMANDS: usize = 512;

/// What the daemon ends with when one of its threads has panicked.
pub const PANIC_MESSAGE: &str = "it has met a fault of its own; please report the lines above";

/// Sends a follower's steering to the leader of a term.
pub type Relay = Box<dyn Fn(u64, Steering) + Send + Sync>;

type Observer = Box<dyn FnMut(&State) -> bool + Send>;

pub struct SharedState {
    state: Mutex<State>,
    observers: Mutex<Vec<Observer>>,
    /// Is sent on after every update.
    updates: watch::Sender<()>,
    /// Carries the saved revision apart, so that those who wait for it are not woken by every other update.
    pub(crate) saved_revision: watch::Sender<u64>,
    pub(crate) relay: OnceLock<Relay>,
    /// Since when streams of markers have been held back, if they are.
    pub(crate) markers_held_since: Mutex<Option<Instant>>,
}

/// A command for which a client waits.
pub struct ClientCommand<'a> {
    pub command: &'a Command,
    pub context: &'a Context<'a>,
    /// In a cluster, the id that stays the same when the command is sent again.
    pub id: Option<u64>,
    /// Whether the source service has to follow it.
    pub affects_sources: bool,
}

impl SharedState {
    pub(crate) fn new(state: State) -> Self {
        Self {
            state: state.into(),
            observers: Mutex::default(),
            updates: watch::Sender::default(),
            saved_revision: watch::Sender::default(),
            relay: OnceLock::new(),
            markers_held_since: Mutex::default(),
        }
    }

    /// Holds the lock while `read` runs, so that must be quick.
    pub fn read<T>(&self, read: impl FnOnce(&State) -> T) -> T {
        read(&self.state.lock())
    }

    /// Changes the state, and tells all who wait for it.
    pub(crate) fn update<T>(&self, update: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock();
        let revision_before = state.revision;
        let result = update(&mut state);
        state.release_tour_if_due();
        if state.revision != revision_before {
            state.changed_at.get_or_insert_with(Instant::now);
        }
        self.observers.lock().retain_mut(|observer| observer(&state));
        self.updates.send_replace(());
        result
    }

    /// Applies a command to the scene and raises the revision, so that the next frame is drawn.
    pub fn apply(&self, command: &Command, context: &Context) -> Result<(), String> {
        self.update(|state| {
            state.scene = terraind_scene::apply(&state.scene, command, context, Instant::now())?;
            state.revision += 1;
            Ok(())
        })
    }

    /// Works like `apply`, but not on a follower. Returns the first revision that has the command.
    pub fn apply_for_client(&self, client: ClientCommand) -> Result<u64, String> {
        self.update(|state| {
            if state.scene.is_follower() {
                return Err("this node has lost the lead; try again".into());
            }
            state.scene = terraind_scene::apply(&state.scene, client.command, client.context, Instant::now())?;
            if let Some(id) = client.id {
                state.recent_commands.push_front(id);
                state.recent_commands.truncate(MAX_RECENT_COMMANDS);
            }
            state.reconcile_request += u64::from(client.affects_sources);
            state.revision += 1;
            state.save_request = state.revision;
            Ok(state.revision)
        })
    }

    /// Applies steering, or on a follower sends it to the leader.
    ///
    /// A follower also takes a pose itself until the leader's has caught up, or each step would start from an old one.
    pub fn steer(&self, steering: Steering) {
        self.update(|state| {
            let now = Instant::now();
            state.revision += 1;
            if state.scene.is_follower()
                && let Some(cluster) = &state.cluster
                && let Some(relay) = self.relay.get()
            {
                if let Some(term) = cluster.term {
                    relay(term, steering.clone());
                }
                let Steering::Pose { camera, pose } = &steering else { return };
                if cluster.leader.is_none() {
                    return;
                }
                state.sent_poses.insert(camera.clone(), SentPose { pose: *pose, at: now });
            }
            state.scene = state.scene.after(&Command::Steer(steering), now);
        });
    }

    /// Measures the cameras against the ground. It waits for the heights without the lock, and does nothing if the
    /// state has changed meanwhile. The revision rises only if a camera has moved or is found under the ground.
    pub fn check_ground(&self) {
        let (scene, data, revision) = self.read(|state| (state.scene.clone(), state.data.clone(), state.revision));
        let context = Context::new(&data);
        let _ = terraind_scene::apply(&scene, &Command::CheckGround, &context, Instant::now());
        self.update(|state| {
            let now = Instant::now();
            if state.revision == revision
                && let Ok(checked) = terraind_scene::apply(&state.scene, &Command::CheckGround, &context, now)
            {
                state.revision += u64::from(Motion::of(&checked, now) != Motion::of(&state.scene, now));
                state.scene = checked;
            }
        });
    }

    /// Wakes the frame loop, as when a tile has loaded.
    pub fn request_frame(&self) {
        self.update(|state| state.is_frame_requested = true);
    }

    /// Asks this machine's frame loop for a picture that shows every change so far. The answer is dropped at the exit.
    pub fn request_capture(&self, spec: CaptureSpec) -> oneshot::Receiver<Result<Picture, String>> {
        let CaptureSpec { screen, target, depth, settled } = spec;
        let (reply, answer) = oneshot::channel();
        self.update(|state| {
            if !state.is_ending() {
                state.captures.push(CaptureRequest { screen, target, depth, settled, revision: state.revision, reply });
            }
        });
        answer
    }

    /// Has a tour that never ends stand still in the picture, so that the state becomes idle. That lasts until the
    /// guard is dropped. A request for a settled capture does the same by itself.
    pub fn hold_endless_tour(self: &Arc<Self>) -> TourHoldGuard {
        self.update(|state| state.tour_hold.waiters += 1);
        TourHoldGuard(self.clone())
    }

    /// Ends the daemon. The first call decides whether that is a failure.
    pub fn shut_down(&self, exit: Result<(), String>) {
        self.update(|state| {
            state.exit.get_or_insert(exit);
            state.captures.clear();
        });
    }

    /// Ends the daemon if `run` panics. Going on without one of its threads would only look like working.
    pub fn guard(&self, run: impl FnOnce()) {
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err() {
            self.shut_down(Err(PANIC_MESSAGE.into()));
        }
    }

    /// Shows the state to `observer` now and after every update, for as long as it returns true. It must be quick.
    pub fn observe(&self, mut observer: impl FnMut(&State) -> bool + Send + 'static) {
        let state = self.state.lock();
        if observer(&state) {
            self.observers.lock().push(Box::new(observer));
        }
    }

    /// Calls `wake` once `is_ready` holds or the daemon is ending, unless the returned guard has been dropped by then.
    /// The thread that makes an update tests the condition, so that no other is woken in vain.
    fn wake_when(
        &self,
        is_ready: impl Fn(&State) -> bool + Send + 'static,
        wake: impl FnOnce() + Send + 'static,
    ) -> Arc<()> {
        let guard = Arc::new(());
        let weak_guard = Arc::downgrade(&guard);
        let mut wake = Some(wake);
        self.observe(move |state| {
            if weak_guard.strong_count() == 0 {
                return false;
            }
            let is_due = state.is_ending() || is_ready(state);
            if is_due && let Some(wake) = wake.take() {
                wake();
            }
            !is_due
        });
        guard
    }

    /// Blocks until `is_ready` has held, the daemon is ending, or the deadline passes.
    pub fn wait(&self, deadline: Option<Instant>, is_ready: impl Fn(&State) -> bool + Send + 'static) {
        let (wake, woken) = std::sync::mpsc::sync_channel(1);
        let _guard = self.wake_when(is_ready, move || _ = wake.send(()));
        let timeout = deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        let _ = woken.recv_timeout(timeout);
    }

    /// Works like `wait`, but also returns when the thread is unparked, and perhaps for no cause.
    pub fn park(&self, deadline: Option<Instant>, is_ready: impl Fn(&State) -> bool + Send + 'static) {
        let thread = std::thread::current();
        let _guard = self.wake_when(is_ready, move || thread.unpark());
        match deadline {
            Some(deadline) => std::thread::park_timeout(deadline.saturating_duration_since(Instant::now())),
            None => std::thread::park(),
        }
    }

    /// Works like `wait`, for an async task. It suits long waits, since the task is woken only once.
    pub async fn when(&self, is_ready: impl Fn(&State) -> bool + Send + 'static) {
        let (wake, woken) = oneshot::channel();
        let _guard = self.wake_when(is_ready, move || _ = wake.send(()));
        let _ = woken.await;
    }

    /// Calls `find` after every update. Returns its first answer, or `None` if the daemon is ending.
    pub async fn until<T>(&self, find: impl Fn(&State) -> Option<T>) -> Option<T> {
        let mut updates = self.updates.subscribe();
        loop {
            let (found, is_ending) = self.read(|state| (find(state), state.is_ending()));
            if found.is_some() || is_ending {
                return found;
            }
            updates.changed().await.ok()?;
        }
    }

    /// Has a revision saved without the pause that follows a burst of commands.
    pub fn request_prompt_save(&self, revision: u64) {
        self.update(|state| state.prompt_save_request = state.prompt_save_request.max(revision));
    }

    /// Waits until a revision has been saved, or has failed to be.
    pub async fn until_saved(&self, revision: u64) {
        let _ = self.saved_revision.subscribe().wait_for(|&saved| saved >= revision).await;
    }
}

/// See [`SharedState::hold_endless_tour`].
pub struct TourHoldGuard(Arc<SharedState>);

impl Drop for TourHoldGuard {
    fn drop(&mut self) {
        self.0.update(|state| state.tour_hold.waiters -= 1);
    }
}

/// What a capture is of. `CaptureRequest` describes the fields.
pub struct CaptureSpec {
    pub screen: String,
    pub target: CaptureTarget,
    pub depth: bool,
    pub settled: bool,
}
