//! Bakes a source in this process, and reads its tiles back by coordinates.

use std::sync::Arc;

use glam::{DAffine2, DVec2};
use terrain::codec::height_codec;
use terrain::codec::image_codec::{self, GUTTER, TEXTURE_SIDE, Texel};
use terrain::scene_data::HeightSampler;
use terrain::tile::{LayerTree, RasterShape, StoredLayer};
use terrain::tile_cache::{PayloadSource, TileCache};
use terrain_bake::{BakedHeights, BakedLayer, Crs, ElevationSpec, Grid, LayerSource, LayerSpec, bake_heights};
use terrain_tests::in_process::memory_cache::MemoryCache;
use terrain_tests::synthetic::raster::RasterGrid;

/// Returns whether one of the notes has all the words.
pub fn has_note(notes: &[String], words: &[&str]) -> bool {
    notes.iter().any(|note| words.iter().all(|word| note.contains(word)))
}

/// A baked dataset.
pub struct Ground {
    pub baked: BakedHeights,
    tiles: TileCache,
}

impl Ground {
    #[track_caller]
    pub fn bake(spec: &ElevationSpec) -> Self {
        let cache = Arc::new(MemoryCache::default());
        Self { baked: bake_heights(spec, &*cache).unwrap(), tiles: TileCache::new(cache) }
    }

    pub fn height(&self, coordinates: DVec2) -> Option<f64> {
        // Rounding puts a point that is meant to be on a sample exactly there.
        let position = (self.baked.info.grid.grid_from_coordinates()(coordinates) * 1e6).round() / 1e6;
        HeightSampler::new(&self.tiles, &self.baked.tree, 1.0).height(position).unwrap()
    }

    #[track_caller]
    pub fn assert_height(&self, coordinates: DVec2, expected_m: f64) {
        let height = self.height(coordinates);
        let is_near = height.is_some_and(|height| (height - expected_m).abs() < 0.01);
        assert!(is_near, "{height:?} for {expected_m} at {coordinates}; {:?}", self.notes());
    }

    pub fn notes(&self) -> &[String] {
        &self.baked.info.description.notes
    }
}

/// A layer that is baked onto a dataset.
pub struct Drape {
    pub baked: BakedLayer,
    dataset: Grid,
    cache: MemoryCache,
}

impl Drape {
    #[track_caller]
    pub fn bake(spec: &LayerSpec, dataset: RasterGrid) -> Self {
        let shape = RasterShape { columns: dataset.size[0] as u32, rows: dataset.size[1] as u32 };
        let coordinates_from_grid = DAffine2::from_cols(dataset.steps[0], dataset.steps[1], dataset.origin);
        let dataset = Grid::new(shape, Crs::from_epsg(dataset.epsg).unwrap(), coordinates_from_grid);
        let cache = MemoryCache::default();
        let baked = LayerSource::open(spec).unwrap().bake(&dataset, &dataset, &cache).unwrap();
        Self { baked, dataset, cache }
    }

    /// Returns the premultiplied colours of the finest texels at some points.
    #[track_caller]
    pub fn colours(&self, points: impl IntoIterator<Item = DVec2>) -> Vec<Texel> {
        let Some(StoredLayer::Image(tree)) = &self.baked.tiles else { panic!("it is no image: {:?}", self.baked.info) };
        self.texels(tree, points, [0; 4], |bytes| image_codec::decode(bytes).unwrap().texels())
    }

    /// Returns the values of the finest texels at some points.
    #[track_caller]
    pub fn values(&self, points: impl IntoIterator<Item = DVec2>) -> Vec<Option<f32>> {
        let Some(StoredLayer::Values { tree, .. } | StoredLayer::Measurements { tree, .. }) = &self.baked.tiles else {
            panic!("it has no values: {:?}", self.baked.info)
        };
        let values = self.texels(tree, points, f32::NAN, |bytes| height_codec::decode(bytes).unwrap().values);
        values.into_iter().map(|value| (!value.is_nan()).then_some(value)).collect()
    }

    /// Allows for the loss of the tiles' compression.
    #[track_caller]
    pub fn assert_colour(&self, point: DVec2, expected: Texel) {
        let colour = self.colours([point])[0];
        let is_near = colour.into_iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 8);
        assert!(is_near, "{colour:?} for {expected:?} at {point}; {:?}", self.notes());
    }

    pub fn notes(&self) -> &[String] {
        &self.baked.info.description.notes
    }

    fn texels<T: Copy>(
        &self,
        tree: &LayerTree,
        points: impl IntoIterator<Item = DVec2>,
        empty: T,
        decode: impl Fn(&[u8]) -> Vec<T>,
    ) -> Vec<T> {
        let finest = tree.tiles.iter().filter(|(key, _)| key.level == tree.finest_level);
        let tiles: Vec<_> = finest.map(|(&key, &digest)| (key, decode(&self.cache.read(digest).unwrap()))).collect();
        let texel_at = |position: DVec2| {
            let key = self.dataset.shape.tile_at(position, tree.finest_level);
            let texel = ((position - key.origin()) / key.texel_cells()).as_usizevec2() + GUTTER;
            tiles.iter().find(|tile| tile.0 == key).map_or(empty, |tile| tile.1[texel.y * TEXTURE_SIDE + texel.x])
        };
        points.into_iter().map(self.dataset.grid_from_coordinates()).map(texel_at).collect()
    }
}
