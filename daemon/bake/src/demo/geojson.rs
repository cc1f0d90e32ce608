//! Writes the demo's features as GeoJSON.

use glam::{DVec2, Vec2};
use serde_json::{Value, json};

/// The EPSG code of UTM zone 32N.
pub const EPSG_CODE: u32 = 32632;
/// The coordinates of the landscape's first sample.
pub const NORTH_WEST: DVec2 = DVec2::new(400_000.0, 5_120_480.0);

/// Its points are metres east and south of the landscape's first sample.
pub enum Geometry<'a> {
    Point(Vec2),
    Line(&'a [Vec2]),
    /// The ring must end where it begins.
    Polygon(&'a [Vec2]),
}

pub fn feature(geometry: Geometry, properties: Value) -> Value {
    let path = |points: &[Vec2]| points.iter().copied().map(coordinates).collect::<Vec<_>>();
    let geometry = match geometry {
        Geometry::Point(point) => json!({"type": "Point", "coordinates": coordinates(point)}),
        Geometry::Line(points) => json!({"type": "LineString", "coordinates": path(points)}),
        Geometry::Polygon(ring) => json!({"type": "Polygon", "coordinates": [path(ring)]}),
    };
    json!({"type": "Feature", "properties": properties, "geometry": geometry})
}

/// Returns the text of a file, with one feature on each line.
pub fn collection(features: &[Value]) -> String {
    let crs = json!({"type": "name", "properties": {"name": format!("EPSG:{EPSG_CODE}")}});
    let lines: Vec<String> = features.iter().map(Value::to_string).collect();
    format!("{{\"type\":\"FeatureCollection\",\"crs\":{crs},\"features\":[\n{}\n]}}\n", lines.join(",\n"))
}

/// They are rounded to decimetres.
fn coordinates(offset_m: Vec2) -> [f64; 2] {
    let exact = NORTH_WEST + offset_m.as_dvec2() * DVec2::new(1.0, -1.0);
    ((exact * 10.0).round() / 10.0).to_array()
}
