//! The scene's tables, with the screens and cameras that they imply worked out once.

use std::sync::Arc;

use terrain_config::{Scene, Screen};

use super::host_info::Machine;

/// Cloning one copies no table.
#[derive(Clone, Default)]
pub struct ResolvedConfig {
    /// It has no markers, which the state keeps apart.
    pub config: Arc<Scene>,
    /// All the screens, the wall's panels first.
    pub screens: Arc<Vec<Screen>>,
    pub camera_names: Arc<Vec<String>>,
}

impl ResolvedConfig {
    pub fn new(mut config: Scene, machine: &Machine) -> Self {
        config.markers = Vec::new();
        let mut screens = config.all_screens();
        let has_default_screen = config.screens.is_empty() && config.wall.is_none();
        if has_default_screen && let Some(size) = machine.screen_size {
            screens[0].size = size;
        }
        Self { screens: screens.into(), camera_names: config.camera_names().into(), config: config.into() }
    }
}
