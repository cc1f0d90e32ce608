//! Contour lines, drawn from the heights.

use terrain::layers::vector_features::GeometryType;
use terrain::layers::vector_raster::FeatureStyle;
use terrain::scene_data::GroundPoint;
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::{Colour, Layer};
use terrain_proto::v1;
use terrain_render::{LayerStyle, OverlayRow};

use super::interface::{LayerKind, StyledLayer, value_reading};
use crate::style::feature_style::plain_line_style;
use crate::style::ramps::rounded;

const DEFAULT_COLOUR: Colour = Colour::hex(0x46301a).with_alpha(165);
const DEFAULT_WIDTH_PX: f64 = 1.0;
/// The default interval makes at least so many lines.
const DEFAULT_LINE_COUNT: f64 = 30.0;

pub struct Contours;

impl LayerKind for Contours {
    fn style(&self, layer: StyledLayer) -> LayerStyle {
        LayerStyle::Contours {
            style: plain_line_style(layer.table, DEFAULT_COLOUR, DEFAULT_WIDTH_PX),
            interval_m: interval_m(layer),
        }
    }

    fn legend_rows(&self, layer: StyledLayer) -> Vec<OverlayRow> {
        let label = format!("every {} m", rounded(interval_m(layer)));
        let style = plain_line_style(layer.table, DEFAULT_COLOUR, DEFAULT_WIDTH_PX);
        vec![OverlayRow::feature(GeometryType::Lines, FeatureStyle::stroked(style, Colour::CLEAR.0), label)]
    }

    fn probe(&self, _: &Layer, point: GroundPoint, _: &TileCache) -> Result<v1::Reading, MissingTile> {
        Ok(value_reading(Some(point.height_m)))
    }
}

/// Returns the layer's own interval, or else 1, 2 or 5 times a power of ten.
fn interval_m(layer: StyledLayer) -> f64 {
    if let Some(interval_m) = layer.table.interval {
        return interval_m;
    }
    let [low_m, high_m] = layer.data.scene_data().range_m();
    let max_interval_m = f64::from(high_m - low_m).max(0.1) / DEFAULT_LINE_COUNT;
    let decade = 10f64.powf(max_interval_m.log10().floor());
    [5.0, 2.0].into_iter().find(|digit| digit * decade <= max_interval_m).unwrap_or(1.0) * decade
}
