//! Writes what the terrain's vertex shaders need for one view: instances, morphs, patch origins and skirts.

use std::sync::Arc;

use bytemuck::Zeroable;
use glam::{DVec2, Vec4};
use terrain::codec::image_codec::{GUTTER, TEXTURE_SIDE};
use terrain::lod::draw::Draw;
use terrain::patch::Morph;
use terrain::tile::{RasterShape, TILE_CELLS};
use vulkano::buffer::Subbuffer;
use vulkano::descriptor_set::DescriptorSet;

use crate::composite::texture_cache::SurfaceCache;
use crate::draw_list::edge_fade::region_in_map;
use crate::draw_list::terrain_plan::DatasetPlan;
use crate::draw_list::view_list::{DatasetList, DrawItem};
use crate::error::Result;
use crate::params::{DebugView, RenderParams, SwipeSide, debug_tint};
use crate::vk::device::Gpu;
use crate::vk::upload_arena::UploadArena;
use crate::vk::vertex_input::{EYE_SLOT, MorphedOrigin, PatchInstance};

/// Stands for the array of an item that has no surface texture, because no screen draws it.
const NO_ARRAY: u32 = u32::MAX;

/// What one side of the swipe line needs for each item of a dataset.
pub struct Instances {
    /// It has a `PatchInstance` for each item.
    pub buffer: Subbuffer<[u8]>,
    /// The array that has each item's surface texture.
    pub arrays: Vec<u32>,
}

/// One dataset's part of a `ViewList`, on the GPU.
pub struct DatasetBuffers {
    /// They are indexed by `SwipeSide`. Without a swipe line there is only the left.
    pub sides: Vec<Instances>,
    /// It has a `Morph` for each item, if any item is morphed.
    pub morphs: Option<Subbuffer<[u8]>>,
    /// The table in which seams and skirts look up their patches' origins, by slot.
    pub origins: Arc<DescriptorSet>,
    pub visible_seam_indices: Subbuffer<[u8]>,
    pub skirt_points: Subbuffer<[u8]>,
    pub skirt_indices: Subbuffer<[u8]>,
}

/// What one dataset's buffers are made from.
pub struct DatasetUpload<'a> {
    pub planned: &'a DatasetPlan,
    pub list: &'a DatasetList,
    pub params: &'a RenderParams,
    /// The dataset's raster, if it fades toward its edge.
    pub fading_raster: Option<RasterShape>,
    pub surfaces: &'a SurfaceCache,
    /// The length of the table of origins.
    pub slot_count: usize,
}

impl DatasetUpload<'_> {
    pub fn write(&self, gpu: &Gpu, arena: &mut UploadArena) -> Result<DatasetBuffers> {
        let list = self.list;
        let mut sides = Vec::new();
        for &side in self.params.swipe_sides() {
            sides.push(self.write_instances(arena, side)?);
        }
        let is_morphed = list.items.iter().any(|item| item.is_morphed);
        let origins = if is_morphed { self.write_morphed_origins(arena)? } else { self.write_origins(arena)? };
        let morphs = if is_morphed { Some(self.write_morphs(arena)?) } else { None };
        Ok(DatasetBuffers {
            sides,
            morphs,
            origins: gpu.create_storage_set(origins)?,
            visible_seam_indices: arena.push(&list.seams.visible_triangles)?,
            skirt_points: arena.push(&list.skirts.points)?,
            skirt_indices: arena.push(&list.skirts.triangles)?,
        })
    }

    fn write_instances(&self, arena: &mut UploadArena, side: SwipeSide) -> Result<Instances> {
        let items = &self.list.items;
        let mut arrays = Vec::with_capacity(items.len());
        let buffer = arena.fill(items.len(), |instances| {
            for (instance, item) in instances.iter_mut().zip(items) {
                let index = item.draw as usize;
                let texture = self.surfaces.layer(self.planned.materials[index].textures.on_side(side).handle);
                arrays.push(texture.map_or(NO_ARRAY, |texture| texture.array));
                let layer = texture.unwrap_or_default().layer;
                let draw = &self.planned.draws[index];
                let fade_region = self.fading_raster.map_or(Vec4::ZERO, |shape| region_in_map(shape, draw.tile.key));
                *instance = instance_of(item, draw, layer, fade_region, self.params);
            }
        })?;
        Ok(Instances { buffer, arrays })
    }

    /// Only the slots of the patches that are drawn are written, and no seam reads any other.
    fn write_origins(&self, arena: &mut UploadArena) -> Result<Subbuffer<[u8]>> {
        arena.fill(self.slot_count, |origins| {
            origins[EYE_SLOT as usize] = [0.0; 4];
            for item in &self.list.items {
                origins[item.location.slot as usize] = item.offset.extend(0.0).to_array();
            }
        })
    }

    /// Does as `write_origins`, with each patch's morph after its origin.
    fn write_morphed_origins(&self, arena: &mut UploadArena) -> Result<Subbuffer<[u8]>> {
        arena.fill(self.slot_count, |origins| {
            origins[EYE_SLOT as usize] = MorphedOrigin::zeroed();
            for item in &self.list.items {
                let offset = item.offset.extend(0.0).to_array();
                origins[item.location.slot as usize] = MorphedOrigin { offset, morph: self.morph_of(item), padding: 0 };
            }
        })
    }

    fn write_morphs(&self, arena: &mut UploadArena) -> Result<Subbuffer<[u8]>> {
        arena.fill(self.list.items.len(), |morphs| {
            for (morph, item) in morphs.iter_mut().zip(&self.list.items) {
                *morph = self.morph_of(item);
            }
        })
    }

    fn morph_of(&self, item: &DrawItem) -> Morph {
        self.planned.draws[item.draw as usize].morph.as_deref().copied().unwrap_or_else(Morph::zeroed)
    }
}

fn instance_of(item: &DrawItem, draw: &Draw, layer: u32, fade_region: Vec4, params: &RenderParams) -> PatchInstance {
    let tile = draw.tile.key;
    let surface = draw.surface.key;
    let (corner, scale) = if tile == surface { (DVec2::ZERO, 1.0) } else { tile.region_in(surface) };
    let in_texels = (corner * f64::from(TILE_CELLS) + GUTTER as f64).extend(scale * f64::from(TILE_CELLS));
    let uv_transform = (in_texels / TEXTURE_SIDE as f64).as_vec3();

    let to_bytes = |colour: Vec4| (colour * 255.0).round().as_u8vec4().to_array();
    let tint = match params.debug {
        DebugView::Off | DebugView::Wireframe | DebugView::Impostors => [0; 4],
        DebugView::Level => to_bytes(debug_tint(f32::from(tile.level) * 0.21)),
        DebugView::Error => {
            // The tint runs from blue through green to yellow at the threshold, and is red beyond that.
            let fraction = (item.error_px / params.thresholds.geometry_px) as f32;
            to_bytes(debug_tint(if fraction > 1.0 { 0.0 } else { 0.667 - 0.5 * fraction }))
        }
    };
    PatchInstance { offset: item.offset, uv_transform, layer, tint, fade_region: fade_region.into() }
}
