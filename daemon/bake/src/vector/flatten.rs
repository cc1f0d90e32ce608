//! Flattens OGR's nested collections and curves into plain points, lines and polygons.

use gdal::errors::Result;
use gdal::vector::{Geometry, OGRwkbGeometryType as Wkb, geometry_type_flatten};
use glam::DVec2;
use terrain::layers::vector_features::GeometryType;

use crate::gdal_io;

/// Some points, some lines, or the rings of one polygon, in the coordinates of their file.
pub struct FlatGeometry {
    pub geometry_type: GeometryType,
    pub parts: Vec<Vec<DVec2>>,
}

/// Flattens a geometry. Consecutive points or lines are grouped, but each polygon stays apart, so that overlapping
/// polygons do not cancel each other when they are filled.
pub fn flatten(geometry: &Geometry) -> Result<Vec<FlatGeometry>> {
    let mut flattened = Vec::new();
    flatten_into(geometry, &mut flattened)?;
    Ok(flattened)
}

fn flatten_into(geometry: &Geometry, flattened: &mut Vec<FlatGeometry>) -> Result<()> {
    if geometry.is_empty() {
        return Ok(());
    }
    let members = || (0..geometry.geometry_count()).map(|i| geometry.get_geometry(i));
    match geometry_type_flatten(geometry.geometry_type()) {
        Wkb::wkbPoint => add_to_group(flattened, GeometryType::Points, finite_points(geometry)),
        Wkb::wkbLineString => add_to_group(flattened, GeometryType::Lines, finite_points(geometry)),
        Wkb::wkbPolygon | Wkb::wkbTriangle => {
            let rings = members().map(|ring| finite_points(&ring)).collect();
            flattened.push(FlatGeometry { geometry_type: GeometryType::Polygon, parts: rings });
        }
        Wkb::wkbCircularString | Wkb::wkbCompoundCurve | Wkb::wkbCurvePolygon => {
            flatten_into(&gdal_io::linearize(geometry)?, flattened)?;
        }
        _ => {
            for member in members() {
                flatten_into(&member, flattened)?;
            }
        }
    }
    Ok(())
}

fn add_to_group(flattened: &mut Vec<FlatGeometry>, geometry_type: GeometryType, part: Vec<DVec2>) {
    match flattened.last_mut() {
        Some(last) if last.geometry_type == geometry_type => last.parts.push(part),
        _ => flattened.push(FlatGeometry { geometry_type, parts: vec![part] }),
    }
}

fn finite_points(geometry: &Geometry) -> Vec<DVec2> {
    let points = (0..geometry.point_count()).map(|i| geometry.get_point(i as i32));
    points.map(|(x, y, _)| DVec2::new(x, y)).filter(|point| point.is_finite()).collect()
}
