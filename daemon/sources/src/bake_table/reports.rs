//! Describes the bake table's datasets and layers for the status.

use std::time::Instant;

use terrain_bake::{LayerContent, merge_notes};
use terrain_config::{Dataset, Layer};
use terraind_state::reports::sources::{SourceReport, SourceState};

use super::source_entry::SourceEntry;
use super::table::BakeTable;
use super::task::TaskProgress;

impl BakeTable {
    /// The table must have been updated for the dataset's scene.
    pub fn dataset_report(&self, dataset: &Dataset, now: Instant) -> SourceReport {
        SourceReport {
            name: dataset.name.clone(),
            files: dataset.elevation.0.clone(),
            ..self.entry_report(&self.datasets[&dataset.name], now)
        }
    }

    /// The table must have been updated for the layer's scene.
    pub fn layer_report(&self, layer: &Layer, now: Instant) -> SourceReport {
        let entry = &self.layers[&layer.name];
        let mut report = SourceReport {
            name: layer.name.clone(),
            kind: layer_kind(layer, entry),
            files: layer.source.0.iter().chain(&layer.rgb.0).cloned().collect(),
            ..self.entry_report(entry, now)
        };
        if layer.derive.is_some() {
            report.generation = report.generation.max(1);
        } else if self.awaits_world {
            report.state = SourceState::Baking;
        }
        report
    }

    /// Leaves the name, the kind and the files empty.
    fn entry_report(&self, entry: &SourceEntry, now: Instant) -> SourceReport {
        let mut report = SourceReport {
            state: SourceState::Ready,
            generation: entry.generation,
            tiles: entry.bakes.iter().map(|bake| bake.outcome.tile_count()).sum(),
            tiles_rebaked: entry.tiles_rebaked,
            notes: merge_notes(entry.bakes.iter().map(|bake| &bake.outcome.description().notes[..])),
            ..SourceReport::default()
        };
        if entry.is_pending(&self.tasks) {
            let tasks: Vec<TaskProgress> = entry.tasks(&self.tasks).map(|task| task.progress(now)).collect();
            report.state = SourceState::Baking;
            report.progress = Some(tasks.iter().map(|task| task.fraction).sum::<f64>() / tasks.len() as f64);
            report.seconds_left = tasks.iter().filter_map(|task| task.seconds_left).reduce(f64::max);
        } else if let Some(error) = entry.tasks(&self.tasks).find_map(|task| task.schedule().error()) {
            report.state = SourceState::Failed;
            report.error = Some(error.into());
        }
        report
    }
}

/// Returns the word for a layer's kind, which is empty before its first bake.
fn layer_kind(layer: &Layer, entry: &SourceEntry) -> &'static str {
    match entry.first_outcome().and_then(|outcome| outcome.layer_info()).map(|info| &info.content) {
        Some(LayerContent::Image) => "image",
        Some(LayerContent::Values { is_categorical: true, .. }) => "classes",
        Some(LayerContent::Values { .. }) => "values",
        Some(LayerContent::Vectors { .. }) => "vectors",
        None => layer.derive.map_or("", <&str>::from),
    }
}
