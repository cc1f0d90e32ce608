//! A layer of points, lines and polygons, and the style that each feature gets by its attribute.

use std::collections::{BTreeSet, HashMap};

use terrain::layers::vector_features::{Feature, Features, GeometryType};
use terrain::layers::vector_raster::FeatureStyle;
use terrain::scene_data::{GroundPoint, LayerSample};
use terrain::tile_cache::{MissingTile, TileCache};
use terrain_config::ramp::{self, Ramp};
use terrain_config::{Colour, Layer, Style};
use terrain_proto::v1;
use terrain_render::{LayerStyle, OverlayRow};

use super::interface::{LayerKind, StyledLayer};
use crate::style::feature_style::{DefaultColours, StyleKeys, icon_names};
use crate::style::ramps::{MAX_SWATCHES, ramp_rows};

/// The words that a column of numbers has where one is missing, in any case.
const MISSING_NUMBERS: [&str; 9] = ["nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "-"];

pub struct Vectors;

impl LayerKind for Vectors {
    /// The features carry their own styles.
    fn style(&self, _: StyledLayer) -> LayerStyle {
        LayerStyle::SourceColours
    }

    fn legend_rows(&self, layer: StyledLayer) -> Vec<OverlayRow> {
        layer.data.layers.get(&layer.table.name).map_or(Vec::new(), |loaded| loaded.legend_rows.clone())
    }

    fn probe(&self, table: &Layer, point: GroundPoint, tiles: &TileCache) -> Result<v1::Reading, MissingTile> {
        let mut reading = v1::Reading::default();
        if let Some(LayerSample::Feature(fields, feature)) = point.sample_layer(tiles, &table.name)? {
            for (field, value) in fields.iter().zip(&feature.values).filter(|(_, value)| !value.is_empty()) {
                reading.attributes.insert(field.clone(), value.clone());
            }
            if reading.attributes.is_empty() {
                reading.label = Some("a feature".into());
            }
        }
        Ok(reading)
    }
}

/// Returns a style for each feature, and the rows of the legend.
///
/// The layer's `styles` decide if it has any. Otherwise numbers go through the ramp, and words get a colour each.
/// `palette_rank` is the number of layers below that take their colours from the default palette.
pub fn feature_styles(
    layer: &Layer,
    palette_rank: usize,
    ramp: Option<Ramp>,
    features: &Features,
) -> (Vec<FeatureStyle>, Vec<OverlayRow>) {
    let field = layer.attribute.as_ref().and_then(|name| features.field_index(name));
    let icons = icon_names(layer);
    let defaults = DefaultColours::new(layer, palette_rank);
    let keys = StyleKeys { layer, style: None, value_colour: None, defaults, icons: &icons };
    let styler = Styler { layer, keys, features: &features.features, field };
    if layer.attribute.is_none() || !layer.styles.is_empty() {
        return styler.by_table();
    }
    let values: BTreeSet<&str> =
        styler.features.iter().map(|feature| styler.value(feature)).filter(|value| !value.is_empty()).collect();
    // A feed with no values keeps its legend if the scene gives the range.
    if let Some(range) = if values.is_empty() { layer.range } else { numeric_range(&values) }
        && let Some(ramp) = ramp.or_else(|| ramp::built_in("viridis"))
    {
        return styler.by_ramp(&ramp.resolved(layer.range, range));
    }
    styler.by_category(&values)
}

struct Styler<'a> {
    layer: &'a Layer,
    /// The keys of a feature that its value does not style.
    keys: StyleKeys<'a>,
    features: &'a [Feature],
    /// The index of the attribute that the layer is styled by.
    field: Option<usize>,
}

impl Styler<'_> {
    fn value<'f>(&self, feature: &'f Feature) -> &'f str {
        self.field.and_then(|field| feature.values.get(field)).map_or("", String::as_str)
    }

    fn by_table(&self) -> (Vec<FeatureStyle>, Vec<OverlayRow>) {
        let table: HashMap<String, &Style> =
            self.layer.styles.iter().map(|style| (normalized(&style.value.0), style)).collect();
        let style_of = |feature: &Feature| {
            let style = table.get(&normalized(self.value(feature))).copied();
            StyleKeys { style, ..self.keys }.feature_style(feature.geometry_type)
        };
        let geometry_types: HashMap<String, GeometryType> = self
            .features
            .iter()
            .rev()
            .map(|feature| (normalized(self.value(feature)), feature.geometry_type))
            .collect();
        let row = |style: Option<&Style>| {
            let geometry_type = style.and_then(|style| geometry_types.get(&normalized(&style.value.0)).copied());
            let label = style.map_or(String::new(), |style| style.label.as_ref().unwrap_or(&style.value.0).clone());
            self.legend_row(StyleKeys { style, ..self.keys }, geometry_type, label)
        };
        let rows = if self.layer.styles.is_empty() {
            vec![row(None)]
        } else {
            self.layer.styles.iter().map(Some).map(row).collect()
        };
        (self.features.iter().map(style_of).collect(), rows)
    }

    fn by_ramp(&self, ramp: &Ramp) -> (Vec<FeatureStyle>, Vec<OverlayRow>) {
        let points = ramp.control_points();
        let styles = self.by_colour(|value| Some(ramp::colour_at(&points, number(value)? as f32)));
        (styles, ramp_rows(ramp, ""))
    }

    fn by_category(&self, values: &BTreeSet<&str>) -> (Vec<FeatureStyle>, Vec<OverlayRow>) {
        let colours: HashMap<&str, Colour> = values.iter().copied().zip((0..).map(ramp::category)).collect();
        // With one row too many, the legend shows that there are more.
        let listed = values.iter().take(MAX_SWATCHES + 1);
        let row = |&value: &&str| {
            let example = self.features.iter().find(|feature| self.value(feature) == value);
            let keys = StyleKeys { value_colour: Some(colours[value]), ..self.keys };
            self.legend_row(keys, example.map(|feature| feature.geometry_type), value.into())
        };
        (self.by_colour(|value| colours.get(value).copied()), listed.map(row).collect())
    }

    /// A style that no feature has is shown on the geometry of the first.
    fn legend_row(&self, keys: StyleKeys, geometry_type: Option<GeometryType>, label: String) -> OverlayRow {
        let of_first = self.features.first().map_or(GeometryType::Lines, |feature| feature.geometry_type);
        let geometry_type = geometry_type.unwrap_or(of_first);
        OverlayRow::feature(geometry_type, keys.feature_style(geometry_type), label)
    }

    fn by_colour(&self, colour_of: impl Fn(&str) -> Option<Colour>) -> Vec<FeatureStyle> {
        let style_of = |feature: &Feature| {
            StyleKeys { value_colour: colour_of(self.value(feature)), ..self.keys }.feature_style(feature.geometry_type)
        };
        self.features.iter().map(style_of).collect()
    }
}

/// Values match whatever their letter case, and numbers however they are written.
fn normalized(value: &str) -> String {
    value.trim().parse::<f64>().map_or(value.trim().to_lowercase(), |number| number.to_string())
}

fn number(value: &str) -> Option<f64> {
    value.trim().parse::<f64>().ok().filter(|number| number.is_finite())
}

/// Returns the lowest and the highest value, if there are any and all are numbers or stand for missing ones.
fn numeric_range(values: &BTreeSet<&str>) -> Option<[f64; 2]> {
    let is_missing = |value: &str| MISSING_NUMBERS.iter().any(|word| value.trim().eq_ignore_ascii_case(word));
    let present = values.iter().filter(|value| !is_missing(value));
    let numbers = present.map(|value| number(value)).collect::<Option<Vec<f64>>>()?;
    Some([numbers.iter().copied().reduce(f64::min)?, numbers.iter().copied().reduce(f64::max)?])
}
