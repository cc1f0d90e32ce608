//! Builds the lines and the polygons' outlines of a vector layer, tile by tile.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashSet;
use glam::DVec2;
use terrain::draping::line_drape::WallFit;
use terrain::geometry::rect::Rect;
use terrain::layers::vector_features::GeometryType;
use terrain::layers::vector_raster::StyledFeatures;
use terrain::tile_cache::TileCache;

use crate::error::Result;
use crate::hash::hash_of;
use crate::lines::tile_builder::{GridLine, LineTileBuilder, Veils, pixel_cells};
use crate::streaming::assets::tile_mesh::{SceneTile, TileMesh, TileMeshSource};

pub struct VectorLines {
    /// The id of the layer's `LayerTiles::Vectors`.
    pub features_id: u64,
    pub features: Arc<StyledFeatures>,
    pub veils: Veils,
}

impl TileMeshSource for VectorLines {
    fn id(&self) -> u64 {
        hash_of(&("lines", self.features_id, &self.veils))
    }

    fn touches(&self, tile: SceneTile) -> bool {
        self.features.stroked_in(extent(tile)).next().is_some()
    }

    fn build(&self, cache: &TileCache, tile: SceneTile) -> Result<TileMesh> {
        let mut indices: Vec<usize> = self.features.stroked_in(extent(tile)).collect();
        indices.sort_unstable_by_key(|&index| Reverse(index));
        let mut builder = LineTileBuilder::new(cache, tile, &self.veils)?;
        let mut dotted_pixels = HashSet::default();
        for index in indices {
            let feature = &self.features.features().features[index];
            // Of the features that are smaller than a pixel, only the uppermost in each pixel shows.
            let [low, high] = feature.bounds.map(|corner| corner / pixel_cells(tile.key));
            if (high - low).max_element() < 1.0 && !dotted_pixels.insert(low.as_i64vec2()) {
                continue;
            }
            let style = self.features.styles()[index].line_style();
            let is_polygon = feature.geometry_type == GeometryType::Polygon;
            let wall_fit = if is_polygon { WallFit::Top } else { WallFit::Surface };
            for part in &feature.parts {
                let vertices = if is_polygon { closed(part) } else { part.into() };
                builder.add(GridLine { vertices: &vertices, style: &style, wall_fit, contour_interval_m: None })?;
            }
        }
        Ok(builder.finish())
    }
}

fn extent(tile: SceneTile) -> Rect {
    tile.dataset().tree.shape.tile_extent(tile.key)
}

/// Returns a ring that ends where it begins.
fn closed(ring: &[DVec2]) -> Cow<'_, [DVec2]> {
    if ring.first() == ring.last() { ring.into() } else { [ring, &ring[..1]].concat().into() }
}
