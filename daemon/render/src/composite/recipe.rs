//! The passes that make one tile's surface texture. They name all that it depends on, so their hash tells whether a
//! texture made earlier is still right.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use glam::{DVec2, Vec3, Vec4};
use terrain::codec::image_codec::GUTTER;
use terrain::geo::sun::Sun;
use terrain::geo::world::{EARTH_RADIUS_M, World};
use terrain::layers::shadow_heights;
use terrain::layers::shadow_heights::MARGIN;
use terrain::tile::{TILE_CELLS, TileKey};

use crate::params::{BlendMode, LayerParams, LayerStyle, RampStops, RenderParams};
use crate::streaming::assets::asset::{Asset, AssetId, Assets, TileTexture};
use crate::streaming::assets::tile_assets::TileAssets;
use crate::vk::device::Texture;
use crate::vk::pipelines::PushConstants;

/// One full-tile draw.
pub struct CompositePass {
    /// The fragment shader's entry point.
    pub entry: &'static str,
    pub push: PushConstants,
    pub source: Texture,
    source_id: AssetId,
    pub ramp: Option<Arc<RampStops>>,
}

impl Hash for CompositePass {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.entry, bytemuck::bytes_of(&self.push), self.source_id, self.ramp.as_ref().map(|ramp| ramp.id))
            .hash(state);
    }
}

#[derive(Hash)]
pub struct Recipe {
    pub passes: Vec<CompositePass>,
    /// The passes that make the horizon for shadows. The first one's source is the tile's own skyline.
    pub horizon: Vec<CompositePass>,
}

/// What the recipes of one dataset are made from.
#[derive(Clone, Copy)]
pub struct RecipeInputs<'a> {
    pub ids: TileAssets<'a>,
    pub assets: &'a Assets,
    pub params: &'a RenderParams,
}

impl RecipeInputs<'_> {
    fn texture(&self, id: AssetId) -> Option<&TileTexture> {
        match self.assets.find(&id)? {
            Asset::Texture(texture) => Some(texture),
            _ => None,
        }
    }
}

/// The share of level ground's light that comes from the sky. A little more of the blue does.
const FROM_SKY: Vec3 = Vec3::new(0.22, 0.25, 0.32);

/// From 0 at night to 1 by day, and from 0 at sunset to 1 with the sun high.
pub fn daylight(sun: Sun) -> [f32; 2] {
    [(-10.0, 6.0), (0.0, 22.0)].map(|(from, to)| {
        let share = ((sun.elevation - from) / (to - from)).clamp(0.0, 1.0) as f32;
        share * share * (3.0 - 2.0 * share)
    })
}

/// The sun's light and the sky's, in linear terms. With the sun above 22 degrees, level ground keeps its colour.
fn light(sun: Sun) -> [Vec3; 2] {
    let [day, high] = daylight(sun);
    let strength = day / (sun.elevation.max(22.0).to_radians().sin() as f32);
    [(1.0 - FROM_SKY) * Vec3::new(1.1, 0.7, 0.4).lerp(Vec3::ONE, high) * strength, FROM_SKY * (0.1 + 0.9 * day)]
}

/// From texels of a texture of `key` to those of one of `source`, each with its own border: shift and scale.
fn place(key: TileKey, own_border: f64, source: TileKey, border: f64) -> Vec3 {
    let (corner, scale) = key.region_in(source);
    (corner * f64::from(TILE_CELLS) + border - own_border * scale).extend(scale).as_vec3()
}

/// A layer fades over about one level at each end of its range of detail.
fn presence(layer: &LayerParams, texel_m: f64) -> f32 {
    // A pixel covers between one and two texels.
    let [least, most] = layer.pixel_range_m.map(|limit| (1.4 * texel_m / limit).log2());
    ((least + 0.5).clamp(0.0, 1.0) * (0.5 - most).clamp(0.0, 1.0)) as f32
}

/// For one side of the swipe line. `None` if something is not resident.
pub fn recipe(inputs: RecipeInputs, key: TileKey, side: usize) -> Option<Recipe> {
    let RecipeInputs { ids, params, .. } = inputs;
    let (dataset, left_out) = (ids.dataset, params.hidden_layer_on(side));
    let relief = ids.relief_id(key)?;
    let on_relief = place(key, GUTTER as f64, dataset.tree.normal_map_tile(key), 1.0);
    let pass = |entry,
                id,
                place: Vec3,
                (opacity, blend): (f32, BlendMode),
                terms: [Vec4; 3],
                ramp: Option<&Arc<RampStops>>| {
        let TileTexture { texture, range_m: [low, high], .. } = inputs.texture(id)?;
        let count = ramp.map_or(0, |ramp| ramp.words.len() as u32);
        let last = Vec4::new(*low, high - low, f32::from_bits(blend as u32), f32::from_bits(count));
        let push = PushConstants::from_rows([place.extend(opacity), terms[0], terms[1], terms[2], last]);
        Some(CompositePass { entry, push, source: texture.clone(), source_id: id, ramp: ramp.cloned() })
    };
    let (whole, nothing) = ((1.0, BlendMode::Normal), [Vec4::ZERO; 3]);
    let colour = |rgba: [u8; 4]| Vec4::from(rgba.map(f32::from)) / 255.0;

    let mut passes = vec![pass("elevation", relief, on_relief, whole, nothing, Some(&params.base_ramp))?];
    for layer in params.layers.iter().filter(|layer| Some(layer.name.as_str()) != left_out) {
        let mixing = (layer.opacity * presence(layer, key.texel_cells() * f64::from(dataset.tree.cell_m)), layer.blend);
        if mixing.0 == 0.0 {
            continue;
        }
        let derived = |entry, terms, ramp| pass(entry, relief, on_relief, mixing, terms, ramp);
        let own = dataset.layer(&layer.name).and_then(|cloth| ids.cloth_id(cloth, key));
        let own = own.map(|(source, id)| (id, place(key, GUTTER as f64, source, GUTTER as f64)));
        passes.extend(match (&layer.style, own) {
            (LayerStyle::Values(ramp), Some((id @ AssetId::Values(_), place))) => {
                pass("values", id, place, mixing, nothing, Some(ramp))
            }
            (LayerStyle::SourceColours, Some((id @ (AssetId::Image(_) | AssetId::Vectors { .. }), place))) => {
                let hides_all = mixing == whole && inputs.texture(id).is_some_and(|image| image.is_opaque);
                if hides_all {
                    passes = vec![pass("image", id, place, mixing, nothing, None)?];
                    continue;
                }
                pass("image", id, place, mixing, nothing, None)
            }
            (LayerStyle::SourceColours | LayerStyle::Values(_), _) => None,
            (LayerStyle::Elevation(ramp), _) => derived("elevation", nothing, Some(ramp)),
            (LayerStyle::Slope(ramp), _) => derived("slope", nothing, Some(ramp)),
            (LayerStyle::Aspect(ramp), _) => derived("aspect", nothing, Some(ramp)),
            (LayerStyle::Ridges(ramp), _) => {
                let steps = compass_from_grid(ids, key);
                let [across, down] = [steps.x_axis, steps.y_axis].map(|step| step.normalize_or_zero().as_vec2());
                derived("ridges", [Vec4::from((across, down)), Vec4::ZERO, Vec4::ZERO], Some(ramp))
            }
            (&LayerStyle::Contours { colour: rgba, interval_m, width_px }, _) => {
                derived("contours", [colour(rgba), Vec4::new(interval_m, width_px * 1.5, 0.0, 0.0), Vec4::ZERO], None)
            }
            (&LayerStyle::Water { colour: rgba, level_m }, _) => {
                derived("water", [colour(rgba), Vec4::splat(level_m), Vec4::ZERO], None)
            }
        });
    }

    let mut horizon = Vec::new();
    if params.hillshade {
        horizon = horizon_passes(inputs, key.ancestor(0))?;
        let [direct, diffuse] = light(params.sun);
        // The horizon is always that of a tile of level 0 or above.
        let (sun, on_horizon) =
            (params.sun.direction().extend(params.exaggeration), place(key, GUTTER as f64, key.ancestor(0), 1.0));
        let terms = [sun.as_vec4(), direct.extend(on_horizon.x), diffuse.extend(on_horizon.y)];
        passes.push(pass(
            if horizon.is_empty() { "shade" } else { "shade_with_shadows" },
            relief,
            on_relief,
            (on_horizon.z, BlendMode::Normal),
            terms,
            None,
        )?);
    }
    if let Some(mask) = ids.mask_id(key) {
        passes.push(pass("mask", mask, Vec3::Z, whole, nothing, None)?);
    }
    Some(Recipe { passes, horizon })
}

fn compass_from_grid(ids: TileAssets, key: TileKey) -> glam::DMat2 {
    let (first, last) = ids.dataset.tree.shape.tile_extent(key.ancestor(0));
    ids.dataset.placement.east_north_from_grid((first + last) / 2.0)
}

/// Each skyline takes over where the one before ends.
fn horizon_passes(inputs: RecipeInputs, key: TileKey) -> Option<Vec<CompositePass>> {
    let RecipeInputs { ids, params, .. } = inputs;
    let skylines = ids.skyline_ids(key);
    let Some(&(_, own)) = skylines.first() else { return Some(Vec::new()) };
    let [own_low, own_high] = inputs.texture(own)?.range_m;
    let (east, north) = params.sun.azimuth.to_radians().sin_cos();
    let cells_per_m = compass_from_grid(ids, key).inverse() * DVec2::new(east, north);
    let sag = if ids.data.world == World::Globe { 0.5 / EARTH_RADIUS_M / params.exaggeration } else { 0.0 };
    let (side, mut first_m) = (shadow_heights::SIDE as f64, key.texel_cells() / cells_per_m.length());
    let pass = |(source, id): (TileKey, AssetId)| {
        let TileTexture { texture, range_m: [low, high], .. } = inputs.texture(id)?;
        // The root's skyline holds the whole dataset, so nothing lies beyond its margin.
        let texels = if source == ids.dataset.tree.shape.root() { TILE_CELLS as usize } else { MARGIN };
        let last_m = texels as f64 * source.texel_cells() / cells_per_m.abs().max_element();
        let toward = (cells_per_m / source.texel_cells() / side).as_vec2();
        let push = PushConstants::from_rows([
            (place(key, 1.0, source, MARGIN as f64 + 0.5) / side as f32).extend(sag as f32),
            Vec4::new(own_low, own_high - own_low, *low, high - low),
            Vec4::new(toward.x, toward.y, std::mem::replace(&mut first_m, last_m) as f32, last_m as f32),
            Vec4::splat(MARGIN as f32 - 0.5),
        ]);
        // The shader's loop must end, whatever the placement.
        (last_m.is_normal() && toward.length().is_normal()).then(|| CompositePass {
            entry: "trace",
            push,
            source: texture.clone(),
            source_id: id,
            ramp: None,
        })
    };
    Some(skylines.into_iter().filter_map(pass).collect())
}
