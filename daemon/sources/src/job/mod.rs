//! `Job`, which is what a child process can be asked to do with a source. Its result is an `Outcome`.

mod id;
mod outcome;
pub(crate) mod specs;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use terrain_bake::{ElevationSpec, Grid, LayerSpec, ReadExtent, SourceSpec};

pub use self::outcome::Outcome;
use crate::watch::fingerprint::Fingerprint;

/// One reading of a source.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    /// Opens a dataset, and reads all its heights or only a few.
    DescribeHeights { spec: ElevationSpec, read_extent: ReadExtent },
    /// Opens a layer. `first_grid` is that of the scene's first dataset, if it has one.
    DescribeLayer { spec: LayerSpec, first_grid: Option<Grid> },
    /// Makes a dataset's tiles.
    BakeHeights(ElevationSpec),
    /// Makes a layer's tiles in one dataset's grid. `first_grid` is that of the scene's first dataset.
    BakeLayer { spec: LayerSpec, dataset_grid: Grid, first_grid: Grid },
    /// Opens a layer, and finds the notes that baking it in the grids of all the scene's datasets would give.
    InspectLayer { spec: LayerSpec, grids: Vec<Grid> },
}

impl Job {
    /// Returns the job as a machine has it whose scene file lies in `to`, and not in `from`.
    pub fn relocated(&self, from: &Path, to: &Path) -> Self {
        let mut job = self.clone();
        let source = job.source_mut();
        for path in source.paths.iter_mut().chain(&mut source.details).chain(&mut source.allowed_roots) {
            if let Ok(relative) = path.strip_prefix(from) {
                *path = to.join(relative);
            }
        }
        job
    }

    /// Returns whether this machine has any of the files that the job names.
    pub fn has_local_files(&self) -> bool {
        terrain_bake::related_files(&self.source().paths).iter().any(|file| file.is_file())
    }

    /// Returns the fingerprint of its files on this machine, and of `other_files`, which it was found to read too.
    pub fn fingerprint(&self, other_files: &[PathBuf]) -> Fingerprint {
        Fingerprint::of_source(&self.source().all_paths(), other_files)
    }

    /// Returns whether the job makes tiles.
    pub fn is_bake(&self) -> bool {
        matches!(self, Self::BakeHeights(_) | Self::BakeLayer { .. })
    }

    pub fn source(&self) -> &SourceSpec {
        match self {
            Self::DescribeHeights { spec, .. } | Self::BakeHeights(spec) => &spec.source,
            Self::DescribeLayer { spec, .. } | Self::BakeLayer { spec, .. } | Self::InspectLayer { spec, .. } => {
                &spec.source
            }
        }
    }

    pub fn source_mut(&mut self) -> &mut SourceSpec {
        match self {
            Self::DescribeHeights { spec, .. } | Self::BakeHeights(spec) => &mut spec.source,
            Self::DescribeLayer { spec, .. } | Self::BakeLayer { spec, .. } | Self::InspectLayer { spec, .. } => {
                &mut spec.source
            }
        }
    }
}
