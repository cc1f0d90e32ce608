//! Selects for the views that cameras are coming to, on a thread of its own, so that their tiles are loaded in time.
//!
//! Below level 0 a selection needs the patches to go on. The thread therefore keeps a copy of the index of resident
//! assets, and is told of each change.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use terrain::camera::view::View;

use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::{AssetRequests, HandleMap, PredictedRequest};
use crate::streaming::assets::asset::{Asset, AssetId, Assets};
use crate::streaming::index::asset_index::AssetIndex;
use crate::streaming::memory_limits::MemorySize;
use crate::streaming::residency::Priority;
use crate::streaming::threads::worker::{self, Wake};

/// A tile on a camera's way is loaded unless it is hidden by this angle, and by `MIN_OCCLUSION_SLACK_PX`. The camera is
/// not quite where it was predicted, and is there only for a moment.
const OCCLUSION_SLACK_RADIANS: f64 = 1.0 / 1500.0;
const MIN_OCCLUSION_SLACK_PX: f64 = 1.5;

/// Where a camera is expected to be.
#[derive(Clone)]
pub struct Prediction {
    /// A later prediction in the same slot replaces this one.
    pub slot: usize,
    pub scene: Arc<PreparedScene>,
    pub params: RenderParams,
    pub views: Vec<View>,
}

/// A change of the frame thread's resident assets.
pub(crate) enum AssetChange {
    Loaded(AssetId, Asset),
    Evicted(AssetId),
}

enum Message {
    Changes(Vec<AssetChange>),
    Predict(Box<Prediction>),
}

/// The thread's answer to a prediction.
struct PrefetchResult {
    slot: usize,
    scene: Arc<PreparedScene>,
    requests: Vec<PredictedRequest>,
    /// The thread's handles have been invalidated since the last answer.
    has_new_handles: bool,
}

struct SentPrediction {
    prediction: Prediction,
    /// The prefetcher's `change_count` when the prediction was sent.
    change_count: u64,
}

impl SentPrediction {
    fn gives_same_result(&self, other: &Prediction, change_count: u64) -> bool {
        self.change_count == change_count
            && Arc::ptr_eq(&self.prediction.scene, &other.scene)
            && self.prediction.views == other.views
            && self.prediction.params == other.params
    }
}

#[derive(Default)]
struct PredictionSlot {
    last_sent: Option<SentPrediction>,
    /// The thread has not answered the last prediction yet.
    is_pending: bool,
    /// The latest answer.
    requests: Option<AssetRequests>,
}

/// The frame thread's handle of the prefetch thread. Dropping it ends the thread.
pub struct Prefetcher {
    /// It is `None` only while the prefetcher is dropped.
    messages: Option<Sender<Message>>,
    results: Receiver<PrefetchResult>,
    /// It leads from the thread's handles to the frame thread's.
    handles: HandleMap,
    thread: Option<JoinHandle<()>>,
    slots: Vec<PredictionSlot>,
    /// How often the resident assets have changed.
    change_count: u64,
}

impl Prefetcher {
    pub(crate) fn new(wake: Wake) -> Self {
        let (messages, inbox) = mpsc::channel();
        let (outbox, results) = mpsc::channel();
        Self {
            messages: Some(messages),
            results,
            handles: HandleMap::default(),
            thread: Some(worker::spawn("prefetch", move || run(inbox, outbox, wake))),
            slots: Vec::new(),
            change_count: 0,
        }
    }

    fn send(&self, message: Message) {
        if let Some(messages) = &self.messages {
            // The thread ends only after the sender has been dropped.
            let _ = messages.send(message);
        }
    }

    pub(crate) fn note_changes(&mut self, changes: Vec<AssetChange>) {
        if !changes.is_empty() {
            self.change_count += 1;
            self.send(Message::Changes(changes));
        }
    }

    /// Has the thread select for a prediction. It does nothing while the slot's last prediction is being worked on, or
    /// if this one would give the same result.
    pub fn predict(&mut self, prediction: Prediction) {
        if prediction.slot >= self.slots.len() {
            self.slots.resize_with(prediction.slot + 1, PredictionSlot::default);
        }
        let change_count = self.change_count;
        let slot = &mut self.slots[prediction.slot];
        let is_repeat = slot.last_sent.as_ref().is_some_and(|sent| sent.gives_same_result(&prediction, change_count));
        if !slot.is_pending && !is_repeat {
            slot.last_sent = Some(SentPrediction { prediction: prediction.clone(), change_count });
            slot.is_pending = true;
            self.send(Message::Predict(prediction.into()));
        }
    }

    /// Forgets the predictions for which `keep`, given the slot and the scene, returns false.
    pub fn retain(&mut self, keep: impl Fn(usize, &Arc<PreparedScene>) -> bool) {
        for (index, slot) in self.slots.iter_mut().enumerate() {
            slot.last_sent.take_if(|sent| !keep(index, &sent.prediction.scene));
            slot.requests.take_if(|requests| !keep(index, &requests.scene));
        }
    }

    /// Must be called after the frame thread's index has invalidated its handles.
    pub(crate) fn forget_handles(&mut self) {
        self.retain(|_, _| false);
        self.handles = HandleMap::default();
    }

    /// Takes in the thread's answers. `assets` are the frame thread's.
    pub(crate) fn receive(&mut self, assets: &Assets) {
        for result in self.results.try_iter() {
            if result.has_new_handles {
                self.handles = HandleMap::default();
            }
            let slot = &mut self.slots[result.slot];
            slot.is_pending = false;
            if slot.last_sent.is_some() {
                let mut requests = AssetRequests::new(&result.scene);
                requests.add_predicted(&result.requests, assets, &mut self.handles);
                slot.requests = Some(requests);
            }
        }
    }

    /// Returns the latest answer of each slot.
    pub(crate) fn requests(&self) -> impl Iterator<Item = &AssetRequests> {
        self.slots.iter().filter_map(|slot| slot.requests.as_ref())
    }

    pub(crate) fn is_pending(&self) -> bool {
        self.slots.iter().any(|slot| slot.is_pending)
    }
}

impl Drop for Prefetcher {
    fn drop(&mut self) {
        self.messages = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// The body of the prefetch thread.
fn run(inbox: Receiver<Message>, outbox: Sender<PrefetchResult>, wake: Wake) {
    worker::lower_priority();
    let mut index = AssetIndex::default();
    let mut has_new_handles = false;
    for message in inbox {
        match message {
            Message::Changes(changes) => apply_changes(&mut index.assets, changes),
            Message::Predict(prediction) => {
                let requests = select_for(&mut index, &prediction);
                let Prediction { slot, scene, .. } = *prediction;
                let _ = outbox.send(PrefetchResult { slot, scene, requests, has_new_handles });
                has_new_handles = false;
                wake();
            }
        }
        has_new_handles |= index.collect_garbage();
    }
}

fn apply_changes(assets: &mut Assets, changes: Vec<AssetChange>) {
    for change in changes {
        match change {
            AssetChange::Loaded(id, asset) => {
                assets.insert(assets.handle(id), asset, MemorySize::default(), Priority::Idle);
            }
            AssetChange::Evicted(id) => {
                assets.remove(assets.handle(id));
            }
        }
    }
}

fn select_for(index: &mut AssetIndex, prediction: &Prediction) -> Vec<PredictedRequest> {
    let Prediction { scene, params, views, .. } = prediction;
    let slack_px =
        views.iter().map(|view| view.focal_px() * OCCLUSION_SLACK_RADIANS).fold(MIN_OCCLUSION_SLACK_PX, f64::max);
    index.add_scene(scene);
    let mut requests = AssetRequests::new(scene);
    for dataset in 0..scene.data.datasets.len() {
        let tiles = index.dataset(scene, dataset, params);
        let selected = tiles.select_requests(tiles.query(views, slack_px));
        requests.add_tiles(&tiles, dataset, &selected);
    }
    requests.to_predicted(&index.assets)
}
