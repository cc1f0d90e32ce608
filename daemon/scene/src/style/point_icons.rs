//! The icons that the points of a scene's layers have.

use terrain_render::PointIcons;
use terrain_symbols::{BuiltInIcon, Icon};

use super::feature_style::icon_names;
use crate::state::scene_state::SceneState;

pub fn point_icons(scene: &SceneState) -> PointIcons {
    let config = scene.config();
    let with_icon = |name: String| BuiltInIcon::from_name(&name).map(|icon| (name, Icon::BuiltIn(icon)));
    let by_name = config.layers.iter().flat_map(icon_names).filter_map(with_icon).collect();
    PointIcons { by_name, pixel_scale: config.settings.pixel_scale as f32 }
}
