//! One generation of all the data in a scene, placed in a world. It never changes; new data makes a new stage.

use std::sync::Arc;

use glam::{DVec2, DVec3};

use crate::camera::navigation::Ground;
use crate::codec::image_codec::{self, GUTTER, TEXTURE_SIDE, Texel};
use crate::geo::georeference::Georeference;
use crate::geo::world::World;
use crate::layers::vector_features::Feature;
use crate::layers::vector_raster::StyledFeatures;
use crate::lod::tile_bounds::TileBounds;
use crate::scene_data::HeightSampler;
use crate::tile::{HeightTree, LayerTree};
use crate::tile_cache::{MissingTile, TileCache};

#[derive(Clone)]
pub struct SceneData {
    pub world: World,
    /// Where they overlap, the later one shows.
    pub datasets: Vec<Dataset>,
    /// Whether tiles come with what shadows are cast from.
    pub has_shadows: bool,
}

#[derive(Clone)]
pub struct Dataset {
    pub name: String,
    pub tree: Arc<HeightTree>,
    pub placement: Arc<Georeference>,
    /// Equal only for equal placements.
    pub placement_id: u64,
    /// By the name of their layer.
    pub layers: Vec<(String, LayerTiles)>,
}

/// A layer's data on one dataset, ready to load.
#[derive(Clone)]
pub enum LayerTiles {
    Image(Arc<LayerTree>),
    Values {
        tree: Arc<LayerTree>,
        is_categorical: bool,
    },
    /// `id` is equal only for the same features with the same pens.
    Vectors {
        id: u64,
        drawing: Arc<StyledFeatures>,
    },
}

/// What a layer has at a point.
pub enum LayerSample<'a> {
    /// Not premultiplied.
    Colour(Texel),
    Value(f32),
    Feature(&'a [String], &'a Feature),
}

/// A point on the ground that shows.
#[derive(Clone, Copy)]
pub struct GroundPoint<'a> {
    pub dataset: &'a Dataset,
    /// In the dataset's grid.
    pub grid_position: DVec2,
    pub height_m: f64,
}

impl Dataset {
    pub fn layer(&self, layer: &str) -> Option<&LayerTiles> {
        self.layers.iter().find(|(name, _)| name == layer).map(|(_, cloth)| cloth)
    }
}

impl SceneData {
    /// The lowest and highest ground.
    pub fn range_m(&self) -> [f32; 2] {
        let ranges = self.datasets.iter().filter_map(|dataset| Some(dataset.tree.root()?.range_m));
        ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    }

    /// No ground is farther from a point than this.
    pub fn farthest_m(&self, point: DVec3, exaggeration: f64) -> f64 {
        let of = |Dataset { tree, placement, .. }: &Dataset| {
            Some(
                TileBounds::new(placement, tree.shape.root(), tree.root()?.range_m, exaggeration)
                    .obb
                    .max_distance(point),
            )
        };
        self.datasets.iter().filter_map(of).fold(0.0, f64::max)
    }

    /// At the world's `X,Y` or `LON,LAT`. Detail smaller than `detail_m` may be missing.
    pub fn ground_point(
        &self,
        grids: &TileCache,
        coordinates: DVec2,
        detail_m: f64,
    ) -> Result<Option<GroundPoint<'_>>, MissingTile> {
        ground_point_on(&self.datasets, grids, coordinates, detail_m)
    }

    /// The ground as it is drawn.
    pub fn ground<'a>(&'a self, grids: &'a TileCache, exaggeration: f64) -> impl Ground + 'a {
        Drawn { stage: self, grids, exaggeration }
    }
}

pub(crate) fn ground_point_on<'a>(
    datasets: &'a [Dataset],
    grids: &TileCache,
    coordinates: DVec2,
    detail_m: f64,
) -> Result<Option<GroundPoint<'a>>, MissingTile> {
    for dataset in datasets.iter().rev() {
        let mut sampler = HeightSampler::new(grids, &dataset.tree, detail_m / f64::from(dataset.tree.cell_m));
        if let Some(at) = dataset.placement.grid_position(coordinates)
            && let Some(height_m) = sampler.height(at)?
        {
            return Ok(Some(GroundPoint { dataset, grid_position: at, height_m }));
        }
    }
    Ok(None)
}

impl<'a> GroundPoint<'a> {
    /// The rise per metre toward east and north, over one cell.
    pub fn gradient(&self, grids: &TileCache) -> Result<DVec2, MissingTile> {
        let mut sampler = HeightSampler::new(grids, &self.dataset.tree, 1.0);
        let mut rise = DVec2::ZERO;
        for (axis, step) in [DVec2::X / 2.0, DVec2::Y / 2.0].into_iter().enumerate() {
            rise[axis] = match [sampler.height(self.grid_position - step)?, sampler.height(self.grid_position + step)?]
            {
                [Some(before), Some(after)] => after - before,
                [before, after] => 2.0 * (after.unwrap_or(self.height_m) - before.unwrap_or(self.height_m)),
            };
        }
        Ok(self.dataset.placement.east_north_from_grid(self.grid_position).transpose().inverse() * rise)
    }

    /// Positive on ridges and negative in hollows: how fast the normal turns outward, as composite.wgsl has it.
    pub fn convexity(&self, grids: &TileCache) -> Result<f64, MissingTile> {
        let (steps, mut sum) = (self.dataset.placement.east_north_from_grid(self.grid_position), 0.0);
        for (step, way) in [(DVec2::X, steps.x_axis), (DVec2::Y, steps.y_axis)] {
            for side in [-1.0, 1.0] {
                let at = self.grid_position + step * side * 0.75;
                let height_m = HeightSampler::new(grids, &self.dataset.tree, 1.0).height(at)?;
                let gradient =
                    height_m.map_or(*self, |height_m| Self { grid_position: at, height_m, ..*self }).gradient(grids)?;
                sum += 2.0 * side * (-gradient).extend(1.0).normalize().truncate().dot(way.normalize());
            }
        }
        Ok(sum)
    }

    /// From the layer's finest tiles. Lines and points count within half a cell.
    pub fn sample_layer(&self, grids: &TileCache, layer: &str) -> Result<Option<LayerSample<'a>>, MissingTile> {
        let texel = |tree: &LayerTree| {
            let key = self.dataset.tree.shape.tile_at(self.grid_position, tree.finest_level);
            let texel = ((self.grid_position - key.origin()) / key.texel_cells()).as_usizevec2() + GUTTER;
            tree.tiles.get(&key).map(|&digest| (digest, texel.y * TEXTURE_SIDE + texel.x))
        };
        Ok(match self.dataset.layer(layer) {
            Some(LayerTiles::Image(tree)) if let Some((digest, i)) = texel(tree) => {
                let [red, green, blue, alpha] = grids.decode(digest, image_codec::decode)?.texels()[i];
                let plain = |part: u8| (f32::from(part) * 255.0 / f32::from(alpha)).round() as u8;
                (alpha > 0).then(|| LayerSample::Colour([plain(red), plain(green), plain(blue), alpha]))
            }
            Some(LayerTiles::Values { tree, .. }) if let Some((digest, i)) = texel(tree) => grids
                .height_grid(digest)?
                .values
                .get(i)
                .copied()
                .filter(|value| !value.is_nan())
                .map(LayerSample::Value),
            Some(LayerTiles::Vectors { drawing, .. }) => drawing
                .features()
                .feature_at(self.grid_position, 0.5)
                .map(|feature| LayerSample::Feature(&drawing.features().fields, feature)),
            _ => None,
        })
    }
}

struct Drawn<'a> {
    stage: &'a SceneData,
    grids: &'a TileCache,
    exaggeration: f64,
}

impl Ground for Drawn<'_> {
    fn height(&self, coordinates: DVec2, detail_m: f64) -> Option<f64> {
        Some(self.stage.ground_point(self.grids, coordinates, detail_m).ok()??.height_m * self.exaggeration)
    }

    fn range(&self) -> [f64; 2] {
        self.stage.range_m().map(|height| f64::from(height) * self.exaggeration)
    }
}
