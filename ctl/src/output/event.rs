//! Formats the events of `terrainctl events` as text.

use terrain_proto::v1::event::Event;

use super::format_values::sanitize;
use super::{format_values, pose, status};

pub fn describe(event: &Event) -> String {
    match event {
        Event::Status(full) => status::summary(full),
        Event::Dataset(dataset) => status::dataset(dataset),
        Event::Cluster(cluster) => status::cluster(cluster),
        Event::Tour(tour) => status::tour(tour),
        Event::Layer(layer) => status::layer(layer),
        Event::DatasetRemoved(name) => format!("dataset {name}: removed"),
        Event::LayerRemoved(name) => format!("layer {name}: removed"),
        Event::Camera(camera) => format!("camera {}: {}", camera.name, pose::as_flags(camera)),
        Event::Settled(is_settled) => format_values::settled(*is_settled).into(),
        Event::Threshold(threshold) => {
            format!("threshold: geometry {} px, texture {} px", threshold.geometry(), threshold.texture())
        }
        Event::Error(error) if error.is_empty() => "the error is over".into(),
        Event::Error(error) => format!("error: {}", sanitize(error)),
    }
}
