//! Chooses the tiles of level water for some views, and triangulates them without cracks.
//!
//! The walk refines a tile until its bed is fine enough, and then goes on until its quad follows the Earth's curve. Each
//! leaf becomes a fan that takes in the corners of its finer neighbours.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;
use glam::{DVec2, DVec3, U64Vec2};
use terrain::scene_data::Dataset;
use terrain::tile::TileKey;

use super::view_volume::ViewVolume;

/// A texel of a bed that has a shore or an outline spans at most this many pixels, times the texture threshold.
const SHORE_TEXEL_PX: f64 = 2.5;
/// The same for a bed that is all under water, and only gives the colour.
const OPEN_WATER_TEXEL_PX: f64 = 8.0;
/// A quad may sag this far below the level.
const MAX_SAG_PX: f64 = 0.25;
/// A quad may be this many times as large as its distance, so that single precision places it well near the eye.
const MAX_SIZE_IN_DISTANCES: f64 = 64.0;
/// The curve is followed down to quads of a sixteenth of a cell.
const FINEST_LEVEL: i8 = -12;
/// Corners are counted in the sides of the deepest tiles.
const CORNERS_PER_CELL: f64 = 1024.0;

/// What a walk asks of the beds.
pub trait Beds {
    /// Whether later datasets cover all of a tile.
    fn is_hidden(&self, key: TileKey) -> bool;
    /// Asks for a bed, and returns whether it is resident.
    fn request(&mut self, key: TileKey, need: BedNeed) -> bool;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BedNeed {
    /// A settled picture has it, or there is nothing else to draw with.
    Required,
    /// It stands in while finer ones load.
    Fallback,
}

/// What a mesh is made for.
#[derive(Clone, Copy)]
pub struct WaterQuery<'a> {
    pub dataset: &'a Dataset,
    /// The height of the water, before exaggeration.
    pub level_m: f32,
    pub exaggeration: f64,
    pub texture_px: f64,
    pub volumes: &'a [ViewVolume<'a>],
    /// The point that vertices are measured from. It should be near the eyes.
    pub origin: DVec3,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct WaterVertex {
    pub position: [f32; 3],
    /// The position in the bed, in samples.
    pub in_bed: [f32; 2],
    /// The position in the raster, as fractions of its sides.
    pub in_raster: [f32; 2],
}

/// The triangles that are drawn with one bed.
pub struct WaterTile {
    pub bed: TileKey,
    pub triangles: Range<u32>,
    /// A sphere round the water and the ground under it.
    pub centre: DVec3,
    pub radius_m: f64,
}

#[derive(Default)]
pub struct WaterMesh {
    /// They run anticlockwise, seen from above.
    pub triangles: Vec<[WaterVertex; 3]>,
    pub tiles: Vec<WaterTile>,
}

impl WaterMesh {
    pub fn new(query: WaterQuery, beds: &mut impl Beds) -> Self {
        let root = query.dataset.tree.shape.root();
        let is_mirrored = query.dataset.georeference.is_mirrored(root);
        let mut walk = Walk { query, is_mirrored, corners: HashMap::default(), leaves: Vec::new(), tiles: Vec::new() };
        walk.choose_beds(root, None, beds);

        let mut mesh = Self::default();
        for mut tile in std::mem::take(&mut walk.tiles) {
            let start = mesh.triangles.len() as u32;
            for leaf in &walk.leaves[tile.triangles.start as usize..tile.triangles.end as usize] {
                walk.triangulate(leaf, tile.bed, &mut mesh.triangles);
            }
            tile.triangles = start..mesh.triangles.len() as u32;
            mesh.tiles.push(tile);
        }
        mesh
    }
}

/// The water over one tile.
#[derive(Clone, Copy)]
struct Quad {
    key: TileKey,
    /// They run round the tile, in steps of `CORNERS_PER_CELL`.
    corners: [U64Vec2; 4],
    centre: DVec3,
    radius_m: f64,
    sag_m: f64,
}

/// How the views see a quad.
struct Sight {
    distance_m: f64,
    pixel_m: f64,
}

struct Walk<'a> {
    query: WaterQuery<'a>,
    is_mirrored: bool,
    /// The points of the corners of all quads so far.
    corners: HashMap<U64Vec2, DVec3>,
    leaves: Vec<Quad>,
    /// Until the mesh is made, their ranges are of `leaves`.
    tiles: Vec<WaterTile>,
}

impl Walk<'_> {
    fn point_at(&self, position: DVec2) -> DVec3 {
        let WaterQuery { dataset, level_m, exaggeration, .. } = self.query;
        dataset.georeference.surface_point(position).at_height(f64::from(level_m) * exaggeration)
    }

    fn quad(&mut self, key: TileKey) -> Quad {
        let [first, last] = self.query.dataset.tree.shape.tile_extent(key);
        let positions = [first, first.with_x(last.x), last, first.with_y(last.y)];
        let corners = positions.map(|position| (position * CORNERS_PER_CELL).as_u64vec2());
        let points = corners.map(|corner| {
            let known = self.corners.get(&corner).copied();
            known.unwrap_or_else(|| {
                let point = self.point_at(corner.as_dvec2() / CORNERS_PER_CELL);
                self.corners.insert(corner, point);
                point
            })
        });
        let centre = self.point_at((first + last) / 2.0);
        let sag_m = centre.distance(points[0].midpoint(points[2])).max(centre.distance(points[1].midpoint(points[3])));
        let radius_m = points.iter().fold(0f64, |most_m, point| most_m.max(point.distance(centre))) + sag_m;
        Quad { key, corners, centre, radius_m, sag_m }
    }

    /// Returns `None` if no view sees the quad, or the water's side down to `depth_m` below it.
    fn sight(&self, quad: &Quad, depth_m: f64) -> Option<Sight> {
        let world = self.query.dataset.georeference.world;
        let up = world.surface_point_from_ground(quad.centre).up;
        let seeing =
            self.query.volumes.iter().filter(|volume| volume.sees_sphere(quad.centre, quad.radius_m + depth_m));
        let sights = seeing.map(|ViewVolume { view, .. }| {
            let to_eye = view.eye - quad.centre;
            let height_m = to_eye.dot(up);
            let beside_m = ((to_eye - up * height_m).length() - quad.radius_m).max(0.0);
            let distance_m = beside_m.hypot((height_m.abs() - 2.0 * quad.sag_m).max(0.0)).max(1.0);
            Sight { distance_m, pixel_m: view.pixel_size_m(distance_m) }
        });
        sights.min_by(|a, b| a.pixel_m.total_cmp(&b.pixel_m))
    }

    /// `fallback` is the finest resident bed of the tile's ancestors.
    fn choose_beds(&mut self, key: TileKey, fallback: Option<TileKey>, beds: &mut impl Beds) {
        let WaterQuery { dataset, level_m, exaggeration, texture_px, .. } = self.query;
        let tree = &dataset.tree;
        let Some(node) = tree.nodes.get(&key.ancestor(0)) else { return };
        let [low_m, high_m] = node.range_m;
        if low_m >= level_m || !tree.shape.has_tile(key) || beds.is_hidden(key) {
            return;
        }
        let has_outline = node.has_voids || tree.shape.is_at_edge(key);
        let side_depth_m = if has_outline { f64::from(level_m - low_m) * exaggeration } else { 0.0 };
        let quad = self.quad(key);
        let Some(sight) = self.sight(&quad, side_depth_m) else { return };

        let max_texel_px =
            texture_px * if has_outline || high_m >= level_m { SHORE_TEXEL_PX } else { OPEN_WATER_TEXEL_PX };
        let has_bed = tree.normal_map_tile(key) == key;
        let has_finer = key.level > 0 || tree.has_finer_normal_map(key);
        let is_refined = has_finer && key.texel_cells() * f64::from(tree.cell_m) > max_texel_px * sight.pixel_m;
        let is_stand_in = is_refined && key.level > 0 && key != tree.shape.root();
        let is_resident = has_bed && beds.request(key, if is_stand_in { BedNeed::Fallback } else { BedNeed::Required });
        let bed = if is_resident { Some(key) } else { fallback };
        if is_refined {
            for child in key.children() {
                self.choose_beds(child, bed, beds);
            }
        } else if let Some(bed) = bed {
            let start = self.leaves.len() as u32;
            self.follow_curve(quad, &sight);
            let triangles = start..self.leaves.len() as u32;
            self.tiles.push(WaterTile { bed, triangles, centre: quad.centre, radius_m: quad.radius_m + side_depth_m });
        }
    }

    fn follow_curve(&mut self, quad: Quad, sight: &Sight) {
        let is_fine =
            quad.sag_m <= MAX_SAG_PX * sight.pixel_m && quad.radius_m <= MAX_SIZE_IN_DISTANCES * sight.distance_m;
        if is_fine || quad.key.level <= FINEST_LEVEL {
            self.leaves.push(quad);
            return;
        }
        for key in quad.key.children() {
            if self.query.dataset.tree.shape.has_tile(key) {
                let child = self.quad(key);
                if let Some(sight) = self.sight(&child, 0.0) {
                    self.follow_curve(child, &sight);
                }
            }
        }
    }

    fn triangulate(&self, leaf: &Quad, bed: TileKey, triangles: &mut Vec<[WaterVertex; 3]>) {
        let vertex = |corner: DVec2, point: DVec3| WaterVertex {
            position: (point - self.query.origin).as_vec3().into(),
            in_raster: (corner / CORNERS_PER_CELL / self.query.dataset.tree.shape.cells()).as_vec2().into(),
            in_bed: ((corner / CORNERS_PER_CELL - bed.origin()) / bed.texel_cells()).as_vec2().into(),
        };
        let centre = vertex((leaf.corners[0] + leaf.corners[2]).as_dvec2() / 2.0, leaf.centre);
        let side_steps = (leaf.key.side_cells() * CORNERS_PER_CELL) as u64;
        for turn in 0..4 {
            let ends = [leaf.corners[turn], leaf.corners[(turn + 1) % 4]];
            self.split_edge([ends[0].min(ends[1]), ends[0].max(ends[1])], side_steps, &mut |piece| {
                let [start, end] = piece.map(|corner| vertex(corner.as_dvec2(), self.corners[&corner]));
                triangles.push(if (turn < 2) != self.is_mirrored {
                    [centre, start, end]
                } else {
                    [centre, end, start]
                });
            });
        }
    }

    /// Calls `visit` for the pieces into which other quads' corners divide an edge. `steps` is the length that the edge
    /// has unless the raster ends first.
    fn split_edge(&self, [first, last]: [U64Vec2; 2], steps: u64, visit: &mut impl FnMut([U64Vec2; 2])) {
        let middle = (first + steps / 2).min(last);
        if steps > 1 && middle == last {
            self.split_edge([first, last], steps / 2, visit);
        } else if steps > 1 && self.corners.contains_key(&middle) {
            self.split_edge([first, middle], steps / 2, visit);
            self.split_edge([middle, last], steps / 2, visit);
        } else {
            visit([first, last]);
        }
    }
}
