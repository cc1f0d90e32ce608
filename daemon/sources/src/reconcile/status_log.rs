//! Logs how one report on the sources differs from the last, and lists the bakes for the progress bars.

use terraind_state::printable::printable;
use terraind_state::reports::sources::{SourceReport, SourceState, SourcesReport};

/// How far a running bake has got.
pub struct BakeProgress {
    /// The source's kind and name, such as "layer roads".
    pub name: String,
    /// The part that is done, from 0 to 1.
    pub fraction: f64,
    pub seconds_left: Option<f64>,
}

/// Is given all the running bakes whenever one of them makes progress or ends.
pub type ShowProgress = Box<dyn FnMut(Vec<BakeProgress>) + Send>;

/// What has happened between two reports.
#[derive(Debug, Default, PartialEq)]
pub struct ChangeCounts {
    /// The sources that have newly been baked.
    pub bakes: u64,
    /// The sources and other files that have newly failed.
    pub failures: u64,
}

/// Returns the sources with labels such as "layer roads". A layer that has no file counts only if it has failed.
fn labelled_sources(report: &SourcesReport) -> impl Iterator<Item = (String, &SourceReport)> {
    let datasets = report.datasets.iter().map(|dataset| (format!("dataset {}", dataset.name), dataset));
    let layers = report.layers.iter().filter(|layer| !layer.files.is_empty() || layer.error.is_some());
    datasets.chain(layers.map(|layer| (format!("layer {}", layer.name), layer)))
}

pub fn running_bakes(report: &SourcesReport) -> Vec<BakeProgress> {
    labelled_sources(report)
        .filter_map(|(name, source)| {
            Some(BakeProgress { name, fraction: source.progress?, seconds_left: source.seconds_left })
        })
        .collect()
}

/// Logs the sources' new notes, errors and bakes. The errors of text files are only counted, since their reader logs
/// them.
pub fn log_changes(before: &SourcesReport, after: &SourcesReport) -> ChangeCounts {
    let mut counts = ChangeCounts { bakes: 0, failures: count_new_file_errors(before, after) };
    let old_sources: Vec<_> = labelled_sources(before).collect();
    let unknown = SourceReport::default();
    for (label, new) in labelled_sources(after) {
        let old = old_sources.iter().find(|(old_label, _)| *old_label == label).map_or(&unknown, |(_, old)| old);
        for note in new.notes.iter().filter(|note| !old.notes.contains(note)) {
            tracing::warn!("{label}: {}", printable(note));
        }
        let has_become_ready = new.state == SourceState::Ready && old.state != SourceState::Ready;
        match &new.error {
            Some(error) if new.error != old.error => {
                counts.failures += 1;
                tracing::error!("{label}: {}", printable(error));
            }
            None if new.generation != old.generation || has_become_ready => {
                counts.bakes += 1;
                tracing::info!(
                    "{label}: generation {}, {} tiles, {} baked",
                    new.generation,
                    new.tiles,
                    new.tiles_rebaked
                );
            }
            _ => {}
        }
    }
    counts
}

fn count_new_file_errors(before: &SourcesReport, after: &SourcesReport) -> u64 {
    let aux_files =
        after.aux_file_errors.iter().filter(|(file, error)| before.aux_file_errors.get(file) != Some(error));
    let has_scene_failed = after.scene_error.is_some() && after.scene_error != before.scene_error;
    aux_files.count() as u64 + u64::from(has_scene_failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_dataset(state: SourceState, error: Option<&str>) -> SourcesReport {
        let dataset =
            SourceReport { name: "hills".into(), state, error: error.map(String::from), ..Default::default() };
        SourcesReport { datasets: vec![dataset], ..Default::default() }
    }

    #[test]
    fn each_bake_and_each_failure_is_counted_once() {
        let baking = with_dataset(SourceState::Baking, None);
        let ready = with_dataset(SourceState::Ready, None);
        let failed =
            SourcesReport { scene_error: Some("bad".into()), ..with_dataset(SourceState::Failed, Some("bad")) };
        assert_eq!(log_changes(&baking, &ready), ChangeCounts { bakes: 1, failures: 0 });
        assert_eq!(log_changes(&baking, &failed), ChangeCounts { bakes: 0, failures: 2 });
        for report in [baking, ready, failed] {
            assert_eq!(log_changes(&report, &report), ChangeCounts::default());
        }
    }
}
