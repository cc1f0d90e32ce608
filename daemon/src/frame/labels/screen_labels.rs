//! The labels of all screens, and this node's part in deciding them.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Instant;

use glam::Vec2;
use terrain_labels::{Face, LabelPlacement, LabelSet, MarkerLabel, Wall};
use terraind_overlays::{Diagnostics, OverlayFrame, ScreenOverlays};
use terraind_state::shared::SharedState;
use terraind_state::snapshot::Snapshot;

use super::group::{GroupStep, LabelGroup, Pace};
use super::inputs::LabelInputs;
use super::placement_thread::PlacementThread;
use super::poster::PosterLabels;
use super::walls::{WallScreen, faces_by_group, group_name};
use crate::frame::outputs::output_set::Outputs;
use crate::frame::planning::planner::Planner;
use crate::frame::scheduling::scheduler::earliest;

/// Who decides which labels show.
#[derive(Clone, Default)]
pub enum LabelRole {
    /// This machine decides for the groups that it has screens of.
    #[default]
    Alone,
    /// It decides for all of a cluster's screens.
    Leader,
    /// It shows what the leader has decided.
    Follower(Arc<LabelPlacement>),
}

pub struct Labels {
    pub role: LabelRole,
    /// The markers of the next step. An earlier one has the better claim to a place.
    pub markers: Arc<[MarkerLabel]>,
    shared: Arc<SharedState>,
    /// It runs only while something has a text.
    thread: Option<PlacementThread>,
    inputs: Option<LabelInputs>,
    groups: BTreeMap<String, LabelGroup>,
    /// The overlays of the other nodes' screens by name, which the node that decides must keep the labels off.
    remote_overlays: BTreeMap<String, ScreenOverlays>,
    /// What the overlays of this node's screens covered in the last step.
    covered: Vec<[Vec2; 2]>,
    decided: Arc<LabelPlacement>,
    /// The sets that `decided` was taken from.
    decided_sets: Vec<Weak<LabelSet>>,
    /// Whether the next step is to act as if the cameras had stopped long ago.
    forgets_motion: bool,
}

impl Labels {
    pub fn new(shared: Arc<SharedState>) -> Self {
        Self {
            role: LabelRole::default(),
            markers: Arc::default(),
            shared,
            thread: None,
            inputs: None,
            groups: BTreeMap::new(),
            remote_overlays: BTreeMap::new(),
            covered: Vec::new(),
            decided: Arc::default(),
            decided_sets: Vec::new(),
            forgets_motion: false,
        }
    }

    /// Gives each screen its labels for a snapshot. Returns when the next step is due, unless they are final.
    pub fn update(&mut self, snapshot: &Snapshot, planner: &Planner, outputs: &mut Outputs) -> Option<Instant> {
        let forgets_motion = std::mem::take(&mut self.forgets_motion);
        let last = self.inputs.take();
        let inputs = LabelInputs::new(snapshot, planner.shown_data(), self.markers.clone(), last.as_ref());
        let Some(inputs) = inputs.filter(LabelInputs::has_texts) else {
            if last.is_some() {
                self.clear(outputs);
            }
            return None;
        };
        let is_unwatched = snapshot.windows.is_empty()
            && !snapshot.scene_state.is_animated(snapshot.now)
            && self.shared.read(|state| state.is_settled_picture_awaited());
        let step = GroupStep {
            inputs: &inputs,
            have_inputs_changed: last.is_none_or(|last| !last.places_like(&inputs)),
            given: None,
            pace: if forgets_motion || is_unwatched { Pace::Immediate } else { Pace::Smooth },
            now: snapshot.now,
            refresh_period: outputs.windows.period(),
        };
        let overlays_due = self.update_remote_overlays(snapshot, planner);
        self.covered = covered_rects(outputs).collect();
        let faces = self.faces(snapshot, planner, outputs);
        let due = self.update_groups(faces, step);
        for screen in &mut outputs.screens {
            let group = self.groups.get(&group_name(&screen.setup));
            screen.labels = group.map_or(Vec::new(), |group| inputs.draws(&group.fader));
        }
        self.inputs = Some(inputs);
        earliest([due, overlays_due, self.note_decisions().then_some(snapshot.now)])
    }

    /// Returns whether the overlays have moved since `update`, so that the labels need another step.
    pub fn are_overlays_new(&self, outputs: &Outputs) -> bool {
        self.inputs.is_some() && !covered_rects(outputs).eq(self.covered.iter().copied())
    }

    /// Returns when to look again, while some are being painted.
    fn update_remote_overlays(&mut self, snapshot: &Snapshot, planner: &Planner) -> Option<Instant> {
        let Snapshot { scene_state: scene, now, .. } = snapshot;
        let mut old = std::mem::take(&mut self.remote_overlays);
        if matches!(self.role, LabelRole::Follower(_)) {
            return None;
        }
        for setup in scene.screens().iter().filter_map(|table| planner.remote_screen(&table.name)) {
            let mut overlays = old.remove(&setup.table.name).unwrap_or_default();
            overlays
                .update(&OverlayFrame { scene, data: planner.shown_data(), setup, now: *now }, Diagnostics::default());
            self.remote_overlays.insert(setup.table.name.clone(), overlays);
        }
        self.remote_overlays.values().filter_map(|overlays| overlays.next_poll(*now)).min()
    }

    fn clear(&mut self, outputs: &mut Outputs) {
        self.thread = None;
        self.groups.clear();
        self.remote_overlays.clear();
        self.note_decisions();
        for screen in &mut outputs.screens {
            screen.labels.clear();
        }
    }

    /// Returns the faces of the groups that this node needs labels for, in the order of the scene's screens.
    fn faces(&self, snapshot: &Snapshot, planner: &Planner, outputs: &Outputs) -> BTreeMap<String, Vec<Face>> {
        let is_needed = |camera: &str| {
            matches!(self.role, LabelRole::Leader)
                || outputs.screens.iter().any(|screen| screen.setup.table.camera == camera)
        };
        let tables = snapshot.scene_state.screens().iter().filter(|table| is_needed(&table.camera));
        let screens = tables.filter_map(|table| {
            let local = outputs.screens.iter().find(|screen| screen.status.name == table.name);
            let setup = local.map(|screen| &screen.setup).or(planner.remote_screen(&table.name))?;
            let overlays = local.map(|screen| &screen.overlays).or(self.remote_overlays.get(&table.name));
            Some(WallScreen { setup, covered: overlays.map_or(&[], ScreenOverlays::covered) })
        });
        faces_by_group(screens, snapshot, planner.shown_data().scene_data())
    }

    fn update_groups(&mut self, faces: BTreeMap<String, Vec<Face>>, step: GroupStep) -> Option<Instant> {
        let thread = self.thread.get_or_insert_with(|| PlacementThread::spawn(self.shared.clone()));
        self.groups.retain(|name, _| faces.contains_key(name));
        let mut due = None;
        for (name, faces) in faces {
            let Some(wall) = Wall::new(faces) else { continue };
            let given = match &self.role {
                LabelRole::Follower(placement) => Some(placement.groups.get(&name).map_or(&[][..], Vec::as_slice)),
                LabelRole::Alone | LabelRole::Leader => None,
            };
            let group = self.groups.entry(name).or_default();
            due = earliest([due, group.update(wall, GroupStep { given, ..step }, thread)]);
        }
        due
    }

    /// Returns whether a leader has something new to tell its nodes.
    fn note_decisions(&mut self) -> bool {
        let sets = || self.groups.values().map(|group| &group.fader.shown().set);
        if !matches!(self.role, LabelRole::Leader)
            || sets().map(Arc::as_ptr).eq(self.decided_sets.iter().map(Weak::as_ptr))
        {
            return false;
        }
        self.decided_sets = sets().map(Arc::downgrade).collect();
        let groups = self.groups.keys().cloned().zip(sets().map(|set| set.choices())).collect();
        let placement = LabelPlacement { groups };
        let is_new = *self.decided != placement;
        if is_new {
            self.decided = placement.into();
        }
        is_new
    }

    /// Returns what this node has decided as the leader. It is the same `Arc` until that changes.
    pub fn decided(&self) -> &Arc<LabelPlacement> {
        &self.decided
    }

    /// Begins to place the labels of a picture that has these faces.
    pub fn for_poster(&self, snapshot: &Snapshot, faces: Vec<Face>) -> PosterLabels {
        let inputs = LabelInputs::new(snapshot, &snapshot.data, self.markers.clone(), self.inputs.as_ref());
        match (inputs, Wall::new(faces), &self.thread) {
            (Some(inputs), Some(wall), Some(thread)) => PosterLabels::place(inputs, wall.into(), snapshot.now, thread),
            _ => PosterLabels::default(),
        }
    }

    pub fn forget_motion(&mut self) {
        self.forgets_motion = true;
    }

    /// Returns the memory that placement keeps.
    pub fn bytes(&self) -> u64 {
        self.thread.as_ref().map_or(0, PlacementThread::bytes)
    }
}

fn covered_rects(outputs: &Outputs) -> impl Iterator<Item = [Vec2; 2]> {
    outputs.screens.iter().flat_map(|screen| screen.overlays.covered()).copied()
}
