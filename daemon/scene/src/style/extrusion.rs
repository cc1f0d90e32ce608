//! Raises a vector layer's polygons into buildings, by a fixed height or by an attribute.

use terrain::layers::vector_features::{Feature, Features, GeometryType};
use terrain::layers::vector_raster::FeatureStyle;
use terrain_config::{Extrusion, Layer, MAX_EXTRUSION_M};

/// The height of a building whose attribute is empty, if no other has a height either.
const DEFAULT_HEIGHT_M: f64 = 10.0;
/// The units that a height may be written with, and their lengths in metres.
const UNITS: [(&str, f64); 9] = [
    ("", 1.0),
    ("m", 1.0),
    ("meters", 1.0),
    ("metres", 1.0),
    ("cm", 0.01),
    ("ft", 0.3048),
    ("feet", 0.3048),
    ("'", 0.3048),
    ("km", 1000.0),
];

/// Gives each polygon's style its height, if the layer raises any.
pub fn extrude(layer: &Layer, features: &Features, styles: &mut [FeatureStyle]) {
    let is_polygon = |feature: &&Feature| feature.geometry_type == GeometryType::Polygon;
    let polygons = features.features.iter().filter(is_polygon);
    let heights_m = match layer.extrude.as_ref().map(Extrusion::new) {
        None => return,
        Some(Extrusion::Fixed { height_m }) => vec![height_m; polygons.count()],
        Some(Extrusion::Attribute(name)) => {
            let field = features.field_index(name);
            with_median_for_missing(polygons.map(|feature| parse_height_m(feature.values.get(field?)?)).collect())
        }
    };
    let polygon_styles = features.features.iter().zip(styles).filter(|(feature, _)| is_polygon(feature));
    for ((_, style), height_m) in polygon_styles.zip(heights_m) {
        style.extrusion_m = height_m.clamp(0.0, MAX_EXTRUSION_M) as f32;
    }
}

/// Reads a height as people write it, such as `12`, `12,5 m` or `40 ft`.
fn parse_height_m(text: &str) -> Option<f64> {
    let text = text.trim();
    let number = text.trim_end_matches(|letter: char| !letter.is_ascii_digit() && letter != '.');
    let unit = text[number.len()..].trim();
    let (_, unit_m) = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    Some(number.replace(',', ".").parse::<f64>().ok()? * unit_m).filter(|height_m| height_m.is_finite())
}

/// Most buildings of a crowd-sourced map have no height, and are most likely as high as the others.
fn with_median_for_missing(heights_m: Vec<Option<f64>>) -> Vec<f64> {
    let mut known_m: Vec<f64> = heights_m.iter().flatten().copied().filter(|&height_m| height_m > 0.0).collect();
    known_m.sort_by(f64::total_cmp);
    let median_m = known_m.get(known_m.len() / 2).copied().unwrap_or(DEFAULT_HEIGHT_M);
    heights_m.into_iter().map(|height_m| height_m.unwrap_or(median_m)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_are_read_with_their_units_and_either_decimal_mark() {
        for (text, height_m) in [("12", 12.0), (" 12,5 M", 12.5), ("1e2", 100.0), ("10 ft", 3.048), ("10'", 3.048)] {
            assert_eq!(parse_height_m(text), Some(height_m), "{text}");
        }
        for text in ["", "tall", "nan", "inf", "1e999", "3 floors", "高"] {
            assert_eq!(parse_height_m(text), None, "{text}");
        }
    }

    #[test]
    fn a_missing_height_is_the_median_of_the_others() {
        let heights_m = vec![Some(30.0), None, Some(0.0), Some(5.0), Some(6.0)];
        assert_eq!(with_median_for_missing(heights_m), [30.0, 6.0, 0.0, 5.0, 6.0]);
        assert_eq!(with_median_for_missing(vec![None]), [DEFAULT_HEIGHT_M]);
    }
}
