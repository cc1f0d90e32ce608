//! A pen for each feature of a vector layer, by its attribute.

use std::collections::{BTreeSet, HashMap};

use terrain::layers::vector_features::{Feature, Features, GeometryType};
use terrain::layers::vector_raster::FeatureStyle;
use terrain_config::ramp::{self, Ramp};
use terrain_config::{Colour, Layer, Style, suggestion};
use terrain_render::OverlayRow;

use super::legend::{MOST_SWATCHES, ramp_rows};

const USUAL_COLOUR: Colour = Colour::hex(0xffd23f);
const POINT_OUTLINE: Colour = Colour::hex(0x1c1c1c);

pub fn check_attribute(layer: &Layer, fields: &[String]) -> Result<(), String> {
    match &layer.attribute {
        Some(name) if !fields.iter().any(|field| field.eq_ignore_ascii_case(name)) => {
            let hint = Some(suggestion(name, fields.iter().map(String::as_str))).filter(|hint| !hint.is_empty());
            let (file, hint) =
                (layer.source.0.join(", "), hint.unwrap_or(format!("; set attribute to one of {fields:?}")));
            Err(format!("{file} has no attribute {name:?}{hint}"))
        }
        _ => Ok(()),
    }
}

/// `class` is the colour that the attribute's value gives. It fills polygons and points, and draws lines.
fn pen(layer: &Layer, style: Option<&Style>, class: Option<Colour>, figure: GeometryType) -> FeatureStyle {
    let (own_colour, own_fill) = (style.and_then(|style| style.color), style.and_then(|style| style.fill));
    let colour = own_colour.or(layer.color).or(class).unwrap_or(USUAL_COLOUR);
    let fill = own_fill.or(class).or(layer.fill);
    let (line, fill, usual_width) = match figure {
        GeometryType::Lines => (own_colour.or(class).unwrap_or(colour), Colour::CLEAR, 1.5),
        GeometryType::Points if fill.is_some() => {
            (own_colour.or(layer.color).unwrap_or(POINT_OUTLINE), fill.unwrap_or(colour), 1.0)
        }
        GeometryType::Points => (POINT_OUTLINE, colour, 1.0),
        GeometryType::Polygon => (
            own_colour.or(layer.color).or(fill).unwrap_or(colour),
            fill.unwrap_or(colour.with_alpha(colour.0[3] / 5)),
            1.0,
        ),
    };
    let width_px = style.and_then(|style| style.width).or(layer.width).unwrap_or(usual_width) as f32;
    let radius_px = style.and_then(|style| style.radius).or(layer.radius).unwrap_or(4.0) as f32;
    FeatureStyle {
        line: line.0,
        fill: fill.0,
        width_px,
        radius_px: if figure == GeometryType::Points { radius_px } else { 0.0 },
    }
}

/// Values match whatever their letter case, and numbers however they are written.
fn plain(value: &str) -> String {
    value.trim().parse::<f64>().map_or(value.trim().to_lowercase(), |number| number.to_string())
}

/// With the rows of the legend. By `styles` if there are any; else numbers go through the ramp and words get a
/// colour each.
pub fn feature_styles(layer: &Layer, ramp: Option<Ramp>, all: &Features) -> (Vec<FeatureStyle>, Vec<OverlayRow>) {
    let field = layer.attribute.as_ref().and_then(|name| all.field_index(name));
    let value = |feature: &'_ Feature| field.and_then(|field| feature.values.get(field)).cloned().unwrap_or_default();
    let each = |look: &dyn Fn(&Feature) -> FeatureStyle| all.features.iter().map(look).collect();
    let figure = all.features.first().map_or(GeometryType::Lines, |feature| feature.geometry_type);
    let swatch = |pen: FeatureStyle, label: &str| {
        OverlayRow::Swatch(if pen.fill[3] > 80 { pen.fill } else { pen.line }, label.into())
    };

    if field.is_none() || !layer.styles.is_empty() {
        let styles: HashMap<String, &Style> = layer.styles.iter().map(|style| (plain(&style.value.0), style)).collect();
        let row = |style: &Style| {
            swatch(pen(layer, Some(style), None, figure), style.label.as_ref().unwrap_or(&style.value.0))
        };
        let rows = match layer.styles.is_empty() {
            true => vec![swatch(pen(layer, None, None, figure), "")],
            false => layer.styles.iter().map(row).collect(),
        };
        return (
            each(&|feature| pen(layer, styles.get(&plain(&value(feature))).copied(), None, feature.geometry_type)),
            rows,
        );
    }
    let values: BTreeSet<String> = all.features.iter().map(value).filter(|value| !value.is_empty()).collect();
    let number = |value: &str| value.trim().parse::<f64>().ok().filter(|number| number.is_finite());
    if let Some(numbers) =
        values.iter().map(|value| number(value)).collect::<Option<Vec<f64>>>().filter(|numbers| !numbers.is_empty())
        && let Some(ramp) = ramp.or_else(|| ramp::built_in("viridis"))
    {
        let range =
            numbers.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &n| [low.min(n), high.max(n)]);
        let ramp = ramp.resolved(layer.range, range);
        let knots = ramp.control_points();
        let class = |feature: &Feature| number(&value(feature)).map(|number| ramp::colour_at(&knots, number as f32));
        return (each(&|feature| pen(layer, None, class(feature), feature.geometry_type)), ramp_rows(&ramp, ""));
    }
    let classes: HashMap<&String, Colour> = values.iter().zip((0..).map(ramp::category)).collect();
    let rows = values
        .iter()
        .take(MOST_SWATCHES + 1)
        .map(|value| OverlayRow::Swatch(classes[value].0, value.clone()))
        .collect();
    (each(&|feature| pen(layer, None, classes.get(&value(feature)).copied(), feature.geometry_type)), rows)
}
