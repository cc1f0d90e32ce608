//! Lines through free points in space, such as trails, which are drawn as the lines of layers are.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use glam::DVec3;
use terrain::geo::world::SurfacePoint;
use terrain::layers::line_style::LineStyle;

use crate::lines::mesh::{LineMeshBuilder, LinePoint, MAX_POINTS};
use crate::streaming::assets::tile_mesh::TileMesh;

/// The lines that end in one cube of this side share an origin, near enough for single precision to resolve millimetres.
const CUBE_SIDE_M: f64 = 16_384.0;

/// One line. Where two cross, the earlier lies over the later.
pub struct Polyline {
    pub style: LineStyle,
    pub points: Vec<PolylinePoint>,
}

#[derive(Clone, Copy)]
pub struct PolylinePoint {
    /// The point as it is drawn, in Cartesian metres and with the exaggeration.
    pub position: DVec3,
    /// It runs from 0 to 1.
    pub opacity: f32,
}

/// A batch of lines, ready to be uploaded. Any thread can build it, and it equals only itself.
pub struct Polylines {
    pub(crate) meshes: Vec<TileMesh>,
}

impl Polylines {
    pub fn new(lines: impl IntoIterator<Item = Polyline>) -> Arc<Self> {
        let mut builders: BTreeMap<[i64; 3], LineMeshBuilder> = BTreeMap::new();
        for line in lines {
            let points = &line.points[line.points.len().saturating_sub(MAX_POINTS)..];
            let Some(last) = points.last().filter(|_| line.style.is_visible()) else { continue };
            let cube = (last.position / CUBE_SIDE_M).round().as_i64vec3().to_array();
            builders.entry(cube).or_default().add_line(&line.style, 0.0, &line_points(points, origin_of(cube)));
        }
        let finish = |(cube, builder): ([i64; 3], LineMeshBuilder)| {
            builder.finish(SurfacePoint { ground: origin_of(cube), up: DVec3::Z }, 0.0)
        };
        Arc::new(Self { meshes: builders.into_iter().map(finish).filter(|mesh| !mesh.rows.is_empty()).collect() })
    }

    pub fn is_empty(&self) -> bool {
        self.meshes.is_empty()
    }
}

impl PartialEq for Polylines {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl fmt::Debug for Polylines {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Polylines").field("mesh_count", &self.meshes.len()).finish()
    }
}

fn origin_of(cube: [i64; 3]) -> DVec3 {
    DVec3::from(cube.map(|index| index as f64 * CUBE_SIDE_M))
}

fn line_points(points: &[PolylinePoint], origin: DVec3) -> Vec<LinePoint> {
    let mut distance_m = 0.0;
    let mut line_points = Vec::with_capacity(points.len());
    for (index, &PolylinePoint { position, opacity }) in points.iter().enumerate() {
        distance_m += position.distance(points[index.saturating_sub(1)].position);
        let point = LinePoint::at((position - origin).as_vec3());
        line_points.push(LinePoint { distance_m: distance_m as f32, opacity, ..point });
    }
    line_points
}
