//! A layer of imagery, which is shown in its own colours.

use terrain::scene_data::{GroundPoint, LayerSample};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::Layer;
use terrain_proto::v1;
use terrain_render::LayerStyle;

use super::interface::{LayerKind, StyledLayer};

pub struct Image;

impl LayerKind for Image {
    fn style(&self, _: StyledLayer) -> LayerStyle {
        LayerStyle::SourceColours
    }

    fn probe(&self, table: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        let mut reading = v1::Reading::default();
        if let Some(LayerSample::Colour(colour)) = point.sample_layer(tiles, &table.name)? {
            reading.color = colour.map(u32::from).into();
        }
        Ok(reading)
    }
}
