//! Brings the GPUs, the windows and the screens into line with a snapshot of the scene.

use std::sync::Arc;

use terrain_config as config;
use terrain_render::Result;
use terraind_scene::SceneState;
use terraind_state::snapshot::Snapshot;

use super::FrameLoop;
use super::outputs::screen::Screen;

impl FrameLoop {
    pub(super) fn fit(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (scene_state, now) = (&snapshot.scene_state, snapshot.now);
        let tables = self.window_tables(scene_state);
        self.windows.follow(&snapshot.windows, &tables, scene_state.config().render.vsync, &mut self.devices)?;

        let mut old = std::mem::take(&mut self.screens);
        for table in scene_state.local_screens() {
            let window = self.windows.get(table.window_name());
            let named = tables.iter().find(|(window, _)| window.name == table.window_name()).and_then(|(_, gpu)| *gpu);
            let gpu = window.map(|window| window.gpu).or(named).unwrap_or(self.devices.gpus.default.number);
            let renderer = self.devices.open(gpu)?;
            if renderer.set_quality(
                renderer
                    .gpu()
                    .supported_quality(scene_state.config().render.msaa, scene_state.config().render.anisotropy),
            )? {
                old.retain(|screen| screen.gpu != gpu);
            }
            let kept = old.iter().position(|screen| screen.status.name == table.name).map(|slot| old.swap_remove(slot));
            self.screens.push(Screen::follow(kept, table, scene_state, window, renderer)?);
        }

        let (screens, windows) = (&self.screens, &self.windows);
        let on_gpu = |gpu: usize| screens.iter().filter(move |screen| screen.gpu == gpu);
        self.devices.retain(|gpu| on_gpu(gpu).next().is_some() || windows.iter().any(|window| window.gpu == gpu));
        let screen_bytes = |gpu| on_gpu(gpu).map(|screen| screen.output.bytes()).sum::<u64>() + windows.bytes(gpu, now);
        self.devices.set_limits(&scene_state.config().memory, screen_bytes, now);

        let has_new_data = !Arc::ptr_eq(&snapshot.data, &self.shown) && self.outdated_since.is_none();
        if std::mem::replace(&mut self.repairs, snapshot.repairs) != snapshot.repairs || has_new_data {
            self.devices.iter_mut().for_each(|renderer| renderer.retry_failed_loads());
        }
        Ok(())
    }

    /// This machine's windows, each with the number of the GPU that it names. One that is not there counts as not named.
    fn window_tables(&mut self, scene_state: &SceneState) -> Vec<(config::Window, Option<usize>)> {
        let mut error = None;
        let with_gpu = |table: config::Window| {
            let found = table.gpu.as_ref().map(|gpu| gpu.find(&self.devices.gpus.adapters.names())).transpose();
            let gpu = found.unwrap_or_else(|cause| {
                error = Some(format!("screen {:?}: {cause}", table.name));
                None
            });
            (table, gpu)
        };
        let tables = scene_state.local_windows().into_iter().map(with_gpu).collect();
        if let Some(error) = error.as_ref().filter(|_| error != self.gpu_error) {
            tracing::error!("{error}");
        }
        self.gpu_error = error;
        tables
    }
}
