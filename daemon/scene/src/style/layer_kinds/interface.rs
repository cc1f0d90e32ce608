//! What the scene needs to know of each kind of layer.

use std::sync::Arc;

use terrain::scene_data::GroundPoint;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_bake::LayerContent;
use terrain_config::Layer;
use terrain_config::ramp::{self, Ramp};
use terrain_proto::v1;
use terrain_render::{LayerStyle, OverlayRow, RampStops};

use crate::loaded_data::LoadedData;
use crate::state::scene_state::SceneState;
use crate::style::ramps::{chosen_ramp, ramp_rows, ramp_stops};

pub trait LayerKind {
    /// Returns the resolved ramp that colours the layer's values, if it is coloured by value.
    fn ramp(&self, _layer: StyledLayer) -> Option<Ramp> {
        None
    }

    /// Returns what follows each number in the legend.
    fn unit(&self) -> &'static str {
        ""
    }

    /// Returns how the renderer is to paint the layer.
    fn style(&self, layer: StyledLayer) -> LayerStyle;

    fn legend_rows(&self, layer: StyledLayer) -> Vec<OverlayRow> {
        self.ramp(layer).map_or(Vec::new(), |ramp| ramp_rows(&ramp, self.unit()))
    }

    /// Reads the layer at a point. The caller adds the name, and the ramp's colour and label for a value.
    fn probe(&self, table: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile>;
}

/// A layer's table, with the scene and the data that its style depends on.
#[derive(Clone, Copy)]
pub struct StyledLayer<'a> {
    pub table: &'a Layer,
    pub scene: &'a SceneState,
    pub data: &'a LoadedData,
}

impl<'a> StyledLayer<'a> {
    /// Returns what the layer's source holds, or `None` if it has none or has not been baked.
    pub fn content(self) -> Option<&'a LayerContent> {
        Some(&self.data.layers.get(&self.table.name)?.content)
    }

    /// Returns the ramp that the layer names, or else the built-in `default`. It spans the layer's own range, or else
    /// `default_range`.
    pub fn ramp_or(self, default: &str, default_range: [f32; 2]) -> Option<Ramp> {
        let ramp = chosen_ramp(self.scene.aux_files(), self.table).or_else(|| ramp::built_in(default))?;
        Some(ramp.resolved(self.table.range, default_range.map(f64::from)))
    }
}

/// Returns the style that `variant` makes of a ramp.
pub fn ramp_style(ramp: Option<Ramp>, variant: fn(Arc<RampStops>) -> LayerStyle) -> LayerStyle {
    ramp.map_or(LayerStyle::SourceColours, |ramp| variant(ramp_stops(&ramp)))
}

pub fn value_reading(value: Option<f64>) -> v1::Reading {
    v1::Reading { value, ..v1::Reading::default() }
}
