//! Layers that are derived from the heights: elevation, slope, aspect, ridges and water.
//!
//! They have no tiles of their own. Their shaders read the terrain tile's normal map, which holds its heights too.

use std::sync::Arc;

use glam::{DMat2, Vec4};
use terrain::scene_data::Dataset;
use terrain::tile::TileKey;

use crate::layers::ramp::RampStops;
use crate::layers::shader_arguments::Shading;
use crate::layers::style::LayerStyle;

/// Smooth shading is worked out down to this level, at four texels along a cell. Below it, interpolation looks the
/// same.
pub const SMOOTH_SHADING_LEVEL: i8 = -2;
/// Shores stay sharp down to this level.
const SHARP_LINE_LEVEL: i8 = -10;

/// Returns the level below which a style adds no detail, or `None` if the style is not drawn from the normal map.
pub fn finest_level(style: &LayerStyle) -> Option<i8> {
    match style {
        LayerStyle::SourceColours | LayerStyle::Values(_) | LayerStyle::Contours { .. } => None,
        LayerStyle::Elevation(_) | LayerStyle::Slope(_) | LayerStyle::Aspect(_) | LayerStyle::Ridges(_) => {
            Some(SMOOTH_SHADING_LEVEL)
        }
        LayerStyle::Water { .. } => Some(SHARP_LINE_LEVEL),
    }
}

pub fn is_derived(style: &LayerStyle) -> bool {
    finest_level(style).is_some()
}

/// Returns how a style is drawn in a tile, or `None` if the style is not drawn from the normal map.
pub fn shading<'a>(style: &'a LayerStyle, dataset: &Dataset, key: TileKey) -> Option<Shading<'a>> {
    Some(match style {
        LayerStyle::SourceColours | LayerStyle::Values(_) | LayerStyle::Contours { .. } => return None,
        LayerStyle::Elevation(ramp) => elevation_shading(ramp),
        LayerStyle::Slope(ramp) => Shading::new("slope").with_ramp(ramp),
        LayerStyle::Aspect(ramp) => Shading::new("aspect").with_ramp(ramp),
        LayerStyle::Ridges(ramp) => {
            let axes = ground_from_grid(dataset, key);
            let across = axes.x_axis.normalize_or_zero().as_vec2();
            let down = axes.y_axis.normalize_or_zero().as_vec2();
            Shading::new("ridges").with_args(Vec4::from((across, down)), Vec4::ZERO).with_ramp(ramp)
        }
        &LayerStyle::Water { colour, level_m } => {
            Shading::new("water").with_args(unit_colour(colour), Vec4::splat(level_m))
        }
    })
}

pub fn elevation_shading(ramp: &Arc<RampStops>) -> Shading<'_> {
    Shading::new("elevation").with_ramp(ramp)
}

/// Returns the metres east and north of a step along each of the grid's axes, at the middle of the tile, or of its
/// ancestor at level 0 if it is finer than that.
pub fn ground_from_grid(dataset: &Dataset, key: TileKey) -> DMat2 {
    let [first, last] = dataset.tree.shape.tile_extent(key.ancestor(0));
    dataset.georeference.ground_from_grid((first + last) / 2.0)
}

fn unit_colour(rgba: [u8; 4]) -> Vec4 {
    Vec4::from(rgba.map(f32::from)) / 255.0
}
