//! Where datasets overlap, the later one shows: the earlier one is cut away under it, and a curtain along the later
//! one's outline closes the step between the two.

use glam::{DVec2, DVec3, Vec2};

use crate::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use crate::geo::world::SurfacePoint;
use crate::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use crate::patch::find_outline;
use crate::scene_data::{Dataset, HeightSampler, SceneData, ground_point_on};
use crate::source_tin::SourceMesh;
use crate::tile::{TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TileCover {
    Clear,
    /// Some of the tile may be covered.
    Partial,
    Hidden,
}

/// A point of an outline, with the heights on both sides of it.
#[derive(Clone, Copy, Debug)]
pub struct OutlinePoint {
    pub surface_point: SurfacePoint,
    pub range_m: [f64; 2],
    /// The place within the tile, from 0 to 1.
    pub uv: Vec2,
}

impl OutlinePoint {
    /// The foot and the top. They reach a little farther, since both datasets' meshes stray a little.
    pub fn skirt_ends(&self, exaggeration: f64, margin_m: f64) -> [DVec3; 2] {
        let [low, high] = self.range_m.map(|height| height * exaggeration);
        [self.surface_point.at_height(low - 2.0 * margin_m), self.surface_point.at_height(high + margin_m)]
    }
}

/// How one dataset of a stage lies among the others.
#[derive(Clone, Debug, Default)]
pub struct Overlaps {
    /// Each with its bounds in this dataset's grid.
    later: Vec<(usize, Rect)>,
    earlier: Vec<(usize, Rect)>,
    own: usize,
}

fn carry(from: &Dataset, to: &Dataset, at: DVec2) -> Option<DVec2> {
    to.placement.extrapolated_grid_position(from.placement.coordinates(at))
}

fn whole(dataset: &Dataset) -> Rect {
    [DVec2::ZERO, dataset.tree.shape.cells()]
}

/// With the gutter.
fn reach(key: TileKey) -> Rect {
    let gutter = GUTTER as f64 * key.texel_cells();
    [key.origin() - gutter, key.origin() + key.side_cells() + gutter]
}

impl Overlaps {
    pub fn new(stage: &SceneData, own: usize) -> Self {
        let this = &stage.datasets[own];
        let bounds_of = |index: usize| {
            // Either may be far smaller than the other, so points of each are tried on the other.
            let other = &stage.datasets[index];
            let its = grid_points(whole(other), 33).into_iter().filter_map(|at| carry(other, this, at));
            let on_it = |at: &DVec2| carry(this, other, *at).is_some_and(|at| other.tree.shape.contains(at));
            let [low, high] = bounding_rect(its.chain(grid_points(whole(this), 33).into_iter().filter(on_it)));
            let margin = (high - low).max_element() / 16.0;
            Some((index, [low - margin, high + margin]))
                .filter(|(_, rect)| low.is_finite() && intersects(*rect, whole(this)))
        };
        Self {
            later: (own + 1..stage.datasets.len()).filter_map(bounds_of).collect(),
            earlier: (0..own).filter_map(bounds_of).collect(),
            own,
        }
    }

    /// The other datasets that have a say in this one's masks and curtains.
    pub fn other_datasets(&self) -> impl Iterator<Item = usize> {
        self.earlier.iter().chain(&self.later).map(|(index, _)| *index)
    }

    /// From the trees alone.
    pub fn cover(&self, stage: &SceneData, key: TileKey) -> TileCover {
        let this = &stage.datasets[self.own];
        let (first, last) = this.tree.shape.tile_extent(key);
        let by = |&(index, rect): &(usize, Rect)| {
            let (other, part) = (&stage.datasets[index], [first.max(rect[0]), last.min(rect[1])]);
            let points: Vec<DVec2> = grid_points(part, 5).into_iter().filter_map(|at| carry(this, other, at)).collect();
            let ([low, high], shape) = (bounding_rect(points.iter().copied()), other.tree.shape);
            if points.len() < 25 {
                let small = (part[1] - part[0]).max_element() < (rect[1] - rect[0]).min_element() / 8.0;
                return if points.is_empty() && small { TileCover::Clear } else { TileCover::Partial };
            }
            // Between the points a projection may bulge.
            let bulge = points[12].distance((points[0] + points[4] + points[20] + points[24]) / 4.0);
            let [low, high] = [low - bulge, high + bulge];
            if !intersects([low + 1e-6, high - 1e-6], whole(other)) {
                return TileCover::Clear;
            }
            let level = ((high - low).max_element() / f64::from(TILE_CELLS)).log2().ceil() as i8;
            let level = level.clamp(0, shape.root().level);
            let nodes =
                grid_points([low, high], 2).into_iter().map(|at| other.tree.nodes.get(&shape.tile_at(at, level)));
            let within = part == [first, last] && shape.contains(low + 1e-6) && shape.contains(high - 1e-6);
            match nodes.map(|node| node.map(|node| node.has_voids)).collect::<Vec<_>>()[..] {
                [None, None, None, None] => TileCover::Clear,
                [Some(false), Some(false), Some(false), Some(false)] if within => TileCover::Hidden,
                _ => TileCover::Partial,
            }
        };
        self.later.iter().filter(|(_, rect)| intersects(*rect, [first, last])).map(by).max().unwrap_or(TileCover::Clear)
    }

    /// For each of a tile's `SIDE` squared texels, 0 if it is cut away and 255 if it stays. The cut stays a texel
    /// within the later datasets' ground, so no gap shows from above.
    pub fn mask(&self, stage: &SceneData, grids: &TileCache, key: TileKey) -> Result<Vec<u8>, MissingTile> {
        const PITCH: usize = 8;
        const NODES: usize = TEXTURE_SIDE / PITCH + 1;
        let (this, mut covered) = (&stage.datasets[self.own], vec![false; TEXTURE_SIDE * TEXTURE_SIDE]);
        for &(index, rect) in self.later.iter().filter(|(_, rect)| intersects(*rect, reach(key))) {
            let other = &stage.datasets[index];
            let nodes: Vec<_> = grid_points(reach(key), NODES).into_iter().map(|at| carry(this, other, at)).collect();
            let texel_cells = key.texel_cells() * f64::from(this.tree.cell_m / other.tree.cell_m);
            let mut sampler = HeightSampler::new(grids, &other.tree, texel_cells / 2.0);
            for (i, covered) in covered.iter_mut().enumerate().filter(|(_, covered)| !**covered) {
                let (x, y) = (i % TEXTURE_SIDE, i / TEXTURE_SIDE);
                let at = reach(key)[0] + (DVec2::new(x as f64, y as f64) + 0.5) * key.texel_cells();
                let on_raster = at.clamp(DVec2::ZERO, this.tree.shape.cells());
                if !intersects([on_raster; 2], rect) {
                    continue;
                }
                let share = (DVec2::new((x % PITCH) as f64, (y % PITCH) as f64) + 0.5) / PITCH as f64;
                let there = match [0, 1, NODES, NODES + 1].map(|corner| nodes[y / PITCH * NODES + x / PITCH + corner]) {
                    [Some(a), Some(b), Some(c), Some(d)]
                        if a.distance(d) < 4.0 * PITCH as f64 * texel_cells && at == on_raster =>
                    {
                        Some(a.lerp(b, share.x).lerp(c.lerp(d, share.x), share.y))
                    }
                    _ => other.placement.grid_position(this.placement.coordinates(on_raster)),
                };
                *covered = there.map(|there| sampler.height(there)).transpose()?.flatten().is_some();
            }
        }
        let near = |at: usize| at.saturating_sub(1)..(at + 2).min(TEXTURE_SIDE);
        let deep =
            |i: usize| near(i / TEXTURE_SIDE).all(|y| near(i % TEXTURE_SIDE).all(|x| covered[y * TEXTURE_SIDE + x]));
        Ok((0..TEXTURE_SIDE * TEXTURE_SIDE).map(|i| if deep(i) { 0 } else { 255 }).collect())
    }

    /// Whether a tile may have some outline over an earlier dataset.
    pub fn has_overlap_skirt(&self, stage: &SceneData, key: TileKey) -> bool {
        let tree = &stage.datasets[self.own].tree;
        let open = |at: DVec2| {
            !tree.shape.contains(at)
                || tree.nodes.get(&tree.shape.tile_at(at, key.level.max(0))).is_none_or(|node| node.has_voids)
        };
        self.earlier.iter().any(|(_, rect)| intersects(*rect, reach(key)))
            && grid_points(reach(key), 3).into_iter().any(open)
    }

    /// The pieces of the outline within a tile.
    pub fn overlap_skirt(
        &self,
        stage: &SceneData,
        grids: &TileCache,
        key: TileKey,
    ) -> Result<Vec<[OutlinePoint; 2]>, MissingTile> {
        let this = &stage.datasets[self.own];
        let (exact, detail_m) =
            (SourceMesh::load(grids, &this.tree, key)?, key.texel_cells() * f64::from(this.tree.cell_m));
        let mut sampler = HeightSampler::new(grids, &this.tree, if exact.is_some() { 0.0 } else { key.texel_cells() });
        let mut pieces = Vec::new();
        for [from, to] in exact.map_or_else(|| cell_sides(this, key), |exact| outer_edges(&exact, key)) {
            let (middle, inward) = ((from + to) / 2.0, (to - from).perp().normalize_or_zero() * 1e-3);
            if sampler.height(middle - inward)?.is_some() || sampler.height(middle + inward)?.is_none() {
                continue;
            }
            let steps = (from.distance(to) / key.texel_cells() / 2.0).ceil();
            let mut before = None;
            for at in (0..=steps as u32).map(|step| from.lerp(to, f64::from(step) / steps)) {
                let coordinates = this.placement.coordinates(at);
                let shows = ground_point_on(&stage.datasets[self.own + 1..], grids, coordinates, detail_m)?.is_none();
                let below =
                    ground_point_on(&stage.datasets[..self.own], grids, coordinates, detail_m)?.filter(|_| shows);
                let post = sampler.height(at)?.zip(below).map(|(own, below)| OutlinePoint {
                    surface_point: this.placement.surface_point(at),
                    range_m: [own.min(below.height_m), own.max(below.height_m)],
                    uv: ((at - key.origin()) / key.side_cells()).as_vec2(),
                });
                pieces.extend(before.zip(post).map(<[OutlinePoint; 2]>::from));
                before = post;
            }
        }
        Ok(pieces)
    }
}

/// The sides of all a tile's cells, each with its cell on its left.
fn cell_sides(dataset: &Dataset, key: TileKey) -> Vec<[DVec2; 2]> {
    let ((first, last), pitch) =
        (dataset.tree.shape.tile_extent(key), key.texel_cells().max(key.side_cells().min(1.0)));
    let count = ((last - first) / pitch).ceil().as_uvec2();
    let sides = |cell: DVec2| {
        let [low, high] = [cell, cell + 1.0].map(|corner| (first + corner * pitch).min(last));
        let (second, fourth) = (low.with_x(high.x), low.with_y(high.y));
        [[low, second], [second, high], [high, fourth], [fourth, low]]
    };
    (0..count.y).flat_map(|y| (0..count.x).map(move |x| DVec2::new(x.into(), y.into()))).flat_map(sides).collect()
}

/// With the ground on their left.
fn outer_edges(exact: &SourceMesh, key: TileKey) -> Vec<[DVec2; 2]> {
    let place = |vertex: u16| key.origin() + exact.points[usize::from(vertex)].truncate();
    find_outline(&exact.triangles, exact.points.len()).into_iter().map(|edge| edge.map(place)).collect()
}
