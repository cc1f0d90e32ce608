//! Builds contour lines from the heights, tile by tile.

use terrain::draping::contours::{INDEX_CONTOUR_STEP, trace_contours};
use terrain::draping::line_drape::WallFit;
use terrain::layers::line_style::LineStyle;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::hash::hash_of;
use crate::lines::tile_builder::{GridLine, LineTileBuilder, PIXEL_LEVELS, Veils, pixel_cells};
use crate::streaming::assets::tile_mesh::{SceneTile, TileMesh, TileMeshSource};

/// An index contour is this many times as wide as the others.
const INDEX_WIDTH_RATIO: f32 = 1.8;
/// Contours that are closer than this have faded out, and are not built.
const MIN_GAP_PX: f64 = 1.2;

pub struct ContourLines {
    pub style: LineStyle,
    pub interval_m: f64,
    pub veils: Veils,
}

impl TileMeshSource for ContourLines {
    fn id(&self) -> u64 {
        hash_of(&("contours", self.style, self.interval_m.to_bits(), &self.veils))
    }

    fn touches(&self, tile: SceneTile) -> bool {
        tile.dataset().tree.nodes.get(&tile.key.ancestor(0)).is_some_and(|node| {
            let [low, high] = node.range_m.map(|height_m| (f64::from(height_m) / self.interval_m).ceil());
            low < high
        })
    }

    fn build(&self, cache: &TileCache, tile: SceneTile) -> Result<TileMesh> {
        let SceneTile { key, .. } = tile;
        let tree = &tile.dataset().tree;
        // The samples are two pixels apart. The source's own cells are traced exactly, unless the tile is within one.
        let pixel_pair_level = key.level - PIXEL_LEVELS + 1;
        let follows_cells = key.side_cells() >= 1.0 && tree.source_tin_for(key).is_none();
        let level = if follows_cells { pixel_pair_level.max(0) } else { pixel_pair_level };
        let min_gap_cells = MIN_GAP_PX * pixel_cells(key);
        let contours = trace_contours(cache, tree, tree.shape.tile_extent(key), level, self.interval_m, min_gap_cells)?;

        let index_style = LineStyle { width_px: self.style.width_px * INDEX_WIDTH_RATIO, ..self.style };
        let mut builder = LineTileBuilder::new(cache, tile, &self.veils)?;
        for contour in &contours {
            let step = if contour.is_index() { INDEX_CONTOUR_STEP } else { 1 };
            builder.add(GridLine {
                vertices: &contour.points,
                style: if contour.is_index() { &index_style } else { &self.style },
                wall_fit: WallFit::Surface,
                contour_interval_m: Some(self.interval_m * step as f64),
            })?;
        }
        Ok(builder.finish())
    }
}
