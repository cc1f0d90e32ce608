//! Tells the log what has become of the sources.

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

/// Is given all the running bakes whenever one of them gets on or ends.
pub type ShowProgress = Box<dyn FnMut(Vec<BakeProgress>) + Send>;

/// Datasets and layers alike, with their kind in their name.
fn all(report: &SourcesReport) -> Vec<SourceReport> {
    let datasets =
        report.datasets.iter().map(|one| SourceReport { name: format!("dataset {}", one.name), ..one.clone() });
    let layers = report.layers.iter().filter(|layer| !layer.files.is_empty() || layer.error.is_some());
    let layers = layers.map(|one| SourceReport { name: format!("layer {}", one.name), ..one.clone() });
    datasets.chain(layers).collect()
}

/// Returns how many sources have newly been baked, and how many files have newly failed.
pub fn tell(before: &SourcesReport, after: &SourcesReport, show_progress: &mut ShowProgress) -> [u64; 2] {
    let failed = after.aux_file_errors.iter().filter(|(file, error)| before.aux_file_errors.get(file) != Some(error));
    let (mut bakes, mut failures) = (0, failed.count() as u64);
    failures += u64::from(after.scene_error.is_some() && after.scene_error != before.scene_error);
    let (before, after) = (all(before), all(after));
    let progress = |one: &SourceReport| {
        Some(BakeProgress { name: one.name.clone(), fraction: one.progress?, seconds_left: one.seconds_left })
    };
    show_progress(after.iter().filter_map(progress).collect());
    for new in &after {
        let (old, name) = (before.iter().find(|old| old.name == new.name).cloned().unwrap_or_default(), &new.name);
        new.notes
            .iter()
            .filter(|note| !old.notes.contains(note))
            .for_each(|note| tracing::warn!("{name}: {}", printable(note)));
        match &new.error {
            Some(error) if new.error != old.error => {
                failures += 1;
                tracing::error!("{name}: {}", printable(error));
            }
            None if new.generation != old.generation
                || new.state == SourceState::Ready && old.state != SourceState::Ready =>
            {
                bakes += 1;
                tracing::info!(
                    "{name}: generation {}, {} tiles, {} baked",
                    new.generation,
                    new.tiles,
                    new.tiles_rebaked
                );
            }
            _ => {}
        }
    }
    [bakes, failures]
}
