//! One surface of a survey: a named TIN, or points that are yet to be triangulated.

use glam::{DVec2, DVec3, Vec3Swizzles};
use terrain::source_tin::SourceTin;

use super::delaunay;

/// A survey's points are held to this many binary places of a grid cell.
pub const SNAP_BITS: i32 = 16;

/// One TIN of a file.
#[derive(Clone, Debug, Default)]
pub struct Surface {
    /// The name for messages, which includes that of its file.
    pub name: String,
    pub points: Vec<DVec3>,
    pub faces: Vec<Face>,
}

/// A triangle of a surface.
#[derive(Clone, Copy, Debug)]
pub struct Face {
    /// The indices of its points.
    pub corners: [u32; 3],
    /// Its number in the file's surface, counted from 1, for messages.
    pub number: u32,
}

impl Surface {
    /// Makes a surface of triangulated points.
    pub fn from_triangulation(tin: SourceTin) -> Self {
        let faces = tin.triangles.into_iter().zip(1..).map(|(corners, number)| Face { corners, number }).collect();
        Self { name: "its points".into(), points: tin.points, faces }
    }

    /// Triangulates the surface if it has only points. Triangles with a longer edge than the limit are left out.
    pub fn triangulate_if_needed(&mut self, max_edge_cells: Option<f64>, notes: &mut Vec<String>) {
        if self.faces.is_empty() {
            let tin = delaunay::triangulate(std::mem::take(&mut self.points), max_edge_cells, notes);
            *self = Self { name: std::mem::take(&mut self.name), ..Self::from_triangulation(tin) };
        }
    }

    pub fn point(&self, index: u32) -> DVec3 {
        self.points[index as usize]
    }

    /// Returns a face's corners as seen from above.
    pub fn corners_xy(&self, face: &Face) -> [DVec2; 3] {
        face.corners.map(|index| self.point(index).xy())
    }

    /// Returns twice a face's area as seen from above. It is positive if the corners run counterclockwise.
    pub fn signed_double_area(&self, face: &Face) -> f64 {
        let [a, b, c] = self.corners_xy(face);
        (b - a).perp_dot(c - a)
    }

    /// Returns whether a face has any area as seen from above.
    pub fn has_area(&self, face: &Face) -> bool {
        self.signed_double_area(face) != 0.0
    }
}

/// Rounds a grid position to `bits` binary places.
pub fn snap(position: DVec2, bits: i32) -> DVec2 {
    (position * 2f64.powi(bits)).round() / 2f64.powi(bits)
}
