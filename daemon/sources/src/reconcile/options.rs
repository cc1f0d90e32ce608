//! The settings that the source service starts with.

use super::status_log::ShowProgress;
use crate::bake_process::parent::BakeLimits;
use crate::preflight::SourceInfos;
use crate::text_files::scene_file::SceneFile;

pub struct ServiceOptions {
    pub limits: BakeLimits,
    pub max_parallel_bakes: usize,
    /// Whether changes of files are followed.
    pub follows_files: bool,
    /// The file that the scene comes from, if it is to be reloaded when it changes.
    pub scene_file: Option<SceneFile>,
    /// What is known of the sources from opening them.
    pub source_infos: SourceInfos,
    pub show_progress: ShowProgress,
}
