//! Keeps the images of a screen's panels, and has a background thread paint those that have changed.

use std::collections::BTreeMap;

use crate::panels::{PaintedPanel, PanelSpec, Shaping};
use crate::worker::{Job, Worker};

/// A panel's identity, which stays while its contents change.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum PanelId {
    Decoration(String),
    Legend,
    Credits,
    Stats,
    Keys,
    Notices,
    ScreenName,
    /// It must show in its own frame, so it alone is painted on the frame thread.
    FrameNumber,
}

#[derive(Default)]
struct Entry {
    /// What was last asked of the painter.
    spec: Option<PanelSpec>,
    running: Option<Job<PaintedPanel>>,
    painted: Option<PaintedPanel>,
}

#[derive(Default)]
pub struct PanelCache {
    worker: Worker<()>,
    entries: BTreeMap<PanelId, Entry>,
}

impl PanelCache {
    /// Returns the panel's latest image, which is that of an earlier spec until the new one is painted. Only one image of
    /// a panel is painted at a time, so one that changes in every frame still gets on. Without a spec it stays as it is.
    pub fn image(&mut self, id: &PanelId, spec: Option<PanelSpec>) -> Option<PaintedPanel> {
        let entry = self.entries.entry(id.clone()).or_default();
        if let Some(painted) = entry.running.as_ref().and_then(Job::result) {
            entry.painted = Some(painted.clone());
            entry.running = None;
        }
        if let Some(spec) = spec.filter(|spec| entry.running.is_none() && entry.spec.as_ref() != Some(spec)) {
            entry.spec = Some(spec.clone());
            if *id == PanelId::FrameNumber {
                entry.painted = Some(spec.paint(Shaping::NeverWait));
            } else {
                entry.running = Some(self.worker.start(move |()| spec.paint(Shaping::MayWait)));
            }
        }
        entry.painted.clone()
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&PanelId) -> bool) {
        self.entries.retain(|id, _| is_wanted(id));
    }

    /// Returns whether an image is still to come.
    pub fn is_pending(&self) -> bool {
        self.entries.values().any(|entry| entry.running.is_some())
    }
}
