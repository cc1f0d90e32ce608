//! An icon of either kind, and the room that it takes.

use std::sync::Arc;

use glam::Vec2;

use super::built_in::BuiltInIcon;
use super::decoding::Image;

#[derive(Clone, Debug, PartialEq)]
pub enum Icon {
    BuiltIn(BuiltInIcon),
    Image(Arc<Image>),
}

impl Icon {
    /// Returns the top left and bottom right corners, from the anchor, of the icon whose longer side is `size_px`.
    pub fn bounds_px(&self, size_px: f32) -> [Vec2; 2] {
        match self {
            Self::BuiltIn(icon) => icon.outline().bounds().map(|corner| corner * size_px),
            Self::Image(image) => {
                let half_size = image.size_px() / image.size_px().max_element() * size_px / 2.0;
                [-half_size, half_size]
            }
        }
    }
}
