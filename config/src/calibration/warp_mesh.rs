//! The triangle mesh that warps a picture for a projector, and its construction from a grid of nodes.

use glam::Vec2;

/// A vertex of a warp mesh. Its coordinates run from 0 to 1, from the top left corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    /// The position on the screen.
    pub to: Vec2,
    /// The position in the picture that is warped.
    pub from: Vec2,
    /// The factor for the picture's brightness here.
    pub intensity: f32,
}

/// A triangle mesh that maps a picture onto a screen.
#[derive(Debug, PartialEq)]
pub struct Warp {
    pub nodes: Vec<Node>,
    /// The indices of each triangle's nodes.
    pub triangles: Vec<[u32; 3]>,
    /// If this is set, the positions on the screen are for this ratio of width to height, and keep their shape on a
    /// screen with another. Otherwise they are stretched.
    pub aspect: Option<f32>,
}

/// How the columns of a grid are connected.
#[derive(Clone, Copy, PartialEq)]
pub enum Topology {
    Rectangular,
    /// The last column joins the first.
    Polar,
}

impl Warp {
    /// Triangulates a grid of nodes, which are given row by row. A cell is left out if one of its corners is `None`.
    pub(super) fn from_grid(
        columns: usize,
        nodes: Vec<Option<Node>>,
        topology: Topology,
        aspect: Option<f32>,
    ) -> Result<Self, String> {
        let cells_per_row = if topology == Topology::Polar { columns } else { columns - 1 };
        let mut triangles = Vec::new();
        for row in 0..nodes.len() / columns - 1 {
            for column in 0..cells_per_row {
                let left = row * columns + column;
                let right = row * columns + (column + 1) % columns;
                let corners = [left, right, left + columns, right + columns];
                if corners.iter().all(|&corner| nodes[corner].is_some()) {
                    let [left, right, next_left, next_right] = corners.map(|corner| corner as u32);
                    triangles.push([left, right, next_left]);
                    triangles.push([right, next_right, next_left]);
                }
            }
        }
        if triangles.is_empty() {
            return Err("has no cell with four usable corners; export it again".into());
        }
        let unused = Node { to: Vec2::ZERO, from: Vec2::ZERO, intensity: 0.0 };
        Ok(Self { nodes: nodes.into_iter().map(|node| node.unwrap_or(unused)).collect(), triangles, aspect })
    }
}
