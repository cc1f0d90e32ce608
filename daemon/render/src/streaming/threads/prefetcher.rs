//! Selects for the views that cameras are coming to, on a thread of its own, so that their tiles are loaded in time.
//!
//! Below level 0 a selection needs the patches to go on. The thread therefore keeps a copy of the index of resident
//! assets, and is told of each change.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use terrain::camera::view::View;

use crate::params::RenderParams;
use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::{AssetRequests, HandleMap, PredictedRequest};
use crate::streaming::assets::asset::{Asset, AssetId, Assets};
use crate::streaming::index::resident_tiles::AssetIndex;
use crate::streaming::residency::{MemorySize, Priority};
use crate::streaming::threads::loader::NICENESS;

/// A tile on a camera's way is loaded unless it is hidden by this angle, in radians, and by this many pixels. The camera is
/// not quite where it was predicted, and is there only for a moment.
const OCCLUSION_SLACK: f64 = 1.0 / 1500.0;
const LEAST_SLACK_PX: f64 = 1.5;

/// Where a camera is expected to be.
#[derive(Clone)]
pub struct Prediction {
    /// A later prediction in the same slot replaces this one.
    pub slot: usize,
    pub scene: Arc<PreparedScene>,
    pub params: RenderParams,
    pub views: Vec<View>,
}

/// An asset that has become resident, or `None` for one that has been evicted.
pub type AssetChange = (AssetId, Option<Asset>);

enum Message {
    Changes(Vec<AssetChange>),
    Predict(Box<Prediction>),
}

/// The thread's answer to a prediction.
struct PrefetchResult {
    slot: usize,
    scene: Arc<PreparedScene>,
    wants: Vec<PredictedRequest>,
    /// The thread's handles have been invalidated since the last answer.
    has_new_handles: bool,
}

#[derive(Default)]
struct Slot {
    /// The last that was sent to the thread, with the count of changes at that time.
    sent: Option<(Prediction, u64)>,
    is_pending: bool,
    wants: Option<AssetRequests>,
}

pub struct Prefetcher {
    /// `None` only while it is dropped.
    messages: Option<Sender<Message>>,
    results: Receiver<PrefetchResult>,
    handles: HandleMap,
    thread: Option<JoinHandle<()>>,
    slots: Vec<Slot>,
    change_count: u64,
}

impl Prefetcher {
    /// `wake` is called when there is a result to take.
    pub(crate) fn new(wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let (messages, inbox) = mpsc::channel();
        let (outbox, results) = mpsc::channel();
        let work = move || {
            let _ = rustix::process::nice(NICENESS);
            let (mut index, mut has_new_handles) = (AssetIndex::default(), false);
            for message in inbox {
                match message {
                    Message::Changes(changes) => apply(&mut index.assets, changes),
                    Message::Predict(prediction) => {
                        let wants = select_for(&mut index, &prediction);
                        let Prediction { slot, scene, .. } = *prediction;
                        let _ = outbox.send(PrefetchResult { slot, scene, wants, has_new_handles });
                        has_new_handles = false;
                        wake();
                    }
                }
                has_new_handles |= index.collect_garbage();
            }
        };
        let thread =
            thread::Builder::new().name("prefetch".into()).spawn(work).expect("the system has threads to spare");
        Self {
            messages: Some(messages),
            results,
            handles: HandleMap::default(),
            thread: Some(thread),
            slots: Vec::new(),
            change_count: 0,
        }
    }

    fn send(&self, message: Message) {
        // The thread ends only after the sender has been dropped.
        let _ = self.messages.as_ref().map(|messages| messages.send(message));
    }

    pub(crate) fn note_changes(&mut self, changes: Vec<AssetChange>) {
        if !changes.is_empty() {
            self.change_count += 1;
            self.send(Message::Changes(changes));
        }
    }

    /// Does nothing while the slot's last prediction is being worked on, or if this one would give the same result.
    pub fn predict(&mut self, prediction: Prediction) {
        if prediction.slot >= self.slots.len() {
            self.slots.resize_with(prediction.slot + 1, Slot::default);
        }
        let slot = &mut self.slots[prediction.slot];
        let is_known = slot.sent.as_ref().is_some_and(|(sent, change_count)| {
            *change_count == self.change_count
                && Arc::ptr_eq(&sent.scene, &prediction.scene)
                && (&sent.views, &sent.params) == (&prediction.views, &prediction.params)
        });
        if !slot.is_pending && !is_known {
            slot.sent = Some((prediction.clone(), self.change_count));
            slot.is_pending = true;
            self.send(Message::Predict(prediction.into()));
        }
    }

    /// Forgets the predictions for which `keep`, given the slot and the scene, returns false.
    pub fn retain(&mut self, keep: impl Fn(usize, &Arc<PreparedScene>) -> bool) {
        for (number, slot) in self.slots.iter_mut().enumerate() {
            slot.sent.take_if(|(sent, _)| !keep(number, &sent.scene));
            slot.wants.take_if(|wants| !keep(number, &wants.scene));
        }
    }

    /// After the frame thread's index has invalidated its handles.
    pub(crate) fn forget_handles(&mut self) {
        self.retain(|_, _| false);
        self.handles = HandleMap::default();
    }

    pub(crate) fn receive(&mut self, assets: &Assets) {
        for PrefetchResult { slot, scene, wants, has_new_handles } in self.results.try_iter() {
            if has_new_handles {
                self.handles = HandleMap::default();
            }
            let slot = &mut self.slots[slot];
            slot.is_pending = false;
            if slot.sent.is_some() {
                slot.wants.insert(AssetRequests::new(&scene)).add_predicted(&wants, assets, &mut self.handles);
            }
        }
    }

    pub(crate) fn wants(&self) -> impl Iterator<Item = &AssetRequests> {
        self.slots.iter().filter_map(|slot| slot.wants.as_ref())
    }

    pub(crate) fn is_pending(&self) -> bool {
        self.slots.iter().any(|slot| slot.is_pending)
    }
}

impl Drop for Prefetcher {
    fn drop(&mut self) {
        self.messages = None;
        self.thread.take().map(JoinHandle::join);
    }
}

fn apply(assets: &mut Assets, changes: Vec<AssetChange>) {
    for (id, asset) in changes {
        let handle = assets.handle(id);
        match asset {
            Some(asset) => assets.insert(handle, asset, MemorySize::default(), Priority::Idle),
            None => _ = assets.remove(handle),
        }
    }
}

fn select_for(index: &mut AssetIndex, Prediction { scene, params, views, .. }: &Prediction) -> Vec<PredictedRequest> {
    index.add_scene(scene);
    let mut wants = AssetRequests::new(scene);
    let slack_px = views.iter().map(|view| view.focal_px() * OCCLUSION_SLACK).fold(LEAST_SLACK_PX, f64::max);
    for dataset in 0..scene.data.datasets.len() {
        let tiles = index.dataset(scene, dataset, params);
        wants.add_uses(&tiles, dataset, &tiles.select_uses(tiles.query(views, slack_px)));
    }
    wants.to_predicted(&index.assets)
}
