//! Finds how much of a tile later datasets cover, and makes the mask that cuts that part away.

use glam::DVec2;

use super::dataset_overlaps::{Overlaps, raster_rect, reproject, texture_rect};
use crate::codec::image_codec::TEXTURE_SIDE;
use crate::geometry::rect::{Rect, bounding_rect, grid_points, intersects};
use crate::scene_data::{Dataset, HeightSampler, SceneData};
use crate::tile::{TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// The points along each side of a tile that are reprojected to tell its cover.
const PROBES_PER_SIDE: usize = 5;
/// A mask's texels are reprojected exactly at this spacing, and interpolated in between. A wider one is quicker.
const WARP_SPACING_TEXELS: usize = 8;
const WARP_SIDE: usize = TEXTURE_SIDE / WARP_SPACING_TEXELS + 1;

/// How much of a tile lies under later datasets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TileCover {
    /// None of the tile is covered.
    Clear,
    /// Some of the tile may be covered.
    Partial,
    /// All of the tile is covered.
    Hidden,
}

impl Overlaps {
    /// Tells a tile's cover from the datasets' trees alone, without reading a payload.
    pub fn cover(&self, scene: &SceneData, key: TileKey) -> TileCover {
        let dataset = &scene.datasets[self.dataset];
        let [first, last] = dataset.tree.shape.tile_extent(key);
        self.later
            .iter()
            .filter(|other| intersects(other.rect, [first, last]))
            .map(|other| cover_by(dataset, [first, last], &scene.datasets[other.index], other.rect))
            .max()
            .unwrap_or(TileCover::Clear)
    }

    /// Returns a tile's `TEXTURE_SIDE` squared mask texels: 0 where it is cut away, and 255 where it stays. The cut stays
    /// a texel inside the later datasets' ground, so that no gap shows from above.
    pub fn mask(&self, scene: &SceneData, tile_cache: &TileCache, key: TileKey) -> Result<Vec<u8>, MissingTile> {
        let dataset = &scene.datasets[self.dataset];
        let mut covered = vec![false; TEXTURE_SIDE * TEXTURE_SIDE];
        for other in self.later.iter().filter(|other| intersects(other.rect, texture_rect(key))) {
            let warp = TexelWarp::new(dataset, key, &scene.datasets[other.index], other.rect);
            let mut sampler = HeightSampler::new(tile_cache, &warp.other.tree, warp.texel_in_other_cells / 2.0);
            for (i, is_covered) in covered.iter_mut().enumerate() {
                if !*is_covered && let Some(position) = warp.position_in_other(i % TEXTURE_SIDE, i / TEXTURE_SIDE) {
                    *is_covered = sampler.height(position)?.is_some();
                }
            }
        }
        Ok(eroded_mask(&covered))
    }
}

/// Tells how much of `tile_rect` one other dataset covers. Both rectangles are in the grid of `dataset`.
fn cover_by(dataset: &Dataset, tile_rect: Rect, other: &Dataset, [other_low, other_high]: Rect) -> TileCover {
    let [first, last] = tile_rect;
    let common_low = first.max(other_low);
    let common_high = last.min(other_high);
    let probes = grid_points([common_low, common_high], PROBES_PER_SIDE);
    let probes: Vec<DVec2> = probes.into_iter().filter_map(|position| reproject(dataset, other, position)).collect();
    if probes.len() < PROBES_PER_SIDE * PROBES_PER_SIDE {
        // The other dataset cannot hide between the probes if they are close together beside its size.
        let is_small = (common_high - common_low).max_element() < (other_high - other_low).min_element() / 8.0;
        return if probes.is_empty() && is_small { TileCover::Clear } else { TileCover::Partial };
    }

    let [low, high] = bounds_with_bulge(&probes);
    let interior = [low + 1e-6, high - 1e-6];
    if !intersects(interior, raster_rect(other)) {
        return TileCover::Clear;
    }
    // At this level, the tiles at the rectangle's four corners are all that it touches.
    let shape = other.tree.shape;
    let level = ((high - low).max_element() / f64::from(TILE_CELLS)).log2().ceil() as i8;
    let level = level.clamp(0, shape.root().level);
    let corners = grid_points([low, high], 2);
    let nodes = || corners.iter().map(|&corner| other.tree.nodes.get(&shape.tile_at(corner, level)));
    let is_inside_other =
        [common_low, common_high] == tile_rect && interior.into_iter().all(|corner| shape.contains(corner));
    if nodes().all(|node| node.is_none()) {
        TileCover::Clear
    } else if is_inside_other && nodes().all(|node| node.is_some_and(|node| !node.has_voids)) {
        TileCover::Hidden
    } else {
        TileCover::Partial
    }
}

/// Returns the bounds of a square of reprojected probes. A map projection may bulge between them, by no more than the
/// middle probe is off the mean of the corners.
fn bounds_with_bulge(probes: &[DVec2]) -> Rect {
    const LAST: usize = PROBES_PER_SIDE - 1;
    let probe = |x: usize, y: usize| probes[y * PROBES_PER_SIDE + x];
    let mean_of_corners = (probe(0, 0) + probe(LAST, 0) + probe(0, LAST) + probe(LAST, LAST)) / 4.0;
    let bulge = probe(LAST / 2, LAST / 2).distance(mean_of_corners);
    let [low, high] = bounding_rect(probes.iter().copied());
    [low - bulge, high + bulge]
}

/// Maps the texels of one dataset's tile to the grid of another dataset.
struct TexelWarp<'a> {
    dataset: &'a Dataset,
    key: TileKey,
    other: &'a Dataset,
    /// The bounds of `other`, in the grid of `dataset`.
    other_rect: Rect,
    /// `WARP_SIDE` squared exact positions in the other grid.
    control_points: Vec<Option<DVec2>>,
    texel_in_other_cells: f64,
}

impl<'a> TexelWarp<'a> {
    fn new(dataset: &'a Dataset, key: TileKey, other: &'a Dataset, other_rect: Rect) -> Self {
        let positions = grid_points(texture_rect(key), WARP_SIDE);
        let control_points = positions.into_iter().map(|position| reproject(dataset, other, position)).collect();
        let texel_in_other_cells = key.texel_cells() * f64::from(dataset.tree.cell_m / other.tree.cell_m);
        Self { dataset, key, other, other_rect, control_points, texel_in_other_cells }
    }

    /// Returns where a texel's centre lies in the other grid. A texel beside its own raster is taken to be on the edge.
    fn position_in_other(&self, x: usize, y: usize) -> Option<DVec2> {
        let [texture_origin, _] = texture_rect(self.key);
        let position = texture_origin + (DVec2::new(x as f64, y as f64) + 0.5) * self.key.texel_cells();
        let on_raster = position.clamp(DVec2::ZERO, self.dataset.tree.shape.cells());
        if !intersects([on_raster; 2], self.other_rect) {
            return None;
        }
        let interpolated = if position == on_raster { self.interpolate(x, y) } else { None };
        interpolated.or_else(|| self.other.georeference.grid_position(self.dataset.georeference.coordinates(on_raster)))
    }

    /// Returns `None` if a control point round the texel is missing, or they lie so far apart that the mapping must
    /// jump between them.
    fn interpolate(&self, x: usize, y: usize) -> Option<DVec2> {
        let first = y / WARP_SPACING_TEXELS * WARP_SIDE + x / WARP_SPACING_TEXELS;
        let upper_left = self.control_points[first]?;
        let upper_right = self.control_points[first + 1]?;
        let lower_left = self.control_points[first + WARP_SIDE]?;
        let lower_right = self.control_points[first + WARP_SIDE + 1]?;
        let texels_past = DVec2::new((x % WARP_SPACING_TEXELS) as f64, (y % WARP_SPACING_TEXELS) as f64) + 0.5;
        let fraction = texels_past / WARP_SPACING_TEXELS as f64;
        let upper = upper_left.lerp(upper_right, fraction.x);
        let lower = lower_left.lerp(lower_right, fraction.x);
        let max_diagonal_cells = 4.0 * WARP_SPACING_TEXELS as f64 * self.texel_in_other_cells;
        (upper_left.distance(lower_right) < max_diagonal_cells).then(|| upper.lerp(lower, fraction.y))
    }
}

/// Returns 0 for each texel that is covered together with its eight neighbours, and 255 for the others.
fn eroded_mask(covered: &[bool]) -> Vec<u8> {
    let around = |index: usize| index.saturating_sub(1)..(index + 2).min(TEXTURE_SIDE);
    let is_cut_away =
        |i: usize| around(i / TEXTURE_SIDE).all(|y| around(i % TEXTURE_SIDE).all(|x| covered[y * TEXTURE_SIDE + x]));
    (0..TEXTURE_SIDE * TEXTURE_SIDE).map(|i| if is_cut_away(i) { 0 } else { 255 }).collect()
}
