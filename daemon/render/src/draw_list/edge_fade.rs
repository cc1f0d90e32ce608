//! The maps by which the datasets of a plan fade toward their edges.

use glam::{DVec2, Vec4};
use terrain::edge::FADE_MAP_SIDE;
use terrain::tile::{RasterShape, TileKey};

use crate::prepared_scene::PreparedScene;
use crate::streaming::asset_requests::AssetRequest;
use crate::streaming::assets::asset::{Asset, AssetId, Assets, FadeMap};
use crate::streaming::residency::Priority;

/// Requests each dataset's map, and returns them all if they are all resident.
pub fn require_maps(scene: &PreparedScene, assets: &Assets, requests: &mut Vec<AssetRequest>) -> Option<Vec<FadeMap>> {
    let mut maps = Vec::new();
    for (dataset, overlaps) in (0..).zip(&scene.overlaps) {
        let asset = assets.handle(AssetId::FadeMap { overlaps_hash: overlaps.hash });
        requests.push(AssetRequest { asset, dataset, priority: Priority::Required });
        if let Some(Asset::FadeMap(map)) = assets.get(asset) {
            maps.push(map.clone());
        }
    }
    (maps.len() == scene.overlaps.len()).then_some(maps)
}

/// Returns the corner and the size of a tile within the fade map, as fractions of it.
pub fn region_in_map(shape: RasterShape, key: TileKey) -> Vec4 {
    Vec4::from(((key.origin() / shape.cells()).as_vec2(), (key.side_cells() / shape.cells()).as_vec2()))
}

/// Whether any of a tile's ground fades.
pub fn fades_in_tile(map: &FadeMap, shape: RasterShape, key: TileKey) -> bool {
    let side = FADE_MAP_SIDE as f64;
    let [first, last] = shape.tile_extent(key).map(|corner| corner / shape.cells() * side);
    // The sampler also reads the texels just beside the tile.
    let start = (first - 1.0).as_usizevec2();
    let end = (last + 2.0).min(DVec2::splat(side)).as_usizevec2();
    let mut rows = map.opacities.chunks_exact(FADE_MAP_SIDE).take(end.y).skip(start.y);
    rows.any(|row| row[start.x..end.x].iter().any(|&opacity| opacity < u8::MAX))
}
