//! What a scene must meet that depends on the machine or the data. `terrain_config` checks all the rest.

use terrain_config::Window;

use super::resolved_config::ResolvedConfig;
use super::scene_state::SceneState;
use crate::camera::pose_with_keys;

impl SceneState {
    /// Checks that this machine has the GPUs that its screens name.
    pub fn check_gpus(&self) -> Result<(), String> {
        let Some(names) = &self.machine.gpus else { return Ok(()) };
        for window in self.local_windows() {
            if let Some(gpu) = &window.gpu {
                gpu.find(names).map_err(|cause| format!("screen {:?}: {cause}", window.name))?;
            }
        }
        Ok(())
    }

    /// Works like `check_gpus`, but for the scene file without what commands have set.
    pub fn check_gpus_of_file(&self) -> Result<(), String> {
        let resolved = ResolvedConfig::new((*self.file_config).clone(), &self.machine);
        Self { resolved, ..self.clone() }.check_gpus()
    }

    /// Checks that the monitors that screens name have been seen, and that a sun that follows the time has a place.
    pub fn check_monitors_and_light(&self) -> Result<(), String> {
        if let Some(known) = &self.machine.monitors {
            for window in self.local_windows() {
                check_monitor(&window, known)?;
            }
        }
        let is_off_earth = self.world_reference().is_some_and(|reference| reference.lon_lat.is_none());
        if self.config().light.time.is_some() && is_off_earth {
            let cure = "add crs to the first [[dataset]], or set azimuth and elevation";
            return Err(format!("light: time needs a place on Earth; {cure}"));
        }
        Ok(())
    }

    /// Checks the poses in the cameras' tables, which can be judged only once the world is known.
    pub fn check_cameras(&self) -> Result<(), String> {
        for table in &self.config().cameras {
            pose_with_keys(self.first_view(&table.name), table, self.world())?;
        }
        Ok(())
    }
}

fn check_monitor(window: &Window, known: &[String]) -> Result<(), String> {
    match &window.monitor {
        Some(monitor) if !known.iter().any(|name| name.eq_ignore_ascii_case(monitor)) => Err(format!(
            "screen {:?}: monitor = {monitor:?} is not plugged in; set it to one of {known:?}",
            window.name
        )),
        _ => Ok(()),
    }
}
