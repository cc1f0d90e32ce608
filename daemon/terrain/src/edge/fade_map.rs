//! The map by which a dataset's ground fades out toward its edge.

use glam::{DVec2, I64Vec2};

use super::neighbouring_ground::NeighbouringGround;
use super::outline::{OUTWARD_STEPS, is_closed_edge};
use crate::scene_data::overlap::Overlaps;
use crate::scene_data::{HeightSampler, SceneData};
use crate::tile_cache::{MissingTile, TileCache};

/// The texels along a side of the map. They span the raster, from its first sample to its last.
pub const FADE_MAP_SIDE: usize = 256;
/// The fade is this fraction of the side of a square that has the area of the ground.
const WIDTH_FRACTION: f64 = 0.12;
/// The fade is at most this fraction of the distance from the edge to the innermost ground.
const MAX_DEPTH_FRACTION: f64 = 0.6;
/// The map has a border of one texel beyond the raster while it is worked out.
const PADDED_SIDE: i64 = FADE_MAP_SIDE as i64 + 2;

/// What lies at a texel.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    Ground,
    /// There is no ground, but it is not known to be connected with what lies beyond the raster.
    Void,
    Outside,
}

/// Returns the opacity of the ground for each texel, from 0 at the edge to 255. Nothing fades round enclosed voids, or
/// where another dataset goes on.
pub fn fade_map(scene: &SceneData, overlaps: &Overlaps, cache: &TileCache) -> Result<Vec<u8>, MissingTile> {
    let dataset = &scene.datasets[overlaps.dataset_index()];
    let cells = dataset.tree.shape.cells();
    let axes = dataset.georeference.east_north_from_grid(cells / 2.0);
    let texel_m = DVec2::new(axes.x_axis.length(), axes.y_axis.length()) * cells / FADE_MAP_SIDE as f64;

    let mut contents = sample_contents(scene, overlaps, cache)?;
    spread_outside(&mut contents);
    let distances_m = distances_from_outside(&contents, texel_m);
    let area_m2 =
        contents.iter().filter(|&&content| content == Content::Ground).count() as f64 * texel_m.element_product();
    let depth_m = distances_m.iter().copied().fold(0.0, f64::max);
    let width_m = (WIDTH_FRACTION * area_m2.sqrt()).min(MAX_DEPTH_FRACTION * depth_m);
    // The true outline may pass through the first texels, so those are wholly clear.
    let clear_m = (1.5 * texel_m.max_element()).min(width_m / 2.0);
    let opacity = |texel: I64Vec2| {
        let fraction = ((distances_m[index_of(texel)] - clear_m) / width_m).clamp(0.0, 1.0);
        (255.0 * fraction * fraction * (3.0 - 2.0 * fraction)).round() as u8
    };
    Ok(padded_texels().filter(|&texel| beyond_raster(texel) == I64Vec2::ZERO).map(opacity).collect())
}

fn padded_texels() -> impl DoubleEndedIterator<Item = I64Vec2> {
    (0..PADDED_SIDE * PADDED_SIDE).map(|i| I64Vec2::new(i % PADDED_SIDE, i / PADDED_SIDE))
}

fn index_of(texel: I64Vec2) -> usize {
    (texel.y * PADDED_SIDE + texel.x) as usize
}

fn is_in_padded_map(texel: I64Vec2) -> bool {
    texel.min_element() >= 0 && texel.max_element() < PADDED_SIDE
}

/// Returns the step from the nearest texel on the raster to a texel.
fn beyond_raster(texel: I64Vec2) -> I64Vec2 {
    texel - texel.clamp(I64Vec2::ONE, I64Vec2::splat(FADE_MAP_SIDE as i64))
}

fn sample_contents(scene: &SceneData, overlaps: &Overlaps, cache: &TileCache) -> Result<Vec<Content>, MissingTile> {
    let dataset = &scene.datasets[overlaps.dataset_index()];
    let cells = dataset.tree.shape.cells();
    let texel_cells = cells / FADE_MAP_SIDE as f64;
    let mut sampler = HeightSampler::new(cache, &dataset.tree, texel_cells.max_element());
    let mut neighbours = NeighbouringGround::new(scene, overlaps, cache, texel_cells.max_element());
    let mut contents = Vec::new();
    for texel in padded_texels() {
        let outward = beyond_raster(texel);
        let is_closed =
            |axis: I64Vec2| outward * axis != I64Vec2::ZERO && is_closed_edge(&dataset.georeference, outward * axis);
        // Rasters that abut have a cell between them, which the border skips.
        let position =
            ((texel - outward).as_dvec2() - 0.5) * texel_cells + outward.as_dvec2() * (texel_cells / 2.0 + 1.25);
        let is_ground = sampler.height(position)?.is_some() || neighbours.covers(position)?;
        contents.push(if is_ground {
            Content::Ground
        } else if outward == I64Vec2::ZERO || I64Vec2::AXES.into_iter().any(is_closed) {
            Content::Void
        } else {
            Content::Outside
        });
    }
    Ok(contents)
}

/// Turns the voids that are connected with the outside into outside.
fn spread_outside(contents: &mut [Content]) {
    let mut pending: Vec<I64Vec2> =
        padded_texels().filter(|&texel| contents[index_of(texel)] == Content::Outside).collect();
    while let Some(texel) = pending.pop() {
        for next in OUTWARD_STEPS.map(|step| texel + step) {
            if is_in_padded_map(next) && contents[index_of(next)] == Content::Void {
                contents[index_of(next)] = Content::Outside;
                pending.push(next);
            }
        }
    }
}

/// Returns each texel's distance from the nearest that is outside, by Danielsson's "Euclidean Distance Mapping": two
/// sweeps hand on the nearest such texel. It is infinite if there is none.
fn distances_from_outside(contents: &[Content], texel_m: DVec2) -> Vec<f64> {
    const EARLIER_STEPS: [[i64; 2]; 4] = [[-1, 0], [-1, -1], [0, -1], [1, -1]];
    let seed = |texel: I64Vec2| (contents[index_of(texel)] == Content::Outside).then_some(texel);
    let mut nearest: Vec<Option<I64Vec2>> = padded_texels().map(seed).collect();
    let distance_m = |texel: I64Vec2, outside: Option<I64Vec2>| {
        outside.map_or(f64::INFINITY, |outside| ((outside - texel).as_dvec2() * texel_m).length())
    };
    let forward = padded_texels().map(|texel| (texel, 1));
    let backward = padded_texels().rev().map(|texel| (texel, -1));
    for (texel, direction) in forward.chain(backward) {
        for earlier in EARLIER_STEPS.map(|step| texel + I64Vec2::from(step) * direction) {
            if is_in_padded_map(earlier)
                && distance_m(texel, nearest[index_of(earlier)]) < distance_m(texel, nearest[index_of(texel)])
            {
                nearest[index_of(texel)] = nearest[index_of(earlier)];
            }
        }
    }
    padded_texels().map(|texel| distance_m(texel, nearest[index_of(texel)])).collect()
}
