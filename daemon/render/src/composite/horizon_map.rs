//! Cast shadows by horizon mapping: a tile's horizon map holds, for each texel, the tangent of the horizon toward the
//! sun.
//!
//! Each pass marches through one tile of shadow heights, and takes over where the finer one before it ends.

use glam::{DVec2, Vec4};
use terrain::layers::shadow_heights::{self, MARGIN_TEXELS};
use terrain::tile::{TILE_CELLS, TileKey};

use crate::composite::pass_description::{CompositePass, NORMAL_MAP_BORDER, RecipeInputs, texel_transform};
use crate::error::Result;
use crate::layers::derived::ground_from_grid;
use crate::vk::commands::Commands;
use crate::vk::pipelines::{Pipelines, PushConstants};
use crate::vk::program::Program;
use crate::vk::render_pass::TargetKind;
use crate::vk::render_target::{PriorContents, RenderTarget};

/// Returns the passes for a tile of level 0 or above. The first one's source is the tile's own heights.
///
/// There are no passes if the scene has no shadows. Returns `None` if the tile's own heights are not resident.
pub fn passes(inputs: RecipeInputs, key: TileKey) -> Option<Vec<CompositePass>> {
    let RecipeInputs { ids, params, .. } = inputs;
    let sources = ids.shadow_heights_ids(key);
    let Some(&(_, receiver_id)) = sources.first() else { return Some(Vec::new()) };
    let [receiver_low_m, receiver_high_m] = inputs.texture(receiver_id)?.range_m;
    let (east, north) = params.sun.azimuth.to_radians().sin_cos();
    let cells_per_m = ground_from_grid(ids.dataset, key).inverse() * DVec2::new(east, north);
    let sag = ids.data.world.ellipsoid().map_or(0.0, |ellipsoid| 0.5 / ellipsoid.radius_m / params.exaggeration);
    let side = shadow_heights::SIDE as f64;

    let mut passes = Vec::new();
    let mut start_m = key.texel_cells() / cells_per_m.length();
    for (source_key, source_id) in sources {
        let Some(source) = inputs.texture(source_id) else { continue };
        let [low_m, high_m] = source.range_m;
        // The root's heights hold the whole dataset, so nothing lies beyond their margin.
        let reach_texels =
            if source_key == ids.dataset.tree.shape.root() { TILE_CELLS as usize } else { MARGIN_TEXELS };
        let end_m = reach_texels as f64 * source_key.texel_cells() / cells_per_m.abs().max_element();
        let uv_per_m = (cells_per_m / source_key.texel_cells() / side).as_vec2();
        let to_source_uv =
            texel_transform(key, NORMAL_MAP_BORDER, source_key, MARGIN_TEXELS as f64 + 0.5) / side as f32;
        let constants = PushConstants::from_rows([
            to_source_uv.extend(sag as f32),
            Vec4::new(receiver_low_m, receiver_high_m - receiver_low_m, low_m, high_m - low_m),
            Vec4::new(uv_per_m.x, uv_per_m.y, start_m as f32, end_m as f32),
            Vec4::splat(MARGIN_TEXELS as f32 - 0.5),
        ]);
        start_m = end_m;
        // The shader's loop must end, whatever the georeference.
        if end_m.is_normal() && uv_per_m.length().is_normal() {
            let source = source.texture.clone();
            passes.push(CompositePass { entry_point: "trace", constants, source, source_id, ramp: None });
        }
    }
    Some(passes)
}

/// Draws a horizon map into `target`.
pub fn record(
    commands: &mut Commands,
    pipelines: &mut Pipelines,
    target: &RenderTarget,
    passes: &[CompositePass],
) -> Result<()> {
    target.draw(commands, PriorContents::Discarded, |commands| {
        for pass in passes {
            pipelines.bind(commands, Program::HorizonMap, TargetKind::HorizonMap, pass.constants)?;
            commands.bind_textures(&[&passes[0].source.set, &pass.source.set]);
            commands.draw_fullscreen();
        }
        Ok(())
    })
}
