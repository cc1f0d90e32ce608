//! One generation of all the data in a scene, placed in a world.

use glam::{DVec2, DVec3};

use super::dataset::Dataset;
use super::ground_probe::{GroundPoint, ground_point_on};
use crate::camera::navigation::Ground;
use crate::geo::world::World;
use crate::lod::tile_bounds::TileBounds;
use crate::tile_cache::{MissingTile, TileCache};

/// All the loaded datasets of a scene, with their layers. It never changes: new data makes a new `SceneData`.
#[derive(Clone)]
pub struct SceneData {
    pub world: World,
    /// Where datasets overlap, the later one shows.
    pub datasets: Vec<Dataset>,
    /// Whether tiles are loaded with the heights that shadows are cast from.
    pub has_shadows: bool,
    /// Whether normal maps are loaded with their ambient occlusion.
    pub has_ambient_occlusion: bool,
}

impl SceneData {
    /// Returns the lowest and the highest ground, without exaggeration.
    pub fn range_m(&self) -> [f32; 2] {
        let ranges = self.datasets.iter().filter_map(|dataset| Some(dataset.tree.root()?.range_m));
        ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    }

    /// Returns an upper bound on the distance from a point to any ground.
    pub fn farthest_m(&self, point: DVec3, exaggeration: f64) -> f64 {
        let mut farthest_m = 0f64;
        for Dataset { tree, georeference, .. } in &self.datasets {
            if let Some(root) = tree.root() {
                let bounds = TileBounds::new(georeference, tree.shape.root(), root.range_m, exaggeration);
                farthest_m = farthest_m.max(bounds.obb.max_distance(point));
            }
        }
        farthest_m
    }

    /// Finds the ground that shows at the world's `X,Y` or `LON,LAT`. Detail smaller than `detail_m` may be missing.
    pub fn ground_point(
        &self,
        cache: &TileCache,
        coordinates: DVec2,
        detail_m: f64,
    ) -> Result<Option<GroundPoint<'_>>, MissingTile> {
        ground_point_on(&self.datasets, cache, coordinates, detail_m)
    }

    /// Returns the ground as it is drawn, for cameras to keep clear of.
    pub fn ground<'a>(&'a self, cache: &'a TileCache, exaggeration: f64) -> impl Ground + 'a {
        ExaggeratedGround { scene: self, cache, exaggeration }
    }
}

struct ExaggeratedGround<'a> {
    scene: &'a SceneData,
    cache: &'a TileCache,
    exaggeration: f64,
}

impl Ground for ExaggeratedGround<'_> {
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64> {
        // A missing tile counts as no ground.
        let point = self.scene.ground_point(self.cache, coordinates, detail_m).ok().flatten()?;
        Some(point.height_m * self.exaggeration)
    }

    fn range(&self) -> [f64; 2] {
        self.scene.range_m().map(|height| f64::from(height) * self.exaggeration)
    }
}
