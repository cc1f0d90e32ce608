//! Places a tile's outline in the world, as the top edges of its sides.

use bytemuck::{Pod, Zeroable};
use glam::{DMat2, DVec3, Vec3};

use super::neighbouring_ground::NeighbouringGround;
use super::outline::{self, OutlineEdge, OutlineVertex};
use crate::geo::georeference::Georeference;
use crate::scene_data::SceneData;
use crate::scene_data::overlap::Overlaps;
use crate::tile::TileKey;
use crate::tile_cache::{MissingTile, TileCache};

/// Another dataset is looked for this many cells beyond the outline. Rasters that abut have a cell between them.
const NEIGHBOUR_DISTANCES_CELLS: [f64; 2] = [0.01, 1.25];

/// One end of a side's top edge, as block_sides.wgsl reads it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct SideCorner {
    /// The offset from the mesh's origin in metres, without exaggeration.
    pub position: Vec3,
    pub height_m: f32,
    pub up: Vec3,
    /// The level direction that the side is lit as facing.
    pub normal: Vec3,
}

/// The sides of one tile.
pub struct SideMesh {
    pub origin: DVec3,
    /// Each runs from left to right, as seen from outside.
    pub edges: Vec<[SideCorner; 2]>,
}

impl SideMesh {
    /// Loads the sides of a tile of the dataset that `overlaps` is of. There are none where another dataset goes on.
    pub fn load(scene: &SceneData, overlaps: &Overlaps, cache: &TileCache, key: TileKey) -> Result<Self, MissingTile> {
        let dataset = &scene.datasets[overlaps.dataset_index()];
        let georeference = &*dataset.georeference;
        let traced = outline::trace(cache, dataset, key)?;
        let place = |point: DVec3| georeference.surface_point(point.truncate()).at_height(point.z);
        let origin = traced.get(traced.len() / 2).map_or(DVec3::ZERO, |[from, _]| place(from.point));
        let is_mirrored = georeference.is_mirrored(key);

        let mut neighbours = NeighbouringGround::new(scene, overlaps, cache, key.texel_cells());
        let mut edges = Vec::with_capacity(traced.len());
        for edge in traced {
            if !meets_other_dataset(&mut neighbours, edge)? {
                let [from, to] = edge.map(|vertex| corner(georeference, vertex, origin));
                edges.push(if is_mirrored { [to, from] } else { [from, to] });
            }
        }
        Ok(Self { origin, edges })
    }
}

/// Whether another dataset has ground beyond both ends of an edge, or nearly at them.
fn meets_other_dataset(neighbours: &mut NeighbouringGround, edge: OutlineEdge) -> Result<bool, MissingTile> {
    let [from, to] = edge.map(|vertex| vertex.point.truncate());
    let outward = -(to - from).perp().normalize_or_zero();
    for distance_cells in NEIGHBOUR_DISTANCES_CELLS {
        let beyond = |fraction: f64| from.lerp(to, fraction) + outward * distance_cells;
        if neighbours.covers(beyond(0.1))? && neighbours.covers(beyond(0.9))? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn corner(georeference: &Georeference, vertex: OutlineVertex, origin: DVec3) -> SideCorner {
    let position = vertex.point.truncate();
    let surface_point = georeference.surface_point(position);
    let [u, v] = georeference.cell_vectors(position);
    // A normal is carried from the grid by the dual of the cell's axes.
    let dual = DMat2::from_cols_array(&[u.dot(u), u.dot(v), u.dot(v), v.dot(v)]).inverse() * vertex.outward;
    SideCorner {
        position: (surface_point.at_height(vertex.point.z) - origin).as_vec3(),
        height_m: vertex.point.z as f32,
        up: surface_point.up.as_vec3(),
        normal: (u * dual.x + v * dual.y).normalize_or(surface_point.up).as_vec3(),
    }
}
