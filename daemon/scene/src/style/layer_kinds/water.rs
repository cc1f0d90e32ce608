//! Water that covers all the ground below a level.

use terrain::scene_data::GroundPoint;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::{Colour, Layer};
use terrain_proto::v1;
use terrain_render::{LayerStyle, OverlayRow};

use super::interface::{LayerKind, StyledLayer, value_reading};
use crate::style::ramps::rounded;

const DEFAULT_COLOUR: Colour = Colour::hex(0x2f7fc1).with_alpha(200);

pub struct Water;

impl LayerKind for Water {
    fn style(&self, layer: StyledLayer) -> LayerStyle {
        let Layer { color, level, .. } = layer.table;
        LayerStyle::Water { colour: color.unwrap_or(DEFAULT_COLOUR).0, level_m: level.unwrap_or(0.0) as f32 }
    }

    fn legend_rows(&self, layer: StyledLayer) -> Vec<OverlayRow> {
        let Layer { color, level, .. } = layer.table;
        vec![OverlayRow::Swatch(color.unwrap_or(DEFAULT_COLOUR).0, format!("at {} m", rounded(level.unwrap_or(0.0))))]
    }

    /// The value is the water's depth in metres. Dry ground has none.
    fn probe(&self, table: &Layer, point: GroundPoint, _: &TileCache) -> Result<v1::Reading, MissingTile> {
        let depth_m = table.level.map(|level_m| level_m - point.height_m);
        Ok(value_reading(depth_m.filter(|&depth_m| depth_m > 0.0)))
    }
}
