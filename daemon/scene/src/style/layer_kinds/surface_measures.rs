//! The layers that colour a measure of the terrain's surface by a ramp: its elevation, slope, aspect and convexity.

use terrain::geo::world::wrap_heading;
use terrain::scene_data::GroundPoint;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::Layer;
use terrain_config::ramp::Ramp;
use terrain_proto::v1;
use terrain_render::LayerStyle;

use super::interface::{LayerKind, StyledLayer, ramp_style, value_reading};
use crate::style::ramps::{chosen_ramp, height_and_depth_tint};

/// The height in metres.
pub struct Elevation;

impl LayerKind for Elevation {
    fn ramp(&self, layer: StyledLayer) -> Option<Ramp> {
        let range_m = layer.data.scene_data().range_m();
        let has_default_look =
            chosen_ramp(layer.scene.aux_files(), layer.table).is_none() && layer.table.range.is_none();
        if has_default_look { Some(height_and_depth_tint(layer.data)) } else { layer.ramp_or("terrain", range_m) }
    }

    fn unit(&self) -> &'static str {
        " m"
    }

    fn style(&self, layer: StyledLayer) -> LayerStyle {
        ramp_style(self.ramp(layer), LayerStyle::Elevation)
    }

    fn probe(&self, _: &Layer, point: GroundPoint, _: &TileCache) -> Result<v1::Reading, MissingTile> {
        Ok(value_reading(Some(point.height_m)))
    }
}

/// The angle from level, in degrees.
pub struct Slope;

impl LayerKind for Slope {
    fn ramp(&self, layer: StyledLayer) -> Option<Ramp> {
        layer.ramp_or("magma-r", [0.0, 60.0])
    }

    fn unit(&self) -> &'static str {
        "°"
    }

    fn style(&self, layer: StyledLayer) -> LayerStyle {
        ramp_style(self.ramp(layer), LayerStyle::Slope)
    }

    fn probe(&self, _: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        Ok(value_reading(Some(point.gradient(tiles)?.length().atan().to_degrees())))
    }
}

/// The direction downhill, in degrees clockwise from north. Level ground has none.
pub struct Aspect;

impl LayerKind for Aspect {
    fn ramp(&self, layer: StyledLayer) -> Option<Ramp> {
        layer.ramp_or("compass", [0.0, 360.0])
    }

    fn unit(&self) -> &'static str {
        "°"
    }

    fn style(&self, layer: StyledLayer) -> LayerStyle {
        ramp_style(self.ramp(layer), LayerStyle::Aspect)
    }

    fn probe(&self, _: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        let downhill = (-point.gradient(tiles)?).try_normalize();
        Ok(value_reading(downhill.map(|direction| wrap_heading(direction.x.atan2(direction.y).to_degrees()))))
    }
}

/// The convexity, from about -1 in hollows to 1 on ridges.
pub struct Ridges;

impl LayerKind for Ridges {
    fn ramp(&self, layer: StyledLayer) -> Option<Ramp> {
        layer.ramp_or("ridges", [-1.0, 1.0])
    }

    fn style(&self, layer: StyledLayer) -> LayerStyle {
        ramp_style(self.ramp(layer), LayerStyle::Ridges)
    }

    fn probe(&self, _: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        Ok(value_reading(Some(point.convexity(tiles)?)))
    }
}
