//! A raster of measurements or classes, which a ramp colours.

use terrain::scene_data::{GroundPoint, LayerSample};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_bake::{LayerContent, Swatch};
use terrain_config::ramp::{self, Mode, Ramp, Stop};
use terrain_config::{Colour, Layer};
use terrain_proto::v1;
use terrain_render::LayerStyle;

use super::interface::{LayerKind, StyledLayer, ramp_style, value_reading};
use crate::style::ramps::chosen_ramp;

pub struct Values;

impl LayerKind for Values {
    fn ramp(&self, layer: StyledLayer) -> Option<Ramp> {
        let Some(LayerContent::Values { swatches, range, .. }) = layer.content() else { return None };
        if swatches.is_empty() { layer.ramp_or("viridis", *range) } else { Some(class_ramp(layer, swatches, *range)) }
    }

    fn style(&self, layer: StyledLayer) -> LayerStyle {
        ramp_style(self.ramp(layer), LayerStyle::Values)
    }

    fn probe(&self, table: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        let value = match point.sample_layer(tiles, &table.name)? {
            // Going by way of text gives the shortest decimal that is this float, and not the float's own long one.
            Some(LayerSample::Value(value)) => value.to_string().parse().ok(),
            _ => None,
        };
        Ok(value_reading(value))
    }
}

/// A ramp with values of its own stands as it is. One that is stretched over the classes gives each one colour. Without a
/// ramp, the classes have the file's colours, or else those of a palette.
fn class_ramp(layer: StyledLayer, classes: &[Swatch], range: [f32; 2]) -> Ramp {
    let mut stretched = None;
    if let Some(chosen) = chosen_ramp(layer.scene.aux_files(), layer.table) {
        let resolved = chosen.resolved(layer.table.range, range.map(f64::from));
        if chosen.stops.iter().any(|stop| !stop.relative) {
            return resolved;
        }
        stretched = Some(resolved.control_points());
    }
    let to_stop = |class: &Swatch| {
        let colour = match (&stretched, class.colour) {
            (Some(points), _) => ramp::colour_at(points, class.value),
            (None, Some(colour)) => Colour(colour),
            (None, None) => ramp::category(class.value.abs() as usize),
        };
        Stop { value: class.value.into(), relative: false, colour, label: class.label.clone() }
    };
    Ramp { mode: Mode::Exact, stops: classes.iter().map(to_stop).collect() }
}
