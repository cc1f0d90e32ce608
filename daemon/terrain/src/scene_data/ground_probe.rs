//! A point on the ground, and what can be probed there: its height, slope and convexity, and each layer's value.

use glam::DVec2;

use super::dataset::{Dataset, LayerTiles};
use super::height_sampler::HeightSampler;
use crate::codec::image_codec::{self, GUTTER, TEXTURE_SIDE, Texel};
use crate::layers::vector_features::Feature;
use crate::tile::{Digest, LayerTree};
use crate::tile_cache::{MissingTile, TileCache};

/// A point on the dataset that shows there.
#[derive(Clone, Copy)]
pub struct GroundPoint<'a> {
    pub dataset: &'a Dataset,
    /// The position in the dataset's grid, in cells.
    pub grid_position: DVec2,
    /// The height without exaggeration.
    pub height_m: f64,
}

/// What a layer has at a point.
pub enum LayerSample<'a> {
    /// An image's colour, not premultiplied.
    Colour(Texel),
    /// A number or a class.
    Value(f32),
    /// The names of a vector layer's attributes, and its feature at the point.
    Feature(&'a [String], &'a Feature),
}

/// Finds the ground at the world's `X,Y` or `LON,LAT`, on the last of the datasets that has some there.
pub(crate) fn ground_point_on<'a>(
    datasets: &'a [Dataset],
    cache: &TileCache,
    coordinates: DVec2,
    detail_m: f64,
) -> Result<Option<GroundPoint<'a>>, MissingTile> {
    for dataset in datasets.iter().rev() {
        let mut sampler = HeightSampler::new(cache, &dataset.tree, detail_m / f64::from(dataset.tree.cell_m));
        if let Some(grid_position) = dataset.georeference.grid_position(coordinates)
            && let Some(height_m) = sampler.height(grid_position)?
        {
            return Ok(Some(GroundPoint { dataset, grid_position, height_m }));
        }
    }
    Ok(None)
}

/// Where a raster layer has stored one texel.
struct TexelAddress {
    tile: Digest,
    index: usize,
}

impl<'a> GroundPoint<'a> {
    /// Returns the rise per metre toward east and north, measured over one cell.
    pub fn gradient(&self, cache: &TileCache) -> Result<DVec2, MissingTile> {
        let mut sampler = HeightSampler::new(cache, &self.dataset.tree, 1.0);
        let mut rise_per_cell = DVec2::ZERO;
        for (axis, half_step) in [DVec2::X / 2.0, DVec2::Y / 2.0].into_iter().enumerate() {
            let before = sampler.height(self.grid_position - half_step)?;
            let after = sampler.height(self.grid_position + half_step)?;
            rise_per_cell[axis] = match (before, after) {
                (Some(before), Some(after)) => after - before,
                // Beside a void the difference is one-sided, and spans half a cell.
                _ => 2.0 * (after.unwrap_or(self.height_m) - before.unwrap_or(self.height_m)),
            };
        }
        let ground_from_grid = self.dataset.georeference.ground_from_grid(self.grid_position);
        Ok(ground_from_grid.transpose().inverse() * rise_per_cell)
    }

    /// Returns how fast the normal turns outward, as composite.wgsl has it. It is positive on ridges and negative in
    /// hollows.
    pub fn convexity(&self, cache: &TileCache) -> Result<f64, MissingTile> {
        let ground_from_grid = self.dataset.georeference.ground_from_grid(self.grid_position);
        let mut sum = 0.0;
        for (axis, step) in [DVec2::X, DVec2::Y].into_iter().enumerate() {
            let direction = ground_from_grid.col(axis).normalize();
            for sign in [-1.0, 1.0] {
                let grid_position = self.grid_position + step * sign * 0.75;
                let neighbour = match HeightSampler::new(cache, &self.dataset.tree, 1.0).height(grid_position)? {
                    Some(height_m) => Self { grid_position, height_m, ..*self },
                    None => *self,
                };
                let normal = (-neighbour.gradient(cache)?).extend(1.0).normalize();
                sum += 2.0 * sign * normal.truncate().dot(direction);
            }
        }
        Ok(sum)
    }

    /// Reads a layer at this point, from its finest tiles. Lines and points count within half a cell.
    pub fn sample_layer(&self, cache: &TileCache, layer: &str) -> Result<Option<LayerSample<'a>>, MissingTile> {
        match self.dataset.layer(layer) {
            Some(LayerTiles::Image(tree)) => {
                let Some(texel) = self.texel_in(tree) else { return Ok(None) };
                let colour = cache.decode(texel.tile, image_codec::decode)?.texels()[texel.index];
                Ok(unpremultiply(colour).map(LayerSample::Colour))
            }
            Some(LayerTiles::Values { tree, .. }) => {
                let Some(texel) = self.texel_in(tree) else { return Ok(None) };
                let value = cache.height_grid(texel.tile)?.values.get(texel.index).copied();
                Ok(value.filter(|value| !value.is_nan()).map(LayerSample::Value))
            }
            Some(LayerTiles::Vectors { features, .. }) => {
                let features = features.features();
                let feature = features.feature_at(self.grid_position, 0.5);
                Ok(feature.map(|feature| LayerSample::Feature(&features.fields, feature)))
            }
            None => Ok(None),
        }
    }

    fn texel_in(&self, tree: &LayerTree) -> Option<TexelAddress> {
        let key = self.dataset.tree.shape.tile_at(self.grid_position, tree.finest_level);
        let texel = ((self.grid_position - key.origin()) / key.texel_cells()).as_usizevec2() + GUTTER;
        Some(TexelAddress { tile: *tree.tiles.get(&key)?, index: texel.y * TEXTURE_SIDE + texel.x })
    }
}

/// Divides a colour by its alpha. It returns `None` for a transparent one.
fn unpremultiply([red, green, blue, alpha]: Texel) -> Option<Texel> {
    let divide = |channel: u8| (f32::from(channel) * 255.0 / f32::from(alpha)).round() as u8;
    (alpha > 0).then(|| [divide(red), divide(green), divide(blue), alpha])
}
