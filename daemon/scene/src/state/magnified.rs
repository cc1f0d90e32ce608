//! A copy of the scene for a picture that has more pixels than its screen, and is to look the same.

use terrain_config::Scene;

use super::scene_state::SceneState;

impl SceneState {
    /// Returns a copy to draw from, in which all that is given in pixels spans `factor` times as many.
    pub fn magnified(&self, factor: f64) -> Self {
        let mut config = Scene::clone(self.config());
        config.settings.pixel_scale *= factor;
        for layer in &mut config.layers {
            for limit_m in layer.min_pixel.iter_mut().chain(&mut layer.max_pixel) {
                *limit_m /= factor;
            }
        }
        let mut copy = self.clone();
        copy.resolved.config = config.into();
        copy
    }
}
