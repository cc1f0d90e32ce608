//! Lists the passes that make one tile's surface texture. They name all that the texture depends on, so their hash
//! tells whether a texture made earlier is still right.

use glam::{Vec3, Vec4};
use terrain::codec::image_codec::GUTTER;
use terrain::tile::TileKey;
use terrain_water::sea;

use crate::composite::horizon_map;
use crate::composite::pass_description::{CompositePass, NORMAL_MAP_BORDER, RecipeInputs, texel_transform};
use crate::composite::relief::Relief;
use crate::layers::dispatch::{self, ShadingSource};
use crate::layers::shader_arguments::Shading;
use crate::layers::style::{BlendMode, LayerParams, LayerStyle};
use crate::params::SwipeSide;
use crate::streaming::assets::asset::AssetId;
use crate::sunlight::SceneLight;
use crate::vk::pipelines::PushConstants;

/// The row of `CompositePass::relief` among the constants.
const RELIEF_ROW: usize = 5;

/// The passes that make one surface texture.
#[derive(Hash)]
pub struct Recipe {
    /// They run from the bottom layer up, and the first is opaque.
    pub passes: Vec<CompositePass>,
    /// The passes that make the horizon map. There are none without shadows.
    pub horizon_passes: Vec<CompositePass>,
}

/// The texture that a pass reads.
#[derive(Clone, Copy)]
struct PassSource {
    id: AssetId,
    /// It leads from the texels of the surface texture to those of this one.
    texel_transform: Vec3,
}

/// How a pass's colour is combined with the result so far.
#[derive(Clone, Copy, PartialEq)]
struct Blending {
    opacity: f32,
    mode: BlendMode,
}

impl Blending {
    const OPAQUE: Self = Self { opacity: 1.0, mode: BlendMode::Normal };
}

impl Recipe {
    /// Returns `None` if a texture that the tile cannot do without is not resident.
    pub fn new(inputs: RecipeInputs, key: TileKey, side: SwipeSide) -> Option<Self> {
        let RecipeInputs { ids, params, .. } = inputs;
        let normal_map_tile = ids.dataset.tree.normal_map_tile(key);
        let normal_map = PassSource {
            id: ids.normal_map_id(key)?,
            texel_transform: texel_transform(key, GUTTER as f64, normal_map_tile, NORMAL_MAP_BORDER),
        };
        let base = make_pass(inputs, Relief::of(inputs).base_shading(&params.base_ramp), normal_map, Blending::OPAQUE)?;
        let mut recipe = Self { passes: vec![base], horizon_passes: Vec::new() };
        recipe.add_sea(inputs, key, 1.0);

        let hidden_layer = params.hidden_layer_on(side);
        for layer in &params.layers {
            if Some(layer.name.as_str()) != hidden_layer {
                recipe.add_layer(inputs, key, layer, normal_map);
            }
        }
        if params.hillshade {
            recipe.horizon_passes = horizon_map::passes(inputs, key.ancestor(0))?;
            recipe.passes.push(recipe.hillshade_pass(inputs, key, normal_map)?);
        }
        if let Some(id) = ids.overlap_mask_id(key) {
            let mask = PassSource { id, texel_transform: Vec3::Z };
            recipe.passes.push(make_pass(inputs, Shading::new("overlap_mask"), mask, Blending::OPAQUE)?);
        }
        Some(recipe)
    }

    /// Adds a layer's pass, unless the layer shows nothing in the tile. An opaque layer replaces the passes below it.
    fn add_layer(&mut self, inputs: RecipeInputs, key: TileKey, layer: &LayerParams, normal_map: PassSource) {
        let blending = Blending { opacity: layer.opacity_at(inputs.ids.texel_m(key)), mode: layer.blend };
        if blending.opacity == 0.0 {
            return;
        }
        let Some((shading, source)) = dispatch::shading(layer, inputs.ids.dataset, key) else { return };
        let source = match source {
            ShadingSource::NormalMap => normal_map,
            ShadingSource::LayerTile(tile) => PassSource {
                id: AssetId::LayerTile(tile.id),
                texel_transform: texel_transform(key, GUTTER as f64, tile.key, GUTTER as f64),
            },
        };
        let Some(pass) = make_pass(inputs, shading, source, blending) else { return };
        if blending == Blending::OPAQUE && inputs.texture(source.id).is_some_and(|texture| texture.is_opaque) {
            self.passes.clear();
        }
        self.passes.push(pass);
        // A layer of the default height tint has the sea too, since no ramp can tell it from low land.
        if layer.blend == BlendMode::Normal && layer.style == LayerStyle::Elevation(inputs.params.base_ramp.clone()) {
            self.add_sea(inputs, key, blending.opacity);
        }
    }

    fn add_sea(&mut self, inputs: RecipeInputs, key: TileKey, opacity: f32) {
        let Some(id) = inputs.ids.sea_id(key) else { return };
        let texel_transform = texel_transform(key, GUTTER as f64, key.ancestor(0), sea::tile::BORDER_TEXELS);
        let blending = Blending { opacity, mode: BlendMode::Normal };
        self.passes.extend(make_pass(inputs, Shading::new("sea"), PassSource { id, texel_transform }, blending));
    }

    fn hillshade_pass(&self, inputs: RecipeInputs, key: TileKey, normal_map: PassSource) -> Option<CompositePass> {
        let params = inputs.params;
        let SceneLight { direction, from_sun, from_sky } = SceneLight::of(params);
        let sun = direction.extend(params.exaggeration as f32);
        // The horizon map is always that of a tile of level 0 or above.
        let to_horizon_map = texel_transform(key, GUTTER as f64, key.ancestor(0), NORMAL_MAP_BORDER);
        let shading = Shading {
            entry_point: if self.horizon_passes.is_empty() { "hillshade" } else { "hillshade_with_shadows" },
            args: [sun, from_sun.extend(to_horizon_map.x), from_sky.extend(to_horizon_map.y)],
            ramp: None,
        };
        // The pass has no use for an opacity, so that constant carries the scale.
        let blending = Blending { opacity: to_horizon_map.z, mode: BlendMode::Normal };
        let mut pass = make_pass(inputs, shading, normal_map, blending)?;
        let texel_m = inputs.ids.texel_m(key.ancestor(0));
        pass.constants.set_row(RELIEF_ROW, Relief::of(inputs).hillshade_terms(texel_m));
        Some(pass)
    }
}

/// Lays out the constants as `CompositePass` in composite_pass.wgsl. Returns `None` if the source has no resident texture.
fn make_pass(inputs: RecipeInputs, shading: Shading, source: PassSource, blending: Blending) -> Option<CompositePass> {
    let texture = inputs.texture(source.id)?;
    let [low_m, high_m] = texture.range_m;
    let [a, b, c] = shading.args;
    let stop_count = shading.ramp.map_or(0, |ramp| ramp.stops.len() as u32);
    let constants = PushConstants::from_rows([
        source.texel_transform.extend(blending.opacity),
        a,
        b,
        c,
        Vec4::new(low_m, high_m - low_m, f32::from_bits(blending.mode as u32), f32::from_bits(stop_count)),
    ]);
    Some(CompositePass {
        entry_point: shading.entry_point,
        constants,
        source: texture.texture.clone(),
        source_id: source.id,
        ramp: shading.ramp.cloned(),
    })
}
