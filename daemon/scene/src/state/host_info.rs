//! What the scene knows of the machine that shows it. None of this is saved or sent to other nodes.

use std::path::PathBuf;

use terrain_config::Scene;

#[derive(Clone, Default)]
pub struct Machine {
    /// This machine's name in a cluster.
    pub node: Option<String>,
    /// The size in pixels that `--size` gives to every screen.
    pub screen_size: Option<[u32; 2]>,
    /// The folder that relative paths in commands start from.
    pub working_dir: PathBuf,
    /// The names of all the monitors that have been seen, or `None` without a display.
    pub monitors: Option<Vec<String>>,
    /// The names of the GPUs by number, or `None` until they are known.
    pub gpus: Option<Vec<String>>,
}

impl Machine {
    /// Returns the scene with `screen_size` in place of the sizes of its screens and its wall's panels.
    pub fn with_screen_size(&self, mut config: Scene) -> Scene {
        let Some(size) = self.screen_size else { return config };
        for screen in &mut config.screens {
            screen.size = size;
        }
        if let Some(wall) = &mut config.wall {
            wall.size = size;
        }
        config
    }
}
