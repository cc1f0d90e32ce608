//! Samples the opacity with which a dataset's ground fades toward its edge, so that its lines fade with it.

use glam::DVec2;
use terrain::edge::{FADE_MAP_SIDE, fade_map};
use terrain::tile_cache::{MissingTile, TileCache};

use crate::streaming::assets::tile_mesh::SceneTile;

pub struct EdgeFade<'a> {
    opacities: &'a [u8],
    /// The size of the raster that the map spans.
    cells: DVec2,
}

impl<'a> EdgeFade<'a> {
    /// Makes the map of the tile's dataset, unless that has been done.
    pub fn new(cache: &TileCache, tile: SceneTile<'a>) -> Result<Self, MissingTile> {
        let shared = &tile.scene.overlaps[tile.dataset_index];
        let opacities = match shared.fade_map.get() {
            Some(opacities) => opacities,
            None => {
                let opacities = fade_map(&tile.scene.data, &shared.overlaps, cache)?;
                shared.fade_map.get_or_init(|| opacities)
            }
        };
        Ok(Self { opacities, cells: tile.dataset().tree.shape.cells() })
    }

    /// Returns the opacity at a position in the grid, of 255.
    pub fn opacity_at(&self, position: DVec2) -> u8 {
        let side = FADE_MAP_SIDE as f64;
        let at = (position / self.cells * side - 0.5).clamp(DVec2::ZERO, DVec2::splat(side - 1.0));
        let [first, last] = [at.floor(), at.ceil()].map(|corner| corner.as_usizevec2());
        let in_row = |row: usize| {
            let [left, right] = [first.x, last.x].map(|column| f64::from(self.opacities[row * FADE_MAP_SIDE + column]));
            left + (right - left) * at.x.fract()
        };
        (in_row(first.y) + (in_row(last.y) - in_row(first.y)) * at.y.fract()).round() as u8
    }
}
