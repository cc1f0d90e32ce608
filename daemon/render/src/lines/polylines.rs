//! Lines through free points in space, such as trails, which are drawn as the lines of layers are.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use glam::DVec3;
use terrain::geo::world::SurfacePoint;
use terrain::layers::line_style::LineStyle;

use crate::lines::mesh::{LineMeshBuilder, LinePoint, MAX_POINTS};
use crate::streaming::assets::tile_mesh::TileMesh;

/// The lines that end in one cube share a mesh and its origin. In the smallest, single precision resolves millimetres.
const MIN_CUBE_SIDE_M: f64 = 16_384.0;
/// The cubes grow until a batch has at most this many, since each costs the frame thread a little.
const MAX_CUBES: usize = 32;

/// One line. Where two cross, the earlier lies over the later.
pub struct Polyline {
    pub style: LineStyle,
    pub points: Vec<PolylinePoint>,
}

/// The indices of a cube along the world's axes.
type Cube = [i64; 3];

impl Polyline {
    fn cube(&self, side_m: f64) -> Cube {
        self.points.last().map_or([0; 3], |last| (last.position / side_m).round().as_i64vec3().to_array())
    }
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
        let is_drawn = |line: &Polyline| line.style.is_visible() && line.points.len() >= 2;
        let lines: Vec<Polyline> = lines.into_iter().filter(is_drawn).collect();
        let mut side_m = MIN_CUBE_SIDE_M;
        while lines.iter().map(|line| line.cube(side_m)).collect::<BTreeSet<_>>().len() > MAX_CUBES {
            side_m *= 2.0;
        }
        let origin_of = |cube: Cube| DVec3::from(cube.map(|index| index as f64 * side_m));

        let mut builders: BTreeMap<Cube, LineMeshBuilder> = BTreeMap::new();
        for line in &lines {
            let cube = line.cube(side_m);
            let points = line_points(&line.points[line.points.len().saturating_sub(MAX_POINTS)..], origin_of(cube));
            builders.entry(cube).or_default().add_line(&line.style, 0.0, &points);
        }
        let finish = |(cube, builder): (Cube, LineMeshBuilder)| {
            builder.finish(SurfacePoint { ground: origin_of(cube), up: DVec3::Z }, 0.0)
        };
        Arc::new(Self { meshes: builders.into_iter().map(finish).collect() })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lines::mesh::LineLayout;

    #[test]
    fn lines_all_over_the_globe_share_a_few_meshes() {
        let style = LineStyle { colour: [255; 4], width_px: 2.0, ..LineStyle::default() };
        let point_at = |angle: f64| PolylinePoint { position: DVec3::X.rotate_z(angle) * 6.4e6, opacity: 1.0 };
        let line_at = |angle: f64| Polyline { style, points: vec![point_at(angle), point_at(angle + 0.01)] };
        let meshes = &Polylines::new((0..1000).map(f64::from).map(line_at)).meshes;
        assert!(meshes.len() <= MAX_CUBES);
        assert_eq!(meshes.iter().map(|mesh| mesh.layout::<LineLayout>().unwrap().point_count).sum::<u32>(), 2000);
    }
}
