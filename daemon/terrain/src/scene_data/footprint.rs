//! Samples the ground that a dataset or a layer covers, so that a camera can be placed to see all of it.

use std::collections::BTreeMap;

use glam::{DVec2, DVec3};

use super::dataset::{Dataset, LayerTiles};
use super::height_sampler::HeightSampler;
use crate::codec::image_codec::{self, GUTTER, TEXTURE_SIDE};
use crate::geometry::rect::{Rect, bounding_rect, grid_points, intersects, union};
use crate::layers::vector_features::{Features, GeometryType};
use crate::tile::{Digest, LayerTree, TILE_CELLS, TileKey};
use crate::tile_cache::{MissingTile, TileCache};

/// A footprint has about this many samples squared. With more, it misses less of a thin spike or strip.
const SAMPLES_PER_SIDE: f64 = 128.0;
/// The most tiles that a footprint is made from, unless even the coarsest level has more.
const MAX_TILES: usize = 64;
/// The features of a vector layer are gathered in this many rectangles squared.
const BINS_PER_SIDE: f64 = 16.0;

impl Dataset {
    /// Returns coordinates that are spread over all the dataset's ground. The heights have no exaggeration.
    pub fn footprint(&self, cache: &TileCache) -> Result<Vec<DVec3>, MissingTile> {
        let tiles = few_finest_tiles(&self.tree.nodes);
        let mut samples = Vec::new();
        for &(key, node) in &tiles {
            let extent = self.tree.shape.tile_extent(key);
            let on_ground = self.ground_samples(cache, extent, tiles.len())?;
            if on_ground.is_empty() {
                // The tile's ground is so small that it lies between the samples.
                let at_top = |corner: DVec2| self.georeference.coordinates(corner).extend(node.range_m[1].into());
                samples.extend(grid_points(extent, 2).into_iter().map(at_top));
            }
            samples.extend(on_ground);
        }
        Ok(samples)
    }

    /// Works like `footprint`, for the part of the ground on which a layer has something.
    pub fn layer_footprint(&self, cache: &TileCache, layer: &str) -> Result<Vec<DVec3>, MissingTile> {
        let grid = [DVec2::ZERO, self.tree.shape.cells()];
        let rects = match self.layer(layer) {
            Some(LayerTiles::Image(tree)) => covered_rects(tree, |tile| {
                Ok(cache.decode(tile, image_codec::decode)?.texels().iter().map(|&[.., alpha]| alpha > 0).collect())
            })?,
            Some(LayerTiles::Values { tree, .. }) => covered_rects(tree, |tile| {
                Ok(cache.height_grid(tile)?.values.iter().map(|value| !value.is_nan()).collect())
            })?,
            Some(LayerTiles::Vectors { features, .. }) => feature_rects(features.features(), grid),
            None => Vec::new(),
        };
        let mut samples = Vec::new();
        for rect in rects.iter().filter_map(|&rect| clipped(rect, grid)) {
            samples.extend(self.ground_samples(cache, rect, rects.len())?);
        }
        Ok(samples)
    }

    /// Samples a rectangle of the grid, which is one of `rect_count` that share the footprint's samples.
    fn ground_samples(&self, cache: &TileCache, rect: Rect, rect_count: usize) -> Result<Vec<DVec3>, MissingTile> {
        let steps = (SAMPLES_PER_SIDE / (rect_count as f64).sqrt()).ceil();
        let [low, high] = rect;
        let mut sampler = HeightSampler::new(cache, &self.tree, (high - low).max_element() / steps);
        let mut samples = Vec::new();
        for position in grid_points(rect, steps as usize + 1) {
            let position = position.min(high);
            if let Some(height_m) = sampler.height(position)? {
                samples.push(self.georeference.coordinates(position).extend(height_m));
            }
        }
        Ok(samples)
    }
}

/// Returns the tiles of the finest level that has no more than `MAX_TILES`.
fn few_finest_tiles<T>(tiles: &BTreeMap<TileKey, T>) -> Vec<(TileKey, &T)> {
    let mut chosen = Vec::new();
    let mut coarsest_first = tiles.iter().rev().map(|(key, tile)| (*key, tile)).peekable();
    while let Some(&(first, _)) = coarsest_first.peek() {
        let level: Vec<_> =
            std::iter::from_fn(|| coarsest_first.next_if(|(key, _)| key.level == first.level)).collect();
        if level.len() > MAX_TILES && !chosen.is_empty() {
            break;
        }
        chosen = level;
    }
    chosen
}

/// Returns a rectangle of the grid round the covered texels of each tile. `coverage` tells which those are.
fn covered_rects(
    tree: &LayerTree,
    coverage: impl Fn(Digest) -> Result<Vec<bool>, MissingTile>,
) -> Result<Vec<Rect>, MissingTile> {
    let tile = [DVec2::ZERO, DVec2::splat(f64::from(TILE_CELLS - 1))];
    let mut rects = Vec::new();
    for (key, &digest) in few_finest_tiles(&tree.tiles) {
        let covered = coverage(digest)?.into_iter().enumerate().filter(|&(_, is_covered)| is_covered);
        let texels = covered.map(|(i, _)| DVec2::new((i % TEXTURE_SIDE) as f64, (i / TEXTURE_SIDE) as f64));
        if let Some([low, high]) = clipped(bounding_rect(texels.map(|texel| texel - GUTTER as f64)), tile) {
            rects.push([low, high + 1.0].map(|corner| key.origin() + corner * key.texel_cells()));
        }
    }
    Ok(rects)
}

/// Returns a few rectangles that hold all the features on a grid. The parts of a feature are taken one by one, since
/// those on either side of the antimeridian lie at opposite ends of a global grid.
fn feature_rects(features: &Features, grid: Rect) -> Vec<Rect> {
    let [_, cells] = grid;
    let mut bins = BTreeMap::new();
    for feature in &features.features {
        let part_rects = feature.parts.iter().flat_map(|part| match feature.geometry_type {
            GeometryType::Points => part.chunks(1),
            GeometryType::Lines | GeometryType::Polygon => part.chunks(usize::MAX),
        });
        for rect in part_rects.filter_map(|vertices| clipped(bounding_rect(vertices.iter().copied()), grid)) {
            let bin = (rect[0] / cells * BINS_PER_SIDE).as_uvec2().to_array();
            bins.entry(bin).and_modify(|bounds| *bounds = union(*bounds, rect)).or_insert(rect);
        }
    }
    bins.into_values().collect()
}

/// Returns the part of a rectangle that lies within `bounds`, if there is one.
fn clipped(rect: Rect, bounds: Rect) -> Option<Rect> {
    let [low, high] = bounds;
    intersects(rect, bounds).then(|| rect.map(|corner| corner.clamp(low, high)))
}
