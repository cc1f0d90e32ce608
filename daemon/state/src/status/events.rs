//! Turns a run of states into events: the whole status first, and then what has changed.

use std::time::Instant;

use terrain_proto::v1::event::Event;
use terrain_proto::v1::{self};

use super::local::pose;
use super::wall::status;
use crate::state::State;

/// Remembers what one reader of events has been told.
#[derive(Default)]
pub struct EventDiffer {
    status: Option<v1::Status>,
    poses: Vec<v1::Pose>,
}

impl EventDiffer {
    /// Returns the events since the last call.
    pub fn next_events(&mut self, state: &State) -> Vec<Event> {
        let now = Instant::now();
        let new = status(state);
        let new_poses: Vec<_> = state.scene().camera_names().iter().map(|name| pose(state, name, now)).collect();
        let mut events = Vec::new();
        match &self.status {
            None => events.push(Event::Status(new.clone().into())),
            Some(old) => {
                source_events(old, &new, &mut events);
                camera_events(&self.poses, &new_poses, &mut events);
                other_events(old, &new, &mut events);
            }
        }
        self.status = Some(new);
        self.poses = new_poses;
        events
    }
}

fn source_events(old: &v1::Status, new: &v1::Status, events: &mut Vec<Event>) {
    for dataset in old.datasets.iter().filter(|old| !new.datasets.iter().any(|new| new.name == old.name)) {
        events.push(Event::DatasetRemoved(dataset.name.clone()));
    }
    for layer in old.layers.iter().filter(|old| !new.layers.iter().any(|new| new.name == old.name)) {
        events.push(Event::LayerRemoved(layer.name.clone()));
    }
    events.extend(new.datasets.iter().filter(|new| !old.datasets.contains(new)).cloned().map(Event::Dataset));
    events.extend(new.layers.iter().filter(|new| !old.layers.contains(new)).cloned().map(Event::Layer));
}

/// A flight makes an event at its start and at its end, and none in between.
fn camera_events(old: &[v1::Pose], new: &[v1::Pose], events: &mut Vec<Event>) {
    for pose in new {
        let is_known = old.iter().any(|old| old == pose || old.name == pose.name && old.flying && pose.flying);
        if !is_known {
            events.push(Event::Camera(pose.clone()));
        }
    }
}

fn other_events(old: &v1::Status, new: &v1::Status, events: &mut Vec<Event>) {
    for tour in &new.tours {
        if !old.tours.iter().any(|old| is_same_tour_state(old, tour)) {
            events.push(Event::Tour(tour.clone()));
        }
    }
    if new.threshold != old.threshold {
        events.extend(new.threshold.map(Event::Threshold));
    }
    if new.cluster.as_ref().map(without_frame_numbers) != old.cluster.as_ref().map(without_frame_numbers) {
        events.extend(new.cluster.clone().map(Event::Cluster));
    }
    if new.error != old.error {
        events.push(Event::Error(new.error.clone().unwrap_or_default()));
    }
    if new.settled != old.settled {
        events.push(Event::Settled(new.settled));
    }
}

/// The time of a playing tour makes no event.
fn is_same_tour_state(old: &v1::TourStatus, new: &v1::TourStatus) -> bool {
    old == new || new.state == "playing" && *old == v1::TourStatus { time: old.time, ..new.clone() }
}

fn without_frame_numbers(cluster: &v1::ClusterStatus) -> v1::ClusterStatus {
    let nodes = cluster.nodes.iter().map(|node| v1::NodeStatus { frame: 0, ..node.clone() }).collect();
    v1::ClusterStatus { nodes, ..cluster.clone() }
}
