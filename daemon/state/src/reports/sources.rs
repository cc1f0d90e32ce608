//! What the source service last reported of the datasets, the layers and the other files.

use std::collections::BTreeMap;

use terraind_scene::aux_files::AuxFile;

#[derive(Clone, Default, PartialEq)]
pub struct SourcesReport {
    pub datasets: Vec<SourceReport>,
    pub layers: Vec<SourceReport>,
    /// Whether nothing is being baked, collected or waited for.
    pub is_idle: bool,
    /// The value of `State::reconcile_request` that this report takes in.
    pub handled_request: u64,
    /// Why the scene file was refused.
    pub scene_error: Option<String>,
    /// Why a node lacks its leader's data, or a leader cannot publish its own.
    pub data_version_error: Option<String>,
    pub aux_file_errors: BTreeMap<AuxFile, String>,
    pub cache_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum SourceState {
    #[default]
    Baking,
    Ready,
    Failed,
}

/// The state of one dataset or layer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SourceReport {
    pub name: String,
    /// A layer's kind as the status names it, such as "image". It is empty for a dataset, and before the first bake.
    pub kind: &'static str,
    pub state: SourceState,
    /// Rises with each bake that changes what is shown.
    pub generation: u64,
    pub tiles: u64,
    /// The tiles that the last bake did not find in the cache.
    pub tiles_rebaked: u64,
    pub error: Option<String>,
    /// The part of a running bake that is done, from 0 to 1.
    pub progress: Option<f64>,
    pub seconds_left: Option<f64>,
    pub files: Vec<String>,
    /// What was assumed about the source.
    pub notes: Vec<String>,
}

impl SourcesReport {
    /// Returns the datasets and then the layers.
    pub fn all(&self) -> impl Iterator<Item = &SourceReport> {
        self.datasets.iter().chain(&self.layers)
    }
}

impl SourceState {
    pub const ALL: [Self; 3] = [Self::Baking, Self::Ready, Self::Failed];

    /// Returns the word that the status and the metrics use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Baking => "baking",
            Self::Ready => "ready",
            Self::Failed => "failed",
        }
    }
}
