//! The icons that the points of a scene's layers have.

use terrain_config::Layer;
use terrain_render::PointIcons;

use crate::state::scene_state::SceneState;

pub fn point_icons(scene: &SceneState) -> PointIcons {
    let config = scene.config();
    let with_icon = |name: &String| Some((name.clone(), scene.aux_files().icon(name)?));
    let by_name = config.layers.iter().flat_map(Layer::icons).filter_map(with_icon).collect();
    PointIcons { by_name, pixel_scale: config.settings.pixel_scale as f32 }
}
