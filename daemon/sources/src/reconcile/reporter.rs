//! Builds the report on the sources, and publishes it with any new data if there is something to tell.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use terrain_config::Scene;
use terraind_scene::aux_files::AuxFile;
use terraind_state::reports::sources::{SourceReport, SourceState, SourcesReport};
use terraind_state::writers::{SourcesUpdate, SourcesWriter};

use super::status_log::{ShowProgress, log_changes, running_bakes};
use crate::assemble::assembler::Assembler;
use crate::bake_table::table::BakeTable;
use crate::preflight::SourceInfos;

pub struct Reporter {
    last_report: SourcesReport,
    source_infos: Arc<Mutex<SourceInfos>>,
    show_progress: ShowProgress,
}

impl Reporter {
    pub fn new(source_infos: Arc<Mutex<SourceInfos>>, show_progress: ShowProgress) -> Self {
        Self { last_report: SourcesReport::default(), source_infos, show_progress }
    }

    /// Logs and publishes an update, unless it has nothing new. The counts of bakes and failures are filled in here.
    pub fn publish(&mut self, update: SourcesUpdate, table: &BakeTable, writer: &SourcesWriter) {
        let has_news = update.report != self.last_report
            || update.new_data.is_some()
            || update.has_repaired
            || update.handled_missing_tiles > 0;
        if !has_news {
            return;
        }
        (self.show_progress)(running_bakes(&update.report));
        let counts = log_changes(&self.last_report, &update.report);
        self.update_source_infos(table);
        self.last_report = update.report.clone();
        writer.publish(SourcesUpdate { bakes: counts.bakes, reload_failures: counts.failures, ..update });
    }

    /// Brings what is known of the sources up to their last bakes.
    fn update_source_infos(&self, table: &BakeTable) {
        let mut infos = self.source_infos.lock();
        for (name, entry) in &table.datasets {
            if let Some(info) = entry.first_outcome().and_then(|outcome| outcome.elevation_info()) {
                infos.datasets.insert(name.clone(), info.clone());
            }
        }
        for (name, entry) in &table.layers {
            if let Some(info) = entry.first_outcome().and_then(|outcome| outcome.layer_info()) {
                infos.layers.insert(name.clone(), info.clone());
            }
        }
    }
}

/// Adds the scene's datasets and layers to a report that has the errors of the aux files already.
pub fn add_sources(report: &mut SourcesReport, scene: &Scene, table: &BakeTable, assembler: &Assembler, now: Instant) {
    for dataset in &scene.datasets {
        let error = assembler.dataset_errors.get(&dataset.name);
        let mut source = table.dataset_report(dataset, now);
        source.notes.extend(assembler.sea_note(&dataset.name).cloned());
        report.datasets.push(with_later_error(source, error));
    }
    for layer in &scene.layers {
        let ramp_error = layer.ramp_file().and_then(|path| report.aux_file_errors.get(&AuxFile::Ramp(path.into())));
        let error = ramp_error.or(assembler.layer_errors.get(&layer.name));
        report.layers.push(with_later_error(table.layer_report(layer, now), error));
    }
}

/// A source that has been baked well has failed all the same if it cannot be shown.
fn with_later_error(source: SourceReport, error: Option<&String>) -> SourceReport {
    match error {
        Some(error) if source.state == SourceState::Ready => {
            SourceReport { state: SourceState::Failed, error: Some(error.clone()), ..source }
        }
        _ => source,
    }
}
