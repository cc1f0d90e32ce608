//! Samples the draped layers that lie over a layer of lines.
//!
//! Lines are drawn after the terrain, whose texture already holds all draped layers. So each point of a line carries the
//! colours of the later ones, and the shader blends them over the line's own, with the frame's opacities.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::HashMap;
use glam::{DVec2, DVec3, Vec4};
use terrain::codec::height_codec;
use terrain::codec::image_codec::{self, GUTTER, TEXTURE_SIDE, Texel};
use terrain::draping::line_drape::DrapedPoint;
use terrain::scene_data::{Dataset, HeightSampler, LayerTiles};
use terrain::tile::{DEEPEST_LEVEL, TileKey};
use terrain::tile_cache::{MissingTile, TileCache};

use crate::hash::hash_of;
use crate::layers::dispatch;
use crate::layers::ramp::RampStops;
use crate::layers::style::{LayerParams, LayerStyle};
use crate::lines::mesh::{CoverColours, MAX_COVERS};

const CLEAR: Texel = [0; 4];
/// Water is taken to hide all that lies deeper than a few times this.
const WATER_CLARITY_M: f64 = 25.0;

/// A draped layer that lies over a layer of lines.
#[derive(Clone)]
pub struct Cover {
    pub name_hash: u64,
    style: LayerStyle,
    /// A layer that is derived from the heights has none.
    tiles: Option<LayerTiles>,
}

impl Cover {
    /// Returns the uppermost of some layers that show and are draped on a dataset, from the bottom up.
    pub fn uppermost_of(layers: &[LayerParams], dataset: &Dataset) -> Vec<Self> {
        let shown = layers.iter().rev().filter(|layer| layer.opacity > 0.0);
        let mut covers: Vec<Self> = shown.filter_map(|layer| Self::new(layer, dataset)).take(MAX_COVERS).collect();
        covers.reverse();
        covers
    }

    fn new(layer: &LayerParams, dataset: &Dataset) -> Option<Self> {
        let tiles = match layer.style {
            LayerStyle::Contours { .. } => return None,
            LayerStyle::SourceColours | LayerStyle::Values(_) => Some(dataset.layer(&layer.name)?),
            _ => None,
        };
        if matches!(tiles, Some(LayerTiles::Vectors { features, .. }) if !features.has_fills()) {
            return None;
        }
        Some(Self { name_hash: hash_of(&layer.name), style: layer.style.clone(), tiles: tiles.cloned() })
    }

    pub fn touches(&self, key: TileKey) -> bool {
        self.tiles.as_ref().is_none_or(|tiles| dispatch::tile_for(tiles, key).is_some())
    }
}

impl Hash for Cover {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.name_hash, &self.style).hash(state);
        match &self.tiles {
            // The root's digest is made from those of all the tiles below it.
            Some(LayerTiles::Image(tree) | LayerTiles::Values { tree, .. }) => tree.tiles.last_key_value().hash(state),
            Some(LayerTiles::Vectors { id, .. }) => id.hash(state),
            None => {}
        }
    }
}

/// Samples covers at about the size of a pixel.
pub struct CoverSampler<'a> {
    covers: &'a [Cover],
    cache: &'a TileCache,
    dataset: &'a Dataset,
    /// The texels of this level are as large as a pixel.
    level: i8,
    heights: HeightSampler<'a>,
    /// The tiles that have been read, by the index of their cover. A transparent one has no texels.
    tiles: HashMap<(usize, TileKey), Vec<Texel>>,
}

impl<'a> CoverSampler<'a> {
    pub fn new(covers: &'a [Cover], cache: &'a TileCache, dataset: &'a Dataset, level: i8) -> Self {
        let level = level.max(DEEPEST_LEVEL);
        let heights = HeightSampler::new(cache, &dataset.tree, 2f64.powi(level.into()));
        Self { covers, cache, dataset, level, heights, tiles: HashMap::default() }
    }

    pub fn colours_at(&mut self, point: &DrapedPoint) -> Result<CoverColours, MissingTile> {
        let mut colours = CoverColours::default();
        for (index, colour) in colours.iter_mut().enumerate().take(self.covers.len()) {
            *colour = self.colour_at(index, point)?;
        }
        Ok(colours)
    }

    /// Returns what composite.wgsl draws for a cover.
    fn colour_at(&mut self, index: usize, point: &DrapedPoint) -> Result<Texel, MissingTile> {
        let position = point.position;
        Ok(match &self.covers[index].style {
            LayerStyle::SourceColours | LayerStyle::Values(_) => self.texel_at(index, position)?,
            LayerStyle::Elevation(ramp) => ramp_colour(ramp, point.height_m as f32),
            LayerStyle::Slope(ramp) => ramp_colour(ramp, self.normal(position)?.z.acos().to_degrees() as f32),
            LayerStyle::Aspect(ramp) => {
                let DVec3 { x: east, y: north, z: up } = self.normal(position)?;
                let aspect = east.atan2(north).to_degrees().rem_euclid(360.0);
                if up < 0.99995 { ramp_colour(ramp, aspect as f32) } else { CLEAR }
            }
            LayerStyle::Ridges(ramp) => ramp_colour(ramp, self.convexity(position)? as f32),
            &LayerStyle::Water { colour: [red, green, blue, alpha], level_m } if point.height_m < level_m.into() => {
                let clearness = ((point.height_m - f64::from(level_m)) / WATER_CLARITY_M).exp();
                [red, green, blue, 255 - (f64::from(255 - alpha) * clearness) as u8]
            }
            LayerStyle::Water { .. } | LayerStyle::Contours { .. } => CLEAR,
        })
    }

    fn texel_at(&mut self, index: usize, position: DVec2) -> Result<Texel, MissingTile> {
        let cover = &self.covers[index];
        let level = match &cover.tiles {
            Some(LayerTiles::Image(tree) | LayerTiles::Values { tree, .. }) => self.level.max(tree.finest_level),
            _ => self.level,
        };
        let key = self.dataset.tree.shape.tile_at(position, level);
        if !self.tiles.contains_key(&(index, key)) {
            self.tiles.insert((index, key), read_tile(cover, self.cache, key)?);
        }
        let texel = ((position - key.origin()) / key.texel_cells()).as_usizevec2() + GUTTER;
        Ok(self.tiles[&(index, key)].get(texel.y * TEXTURE_SIDE + texel.x).copied().unwrap_or(CLEAR))
    }

    /// Returns the side of the cells of the normal map that a derived layer is drawn from.
    fn spacing_cells(&self) -> f64 {
        2f64.powi(self.level.max(0).into())
    }

    /// Returns the ground's normal, as east, north and up.
    fn normal(&mut self, position: DVec2) -> Result<DVec3, MissingTile> {
        let spacing_cells = self.spacing_cells();
        let mut rise_per_cell = DVec2::ZERO;
        for (axis, direction) in DVec2::AXES.into_iter().enumerate() {
            let before_m = self.heights.height(position - direction * spacing_cells)?;
            let after_m = self.heights.height(position + direction * spacing_cells)?;
            rise_per_cell[axis] = after_m.zip(before_m).map_or(0.0, |(a, b)| (a - b) / (2.0 * spacing_cells));
        }
        let gradient = self.dataset.georeference.ground_from_grid(position).transpose().inverse() * rise_per_cell;
        Ok((-gradient).extend(1.0).normalize())
    }

    fn convexity(&mut self, position: DVec2) -> Result<f64, MissingTile> {
        let ground_from_grid = self.dataset.georeference.ground_from_grid(position);
        let mut convexity = 0.0;
        for direction in DVec2::AXES {
            let step = direction * 0.75 * self.spacing_cells();
            let turn = self.normal(position + step)? - self.normal(position - step)?;
            convexity += 2.0 * turn.truncate().dot((ground_from_grid * direction).normalize());
        }
        Ok(convexity)
    }
}

/// Returns the colours of a cover's tile, not premultiplied, or none if it is transparent.
fn read_tile(cover: &Cover, cache: &TileCache, key: TileKey) -> Result<Vec<Texel>, MissingTile> {
    let premultiplied = match (&cover.tiles, &cover.style) {
        (Some(LayerTiles::Image(tree)), _) if tree.tiles.contains_key(&key) => {
            cache.decode(tree.tiles[&key], image_codec::decode)?.texels()
        }
        (Some(LayerTiles::Values { tree, .. }), LayerStyle::Values(ramp)) if tree.tiles.contains_key(&key) => {
            let values = cache.decode(tree.tiles[&key], height_codec::decode)?.values;
            return Ok(values.into_iter().map(|value| ramp_colour(ramp, value)).collect());
        }
        (Some(LayerTiles::Vectors { features, .. }), _) => features.rasterize(key).unwrap_or_default(),
        _ => Vec::new(),
    };
    Ok(premultiplied.into_iter().map(unpremultiplied).collect())
}

fn unpremultiplied([red, green, blue, alpha]: Texel) -> Texel {
    let divided = |channel: u8| (u32::from(channel) * 255).checked_div(alpha.into()).unwrap_or(0).min(255) as u8;
    [divided(red), divided(green), divided(blue), alpha]
}

fn ramp_colour(ramp: &Arc<RampStops>, value: f32) -> Texel {
    if value.is_nan() {
        return CLEAR;
    }
    let stops = &ramp.stops;
    let next_index = stops.partition_point(|stop| stop.value() <= value);
    let [first, next] = [next_index.saturating_sub(1), next_index.min(stops.len() - 1)].map(|index| stops[index]);
    let span = next.value() - first.value();
    let fraction = if span > 0.0 { (value - first.value()) / span } else { 0.0 };
    let [from, to] = [first, next].map(|stop| Vec4::from(stop.colour().map(f32::from)));
    from.lerp(to, fraction).round().as_u8vec4().into()
}
